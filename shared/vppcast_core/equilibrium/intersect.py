"""Intersects a linear model of demand with the whole supply curve of every period at once.

The model is x = F − H·(p − p0). A point on period t's curve is named by z = (x − F) + H_tt·(p − p0), which grows
along slopes, flat stretches and jumps alike. The intersection is the root of the piecewise-linear map

    G(z) = z + (H − diag H)·(p(z) − p0)

Full Newton steps nearly always find it in a few tries. If they do not, the steps stop at each corner, which
follows a straight line from G(z) to 0 and ends after finitely many corners (Katzenelson's method).
"""

import numpy as np

from vppcast_core.equilibrium.response import Response
from vppcast_core.equilibrium.supply import Supply
from vppcast_core.values.base import Floats, Ints

_FULL_STEPS = 12
# A trace of extra sensitivity keeps the model solvable when every period is on a jump and total energy is fixed.
_RELATIVE_DAMPING = 1e-12


def intersect(supply: Supply, prices: Floats, demand: Response, damping: float) -> tuple[Floats, Floats]:
    """Returns the prices and net demands where they meet. `damping` is a least sensitivity, above zero."""
    scale = demand.diagonal * (1 + _RELATIVE_DAMPING) + damping
    knots = supply.kw - demand.demand_kw[:, None] + scale[:, None] * (supply.price - prices[:, None])
    periods = np.arange(len(prices))
    bounds = np.pad(knots, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))

    def locate(z: Floats) -> Ints:
        segment: Ints = (knots <= z[:, None]).sum(axis=1)
        return segment

    def point(z: Floats, segment: Ints) -> tuple[Floats, Floats, Floats]:
        """Price, net demand and dp/dz, measured from the nearer corner, since a wall's far one is inexact."""
        run, rise = supply.directions(segment)
        length = run + scale * rise
        nearer_right = np.abs(bounds[periods, segment + 1] - z) < np.abs(z - bounds[periods, segment])
        corner = periods, np.where(nearer_right, segment, segment - 1)
        along = (z - knots[corner]) / length
        return supply.price[corner] + along * rise, supply.kw[corner] + along * run, rise / length

    z = np.zeros(len(prices))
    segment = locate(z)
    if demand.sensitivity.ndim == 1:
        return point(z, segment)[:2]

    coupling = demand.sensitivity - np.diag(demand.diagonal)
    best = np.inf, z, segment
    for attempt in range(_FULL_STEPS + 20 * knots.size):
        if attempt == _FULL_STEPS:
            _, z, segment = best
        price, _, gradient = point(z, segment)
        residual = z + coupling @ (price - prices)
        step = np.linalg.solve(np.eye(len(z)) + coupling * gradient, -residual)
        room = bounds[periods, segment + (step > 0)] - z
        shares = np.divide(room, step, out=np.full(len(z), np.inf), where=step != 0)
        first = int(np.argmin(shares))
        if shares[first] >= 1:
            return point(z + step, segment)[:2]
        if attempt < _FULL_STEPS:
            best = min(best, (float(np.abs(residual).sum()), z, segment), key=lambda tried: tried[0])
            z = z + step
            segment = locate(z)
        else:
            corner = bounds[first, segment[first] + (step[first] > 0)]
            z = z + max(shares[first], 0.0) * step
            z[first] = corner
            segment = segment.copy()
            segment[first] = np.searchsorted(knots[first], corner, "right" if step[first] > 0 else "left")
    return point(z, segment)[:2]
