"""`newton` where some subregions are all or nothing in the price: the signal also carries a smoothing."""

import numpy as np

from vppcast_core.equilibrium.narrowing import Narrowing, scarcity_price
from vppcast_core.equilibrium.response import add_up
from vppcast_core.equilibrium.supply import Supply
from vppcast_core.values.base import Floats
from vppcast_operator.coordination.outcomes import Agreement, beyond_the_grid, too_slow
from vppcast_operator.coordination.price_curves import PriceCurves
from vppcast_operator.coordination.rounds import Rounds


async def coordinate(rounds: Rounds, market: PriceCurves, expected_kw: Floats) -> Agreement:
    spec, first_prices = rounds.inputs.spec, np.array([curve.price_at(0.0) for curve in market.curves])

    def supply() -> Supply:
        return Supply.of_curves(market.curves, expected_kw, scarcity_price(market.curves))

    search = Narrowing(supply(), first_prices, spec.tolerance_kw)
    for _ in range(spec.max_rounds):
        silent, rounds.smoothing = len(rounds.held), search.smoothing
        demand = add_up(await rounds.exchange(search.prices, None))
        if len(rounds.held) > silent:
            search.forget()
        # Beyond what has been fetched, a curve is only a guess.
        if await market.cover(demand.demand_kw):
            search.supply = supply()
        done = search.observe(demand)
        await rounds.note(search.imbalance_kw)
        if done and search.beyond_kw.any():
            raise beyond_the_grid(rounds.inputs.clock, search.beyond_kw)
        if done:
            return Agreement(search.billed_prices(), search.imbalance_kw)
        while await market.cover(search.aim_kw):
            search.supply = supply()
            search.step()
    raise too_slow(spec.max_rounds, search.imbalance_kw, "Raise max_rounds or tolerance_kw.")
