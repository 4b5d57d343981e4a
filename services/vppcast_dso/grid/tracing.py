"""Follows the optimum as the net demand moves, which gives the price curve corner by corner."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vppcast_core.values.price_curve import PriceCurve
from vppcast_dso.grid.active_set import NEGLIGIBLE, ActiveSet, Binding, Side, first_to_run_out
from vppcast_dso.grid.equations import BreakdownError
from vppcast_dso.grid.program import VPP, Limits, Program

KW_PER_MW = 1000.0
# At a runaway price, the curve ends before the first piece that is narrower than this.
_SLIVER_MW = 1e-4


class Piece(NamedTuple):
    """A straight part of the curve, in the direction of travel. `slope` is exactly 0 on a flat stretch."""

    start_price: float
    end_mw: float
    end_price: float
    slope: float


def walk(state: ActiveSet, limits: Limits, direction: int) -> Iterator[Piece]:
    """The pieces from the state's net demand up (+1) or down (−1) to the end of what is feasible.

    When a piece is handed over, the state is still at its start.
    """
    seen: set[int] = set()
    ties = np.random.default_rng(0)
    standstill = 0
    while standstill < state.patience:
        push = np.zeros(len(state.binding.quantity))
        push[VPP] = -direction
        motion = state.motion(push)
        values, rates = state.program.quantities(state.output_mw), state.program.quantities(motion.output)
        noise = np.abs(rates[state.binding.quantity] - push).max()
        rates[state.binding.quantity] = 0.0
        moving = np.flatnonzero(np.abs(rates) > NEGLIGIBLE * max(1.0, np.abs(motion.output).max()) + 4 * noise)
        limit = np.where(rates[moving] > 0, limits.max_mw[moving], limits.min_mw[moving])
        room = np.maximum((limit - values[moving]) * np.sign(rates[moving]), 0.0)
        if not np.isfinite(room).any():
            raise BreakdownError
        to_limit, reached = first_to_run_out(room, np.abs(rates[moving]), limits.tolerance_mw / 100, moving)
        if state.is_circling(seen) and (room <= limits.tolerance_mw).any():
            to_limit, reached = 0.0, int(ties.choice(moving[room <= limits.tolerance_mw]))
        to_release, position = state.first_release(motion.multipliers)
        step = min(to_limit, to_release)
        if step < _SLIVER_MW and direction * state.price_per_mwh > state.program.runaway_price:
            return
        standstill += 1
        if step > limits.tolerance_mw:
            standstill = 0
            seen.clear()
            price, slope = state.price_per_mwh, motion.curvature
            yield Piece(price, state.net_demand_mw + direction * step, price + direction * step * slope, slope)
        held_mw = state.binding.held_mw + step * push
        if to_release < to_limit:
            state.hold(held_mw, release=position)
            continue
        state.hold(held_mw)
        side, value_mw = (
            (Side.MAX, limits.max_mw[reached]) if rates[reached] > 0 else (Side.MIN, limits.min_mw[reached])
        )
        if state.bind(reached, side, float(value_mw), limits) is not None:
            return
    raise BreakdownError


def marginal_price(program: Program, binding: Binding, limits: Limits) -> float:
    """The price of one more MW, which on a jump is its top. At the import end it is the last price before it."""
    for direction in (1, -1):
        for piece in walk(ActiveSet(program, binding), limits, direction):
            return piece.start_price
    # Only one net demand is feasible, so any price would clear.
    return 0.0


@dataclass
class _Arm:
    """The pieces on one side of the start. `tip` is optimal where the last one starts, and None at the curve's end."""

    direction: int
    tip: Binding | None
    pieces: list[Piece] = field(default_factory=list)

    def extend(self, program: Program, limits: Limits, reach_mw: float) -> None:
        """Goes one whole piece beyond the first corner past `reach_mw`, so that its jump and slope are known."""
        if self.tip is None or self._passes(self.pieces, reach_mw):
            return
        state, pieces = ActiveSet(program, self.tip), self.pieces[:-1]
        for piece in walk(state, limits, self.direction):
            pieces.append(piece)
            if self._passes(pieces, reach_mw):
                self.tip, self.pieces = state.binding, pieces
                return
        self.tip, self.pieces = None, pieces

    def _passes(self, pieces: list[Piece], reach_mw: float) -> bool:
        return len(pieces) > 1 and self.direction * (pieces[-2].end_mw - reach_mw) > 0


class Trace:
    """The part of one load's price curve that has been asked for so far."""

    def __init__(self, start: Binding) -> None:
        self.start = start
        self._start_mw = -float(start.held_mw[VPP])
        self._down, self._up = _Arm(-1, start), _Arm(1, start)

    def curve(self, program: Program, limits: Limits, low_mw: float, high_mw: float) -> PriceCurve:
        """The curve from the last corner below `low_mw` to the first above `high_mw`, or to an end before those."""
        self._down.extend(program, limits, low_mw)
        self._up.extend(program, limits, high_mw)
        corners, prices, slopes = self._corners(100 * program.price_tolerance)
        # The outermost pieces serve only to tell the slopes beyond, unless they reach an end.
        has_floor, has_ceiling = self._down.tip is None, self._up.tip is None
        below = max(int(np.searchsorted(corners, low_mw, "left")) - 1, 0)
        above = min(int(np.searchsorted(corners, high_mw, "right")), len(corners) - 1)
        first = int(np.searchsorted(corners, corners[below], "left"))
        last = int(np.searchsorted(corners, corners[above], "right")) - 1
        at_floor, at_ceiling = first == 0 and has_floor, last == len(corners) - 1 and has_ceiling
        return PriceCurve(
            net_demand_kw=np.array(corners[first : last + 1]) * KW_PER_MW,
            price_per_kwh=np.array(prices[first : last + 1]) / KW_PER_MW,
            slope_below=None if at_floor else slopes[first - 1] / KW_PER_MW**2,
            slope_above=None if at_ceiling else slopes[last] / KW_PER_MW**2,
            complete=at_floor and at_ceiling,
        )

    def _corners(self, least_jump: float) -> tuple[list[float], list[float], list[float]]:
        """Net demands, prices, and the slope to the right of each corner but the last."""
        down, up = self._down.pieces, self._up.pieces
        ends = [self._start_mw, *(piece.end_mw for piece in down)]
        turned = [Piece(piece.end_price, end, piece.start_price, piece.slope) for piece, end in zip(down, ends)]  # noqa: B905
        pieces = turned[::-1] + up
        corners, prices = [ends[-1]], [pieces[0].start_price if pieces else 0.0]
        slopes: list[float] = []
        for index, piece in enumerate(pieces):
            if piece.start_price - prices[-1] > least_jump + 1e-11 * abs(prices[-1]):
                corners.append(corners[-1])
                prices.append(piece.start_price)
                slopes.append(np.inf)
            end_price = max(piece.end_price, prices[-1]) if piece.slope else prices[-1]
            # A change of the binding set elsewhere in the grid may leave this bus's line as it was.
            is_outer = (index == 1 and self._down.tip is not None) or (
                index == len(pieces) - 1 and self._up.tip is not None
            )
            if slopes and not is_outer and abs(piece.slope - slopes[-1]) <= 1e-11 * piece.slope:
                corners[-1], prices[-1] = piece.end_mw, end_price
            else:
                corners.append(piece.end_mw)
                prices.append(end_price)
                slopes.append(piece.slope)
        return corners, prices, slopes
