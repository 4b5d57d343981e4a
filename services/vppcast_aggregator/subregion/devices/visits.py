"""Where a store is when a horizon starts: its listed stays, corrected by what it has reported."""

from math import inf
from typing import NamedTuple

from vppcast_aggregator.subregion.devices.reported import NEVER, Reported


class Stay(NamedTuple):
    """In seconds since 1970. An end that is not given is infinite."""

    arrival_s: float
    departure_s: float


class Visit(NamedTuple):
    """The stay that is under way, or the next.

    Its state counts from readings since `read_since_s`; with none, it is `initial_kwh` at `initial_s`.
    A `final_kwh` of None is the listed one.
    """

    stay: Stay
    read_since_s: float
    initial_s: float
    final_kwh: float | None = None


def visit_of(listed: Stay, before: Stay | None, stored_s: float, told: Reported, start_s: float) -> Visit | None:
    """None if the car should be there but is not. `before` is a daily car's last stay, which is over by `start_s`."""
    since_s = _last_left_s(listed, before, stored_s, start_s)
    has_departure = told.departure_given_s >= told.unplugged_s and told.departure_given_s > NEVER
    leaves_s = told.departure_s if has_departure else NEVER
    seen_s = told.plugged_s if told.plugged_in is not None else told.state_s
    # It said that it would stay on past a listed departure.
    stays_on = leaves_s > start_s and told.departure_given_s < since_s and (before or listed).arrival_s <= seen_s
    has_left = max(since_s, stored_s, seen_s) <= leaves_s <= start_s
    is_here = not has_left and (stays_on or (bool(told.plugged_in) and told.plugged_s >= since_s))

    if not is_here and (has_left or told.plugged_in is False):
        if max(leaves_s if has_left else NEVER, told.unplugged_s) >= listed.arrival_s:
            return None
        # Whatever it holds now, it has yet to drive.
        read_since_s = listed.arrival_s
    elif is_here and (stays_on or (told.plugged_since_s < since_s and start_s < listed.arrival_s)):
        read_since_s = since_s = before.arrival_s if before else NEVER
    elif before:
        is_early = is_here and since_s <= told.plugged_since_s < listed.arrival_s
        read_since_s = told.plugged_since_s if is_early else listed.arrival_s
    else:
        read_since_s = since_s if listed.departure_s > start_s or is_here else NEVER

    departure_s = listed.departure_s if listed.departure_s > start_s or not is_here else inf
    if leaves_s > start_s and (is_here or leaves_s > listed.arrival_s):
        departure_s = leaves_s
    came_s = listed.arrival_s
    if is_here:
        has_come = told.unplugged_s > NEVER or start_s < listed.arrival_s
        came_s = max(told.plugged_since_s, read_since_s) if told.plugged_in and has_come else read_since_s
        came_s = came_s if has_come or before else listed.arrival_s
    has_final = told.final_given_s >= max(since_s, told.unplugged_s, leaves_s if has_left else NEVER)
    return Visit(
        Stay(min(listed.arrival_s, start_s) if is_here else listed.arrival_s, departure_s),
        max(read_since_s, told.unplugged_s),
        max(came_s, stored_s),
        told.final_kwh if has_final and told.final_given_s > NEVER else None,
    )


def _last_left_s(listed: Stay, before: Stay | None, stored_s: float, start_s: float) -> float:
    """When the car was last away, going by its listing. What it reported before that was of another visit."""
    if before:
        return before.departure_s
    if listed.departure_s <= start_s:
        return listed.departure_s
    return stored_s if listed.arrival_s > stored_s else NEVER
