"""The paper's consumer: a quadratic utility, limits for each period and perhaps a total energy."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.flexible import kernel
from vppcast_aggregator.consumers.flexible.kernel import HIGH, LINEAR, LOW, QUADRATIC, Rows, Totals
from vppcast_aggregator.consumers.jit import Kernel, in_parallel, read_only
from vppcast_core.equilibrium.response import Response
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.values.base import Floats

_ROWS_AT_ONCE = 16_384
_NO_ROWS = np.empty((0, 0))


def _example_arguments() -> tuple[Floats, Rows, Totals]:
    vector, matrix = np.empty(0), _NO_ROWS
    columns = vector, matrix, matrix.astype(np.int32), matrix, vector, matrix, vector.astype(bool), matrix
    return vector, Rows(*map(read_only, columns)), Totals(vector, vector, matrix, matrix)


# Its work is counted in consumers times periods.
KERNEL = Kernel(kernel.respond, _example_arguments, interpreted_work=60_000)


@dataclass(frozen=True)
class FlexibleLoads:
    """A `ConsumerKind` held in the columns that `kernel.Rows` describes."""

    ids: list[str]
    count: Floats
    scalars: Floats
    profile_of: NDArray[np.int32]
    profiles: Floats
    need: Floats
    stay: Floats
    by_baseline: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, bool))
    offsets: Floats = field(default_factory=lambda: _NO_ROWS)
    needs_smoothing: ClassVar[bool] = False

    @property
    def present(self) -> NDArray[np.bool_]:
        """Whether each row's stay has any time inside the horizon."""
        return self.stay[:, 1] > self.stay[:, 0]

    def smoothed(self, smoothing: Smoothing) -> Self:
        return self

    def respond(self, prices: Floats) -> Response:
        periods = len(prices)
        coupled = not np.isnan(self.need).all()

        def work(rows: slice) -> tuple[Floats, Floats, Floats]:
            coupling = np.zeros((periods, periods)) if coupled else _NO_ROWS
            return *self._run(prices, rows, coupling, _NO_ROWS), coupling

        results = iter(in_parallel(work, self._parts()))
        demand, diagonal, coupling = totals = next(results)
        for result in results:
            for total, part in zip(totals, result, strict=True):
                total += part
        if not coupled:
            return Response(demand, diagonal)
        # What leaves one period enters others, so the diagonal follows from the rest, free of cancellation.
        sensitivity = -(coupling + coupling.T)
        np.fill_diagonal(sensitivity, diagonal - sensitivity.sum(axis=1))
        return Response(demand, sensitivity)

    def demand_kw(self, prices: Floats) -> Floats:
        parts = in_parallel(lambda rows: self._run(prices, rows, _NO_ROWS, _NO_ROWS)[0], self._parts())
        return sum(parts, np.zeros(len(prices)))

    def schedules(self, prices: Floats, rows: slice) -> Floats:
        schedules = np.zeros((len(self.count[rows]), len(prices)))
        self._run(prices, rows, _NO_ROWS, schedules)
        return schedules

    def utility(self, schedules: Floats, rows: slice) -> Floats:
        linear, quadratic = self.utility_in_stay(rows)
        return self.count[rows] @ (schedules * (linear - quadratic * schedules / 2))

    def flexibility(self, weights: Floats | None = None) -> Floats:
        """Σ weight / u over the consumers who are present, for each period; `weights` has a row for each row."""
        total, count = np.zeros(self.profiles.shape[1]), self.count * self.present
        for start in range(0, len(self.ids), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            total += count[rows] @ ((1.0 if weights is None else weights[rows]) / self._quadratic(rows))
        return total

    def one_by_one(self) -> Self:
        """The same consumers, with a row for each."""
        counts = self.count.astype(np.int64)
        ids = [
            name if count == 1 else f"{name}#{member + 1}"
            for name, count in zip(self.ids, counts.tolist(), strict=True)
            for member in range(count)
        ]
        return self._from_rows(np.repeat(np.arange(len(counts)), counts), ids, np.ones(len(ids)))

    def without_utility(self) -> NDArray[np.bool_]:
        """The rows whose u is 0. They charge at the least cost, and must be parted from the rest to respond."""
        found: NDArray[np.bool_] = (self.scalars[:, QUADRATIC] == 0) & (self.profile_of[:, QUADRATIC] < 0)
        return found

    def only(self, chosen: NDArray[np.bool_]) -> Self:
        if chosen.all():
            return self
        rows = np.flatnonzero(chosen)
        return self._from_rows(rows, [self.ids[row] for row in rows.tolist()], self.count[rows])

    def _from_rows(self, rows: NDArray[np.int64], ids: list[str], count: Floats) -> Self:
        return replace(
            self,
            ids=ids,
            count=count,
            scalars=self.scalars[rows],
            profile_of=self.profile_of[rows],
            need=self.need[rows],
            stay=self.stay[rows],
            by_baseline=self.by_baseline[rows] if len(self.by_baseline) else self.by_baseline,
        )

    def with_offsets(self, offsets: Floats) -> Self:
        """The same consumers, each row facing the common price plus its offsets. One row of them serves all."""
        return replace(self, offsets=np.ascontiguousarray(offsets))

    def utility_terms(self) -> tuple[Floats, Floats]:
        """Each row's t and u."""
        return self.cells(LINEAR, slice(None)), self.cells(QUADRATIC, slice(None))

    def limits_kw(self) -> tuple[Floats, Floats]:
        """Each row's least and most power while it is there."""
        return self.cells(LOW, slice(None)), self.cells(HIGH, slice(None))

    def utility_in_stay(self, rows: slice) -> tuple[Floats, Floats]:
        """The t and u that value these rows' demand. Where a baseline is zero so is demand, and u is given as 0."""
        quadratic = self._quadratic(rows)
        return self.cells(LINEAR, rows), np.where(np.isinf(quadratic), 0.0, quadratic)

    def least_kw(self, rows: slice) -> Floats:
        """These rows' least power in each period, given their stays."""
        shares = self.shares(rows)
        return np.where(shares > 0, self.cells(LOW, rows), 0.0) * shares

    def shares(self, rows: slice | NDArray[np.int64]) -> Floats:
        """How much of each period lies inside these rows' stays."""
        edges, stay = np.arange(self.profiles.shape[1] + 1), self.stay[rows]
        return np.diff(np.clip(edges, stay[:, :1], stay[:, 1:]), axis=1)

    def cells(self, column: int, rows: slice | NDArray[np.int64]) -> Floats:
        """One of the kernel's four fields for some rows: a column if none of them varies by period."""
        scalars, profile_of = self.scalars[rows, column, None], self.profile_of[rows, column]
        if (profile_of < 0).all():
            return scalars
        return np.where(profile_of[:, None] < 0, scalars, self.profiles[profile_of])

    def _quadratic(self, rows: slice) -> Floats:
        """u is inversely proportional to a baseline, which is scaled by the share of each period inside the stay."""
        quadratic, by_baseline = self.cells(QUADRATIC, rows), self.by_baseline[rows]
        if not by_baseline.any():
            return quadratic
        with np.errstate(divide="ignore"):
            return quadratic / np.where(by_baseline[:, None], self.shares(rows), 1.0)

    def _parts(self) -> list[slice]:
        return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(self.ids) or 1, _ROWS_AT_ONCE)]

    def _run(self, prices: Floats, rows: slice, coupling: Floats, schedules: Floats) -> tuple[Floats, Floats]:
        shared = len(self.offsets) == 1
        prices, offsets = (prices + self.offsets[0], _NO_ROWS) if shared else (prices, self.offsets[rows])
        totals = Totals(np.zeros(len(prices)), np.zeros(len(prices)), coupling, schedules)
        count = self.count[rows]
        columns = self.scalars[rows], self.profile_of[rows], self.profiles, self.need[rows], self.stay[rows]
        respond = KERNEL.for_work(len(count) * len(prices))
        respond(np.array(prices), Rows(*map(read_only, (count, *columns, self.by_baseline[rows], offsets))), totals)
        return totals.demand, totals.diagonal
