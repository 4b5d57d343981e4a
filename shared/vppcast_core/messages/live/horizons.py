"""What a schedule means for a run's horizon, and for the series that it may use."""

from collections.abc import Iterator
from datetime import UTC, datetime

from pydantic import BaseModel

from vppcast_core.errors import InputError
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.values.repeating import Repeating

_SERIES_ENDINGS = ("_kw", "_kw2", "precision", "slope", "intercept", "load_scale", "series", "profiles")


def from_tick(spec: RunSpec, tick_s: float) -> RunSpec:
    """The settings with the schedule's horizon in place of their own."""
    assert spec.schedule is not None
    start, periods = datetime.fromtimestamp(tick_s, UTC), spec.schedule.periods(spec.period_minutes)
    return spec.model_copy(update={"start": start, "periods": periods, "day": None, "planned_at": None})


def with_horizon(spec: RunSpec, now_s: float) -> RunSpec:
    """Under a schedule, a run with no date starts at the last tick, and one with no length has the schedule's."""
    if spec.schedule is None or spec.day is not None:
        return spec
    start = spec.start or datetime.fromtimestamp(spec.schedule.last_tick(now_s, spec.timezone), UTC)
    periods = spec.periods or spec.schedule.periods(spec.period_minutes)
    return spec.model_copy(update={"start": start, "periods": periods})


def refuse_lists(part: BaseModel, place: str) -> None:
    """A schedule would lay a list of numbers from each tick anew, and so misread it at all but one."""
    if key := next(_lists_in(part, "", False), None):
        raise InputError(
            f"{place}: {key} is a list, which fits only one horizon, but a schedule plans a new one at each tick; "
            "write it as {daily: [...]} or {weekly: [...]}, or take it from a file"
        )


def _lists_in(value: object, name: str, is_series: bool) -> Iterator[str]:
    """Lists whose values are all alike are as good as a number."""
    if isinstance(value, BaseModel) and not isinstance(value, Repeating):
        for key, item in value:
            label = "a site's series" if key == "series" else key
            yield from _lists_in(item, getattr(value, "key", label), key.endswith(_SERIES_ENDINGS))
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _lists_in(item, f"profile {key}", is_series)
    elif isinstance(value, list) and value and not isinstance(value[0], str):
        if is_series and all(item is None or isinstance(item, float) for item in value):
            if len(set(value)) > 1:
                yield name
        else:
            for item in value:
                yield from _lists_in(item, name, is_series)
