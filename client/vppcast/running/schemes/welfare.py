"""Total surplus and total profit."""

from collections.abc import Sequence

import numpy as np

from vppcast.results.result import Welfare
from vppcast_core.messages.protocol import MarketMessage
from vppcast_core.messages.run_result import RunResult
from vppcast_core.messages.schedules import Utility
from vppcast_dso.embedded import Dso
from vppcast_operator.embedded import RunInputs


def welfare_of(result: RunResult, utilities: Sequence[Utility], dso: Dso, inputs: RunInputs) -> Welfare:
    """Surplus is ΣU − ∫λ (Definition 2), and profit is ΣU − λ·ΣD − the cost of predictions."""
    outcome, hours = result.settlement or result, result.clock.hours
    utility = np.sum([part.utility for part in utilities], axis=0)
    prediction_cost = np.sum([part.prediction_cost for part in utilities], axis=0)
    demand_kw = np.sum([subregion.demand_kw for subregion in result.subregions.values()], axis=0)
    net_kw = np.array(outcome.net_demand_kw)
    market = MarketMessage(run=result.id, clock=inputs.clock, planned_at_s=inputs.planned_at_s)
    surplus = utility - dso.cost_of_demand(market, net_kw, demand_kw - net_kw) * hours
    profit = utility - np.array(outcome.price_per_kwh) * demand_kw * hours - prediction_cost
    return Welfare(
        total_surplus=surplus.sum(),
        total_profit=profit.sum(),
        surplus_by_period=surplus.tolist(),
        profit_by_period=profit.tolist(),
    )
