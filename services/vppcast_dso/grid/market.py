"""A grid's market as the VPP sees it from its bus: clearings, and the price curve."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

import numpy as np

from vppcast_core.errors import InputError, VppcastError
from vppcast_core.limits import MAX_MAGNITUDE, MAX_PERIODS
from vppcast_core.values.price_curve import PriceCurve
from vppcast_dso.grid import reasons
from vppcast_dso.grid.active_set import NEGLIGIBLE, ActiveSet, Binding
from vppcast_dso.grid.clearing_result import Clearing, Dispatch, Flows, UnservableError
from vppcast_dso.grid.equations import BreakdownError
from vppcast_dso.grid.grid import Grid
from vppcast_dso.grid.polish import start_from_merit_order, start_from_optimum
from vppcast_dso.grid.power_flow import Infeasible, Optimum, solve_power_flow
from vppcast_dso.grid.program import VPP, Limits, Program
from vppcast_dso.grid.tracing import KW_PER_MW, Trace, marginal_price, walk

__all__ = ["GridMarket", "UnservableError"]

_Answer = TypeVar("_Answer")
# Up to here, it is cheap to confirm exactly the solver's verdict that a grid is infeasible.
_FEW_BRANCHES = 500
_TRACE_CACHE_BYTES = 64 * 2**20
# A trace holds three binding sets, and about one piece for each limit of a block if it is followed to both ends.
_TRACE_BYTES_PER_BLOCK = 400


class GridMarket:
    """Clears a grid's market for a net demand at the VPP's bus, and traces its price curve.

    cvxpy clears the market once. The limits that bind there give the exact optimum, and the start for the next.

    Calls from several threads take turns.
    """

    def __init__(self, grid: Grid, bus: int) -> None:
        self.grid = grid
        self.bus = bus
        self._program = Program(grid, grid.bus_index(bus))
        self._lock = threading.Lock()
        self._latest: tuple[float, Binding] | None = None
        self._traces: OrderedDict[float, Trace] = OrderedDict()
        affordable = _TRACE_CACHE_BYTES // (_TRACE_BYTES_PER_BLOCK * self._program.block_count)
        self._most_traces = min(max(affordable, 100), MAX_PERIODS)

    def clear(self, net_demand_kw: float, load_scale: float = 1.0) -> Clearing:
        """The cheapest dispatch. On a jump of the price curve, the price is that of one more kW."""
        net_demand_mw = _checked("net_demand_kw", net_demand_kw) / KW_PER_MW

        def report(state: ActiveSet, limits: Limits) -> Clearing:
            if _misses(state, limits):
                return self._infeasible(reasons.past_the_end(self.bus, net_demand_mw, state.net_demand_mw))
            return self._cleared(state, limits, load_scale)

        try:
            return self._at_optimum(net_demand_mw, load_scale, report)
        except UnservableError as error:
            return self._infeasible(str(error))

    def cost_per_h(self, net_demand_kw: float, load_scale: float = 1.0) -> float | None:
        """The cost of generation, or None if the net demand is infeasible."""

        def cost(state: ActiveSet, limits: Limits) -> float | None:
            return None if _misses(state, limits) else self._program.cost_per_h(state.output_mw)

        try:
            return self._at_optimum(_checked("net_demand_kw", net_demand_kw) / KW_PER_MW, load_scale, cost)
        except UnservableError:
            return None

    def curve(self, low_kw: float, high_kw: float, load_scale: float = 1.0) -> PriceCurve:
        """The exact price curve over at least the feasible part of a window, or at the end that is nearest to it."""
        if not low_kw <= high_kw:
            raise InputError(f"the window runs from {low_kw} to {high_kw} kW. Give two numbers, the lower one first.")
        low_mw, high_mw = (min(max(kw, -MAX_MAGNITUDE), MAX_MAGNITUDE) / KW_PER_MW for kw in (low_kw, high_kw))
        with self._lock, suppress(BreakdownError):
            if trace := self._traces.get(load_scale):
                self._traces.move_to_end(load_scale)
                return trace.curve(self._program, self._program.limits(0.0, load_scale), low_mw, high_mw)

        def begin(state: ActiveSet, limits: Limits) -> PriceCurve:
            trace = Trace(state.binding)
            curve = trace.curve(self._program, limits, low_mw, high_mw)
            self._traces[load_scale] = trace
            if len(self._traces) > self._most_traces:
                self._traces.popitem(last=False)
            return curve

        return self._at_optimum(min(max(0.0, low_mw), high_mw), load_scale, begin)

    def _at_optimum(
        self, net_demand_mw: float, load_scale: float, answer: Callable[[ActiveSet, Limits], _Answer]
    ) -> _Answer:
        """Answers from the optimum at the feasible net demand that is nearest to the given one."""
        _checked("load_scale", load_scale)
        with self._lock:
            limits = self._program.limits(net_demand_mw, load_scale)
            if obstacle := reasons.evident_obstacle(self._program, limits, load_scale):
                raise self._unservable(load_scale, obstacle)
            for state in self._starts(limits, load_scale):
                with suppress(BreakdownError):
                    self._settle_nearest(state, limits, load_scale)
                    result = answer(state, limits)
                    self._latest = (load_scale, state.binding)
                    return result
            with suppress(BreakdownError):
                return answer(self._walk_from_inside(limits, load_scale), limits)
        raise VppcastError(
            f"{self.grid.name} cannot be cleared accurately at load_scale {load_scale:g}. "
            "Look for reactances, limits or costs of extreme size."
        )

    def _starts(self, limits: Limits, load_scale: float) -> Iterator[ActiveSet]:
        """Places to start from, the cheapest first. A later one is needed only if rounding defeats the earlier."""
        program = self._program
        known = [self._latest] if self._latest else []
        known += [(scale, trace.start) for scale, trace in self._traces.items()]
        if known:
            yield ActiveSet(program, min(known, key=lambda entry: abs(entry[0] - load_scale))[1])
        optimum = solve_power_flow(program, -float(limits.min_mw[VPP]), load_scale)
        if not isinstance(optimum, Optimum):
            optimum = solve_power_flow(program, None, load_scale)
        if (
            isinstance(optimum, Infeasible)
            and len(self.grid.branches.row) > _FEW_BRANCHES
            and optimum.branch is not None
        ):
            raise self._unservable(load_scale, reasons.unmet_limit(program, program.block_count + optimum.branch))
        if isinstance(optimum, Optimum):
            with suppress(BreakdownError):
                yield start_from_optimum(program, limits, optimum)
        yield start_from_merit_order(program, limits)

    def _settle_nearest(self, state: ActiveSet, limits: Limits, load_scale: float) -> None:
        """Each conflict bounds the feasible net demands on one side. Bounds from both sides leave none."""
        limits = limits._replace(min_mw=limits.min_mw.copy(), max_mw=limits.max_mw.copy())
        retreat = 0.0
        for _ in range(state.patience):
            conflict = state.settle(limits)
            if conflict is None:
                return
            if abs(conflict.rate) < NEGLIGIBLE or conflict.rate * retreat < 0:
                raise self._unservable(load_scale, reasons.unmet_limit(self._program, conflict.quantity))
            retreat = conflict.rate
            # A step that is lost in the rounding of the net demand would be asked for again and again.
            step_mw = max(conflict.excess_mw / abs(retreat), limits.tolerance_mw / 10)
            limits.min_mw[VPP] = limits.max_mw[VPP] = np.sign(retreat) * step_mw - state.net_demand_mw
        raise BreakdownError

    def _walk_from_inside(self, limits: Limits, load_scale: float) -> ActiveSet:
        """The slow way, along the curve. It stops before an end's last watts, where rounding can defeat the others."""
        optimum = solve_power_flow(self._program, None, load_scale)
        if not isinstance(optimum, Optimum):
            raise BreakdownError
        state = start_from_optimum(self._program, limits, optimum)
        self._settle_nearest(state, self._program.limits(state.net_demand_mw, load_scale), load_scale)
        target_mw = -float(limits.min_mw[VPP])
        direction = 1 if target_mw > state.net_demand_mw else -1
        if any(direction * (piece.end_mw - target_mw) >= 0 for piece in walk(state, limits, direction)):
            self._settle_nearest(state, limits, load_scale)
        return state

    def _cleared(self, state: ActiveSet, limits: Limits, load_scale: float) -> Clearing:
        program, grid = self._program, self.grid
        numbers, branches = grid.buses.number, grid.branches
        readings = program.readings_without_output(load_scale)
        readings += program.quantities(state.output_mw)[program.block_count :]
        return Clearing(
            status="cleared",
            cost_per_h=program.cost_per_h(state.output_mw),
            price_per_kwh=marginal_price(program, state.binding, limits) / KW_PER_MW + 0.0,
            dispatch=Dispatch(
                generator=grid.generators.row,
                bus=numbers[grid.generators.bus],
                output_kw=np.bincount(grid.offers.generator, state.output_mw[VPP + 1 :]) * KW_PER_MW,
            ),
            flows=Flows(
                branch=branches.row,
                from_bus=numbers[branches.from_bus],
                to_bus=numbers[branches.to_bus],
                flow_kw=readings[: len(branches.row)] * KW_PER_MW,
                limit_kw=np.where(np.isfinite(branches.rating_mw), branches.rating_mw * KW_PER_MW, np.nan),
            ),
            notes=grid.notes,
        )

    def _infeasible(self, reason: str) -> Clearing:
        return Clearing(status="infeasible", reason=reason, notes=self.grid.notes)

    def _unservable(self, load_scale: float, reason: str) -> UnservableError:
        return UnservableError(
            f"{self.grid.name} cannot clear at load_scale {load_scale:g}, whatever the net demand at bus {self.bus}: "
            f"{reason}."
        )


def _misses(state: ActiveSet, limits: Limits) -> bool:
    """Whether the state had to stop short of the net demand that was asked for."""
    return not math.isclose(state.net_demand_mw, -limits.min_mw[VPP], rel_tol=1e-11, abs_tol=10 * limits.tolerance_mw)


def _checked(name: str, value: float) -> float:
    if not abs(value) <= MAX_MAGNITUDE:
        raise InputError(f"{name} is {value}. Give a number within ±{MAX_MAGNITUDE:g}.")
    return value
