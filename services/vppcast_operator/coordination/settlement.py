"""Settles a plan against real output. Demand stays as it was committed."""

from collections.abc import Mapping

import numpy as np

from vppcast_core.logs import log
from vppcast_core.messages.protocol import SETTLE, Link, LossShares, Settle
from vppcast_core.messages.run_result import MaskedLosses, RunResult, Settlement
from vppcast_core.values.base import Floats
from vppcast_operator.coordination.masking.losses import curtailed_at_all_limits, drawn_in_shortfall
from vppcast_operator.coordination.price_curves import PriceCurves
from vppcast_operator.coordination.subregion_limits import curtailed_at_limits


async def settle(
    result: RunResult, actual_kw: Mapping[str, Floats], market: PriceCurves, links: Mapping[str, Link], timeout_s: float
) -> Settlement:
    if result.masked:
        at_limits_kw, all_at_limits_kw = {}, await curtailed_at_all_limits(result, actual_kw, links, timeout_s)
    else:
        at_limits_kw = await curtailed_at_limits(result, actual_kw, links, timeout_s)
        all_at_limits_kw = sum(at_limits_kw.values(), np.zeros(result.clock.periods))
    real_kw, planned_prices = np.array(list(actual_kw.values())), np.array(result.price_per_kwh)
    net_kw = result.total_demand_kw() - real_kw.sum(axis=0) + all_at_limits_kw
    cleared = await market.clear(net_kw, planned_prices, result.imbalance_kw or 0.0)
    # Past the import end, a DSO of the first release gives its last price even where the planned one is higher.
    prices = np.maximum(cleared.price_per_kwh, np.where(cleared.shortfall_kw > 0, planned_prices, -np.inf))
    output_kw = np.maximum(np.maximum(real_kw, 0.0).sum(axis=0) - all_at_limits_kw, 0.0)
    curtailed_kw = np.minimum(cleared.curtailed_kw, output_kw)
    if result.masked:
        drawn_kw = await drawn_in_shortfall(result, cleared.shortfall_kw, links, timeout_s)
    else:
        drawn_kw = np.maximum(np.array([part.demand_kw for part in result.subregions.values()]), 0.0).sum(axis=0)
    traded_kw = net_kw + curtailed_kw - np.minimum(cleared.shortfall_kw, drawn_kw)
    settlement = Settlement(
        price_per_kwh=prices.tolist(),
        net_demand_kw=(net_kw + curtailed_kw).tolist(),
        curtailed_kw=curtailed_kw.tolist(),
        shortfall_kw=cleared.shortfall_kw.tolist(),
        actual_kw={name: values.tolist() for name, values in actual_kw.items()},
        market_payment=float(prices @ traded_kw) * result.clock.hours,
        revision=result.settlement.revision + 1 if result.settlement else 1,
    )
    if result.masked:
        losses = MaskedLosses(
            curtailed_at_limits_kw=all_at_limits_kw.tolist(),
            curtailed_share=_share(curtailed_kw, output_kw).tolist(),
            unserved_share=_share(cleared.shortfall_kw, drawn_kw).tolist(),
        )
        return settlement.model_copy(update={"masked_losses": losses})
    if not at_limits_kw:
        return settlement
    return settlement.model_copy(
        update={"curtailed_at_limits_kw": {name: kw.tolist() for name, kw in at_limits_kw.items()}}
    )


def unserved_kw(result: RunResult, shortfall_kw: Floats) -> Floats:
    """A row for each subregion: its share of the shortfall, in proportion to its demand."""
    return _shared(shortfall_kw, np.array([subregion.demand_kw for subregion in result.subregions.values()]))


def notices(result: RunResult) -> dict[str, Settle]:
    """What each aggregator needs for its bills, once there are any. Curtailment is shared in proportion to output."""
    if (settlement := result.settlement) is None:
        return {}
    if losses := settlement.masked_losses:
        shares = LossShares(curtailed=np.array(losses.curtailed_share), unserved=np.array(losses.unserved_share))
        return {
            name: Settle(
                run=result.id,
                revision=settlement.revision,
                price_per_kwh=np.array(settlement.price_per_kwh),
                delivered_kw=np.array(actual_kw),
                shares=shares,
            )
            for name, actual_kw in settlement.actual_kw.items()
        }
    at_limits_kw = settlement.curtailed_at_limits_kw or {}
    fed_in_kw = np.array(
        [np.subtract(settlement.actual_kw[name], at_limits_kw.get(name, 0.0)) for name in result.subregions]
    )
    delivered_kw = fed_in_kw - _shared(np.array(settlement.curtailed_kw), fed_in_kw)
    unserved = unserved_kw(result, np.array(settlement.shortfall_kw))
    return {
        name: Settle(
            run=result.id,
            revision=settlement.revision,
            price_per_kwh=np.array(settlement.price_per_kwh),
            delivered_kw=delivered_kw[row],
            unserved_kw=unserved[row] if unserved[row].any() else None,
        )
        for row, name in enumerate(result.subregions)
    }


async def send_notice(link: Link, notice: Settle, timeout_s: float) -> None:
    """An aggregator that cannot be told of a shortfall still gets the rest, and bills whole schedules."""
    if notice.unserved_kw is not None and "shortfall" not in await link.features(timeout_s):
        log.warning("%s must upgrade vppcast to leave undelivered power out of its bills", link.party)
        notice = notice.model_copy(update={"unserved_kw": None})
    await link.send(SETTLE, notice, timeout_s)


def _shared(loss_kw: Floats, power_kw: Floats) -> Floats:
    """A loss, shared among the rows whose power is positive, in proportion to it. None loses more than it has."""
    power_kw = np.maximum(power_kw, 0.0)
    shared_kw: Floats = _share(loss_kw, power_kw.sum(axis=0)) * power_kw
    return shared_kw


def _share(loss_kw: Floats, total_kw: Floats) -> Floats:
    share: Floats = np.clip(np.divide(loss_kw, total_kw, out=np.zeros_like(total_kw), where=total_kw > 0), 0.0, 1.0)
    return share
