"""A list of set-points as two messages: the kW now, and the stamped plan."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache
from math import inf
from typing import NamedTuple

from vppcast_aggregator.mqtt.topics import Message, Outlet, as_json
from vppcast_core.messages.live.setpoints import Steps

# A plan stops just short of zero, and a watt or two should not wake a charger.
_LEAST_KW = 0.005


class Orders(NamedTuple):
    """What an outlet should hold from now until `until_s`."""

    messages: list[Message]
    until_s: float = inf


def orders_for(outlet: Outlet, steps: Steps, values_kw: Sequence[float | None], now_s: float) -> Orders:
    """Equal steps in a row count as one. None is no limit. A pause clears both topics, whatever they hold."""
    if steps.paused:
        return Orders([Message(topic) for topic in outlet])
    if not (steps.start and steps.valid_until and steps.period_minutes) or all(kw is None for kw in values_kw):
        return Orders([])
    start_s, end_s = steps.start.timestamp(), steps.valid_until.timestamp()
    rounded = [None if kw is None else 0.0 if abs(kw) < _LEAST_KW else round(kw, 3) for kw in values_kw]
    firsts = [step for step, kw in enumerate(rounded) if step == 0 or kw != rounded[step - 1]]
    edges_s = [*(start_s + 60 * steps.period_minutes * step for step in firsts), end_s]
    stamped = [{"start": _stamp(at_s), "kw": rounded[step]} for at_s, step in zip(edges_s, firsts, strict=False)]
    # It does not name its run, so a new run that changes nothing is not sent.
    plan = Message(outlet.plan, as_json({"valid_until": _stamp(end_s), "steps": stamped}), end_s)
    if (coming := bisect_right(edges_s, now_s)) == len(edges_s):
        return Orders([])
    until_s = edges_s[coming]
    if coming == 0 or (kw := rounded[firsts[coming - 1]]) is None:
        return Orders([plan], until_s)
    now = Message(outlet.now, as_json({"kw": kw, "valid_until": _stamp(until_s), "run": steps.run}), until_s)
    return Orders([now, plan], until_s)


@lru_cache(maxsize=4096)
def _stamp(moment_s: float) -> str:
    return datetime.fromtimestamp(moment_s, UTC).isoformat().replace("+00:00", "Z")
