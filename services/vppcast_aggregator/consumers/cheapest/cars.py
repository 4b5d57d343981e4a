"""Cars that charge at the least cost. Any consumer with an energy need and no utility counts as one."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from vppcast_aggregator.consumers.cheapest import kernel
from vppcast_aggregator.consumers.cheapest.kernel import Market, Totals
from vppcast_aggregator.consumers.flexible.kernel import Rows
from vppcast_aggregator.consumers.flexible.loads import FlexibleLoads
from vppcast_aggregator.consumers.jit import Kernel, in_parallel, read_only
from vppcast_core.equilibrium.response import Response
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats

_ROWS_AT_ONCE = 16_384
_NO_ROWS = np.empty((0, 0))


def _example_arguments() -> tuple[Market, Rows, Totals]:
    vector, matrix = np.empty(0), _NO_ROWS
    columns = vector, matrix, matrix.astype(np.int32), matrix, vector, matrix, vector.astype(bool), matrix
    market = Market(vector, vector.astype(np.int64), 1.0)
    return market, Rows(*map(read_only, columns)), Totals(vector, vector, matrix, matrix)


# Its work is counted in cars times periods.
CHEAPEST_KERNEL = Kernel(kernel.respond, _example_arguments, interpreted_work=20_000)


@dataclass(frozen=True)
class CheapestCars:
    """A `ConsumerKind` that takes its needs, limits and stays from `loads`, and leaves their utility aside.

    It keeps nothing between responses, so prices and a smoothing fix every schedule.
    """

    loads: FlexibleLoads
    smoothing: Smoothing | None = None
    needs_smoothing: ClassVar[bool] = True

    @property
    def ids(self) -> list[str]:
        return self.loads.ids

    @property
    def count(self) -> Floats:
        return self.loads.count

    def smoothed(self, smoothing: Smoothing) -> Self:
        return replace(self, smoothing=smoothing)

    def respond(self, prices: Floats) -> Response:
        market, periods = self._market(prices), len(prices)

        def work(rows: slice) -> Totals:
            return self._run(market, rows, np.zeros((periods, periods)), _NO_ROWS)

        demand, drift, coupling = np.zeros(periods), np.zeros(periods), np.zeros((periods, periods))
        parts = [slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(self.count), _ROWS_AT_ONCE)]
        for part in in_parallel(work, parts):
            demand += part.demand
            drift += part.drift
            coupling += part.coupling
        # What leaves one period enters others, so the diagonal follows from the rest, free of cancellation.
        moved = coupling + coupling.T
        return Response(demand, np.diag(moved.sum(axis=1)) - moved, drift)

    def demand_kw(self, prices: Floats) -> Floats:
        return self.respond(prices).demand_kw

    def schedules(self, prices: Floats, rows: slice) -> Floats:
        return self._run(self._market(prices), rows, _NO_ROWS, np.zeros((len(self.count[rows]), len(prices)))).schedules

    def utility(self, schedules: Floats, rows: slice) -> Floats:
        return np.zeros(schedules.shape[1])

    def _market(self, prices: Floats) -> Market:
        if self.smoothing is None:
            raise InputError("consumers with charging: cheapest answer only a signal that has a smoothing")
        return Market(np.array(prices, float), np.argsort(prices).astype(np.int64), self.smoothing.width)

    def _run(self, market: Market, rows: slice, coupling: Floats, schedules: Floats) -> Totals:
        loads, periods = self.loads, len(market.prices)
        totals = Totals(np.zeros(periods), np.zeros(periods), coupling, schedules)
        count = loads.count[rows]
        columns = loads.scalars[rows], loads.profile_of[rows], loads.profiles, loads.need[rows], loads.stay[rows]
        respond = CHEAPEST_KERNEL.for_work(len(count) * periods)
        respond(market, Rows(*map(read_only, (count, *columns, loads.by_baseline[rows], _NO_ROWS))), totals)
        return totals
