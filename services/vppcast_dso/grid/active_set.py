"""An exact optimum, held as the set of limits that bind, and the moves that keep it optimal as the limits change."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vppcast_core.values.base import Floats, Ints
from vppcast_dso.grid.equations import BreakdownError, Equations
from vppcast_dso.grid.program import VPP, Limits, Program

# A rate of change below this, in MW per MW, is rounding.
NEGLIGIBLE = 1e-9


class Side(IntEnum):
    """Where a binding quantity is held. For the two limits, the value is the sign that its multiplier must have."""

    MIN = 1
    MAX = -1
    # Both limits are the same, so the multiplier may have either sign.
    FIXED = 0
    # A block between its limits that ties with another's price. Its multiplier is zero, and it moves when needed.
    TIED = 2


class Binding(NamedTuple):
    """The quantities that are held, in rising order, each with its side and value. The arrays are never changed."""

    quantity: Ints
    side: NDArray[np.int8]
    held_mw: Floats


class Motion(NamedTuple):
    """How outputs and multipliers change with the held values. `curvature` is the cost's second derivative."""

    output: Floats
    multipliers: Floats
    curvature: float


class Conflict(NamedTuple):
    """Proof of infeasibility: a limit is missed by `excess_mw`, which only the net demand can change, at `rate`."""

    quantity: int
    excess_mw: float
    rate: float


