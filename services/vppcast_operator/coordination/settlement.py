"""Settles a plan against real output. Demand stays as it was committed."""

from collections.abc import Mapping

import numpy as np

from vppcast_core.messages.protocol import Settle
from vppcast_core.messages.run_result import RunResult, Settlement
from vppcast_core.values.base import Floats
from vppcast_operator.coordination.price_curves import PriceCurves


async def settle(result: RunResult, actual_kw: Mapping[str, Floats], market: PriceCurves) -> Settlement:
    demand_kw = np.sum([subregion.demand_kw for subregion in result.subregions.values()], axis=0)
    net_kw = demand_kw - np.sum(list(actual_kw.values()), axis=0)
    cleared = await market.clear(net_kw, np.array(result.price_per_kwh), result.imbalance_kw or 0.0)
    output_kw = np.maximum(list(actual_kw.values()), 0.0).sum(axis=0)
    curtailed_kw = np.minimum(cleared.curtailed_kw, output_kw)
    return Settlement(
        price_per_kwh=cleared.price_per_kwh.tolist(),
        net_demand_kw=(net_kw + curtailed_kw).tolist(),
        curtailed_kw=curtailed_kw.tolist(),
        shortfall_kw=cleared.shortfall_kw.tolist(),
        actual_kw={name: values.tolist() for name, values in actual_kw.items()},
        market_payment=float(cleared.price_per_kwh @ (net_kw + curtailed_kw)) * result.clock.hours,
        revision=result.settlement.revision + 1 if result.settlement else 1,
    )


def notices(run: str, settlement: Settlement) -> dict[str, Settle]:
    """What each aggregator needs for its bills. Curtailment is shared in proportion to output."""
    actual_kw = np.array(list(settlement.actual_kw.values()))
    output_kw = np.maximum(actual_kw, 0.0)
    total_kw = output_kw.sum(axis=0)
    curtailed = np.divide(settlement.curtailed_kw, total_kw, out=np.zeros_like(total_kw), where=total_kw > 0)
    prices = np.array(settlement.price_per_kwh)
    return {
        name: Settle(run=run, revision=settlement.revision, price_per_kwh=prices, delivered_kw=delivered_kw)
        for name, delivered_kw in zip(settlement.actual_kw, actual_kw - curtailed * output_kw, strict=True)
    }
