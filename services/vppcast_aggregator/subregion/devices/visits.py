"""Where a store is when a horizon starts: its listed stays, corrected by what it has reported."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from vppcast_aggregator.subregion.devices.reported import NEVER, NOTHING, Reported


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
    if told is NOTHING:
        return Visit(listed, listed.arrival_s, max(listed.arrival_s, stored_s))
    car = _Car(listed, before, stored_s, told, start_s)
    return car.present() if car.is_here else car.expected()


@dataclass(frozen=True)
class _Car:
    """One store's listing and its reports, as of a horizon's start."""

    listed: Stay
    before: Stay | None
    stored_s: float
    told: Reported
    start_s: float

    @property
    def away_s(self) -> float:
        """When it was last away, going by its listing. What it reported before that was of another visit."""
        if self.before:
            return self.before.departure_s
        if self.listed.departure_s <= self.start_s:
            return self.listed.departure_s
        return self.stored_s if self.listed.arrival_s > self.stored_s else NEVER

    @property
    def leaves_s(self) -> float:
        """The departure that it has given since it was last unplugged."""
        told = self.told
        return told.departure_s if NEVER < told.departure_given_s >= told.unplugged_s else NEVER

    @property
    def seen_s(self) -> float:
        """The last sign that it was there."""
        return self.told.state_s if self.told.plugged_in is None else self.told.plugged_s

    @property
    def has_left(self) -> bool:
        """The departure that it gave has passed."""
        return max(self.away_s, self.stored_s, self.seen_s) <= self.leaves_s <= self.start_s

    @property
    def stays_on(self) -> bool:
        """It said during a listed stay that it would stay past the end of that."""
        was_there = (self.before or self.listed).arrival_s <= self.seen_s and self.told.plugged_in is not False
        return was_there and self.told.departure_given_s < self.away_s and self.leaves_s > self.start_s

    @property
    def is_here(self) -> bool:
        is_plugged = bool(self.told.plugged_in) and self.told.plugged_s >= self.away_s
        return not self.has_left and (is_plugged or self.stays_on)

    def present(self) -> Visit:
        """The visit of a car that has said that it is here."""
        listed, told, away_s = self.listed, self.told, self.away_s
        is_early = self.start_s < listed.arrival_s
        if self.stays_on or (is_early and told.plugged_since_s < away_s):
            # It never left, so the last stay's readings hold.
            away_s = read_since_s = self.before.arrival_s if self.before else NEVER
        elif self.before:
            came_early = away_s <= told.plugged_since_s < listed.arrival_s
            read_since_s = told.plugged_since_s if came_early else listed.arrival_s
        else:
            read_since_s = away_s
        if told.plugged_in and (is_early or told.unplugged_s > NEVER):
            came_s = max(told.plugged_since_s, read_since_s)
        else:
            came_s = read_since_s if self.before else min(listed.arrival_s, self.start_s)
        departure_s = next((at_s for at_s in (self.leaves_s, listed.departure_s) if at_s > self.start_s), inf)
        return self._visit(Stay(min(listed.arrival_s, self.start_s), departure_s), read_since_s, came_s, away_s)

    def expected(self) -> Visit | None:
        """The listed stay, unless it has said within that stay that it is gone."""
        listed, gone_s = self.listed, max(self.leaves_s if self.has_left else NEVER, self.told.unplugged_s)
        is_gone = self.has_left or self.told.plugged_in is False
        if is_gone and gone_s >= listed.arrival_s:
            return None
        if is_gone or self.before:
            # Whatever it holds now, it has yet to drive.
            read_since_s = listed.arrival_s
        else:
            read_since_s = self.away_s if listed.departure_s > self.start_s else NEVER
        departure_s = self.leaves_s if self.leaves_s > max(self.start_s, listed.arrival_s) else listed.departure_s
        over_s = self.leaves_s if self.leaves_s <= self.start_s else NEVER
        return self._visit(
            Stay(listed.arrival_s, departure_s), read_since_s, listed.arrival_s, max(self.away_s, over_s)
        )

    def _visit(self, stay: Stay, read_since_s: float, came_s: float, final_since_s: float) -> Visit:
        told = self.told
        final_kwh = told.final_kwh if NEVER < told.final_given_s >= max(final_since_s, told.unplugged_s) else None
        return Visit(stay, max(read_since_s, told.unplugged_s), max(came_s, self.stored_s), final_kwh)