class ActiveSet:
    """A dual active-set method. Every multiplier always has the right sign, so a state within all limits is optimal."""

    def __init__(self, program: Program, binding: Binding) -> None:
        self.program = program
        self.binding = binding
        self._no_price = np.zeros(program.block_count)
        self._factorise()

    @property
    def net_demand_mw(self) -> float:
        return -float(self.binding.held_mw[VPP])

    @property
    def price_per_mwh(self) -> float:
        return -float(self.multipliers[VPP])

    def settle(self, limits: Limits) -> Conflict | None:
        """Moves to the optimum within these limits, or proves that there is none."""
        self._slide(limits)
        ties = np.random.default_rng(0)
        seen: set[int] = set()
        for _ in range(self.patience):
            values = self.program.quantities(self.output_mw)
            excess = np.maximum(limits.min_mw - values, values - limits.max_mw)
            # The binding readings show how far the power flow's rounding goes.
            noise = np.abs(values[self.binding.quantity] - self.binding.held_mw).max()
            excess[self.binding.quantity] = 0.0
            broken = np.flatnonzero(excess > limits.tolerance_mw + 4 * noise)
            if not np.isfinite(noise) or noise > 1e5 * limits.tolerance_mw + 1e-9 * np.abs(self.output_mw).max():
                raise BreakdownError
            if not broken.size:
                return None
            is_circling = self.is_circling(seen)
            if is_circling and abs(self.price_per_mwh) > self.program.runaway_price:
                raise BreakdownError
            worst = int(ties.choice(broken) if is_circling else broken[excess[broken].argmax()])
            side = Side.MIN if values[worst] < limits.min_mw[worst] else Side.MAX
            if (rate := self.bind(worst, side, float(values[worst]), limits)) is not None:
                return Conflict(worst, float(excess[worst]), rate)
            self._slide(limits)
        raise BreakdownError

    @property
    def patience(self) -> int:
        """More changes of the set than any one move should need."""
        return 1000 + 20 * self.program.block_count

    def is_circling(self, seen: set[int]) -> bool:
        """Whether this set came up before. Among ties, a fixed rule of choice can go round for ever."""
        mark = hash(self.binding.quantity.tobytes() + self.binding.side.tobytes())
        repeated = mark in seen
        seen.add(mark)
        return repeated

    def motion(self, held_change: Floats) -> Motion:
        output, multipliers = self._equations.solve(self._no_price, held_change)
        moving = self.program.is_curved & (np.abs(output) > NEGLIGIBLE * np.abs(held_change).max())
        if not moving.any():
            return Motion(output, np.zeros_like(multipliers), 0.0)
        return Motion(output, multipliers, float(self.program.price_slope @ output**2))

    def first_release(self, rates: Floats) -> tuple[float, int]:
        """How far the multipliers can move at these rates until one would change sign, and its position."""
        side = self.binding.side
        is_tied = side == Side.TIED
        falls = np.where(is_tied, np.abs(rates), -side * rates)
        falling = np.flatnonzero(falls > NEGLIGIBLE * np.abs(rates).max())
        if not falling.size:
            return np.inf, -1
        room = np.where(is_tied, 0.0, np.maximum(side * self.multipliers, 0.0))[falling]
        return first_to_run_out(room, falls[falling], self.program.price_tolerance, falling)

    def hold(self, held_mw: Floats, release: int | None = None) -> None:
        """Changes the held values, and lets go of the quantity at one position."""
        self.binding = self.binding._replace(held_mw=held_mw)
        if release is None:
            self._solve()
        else:
            self.binding = _without(self.binding, release)
            self._factorise()

    def bind(self, quantity: int, side: Side, value_mw: float, limits: Limits) -> float | None:
        """Holds one more quantity where it is. If the others already determine it, one of them makes way.

        If none can, nothing changes, and the result is the rate at which net demand pushes it past its limit.
        """
        row = self.program.row(quantity)
        output, rates = self._equations.solve(-side * row, np.zeros(len(self.binding.quantity)))
        binding = self.binding
        unexplained = np.abs(self.program.price_slope * output).max()
        is_vertex = len(binding.quantity) == self.program.block_count
        if is_vertex or unexplained <= NEGLIGIBLE * max(1.0, np.abs(rates).max()):
            rates[np.abs(rates) < NEGLIGIBLE] = 0.0
            step, position = self.first_release(rates)
            if step == np.inf:
                return -float(rates[VPP])
            binding = _without(binding, position)
        if limits.min_mw[quantity] == limits.max_mw[quantity]:
            side = Side.FIXED
        at = int(np.searchsorted(binding.quantity, quantity))
        self.binding = Binding(
            np.concatenate([binding.quantity[:at], [quantity], binding.quantity[at:]]),
            np.concatenate([binding.side[:at], np.array([side], dtype=np.int8), binding.side[at:]]),
            np.concatenate([binding.held_mw[:at], [value_mw], binding.held_mw[at:]]),
        )
        self._factorise()
        return None

    def _slide(self, limits: Limits) -> None:
        """Takes the held values to their limits, letting go of each one whose multiplier reaches zero on the way."""
        while True:
            quantity, side, held = self.binding
            target = np.where(side == Side.MAX, limits.max_mw[quantity], limits.min_mw[quantity])
            target = np.where(side == Side.TIED, held, target)
            if (target == held).all():
                return
            step, position = self.first_release(self.motion(target - held).multipliers)
            if step >= 1:
                self.hold(target)
                return
            self.hold(held + step * (target - held), release=position)

    def _factorise(self) -> None:
        self._equations = Equations(self.program, self.binding.quantity)
        self._solve()

    def _solve(self) -> None:
        self.output_mw, self.multipliers = self._equations.solve(self.program.price, self.binding.held_mw)


def first_to_run_out(room: Floats, rates: Floats, tolerance: float, labels: Ints) -> tuple[float, int]:
    """The step at which some room is used up, and its label.

    Of those that run out together, within the tolerance, the fastest is chosen: that keeps the equations well
    conditioned (Harris's rule).
    """
    steps = room / rates
    together = steps <= ((room + tolerance) / rates).min()
    chosen = int(np.argmax(rates * together))
    return float(steps[chosen]), int(labels[chosen])


def _without(binding: Binding, position: int) -> Binding:
    kept = np.arange(len(binding.quantity)) != position
    return Binding(binding.quantity[kept], binding.side[kept], binding.held_mw[kept])
