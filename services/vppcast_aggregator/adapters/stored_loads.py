"""A run's consumers as they were planned, with every default and rule already applied.

With prices, these numbers fix each schedule: it is the only optimum of a strictly concave problem. So a later
version cannot alter one, whatever it makes of the same description.

Only departures from `_plain_reading` of the stored table are written, so an ordinary fleet takes a few bytes a run,
whatever its size. That function and `_has_baseline` are therefore part of the stored format, and must never change.
"""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.flexible.loads import FlexibleLoads
from vppcast_aggregator.consumers.flexible.stays import first_rows
from vppcast_core.messages.consumers import ConsumerTable
from vppcast_core.messages.schedules import Adjustments
from vppcast_core.values.base import Floats, GappyVector, IntVector, Model
from vppcast_core.values.clock import Clock


class Departures(Model):
    """The cells of an array, counted row by row, that differ from a known one."""

    cells: IntVector
    values: GappyVector

    @classmethod
    def between(cls, known: Floats, array: Floats) -> Self:
        cells = np.flatnonzero(known != array)
        values = array.ravel()[cells]
        differ = ~(np.isnan(values) & np.isnan(known.ravel()[cells]))
        return cls(cells=cells[differ], values=values[differ])

    def written_into(self, known: Floats) -> Floats:
        known.put(self.cells, self.values)
        return known


class StoredLoads(Model):
    """The columns of `FlexibleLoads`, and what the owner was told about them.

    `cheapest` makes 0 the plain reading of a u that was not given. Rows whose u is 0 charge at the least cost.
    `baselines_follow_stays` scales a baseline by the share of each period that lies inside the stay.
    `row_of` is each row's consumer, if some have several stays and so several rows.
    """

    scalars: Departures
    profile_of: Departures
    profiles: GappyVector
    need: Departures
    stay: Departures
    adjustments: Adjustments
    cheapest: bool = False
    baselines_follow_stays: bool = False
    row_of: IntVector | None = None

    @classmethod
    def of(cls, loads: FlexibleLoads, adjustments: Adjustments, table: ConsumerTable, clock: Clock) -> Self:
        cheapest = bool(loads.without_utility().any())
        row_of = np.cumsum(first_rows(loads.ids)) - 1 if len(loads.ids) > len(table.ids) else None
        rows = slice(None) if row_of is None else row_of
        scalars, need, stay = (column[rows] for column in _plain_reading(table, clock, cheapest))
        varying = np.flatnonzero(loads.profile_of >= 0)
        return cls(
            scalars=Departures.between(scalars, loads.scalars),
            profile_of=Departures(cells=varying, values=loads.profile_of.ravel()[varying]),
            profiles=loads.profiles.ravel(),
            need=Departures.between(need, loads.need),
            stay=Departures.between(stay, loads.stay),
            adjustments=adjustments,
            cheapest=cheapest,
            baselines_follow_stays=len(loads.by_baseline) > 0,
            row_of=row_of,
        )

    def loads(self, table: ConsumerTable, clock: Clock) -> FlexibleLoads:
        rows = slice(None) if self.row_of is None else self.row_of
        scalars, need, stay = (column[rows] for column in _plain_reading(table, clock, self.cheapest))
        return FlexibleLoads(
            ids=table.ids if self.row_of is None else [table.ids[row] for row in self.row_of.tolist()],
            count=table.count[rows].astype(float),
            scalars=self.scalars.written_into(scalars),
            profile_of=self.profile_of.written_into(np.full(scalars.shape, -1.0)).astype(np.int32),
            profiles=self.profiles.reshape(-1, clock.periods),
            need=self.need.written_into(need),
            stay=self.stay.written_into(stay),
            by_baseline=_has_baseline(table)[rows] if self.baselines_follow_stays else np.empty(0, bool),
        )


def _has_baseline(table: ConsumerTable) -> NDArray[np.bool_]:
    given = ~np.isnan(table.column("baseline_kw"))
    given[[profile.row for profile in table.profiles if profile.key == "baseline_kw"]] = True
    return given


def _plain_reading(table: ConsumerTable, clock: Clock, cheapest: bool) -> tuple[Floats, Floats, Floats]:
    """The kernel's `scalars`, `need` and `stay`, taken straight from the table's columns."""

    def filled(values: Floats, gaps: float) -> Floats:
        return np.where(np.isnan(values), gaps, values)

    def in_periods(stamps: Floats) -> Floats:
        start_s = clock.start.timestamp() if clock.start else 0.0
        return np.clip((stamps - start_s) / (60 * clock.period_minutes), 0, clock.periods)

    scalars = (
        filled(table.column("utility_linear"), 0.0),
        filled(table.column("utility_quadratic"), 0.0 if cheapest else 0.001),
        filled(table.column("min_kw"), 0.0),
        filled(table.column("max_kw"), np.inf),
    )
    stay = (
        filled(in_periods(table.column("arrival")), 0.0),
        filled(in_periods(table.column("departure")), clock.periods),
    )
    return np.column_stack(scalars), table.column("energy_kwh") / clock.hours, np.column_stack(stay)
