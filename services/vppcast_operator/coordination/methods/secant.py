"""Plain prices out; only net demands back, as in the paper."""

import numpy as np

from vppcast_core.equilibrium.learnt_sensitivity import LearntSensitivity
from vppcast_core.equilibrium.secant import Secant, uneven
from vppcast_core.equilibrium.supply import Supply
from vppcast_core.equilibrium.warm_start import WarmStart
from vppcast_core.values.base import Floats
from vppcast_operator.coordination.methods.newton import play
from vppcast_operator.coordination.outcomes import Agreement
from vppcast_operator.coordination.price_curves import PriceCurves
from vppcast_operator.coordination.rounds import Rounds


async def coordinate(rounds: Rounds, market: PriceCurves, expected_kw: Floats) -> Agreement:
    warm = rounds.warm_start()
    prices = warm.prices if warm else uneven(np.array([curve.price_at(0.0) for curve in market.curves]))
    learnt = LearntSensitivity(warm.learnt if warm else None)
    search = Secant(Supply.of_curves(market.curves, expected_kw), prices, rounds.tolerance_kw, learnt)
    # A supply line with a slope of zero is a price, which even the first release answers without a sensitivity.
    agreement = await play(search, rounds, market, expected_kw, slope=np.zeros_like(prices))
    rounds.leave_for_next_run(WarmStart.at(agreement.prices, learnt.matrix))
    return agreement
