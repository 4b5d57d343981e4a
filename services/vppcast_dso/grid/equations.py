"""The optimality conditions of the clearing, once it is known which limits bind."""

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from vppcast_core.values.base import Floats, Ints
from vppcast_dso.grid.program import Program


class BreakdownError(Exception):
    """Rounding has defeated the exact method from this start."""


class Equations:
    """The linear equations that the optimum satisfies for one set of binding limits.

    With `A` the rows of the binding readings and `y` their multipliers:

        price + price_slope·g = Aᵀ·y    for each block that is free to move
        A·g = held                      for each binding reading
        g = held                        for each other block

    Free blocks with a quadratic cost are eliminated, which leaves at most two unknowns for each binding reading.
    """

    def __init__(self, program: Program, binding: Ints) -> None:
        self._program = program
        self._binding = binding
        count = int(np.searchsorted(binding, program.block_count))
        self._blocks, readings = binding[:count], binding[count:].tolist()
        self._rows = np.array([program.row(reading) for reading in readings]).reshape(-1, program.block_count)
        is_free = np.ones(program.block_count, dtype=bool)
        is_free[self._blocks] = False
        self.curved = np.flatnonzero(is_free & program.is_curved)
        self._straight = np.flatnonzero(is_free & ~program.is_curved)
        self._give = 1 / program.price_slope[self.curved]
        self._weighted = self._rows[:, self.curved] * self._give
        size = len(readings)
        if size < len(self._straight) or size > is_free.sum():
            raise BreakdownError
        if size:
            matrix = np.zeros((size + len(self._straight),) * 2)
            matrix[:size, :size] = self._weighted @ self._rows[:, self.curved].T
            matrix[:size, size:] = self._rows[:, self._straight]
            matrix[size:, :size] = matrix[:size, size:].T
            self._factors, self._pivots, singular = dgetrf(matrix)
            if singular:
                raise BreakdownError

    def solve(self, price: Floats, held_mw: Floats) -> tuple[Floats, Floats]:
        """The outputs, and for each binding quantity the rate at which the cost rises with its held value."""
        count, size = len(self._blocks), len(self._rows)
        output = np.zeros(len(price))
        output[self._blocks] = held_mw[:count]
        multipliers = np.zeros(size)
        marginal = price
        # The second pass wins back the digits that the elimination loses on nearly linear costs.
        for _ in range(2):
            output[self.curved] -= self._give * marginal[self.curved]
            if size:
                residual = np.concatenate([held_mw[count:] - self._rows @ output, marginal[self._straight]])
                step = dgetrs(self._factors, self._pivots, residual)[0]
                multipliers += step[:size]
                output[self._straight] += step[size:]
                output[self.curved] += step[:size] @ self._weighted
            marginal = price + self._program.price_slope * output - multipliers @ self._rows
        return output, np.concatenate([marginal[self._blocks], multipliers])
