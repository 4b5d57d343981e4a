"""`newton` and `secant` where some subregions are all or nothing in the price: the signal also carries a smoothing."""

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

    totals_only = rounds.method == "secant"
    narrowing = Narrowing(supply(), first_prices, rounds.tolerance_kw, totals_only, rounds.warm_start())
    path, slope = narrowing.path, np.zeros_like(first_prices) if totals_only else None
    for _ in range(spec.max_rounds):
        silent, rounds.smoothing = len(rounds.held), narrowing.smoothing
        demand = add_up(await rounds.exchange(path.prices, slope))
        if len(rounds.held) > silent:
            path.forget()
        # Beyond what has been fetched, a curve is only a guess.
        if await market.cover(demand.demand_kw):
            path.supply = supply()
        done = narrowing.observe(demand)
        await rounds.note(path.imbalance_kw)
        if done and path.beyond_kw.any():
            raise beyond_the_grid(rounds.inputs.clock, path.beyond_kw)
        if done:
            rounds.leave_for_next_run(narrowing.ending())
            return Agreement(narrowing.billed_prices(), path.imbalance_kw)
        while await market.cover(path.aim_kw):
            path.supply = supply()
            path.step()
    raise too_slow(spec.max_rounds, path.imbalance_kw, "Raise max_rounds or tolerance_kw.")
