"""Total surplus and total profit."""

from collections.abc import Iterable, Sequence

import numpy as np

from vppcast.results.result import Welfare
from vppcast_core.messages.protocol import MarketMessage
from vppcast_core.messages.run_result import RunResult
from vppcast_core.messages.schedules import Shedding, Utility
from vppcast_core.values.base import Floats
from vppcast_dso.embedded import Dso
from vppcast_operator.embedded import RunInputs, unserved_kw


def welfare_of(
    result: RunResult, utilities: Sequence[Utility], dso: Dso, inputs: RunInputs, sheddings: Iterable[Shedding] = ()
) -> Welfare:
    """Surplus is ΣU − ∫λ (Definition 2), and profit is ΣU − λ·ΣD − the cost of predictions.

    Both count only the power that arrived. `sheddings` is read only if some did not.
    """
    outcome, hours = result.settlement or result, result.clock.hours
    utility = np.sum([part.utility for part in utilities], axis=0)
    prediction_cost = np.sum([part.prediction_cost for part in utilities], axis=0)
    demand_kw = result.total_demand_kw()
    net_kw = np.array(outcome.net_demand_kw)
    if result.settlement and any(result.settlement.shortfall_kw):
        lost_kw = unserved_kw(result, np.array(result.settlement.shortfall_kw)).sum(axis=0)
        highest_price = max(*result.settlement.price_per_kwh, *result.price_per_kwh or (), 0.0)
        utility = utility - _loss_per_h(lost_kw, list(sheddings), highest_price) * hours
        demand_kw, net_kw = demand_kw - lost_kw, net_kw - lost_kw
    market = MarketMessage(run=result.id, clock=inputs.clock, planned_at_s=inputs.planned_at_s)
    surplus = utility - dso.cost_of_demand(market, net_kw, demand_kw - net_kw + _curtailed_at_limits_kw(result)) * hours
    profit = utility - np.array(outcome.price_per_kwh) * demand_kw * hours - prediction_cost
    return Welfare(
        total_surplus=surplus.sum(),
        total_profit=profit.sum(),
        surplus_by_period=surplus.tolist(),
        profit_by_period=profit.tolist(),
    )


def _curtailed_at_limits_kw(result: RunResult) -> Floats:
    """It was there to be used, so the area under the price starts before it, and a plan that wastes less gains."""
    if result.settlement:
        parts = list((result.settlement.curtailed_at_limits_kw or {}).values())
    else:
        parts = [part.curtailed_kw for part in result.subregions.values() if part.curtailed_kw]
    return sum(map(np.array, parts), np.zeros(result.clock.periods))


def _loss_per_h(lost_kw: Floats, sheddings: Sequence[Shedding], highest_price: float) -> Floats:
    """The utility that a shortfall takes away.

    Fixed demand, energy needs and `min_kw` have no stated worth. Were they cut for free, a plan would gain by counting
    on output that is not there. So demand that can be spared goes first, and the rest counts at the highest price.
    """
    spare_kw = np.sum([part.spare_kw for part in sheddings], axis=0)
    shed_kw = np.minimum(lost_kw, spare_kw)
    share = np.divide(shed_kw, spare_kw, out=np.zeros_like(shed_kw), where=spare_kw > 0)
    losses = [share * part.linear_loss_per_h + share**2 * part.quadratic_loss_per_h for part in sheddings]
    loss: Floats = np.sum(losses, axis=0) + (lost_kw - shed_kw) * highest_price
    return loss
