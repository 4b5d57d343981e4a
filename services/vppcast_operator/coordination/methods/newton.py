"""Plain prices out; net demands and their sensitivities back."""

import numpy as np

from vppcast_core.equilibrium.newton import Newton
from vppcast_core.equilibrium.response import add_up
from vppcast_core.equilibrium.supply import Supply
from vppcast_core.equilibrium.warm_start import WarmStart
from vppcast_core.values.base import Floats
from vppcast_operator.coordination.outcomes import Agreement, beyond_the_grid, too_slow
from vppcast_operator.coordination.price_curves import PriceCurves
from vppcast_operator.coordination.rounds import Rounds


async def coordinate(rounds: Rounds, market: PriceCurves, expected_kw: Floats) -> Agreement:
    supply = Supply.of_curves(market.curves, expected_kw)
    prices = np.full(len(market.curves), np.mean([curve.price_at(0.0) for curve in market.curves]))
    if warm := rounds.warm_start():
        prices = warm.prices
    agreement = await play(Newton(supply, prices, rounds.tolerance_kw), rounds, market, expected_kw, slope=None)
    rounds.leave_for_next_run(WarmStart.at(agreement.prices, None))
    return agreement


async def play(
    search: Newton, rounds: Rounds, market: PriceCurves, expected_kw: Floats, slope: Floats | None
) -> Agreement:
    """Sends the search's prices, with this slope, until it ends."""
    spec = rounds.inputs.spec

    def supply() -> Supply:
        return Supply.of_curves(market.curves, curtailable_kw=expected_kw)

    for _ in range(spec.max_rounds):
        silent = len(rounds.held)
        demand = add_up(await rounds.exchange(search.prices, slope))
        if len(rounds.held) > silent:
            search.forget()
        done = search.observe(demand)
        # Beyond what has been fetched, a curve is only a guess.
        if done and not search.beyond_kw.any() and await market.cover(demand.demand_kw):
            search.supply = supply()
            done = search.observe(demand)
        await rounds.note(search.imbalance_kw)
        if done and search.beyond_kw.any():
            raise beyond_the_grid(rounds.inputs.clock, search.beyond_kw)
        if done:
            return Agreement(search.prices, search.imbalance_kw)
        while await market.cover(search.aim_kw):
            search.supply = supply()
            search.step()
    raise too_slow(spec.max_rounds, search.imbalance_kw, "Raise max_rounds or tolerance_kw.")
