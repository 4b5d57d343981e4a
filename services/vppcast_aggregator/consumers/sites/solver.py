"""A subregion's sites as one kind of demand: given prices and a smoothing, their total and its slopes."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from vppcast_aggregator.consumers.jit import Kernel, in_parallel
from vppcast_aggregator.consumers.sites.directions import Mask, choose_directions
from vppcast_aggregator.consumers.sites.groups import Penalties, all_groups
from vppcast_aggregator.consumers.sites.kernel.arrays import Programs, Totals
from vppcast_aggregator.consumers.sites.kernel.response import respond
from vppcast_aggregator.consumers.sites.model import SitePlan, Sites
from vppcast_aggregator.consumers.sites.program import Layout, lay_out
from vppcast_core.equilibrium.response import Response, add_up
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats

# Groups times periods that are laid out and solved together. Their arrays then stay in a processor's cache.
_CELLS_AT_ONCE = 100_000


def _example_arguments() -> tuple[Programs, Floats, float, float, Totals]:
    vector, matrix, ints = np.empty(0), np.empty((0, 0)), np.empty(0, np.int64)
    roles = ints.astype(np.int8)
    programs = Programs(vector, ints, ints, ints, matrix, matrix, matrix, roles, ints, vector, matrix, matrix, matrix)
    return programs, vector, 0.0, 0.0, Totals(matrix, vector, vector, matrix, ints)


# Even one site takes longer to interpret than numba does to load.
SITES_KERNEL = Kernel(respond, _example_arguments, interpreted_work=0)


class SiteSolver:
    """Solves every site at one signal after another, each time starting from the last.

    The answer is the only optimum of a strictly convex program, so it depends on earlier signals only in its last
    digits. It is not safe to use from two threads at once.
    """

    def __init__(self, sites: Sites) -> None:
        self.sites = sites
        rows = len(sites.ids)
        groups = 2 + np.bincount(np.concatenate([sites.stores.site, sites.heat.site]), minlength=rows)
        batch = np.cumsum(groups) * sites.clock.periods // _CELLS_AT_ONCE
        edges = [0, *(np.flatnonzero(np.diff(batch)) + 1).tolist(), rows]
        self._batches = [_Batch(sites.between(start, stop)) for start, stop in pairwise(edges)]
        self._penalties: dict[float, Penalties] = {}

    def penalties(self, price_level: float) -> Penalties:
        if price_level not in self._penalties:
            self._penalties = {price_level: Penalties.at(price_level, self.sites)}
        return self._penalties[price_level]

    def respond(self, prices: Floats, smoothing: Smoothing, with_slopes: bool = True) -> Response:
        """A firm smoothing needs `keep_to` first."""
        penalties = self.penalties(smoothing.price_level)
        SITES_KERNEL.compiled()
        total = None
        for part in in_parallel(lambda batch: batch.respond(prices, smoothing, penalties, with_slopes), self._batches):
            total = part if total is None else add_up([total, part])
        assert total is not None
        if not with_slopes:
            return total
        sensitivity = total.sensitivity + total.sensitivity.T
        np.fill_diagonal(sensitivity, np.maximum(total.diagonal, 0.0))
        return replace(total, sensitivity=sensitivity)

    def best_directions(self) -> Mask:
        """For each store and period, whether it should discharge, judged by the last response."""
        return np.concatenate(list(in_parallel(_Batch.best_directions, self._batches)))

    def keep_to(self, discharging: Mask) -> None:
        """Sets the directions of all firm responses."""
        edges = np.cumsum([len(batch.sites.stores.ids) for batch in self._batches])[:-1]
        for batch, own in zip(self._batches, np.split(discharging, edges), strict=True):
            batch.discharging = own

    def plan(self) -> SitePlan:
        """What stands behind the last response."""
        plans = [batch.plan() for batch in self._batches]
        return SitePlan(
            meter_kw=np.concatenate([plan.meter_kw for plan in plans]),
            store_kw=np.concatenate([plan.store_kw for plan in plans]),
            heat_kw=np.concatenate([plan.heat_kw for plan in plans]),
        )


class _Batch:
    """Some sites, and the point that their last response reached."""

    def __init__(self, sites: Sites) -> None:
        self.sites = sites
        self.discharging: Mask | None = None
        self._layout: Layout | None = None
        self._made_for: tuple[Penalties, bool] | None = None
        self._prices, self._width = np.zeros(sites.clock.periods), 0.0
        self._flows = self._least_demand_kw = np.empty(0)

    def respond(self, prices: Floats, smoothing: Smoothing, penalties: Penalties, with_slopes: bool) -> Response:
        layout, periods = self._lay_out(smoothing, penalties), len(prices)
        sensitivity = np.zeros((periods, periods) if with_slopes else (0, 0))
        totals = Totals(
            self._flows, self._least_demand_kw.copy(), np.zeros(periods), sensitivity, np.zeros(2, np.int64)
        )
        SITES_KERNEL.compiled()(layout.programs, prices - self._prices, self._width, smoothing.width, totals)
        self._prices, self._width = np.array(prices), smoothing.width
        _, unsettled = totals.counts.tolist()
        if unsettled or not np.isfinite(totals.demand.sum() + totals.drift.sum() + sensitivity.sum()):
            self._made_for = None
            raise InputError("some sites found no plan at these prices; check the sizes of their fees and devices")
        return Response(totals.demand, sensitivity if with_slopes else np.zeros(periods), totals.drift)

    def plan(self) -> SitePlan:
        assert self._layout is not None
        flows_kw = self._layout.least_kw + self._flows
        stores, heat, grid, _ = self._layout.places
        flows_kw[grid] = self.sites.load_kw
        return SitePlan(
            np.add.reduceat(flows_kw, self._layout.programs.first_group[:-1]), flows_kw[stores], flows_kw[heat]
        )

    def best_directions(self) -> Mask:
        assert self._layout is not None
        less_out, more_in = (self._layout.reduced_costs(self._layout.places[0], piece) for piece in (0, 1))
        return choose_directions(self.sites, self.plan(), (less_out, more_in), self._prices, self._width)

    def _lay_out(self, smoothing: Smoothing, penalties: Penalties) -> Layout:
        if self._layout is not None and self._made_for == (penalties, smoothing.firm):
            return self._layout
        sites = self.sites
        assert self.discharging is not None or not smoothing.firm
        layout = lay_out(
            sites.count, sites.load_kw, all_groups(sites, penalties, self.discharging if smoothing.firm else None)
        )
        if self._layout is not None and self._made_for == (penalties, False):
            layout.continue_from(self._layout)
        else:
            self._prices, self._width = np.zeros_like(self._prices), smoothing.price_level
        self._layout, self._made_for, self._flows = layout, (penalties, smoothing.firm), np.zeros_like(layout.least_kw)
        self._least_demand_kw = sites.count @ self.plan().meter_kw
        return layout
