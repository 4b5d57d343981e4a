"""Where one run's search ended, for the next to start from."""

from typing import Self

import numpy as np

from vppcast_core.equilibrium.supply import Supply
from vppcast_core.limits import MAX_MAGNITUDE
from vppcast_core.values.base import Floats, Matrix, Model, Vector
from vppcast_core.values.clock import Clock

_DAY_S = 86_400


class WarmStart(Model):
    """A search's last prices and, under secant, the sensitivity that it had learnt.

    `has_moved` says that it comes from a horizon that began earlier.
    """

    prices: Vector
    learnt: Matrix | None
    has_moved: bool

    @classmethod
    def at(cls, prices: Floats, learnt: Floats | None) -> Self | None:
        """None for numbers too large to store."""
        if max(np.abs(prices).max(), 0 if learnt is None else np.abs(learnt).max()) > MAX_MAGNITUDE:
            return None
        return cls(prices=prices, learnt=learnt, has_moved=False)

    def moved(self, old: Clock, new: Clock) -> "WarmStart | None":
        """On a later clock, whose new periods take the prices of the day before. None if the two share no period."""
        old_s, new_s = old.edges_s(), new.edges_s()[:-1]
        if old.period_minutes != new.period_minutes or not old_s[0] <= new_s[0] < old_s[-1]:
            return None
        is_known = new_s < old_s[-1]
        like_s = np.where(is_known | (new_s - _DAY_S < old_s[0]), new_s, new_s - _DAY_S)
        source = np.minimum(np.searchsorted(old_s, like_s, "right") - 1, old.periods - 1)
        # How a new period's demand is tied to the others' is not known.
        kept = np.outer(is_known, is_known) | np.eye(new.periods, dtype=bool)
        learnt = None if self.learnt is None else self.learnt[np.ix_(source, source)] * kept
        return WarmStart(prices=self.prices[source], learnt=learnt, has_moved=old != new)

    def prices_on(self, supply: Supply, otherwise: Floats) -> Floats:
        """A market that fixes a period's price offers no other."""
        offered = np.isfinite(supply.imbalance_kw(self.prices, np.zeros_like(self.prices)))
        return np.where(offered, self.prices, otherwise)
