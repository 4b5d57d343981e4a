"""Newton's method without the consumers' sensitivity, which it learns from their demand instead."""

import numpy as np

from vppcast_core.equilibrium.learnt_sensitivity import LearntSensitivity
from vppcast_core.equilibrium.newton import Newton
from vppcast_core.equilibrium.response import Response
from vppcast_core.equilibrium.supply import Supply
from vppcast_core.values.base import Floats

_RIPPLE = 0.1


def uneven(prices: Floats) -> Floats:
    """Prices near these that differ from period to period, the same in every run.

    At a flat price a car charges evenly, so equal jumps in demand would pair its arrival with its departure.
    """
    size = max(float(np.abs(prices).max()), 0.01)
    return prices + _RIPPLE * size * np.random.default_rng(0).uniform(-1, 1, len(prices))


class Secant(Newton):
    """A search for the prices at which demand meets supply, which reads only the demand of each response."""

    # A round teaches something wherever it lands, so trying a step again is seldom worth one.
    lenient_steps = 400
    flat_enough = 0.9

    def __init__(
        self, supply: Supply, start_prices: Floats, tolerance_kw: float, learnt: LearntSensitivity | None = None
    ) -> None:
        super().__init__(supply, start_prices, tolerance_kw)
        self.learnt = learnt or LearntSensitivity()

    def observe(self, demand: Response) -> bool:
        if self._probe is None:
            return super().observe(self.learnt.observe(self.prices, demand.demand_kw))
        # A prohibitive price says nothing about ordinary ones.
        assert self.learnt.matrix is not None
        return super().observe(Response(demand.demand_kw, self.learnt.matrix))

    def forget(self) -> None:
        super().forget()
        self.learnt.skip_step()
