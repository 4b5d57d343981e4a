"""Consumers that follow one plan after another, or none."""

import numpy as np

from vppcast_aggregator.consumers.flexible.build import build_loads
from vppcast_aggregator.consumers.flexible.kernel import HIGH
from vppcast_aggregator.consumers.flexible.loads import FlexibleLoads
from vppcast_aggregator.consumers.flexible.stays import first_rows
from vppcast_aggregator.consumers.flexible.validation import lacks_utility
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock
from vppcast_core.values.daily_stays import is_daily
from vppcast_core.values.series import per_period

_ALL = slice(None)


class ConsumerCourse:
    """Takes what has been delivered off each stay's energy. Every such stay must have both of its ends."""

    def __init__(self, name: str, given: SubregionConsumers) -> None:
        self._name, self._given, self._table = name, given, given.as_table()
        self._arrival_s, self._departure_s = self._table.column("arrival"), self._table.column("departure")
        self._is_dated = ~np.isnan(self._arrival_s + self._departure_s + self._table.column("energy_kwh"))
        # A daily stay is shared among horizons by time, and needs no account.
        self._is_dated &= ~is_daily(self._arrival_s)
        self._only_needs = lacks_utility(self._table)
        self._due_kwh: Floats | None = None

    def at(self, clock: Clock) -> SubregionConsumers:
        """The consumers as a plan on this clock finds them. Without dated stays, they are the very ones given."""
        if not self._is_dated.any():
            return self._given
        now_s = np.where(
            self._is_dated, np.clip(clock.edges_s()[0], self._arrival_s, self._departure_s), self._arrival_s
        )
        if self._due_kwh is None:
            length_s = np.where(self._is_dated, self._departure_s - self._arrival_s, 0.0)
            left = np.divide(self._departure_s - now_s, length_s, out=np.ones(len(now_s)), where=length_s > 0)
            self._due_kwh = self._table.column("energy_kwh") * left
        columns = {**self._table.columns, "arrival": now_s, "energy_kwh": self._due_kwh}
        # What is left may pass the charger's reach by a rounding error.
        changes = {"table": self._table.model_copy(update={"columns": columns}), "impossible": "cut"}
        return self._given.model_copy(update=changes)

    def unmanaged_kw(self, clock: Clock, flat_price: float) -> Floats:
        """Each row's demand. It keeps to its baseline, charges at once, or else answers a price that never changes."""
        loads, schedules = self._loads(clock), np.zeros((len(self._table.ids), clock.periods))
        row_of = np.cumsum(first_rows(loads.ids)) - 1
        only_needs = self._only_needs[row_of]
        elastic_rows, needy_rows = row_of[~only_needs], row_of[only_needs]
        offsets = np.nan_to_num(self._reference_prices(clock) - flat_price)[elastic_rows]
        elastic = loads.only(~only_needs).with_offsets(offsets)
        np.add.at(schedules, elastic_rows, elastic.schedules(np.full(clock.periods, flat_price), _ALL))
        np.add.at(schedules, needy_rows, _at_once(loads.only(only_needs), self._inside(clock)[needy_rows]))
        return schedules

    def follow(self, clock: Clock, schedules: Floats, periods: int) -> Floats:
        """Follows the first periods, and gives their utility. One that only smooths charging is worth nothing."""
        loads = self._loads(clock)
        row_of = np.cumsum(first_rows(loads.ids)) - 1
        stated_kw = np.where(self._only_needs[row_of, None] | (loads.shares(_ALL) == 0), 0.0, schedules[row_of])
        utility = loads.utility(stated_kw, _ALL)[:periods] * clock.hours
        if self._due_kwh is not None:
            delivered_kwh = schedules[:, :periods].sum(axis=1) * clock.hours
            self._due_kwh = self._due_kwh - np.where(self._is_dated, delivered_kwh, 0.0)
        return utility

    def _loads(self, clock: Clock) -> FlexibleLoads:
        return build_loads(self._name, self.at(clock), clock)[0]

    def _reference_prices(self, clock: Clock) -> Floats:
        prices = np.repeat(self._table.column("reference_price")[:, None], clock.periods, axis=1)
        for profile in self._table.profiles:
            if profile.key == "reference_price":
                prices[profile.row] = per_period(profile.series, clock, profile.key)
        return prices

    def _inside(self, clock: Clock) -> Floats:
        """The share of what is left of each stay that lies inside the horizon."""
        start_s, end_s = clock.edges_s()[[0, -1]]
        from_s = np.maximum(self._arrival_s, start_s)
        goes_on = self._is_dated & (from_s < end_s) & (self._departure_s > end_s)
        inside: Floats = np.divide(end_s - from_s, self._departure_s - from_s, out=np.ones(len(from_s)), where=goes_on)
        return inside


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
