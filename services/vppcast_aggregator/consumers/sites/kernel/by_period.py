"""Factors the system for a site with few devices, in time that grows with the cube of their number.

Each period's λ is eliminated first. That leaves a block-tridiagonal system for ν, which is factored as a Kalman filter
would, one state at a time, with no subtraction on the diagonal: `give` spans thirty powers of ten.
"""

from vppcast_aggregator.consumers.jit import step
from vppcast_aggregator.consumers.sites.kernel.arrays import TINY, Filter, Groups, Site, clear
from vppcast_core.values.base import Floats


@step
def factor_by_period(site: Site, groups: Groups, work: Filter) -> None:
    """`square` is how far the states so far can be moved together, for a unit of their value."""
    n, periods = site.states, len(site.balance)
    square, gains, keep, gained, spread = work.square, work.gains, site.keep, groups.gained_give, groups.spread
    over_total = groups.others[len(keep)]
    for j in range(n):
        for t in range(periods):
            passed_on = gained[j, t] * gained[j, t] * groups.others[j, t] * over_total[t]
            spread[j, t] = (spread[j, t] + passed_on) / (groups.give[j, t] + TINY)
        for i in range(n):
            square[j, i] = 0.0
    for t in range(periods):
        for j in range(n):
            own, kept, share = square[j, j], keep[j, t], gained[j, t] * over_total[t]
            for i in range(n):
                square[j, i] = square[j, i] * kept * keep[i, t] - share * gained[i, t]
            square[j, j] = own * kept * kept + spread[j, t]
        for j in range(n):
            own, room = square[j, j], groups.state_give[j, t]
            pivot = 1.0 / (own + room) if own + room > TINY else 0.0
            left = room * pivot
            work.pivots[t, j] = pivot
            for i in range(n):
                gains[t, j, i] = -square[j, i] * pivot
            for i in range(n):
                if i != j:
                    before, link = square[i, i], square[i, j]
                    for k in range(n):
                        square[i, k] += link * gains[t, j, k]
                    square[i, i], square[i, j] = max(square[i, i], 1e-15 * before), link * left
            for i in range(n):
                square[j, i] *= left
            gains[t, j, j] = left


@step
def solve_by_period(site: Site, work: Filter, values: Floats) -> None:
    n, periods, gains, vector, keep = site.states, len(site.balance), work.gains, work.vector, site.keep
    for j in range(n):
        vector[j] = 0.0
    for t in range(periods):
        for j in range(n):
            vector[j] = vector[j] * keep[j, t] + values[j, t]
        for j in range(n):
            own = vector[j] if abs(vector[j]) > TINY else 0.0
            work.innovations[t, j], vector[j] = own * work.pivots[t, j], 0.0
            for i in range(n):
                vector[i] += gains[t, j, i] * own
    for j in range(n):
        vector[j] = 0.0
    for t in range(periods - 1, -1, -1):
        for j in range(n - 1, -1, -1):
            total = work.innovations[t, j]
            for i in range(n):
                total += gains[t, j, i] * vector[i]
            vector[j] = values[j, t] = total
        for j in range(n):
            vector[j] *= keep[j, t]


@step
def weigh_by_inverse(site: Site, work: Filter, reach: Floats) -> None:
    """Sets `innovations[t]` to period t's diagonal block of S⁻¹, times `reach[:, t]`."""
    n, block, row, gains, keep = site.states, work.square, work.vector, work.gains, site.keep
    clear(block, n)
    for t in range(len(site.balance) - 1, -1, -1):
        for j in range(n - 1, -1, -1):
            own = work.pivots[t, j]
            for k in range(n):
                entry = 0.0
                for i in range(n):
                    entry += gains[t, j, i] * block[k, i]
                row[k] = entry
                own += entry * gains[t, j, k]
            for k in range(n):
                block[j, k] = block[k, j] = row[k]
            block[j, j] = own
        for j in range(n):
            entry = 0.0
            for i in range(n):
                entry += block[j, i] * reach[i, t]
                block[j, i] *= keep[j, t] * keep[i, t]
            work.innovations[t, j] = entry


@step
def carry_forward(site: Site, work: Filter, reach: Floats, carried: Floats, count: float, total: Floats) -> None:
    """The forward half of `solve_by_period`, for all earlier prices side by side."""
    n, periods, gains = site.states, len(site.balance), work.gains
    for t in range(periods):
        for j in range(n):
            carried[j, t] = reach[j, t]
            scale, kept = count * work.innovations[t, j], site.keep[j, t]
            for k in range(t):
                # What has faded to nothing would go on to denormal numbers, which are a hundred times slower.
                carried[j, k] = carried[j, k] * kept if abs(carried[j, k]) > TINY else 0.0
                total[t, k] -= scale * carried[j, k]
            total[t, t] -= scale * reach[j, t]
        for j in range(n):
            for i in range(n):
                link = gains[t, j, i]
                if i != j and link != 0.0:
                    for k in range(t + 1):
                        carried[i, k] += link * carried[j, k]
            left = gains[t, j, j]
            for k in range(t + 1):
                carried[j, k] *= left
