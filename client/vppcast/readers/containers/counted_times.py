"""Lists of values that have no times of their own, but a start and a step beside them."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta

from vppcast.readers.containers.tree import Scalar
from vppcast.readers.table.names import compact

_START = re.compile(r"(start|begin|from)(s?at|time|date|datetime|utc)?")
_END = re.compile(r"(end|to|until)(s?at|time|date|datetime|utc)?")
_STEP = re.compile(r"resolution|step|interval|granularity|freq(uency)?")
_LONGEST = timedelta(days=36_500)
_DURATION = re.compile(r"P(?:(\d{1,4})D)?(?:T(?:(\d{1,5})H)?(?:(\d{1,6})M)?(?:(\d{1,8})S)?)?", re.A)


def iso_duration(text: Scalar) -> timedelta:
    """A length of time such as PT15M. Anything else has no length."""
    match = _DURATION.fullmatch(text) if isinstance(text, str) else None
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups()) if match else (0, 0, 0, 0)
    return timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)


def counted_times(facts: Mapping[str, Scalar], count: int) -> list[Scalar] | None:
    """The start of each of `count` values. `facts` are the single values that stand beside their list."""

    def fact(pattern: re.Pattern[str]) -> Scalar:
        return next((value for key, value in facts.items() if pattern.fullmatch(compact(key))), None)

    start, end = _moment(fact(_START)), _moment(fact(_END))
    if start is None:
        return None
    span = end - start if end else iso_duration(facts.get("duration"))
    step = iso_duration(fact(_STEP)) or span / count
    # Days differ in length. A list that does not fill its span has lost values, and nothing tells which.
    if not timedelta(0) < step < timedelta(days=1) or step % timedelta(minutes=1) or (span and span != step * count):
        return None
    return [(start + place * step).isoformat() for place in range(count)] if step * count < _LONGEST else None


def _moment(text: Scalar) -> datetime | None:
    """Only a stamp with an offset can be counted on through a change of the clocks."""
    try:
        moment = datetime.fromisoformat(str(text))
    except ValueError:
        return None
    return moment if moment.tzinfo and 1970 < moment.year < 2100 else None
