"""A sparse program with a separable quadratic cost, written a vector at a time, for HiGHS and Clarabel."""

import clarabel
import numpy as np
from scipy import optimize, sparse


class Program:
    """Variables are arrays of column numbers. A term is (coefficients, variables), with one entry a row."""

    def __init__(self):
        self.low, self.high, self.size = np.zeros(0), np.zeros(0), np.zeros(0)
        self._entries, self._row_low, self._row_high = [], [], []

    def variables(self, number, low, high, size):
        """`size` is their order of magnitude: the solvers see them divided by it."""
        first, zeros = len(self.low), np.zeros(number)
        self.low, self.high = np.append(self.low, zeros + low), np.append(self.high, zeros + high)
        self.size = np.append(self.size, zeros + size)
        return first + np.arange(number)

    def rows(self, terms, low=-np.inf, high=np.inf):
        zeros = np.zeros(max(len(columns) for _, columns in terms))
        rows = len(self._row_low) + np.arange(len(zeros))
        self._entries += [np.broadcast_arrays(rows, columns, zeros + factors) for factors, columns in terms]
        self._bound_rows(zeros + low, zeros + high)

    def total(self, terms, low=-np.inf, high=np.inf):
        """One row that sums all entries of the terms."""
        self._entries += [np.broadcast_arrays(len(self._row_low), columns, factors) for factors, columns in terms]
        self._bound_rows([low], [high])

    def _bound_rows(self, low, high):
        self._row_low.extend(low)
        self._row_high.extend(high)

    def vector(self, terms):
        dense = np.zeros(len(self.low))
        for factors, columns in terms:
            np.add.at(dense, columns, factors)
        return dense

    def _scaled_rows(self):
        rows, columns, factors = map(np.concatenate, zip(*self._entries, strict=True))
        shape = len(self._row_low), len(self.low)
        matrix = sparse.csr_array((factors * self.size[columns], (rows, columns)), shape)
        scale = 1 / np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1e-30)
        return sparse.diags_array(scale) @ matrix, scale * self._row_low, scale * self._row_high

    def solve_linear(self, terms, integers=(), seconds=60, gap=0):
        """The best point found and a lower bound on the cost, or (None, infinity) if no point is feasible."""
        cost, whole = self.vector(terms) * self.size, np.zeros(len(self.low))
        unit = np.abs(cost).max() / 100 or 1
        whole[list(integers)] = 1
        found = optimize.milp(
            cost / unit,
            integrality=whole,
            bounds=optimize.Bounds(self.low / self.size, self.high / self.size),
            constraints=optimize.LinearConstraint(*self._scaled_rows()),
            options={"time_limit": seconds, "mip_rel_gap": gap},
        )
        if found.status == 2:
            return None, np.inf
        if found.x is None:
            raise TimeoutError(found.message)
        return found.x * self.size, unit * (found.mip_dual_bound if whole.any() else found.fun)

    def solve_quadratic(self, terms, squares):
        """The point of least terms + squares·x²/2. The program must be feasible."""
        cost, curvature = self.vector(terms) * self.size, self.vector(squares) * self.size**2
        if not curvature.any():
            return self.solve_linear(terms)[0]
        unit = max(np.abs(cost).max(), curvature.max()) / 100
        matrix, low, high = self._scaled_rows()
        matrix = sparse.vstack([matrix, sparse.eye_array(len(cost))], format="csr")
        low, high = np.append(low, self.low / self.size), np.append(high, self.high / self.size)
        equal = low == high
        above, below = np.isfinite(high) & ~equal, np.isfinite(low) & ~equal
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
        found = clarabel.DefaultSolver(
            sparse.diags_array(curvature / unit, format="csc"),
            cost / unit,
            sparse.vstack([matrix[equal], matrix[above], -matrix[below]], format="csc"),
            np.concatenate([high[equal], high[above], -low[below]]),
            [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(above.sum() + below.sum())],
            settings,
        ).solve()
        if found.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
            raise ArithmeticError(f"Clarabel ended with {found.status}")
        return np.clip(np.array(found.x) * self.size, self.low, self.high)
