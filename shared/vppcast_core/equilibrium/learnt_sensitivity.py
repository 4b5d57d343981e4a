"""Learns how demand moves with the prices from demand alone, by BFGS."""

from collections import deque

import numpy as np

from vppcast_core.equilibrium.response import Response
from vppcast_core.values.base import Floats

# Older steps were taken among other binding limits, and teach nothing more. A steep price needs one for each period.
_MEMORY = 150
# One step may lower the sensitivity along it to this share, and no further (Powell's damping).
_LEAST_SHARE = 0.05
# In each period's own sensitivity, a step weighs this much beside the one after it.
_FADING = 0.9
# A period whose price has hardly moved takes the others' sensitivity. This is their weight.
_BORROWED = 0.1
# Too high a guess shortens a step, while too low a one wastes a round. A long search is one among
# consumers that are nearly all or nothing, where it is too low more often. So it is raised between these steps.
_CAUTION, _CAUTIOUS_STEPS = (1.5, 4.0), (25, 60)
_ROUNDING = 1e-12


class LearntSensitivity:
    """An estimate of −d(demand)/d(price), periods by periods, that is always positive definite.

    Each step s of the prices, with the fall y of demand, makes the estimate H fit H·s = y:

        H ← H + y·yᵀ/(s·y) − (H·s)(H·s)ᵀ/(s·H·s)

    The recent steps are applied, in order, to `start`, such as the `matrix` of an earlier run. Without one, they are
    applied to a diagonal that is fitted to them anew each round.
    """

    def __init__(self, start: Floats | None = None) -> None:
        self.matrix = self._start = start
        self._steps: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
        self._last: tuple[Floats, Floats] | None = None

    def observe(self, prices: Floats, demand_kw: Floats) -> Response:
        """Learns from the step since the last call, and returns this demand with the estimate."""
        if self.matrix is None:
            # Until a step shows better, demand is taken to vanish when the price doubles.
            guess = max(float(np.abs(demand_kw).max()), 1e-3) / max(float(np.abs(prices).max()), 0.01)
            self.matrix = guess * np.eye(len(prices))
        if self._last is not None and (length := np.linalg.norm(prices - self._last[0])) > 0:
            step, fall = (prices - self._last[0]) / length, (self._last[1] - demand_kw) / length
            knows_scale = bool(self._steps) or self._start is not None or step @ fall <= 0
            self._steps.append((step, _damped(step, fall, self.matrix @ step) if knows_scale else fall))
            self.matrix = self._fitted()
        self._last = prices, demand_kw
        return Response(demand_kw, self.matrix)

    def skip_step(self) -> None:
        """Demand has moved for another reason than the prices, so the next step teaches nothing. The rest is kept."""
        self._last = None

    def _fitted(self) -> Floats:
        steps, falls = np.array(self._steps).transpose(1, 0, 2)
        base = np.diag(_own_sensitivities(steps, falls)) if self._start is None else self._start
        # H = base + addedᵀ·added − takenᵀ·taken, so that only the last line works on whole matrices.
        added, taken = np.zeros_like(steps), np.zeros_like(steps)
        for row, (step, fall, from_base) in enumerate(zip(steps, falls, steps @ base, strict=True)):
            expected = from_base + (added @ step) @ added - (taken @ step) @ taken
            if step @ expected > _ROUNDING * (step @ from_base) and step @ fall > 0:
                added[row], taken[row] = fall / np.sqrt(step @ fall), expected / np.sqrt(step @ expected)
        grown = base + added.T @ added
        matrix: Floats = grown - taken.T @ taken + np.diag(_ROUNDING * np.diagonal(grown))
        return matrix


def updated(matrix: Floats, step: Floats, fall: Floats) -> Floats:
    """The estimate after one more step, for a search that keeps all that it has learnt."""
    expected = matrix @ step
    if step @ expected <= 0:
        return matrix
    fall = _damped(step, fall, expected)
    fitted: Floats = matrix + np.outer(fall, fall) / (step @ fall) - np.outer(expected, expected) / (step @ expected)
    return fitted + np.diag(_ROUNDING * np.diagonal(matrix))


def _damped(step: Floats, fall: Floats, expected: Floats) -> Floats:
    """Consumers at their limits do not move at all, which no positive definite matrix can fit."""
    found, foreseen = float(step @ fall), float(step @ expected)
    if found >= _LEAST_SHARE * foreseen:
        return fall
    weight = (1 - _LEAST_SHARE) * foreseen / (foreseen - found)
    return weight * fall + (1 - weight) * expected


def _own_sensitivities(steps: Floats, falls: Floats) -> Floats:
    """For each period, how far its demand has moved for each unit that its price has."""
    weights = _FADING ** np.arange(len(steps))[::-1]
    moved, fallen = weights @ steps**2, weights @ falls**2
    sensitivities: Floats = np.sqrt((fallen + _BORROWED * fallen.mean()) / (moved + _BORROWED * moved.mean()))
    return float(np.interp(len(steps), _CAUTIOUS_STEPS, _CAUTION)) * sensitivities
