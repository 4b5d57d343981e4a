"""Consumers that follow one plan after another, or none."""

from dataclasses import dataclass

import numpy as np

from vppcast_aggregator.consumers.flexible.build import build_loads
from vppcast_aggregator.consumers.flexible.kernel import HIGH
from vppcast_aggregator.consumers.flexible.loads import FlexibleLoads
from vppcast_aggregator.consumers.flexible.stays import Progress, StayName, StayTable
from vppcast_aggregator.consumers.flexible.validation import lacks_utility
from vppcast_core.messages.consumers import ConsumerTable, SubregionConsumers
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock
from vppcast_core.values.series import per_period

_ALL = slice(None)


@dataclass(frozen=True)
class ConsumerUsage:
    """All consumers and the fixed demand, in each period for which a plan is followed.

    `utility` leaves out that which only smooths charging. `stored_kwh` is what the stays that need energy are given.
    """

    demand_kw: Floats
    utility: Floats
    stored_kwh: Floats


class ConsumerCourse:
    """Counts what each stay has been given. Schedules have a row for each stay, and one with a need has both ends."""

    def __init__(self, name: str, given: SubregionConsumers) -> None:
        self._name, self._given = name, given
        self._delivered_kwh: dict[StayName, float] | None = None

    def progress(self, clock: Clock) -> Progress:
        """A stay that began before the first horizon is taken to have had its share of energy, by time."""
        start_s = float(clock.edges_s()[0])
        if self._delivered_kwh is None:
            stays = StayTable.of(self._given, clock)
            had_kwh = stays.table.column("energy_kwh") * _share_before(stays.table, -np.inf, start_s)
            self._delivered_kwh = {name: float(had_kwh[row]) for name, row in stays.due_once().items() if had_kwh[row]}
        return Progress(start_s, self._delivered_kwh)

    def unmanaged_kw(self, clock: Clock, flat_price: float) -> Floats:
        """A consumer keeps to its baseline, charges at once, or else answers a price that never changes."""
        table, loads = StayTable.of(self._given, clock).table, self._loads(clock)
        only_needs, schedules = lacks_utility(table), np.zeros((len(table.ids), clock.periods))
        offsets = np.nan_to_num(_reference_prices(table, self._given.local(clock)) - flat_price)
        elastic = loads.only(~only_needs).with_offsets(offsets[~only_needs])
        schedules[~only_needs] = elastic.schedules(np.full(clock.periods, flat_price), _ALL)
        inside = _share_before(table, *clock.edges_s()[[0, -1]])
        schedules[only_needs] = _at_once(loads.only(only_needs), np.where(inside > 0, inside, 1.0)[only_needs])
        return schedules

    def follow(self, clock: Clock, schedules: Floats, periods: int) -> ConsumerUsage:
        """Follows the first periods of these schedules."""
        given, stays, loads = self._given, StayTable.of(self._given, clock), self._loads(clock)
        utility_per_h = loads.utility(np.where(lacks_utility(stays.table)[:, None], 0.0, schedules), _ALL)
        demand_kw = loads.count @ schedules + per_period(given.fixed_demand_kw, given.local(clock), self._name)
        followed_kwh, rows = schedules[:, :periods] * clock.hours, stays.due_once()
        delivered_kwh, now_kwh = dict(self.progress(clock).delivered_kwh), followed_kwh.sum(axis=1).tolist()
        for name, row in rows.items():
            if now_kwh[row]:
                delivered_kwh[name] = delivered_kwh.get(name, 0.0) + now_kwh[row]
        self._delivered_kwh, due = delivered_kwh, list(rows.values())
        return ConsumerUsage(
            demand_kw[:periods], utility_per_h[:periods] * clock.hours, loads.count[due] @ followed_kwh[due]
        )

    def _loads(self, clock: Clock) -> FlexibleLoads:
        return build_loads(self._name, self._given, clock, self.progress(clock))[0]


def _reference_prices(table: ConsumerTable, clock: Clock) -> Floats:
    prices = np.repeat(table.column("reference_price")[:, None], clock.periods, axis=1)
    for profile in table.profiles:
        if profile.key == "reference_price":
            prices[profile.row] = per_period(profile.series, clock, profile.key)
    return prices


def _share_before(table: ConsumerTable, from_s: float, until_s: float) -> Floats:
    """Of what is left of each stay at one moment, the share that has passed at another. Without stamps it is 0."""
    begins_s = np.maximum(table.column("arrival"), from_s)
    left_s = table.column("departure") - begins_s
    share: Floats = np.clip(np.divide(until_s - begins_s, left_s, out=np.zeros(len(left_s)), where=left_s > 0), 0, 1)
    return share


def _at_once(loads: FlexibleLoads, inside: Floats) -> Floats:
    """Full power from arrival, for the whole need and not only this horizon's share. None discharges unless it must."""
    shares = loads.shares(_ALL)
    most_kw = np.where(shares > 0, loads.cells(HIGH, _ALL), 0.0) * shares
    least_kw = loads.least_kw(_ALL)
    idle_kw = np.clip(0.0, least_kw, most_kw)
    rest = ((loads.need - idle_kw.sum(axis=1)) / inside)[:, None]
    room_kw = np.where(rest > 0, most_kw - idle_kw, idle_kw - least_kw)
    taken = np.minimum(np.cumsum(room_kw, axis=1), np.abs(rest))
    demand_kw: Floats = idle_kw + np.sign(rest) * np.diff(taken, axis=1, prepend=0.0)
    return demand_kw
