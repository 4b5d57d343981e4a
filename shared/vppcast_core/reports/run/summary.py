"""A run's answer in plain words."""

import numpy as np

from vppcast_core.reports.formats import amount, money, per_kwh, when
from vppcast_core.reports.run.totals import Plan, Trade
from vppcast_core.values.clock import Clock

# A settlement that changes the cost by more than this share of the money traded is worth explaining.
_NOTABLE_SHARE = 0.02


def answer(plan: Plan, clock: Clock, expected_cost: float | None = None) -> list[str]:
    """A paragraph on the plan and, if there is one, another on its settlement."""
    total, planned = plan.total, plan.planned
    demand_kwh, expected_kwh = total.demand_kw.sum() * clock.hours, total.expected_kw.sum() * clock.hours
    sentences = [
        f"The plan uses {amount(demand_kwh)} kWh, and expects {amount(expected_kwh)} kWh from renewables.",
        f"The VPP {_trading(planned)}, at {_paying(planned.cost, planned.currency)}.",
        _prices(planned, clock),
    ]
    if expected_cost is not None:
        paying = _paying(expected_cost, planned.currency)
        sentences.append(f"Given the forecast's error, it is expected to settle at {paying}.")
    if planned.curtailed_kwh:
        sentences.append(f"The grid cannot take {amount(planned.curtailed_kwh)} kWh, which is curtailed.")
    return [" ".join(part) for part in (sentences, _settlement(plan, clock)) if part]


def _settlement(plan: Plan, clock: Clock) -> list[str]:
    planned, settled, actual_kw = plan.planned, plan.settled, plan.total.actual_kw
    if settled is None or actual_kw is None:
        return []
    actual_kwh = actual_kw.sum() * clock.hours
    sentences = [
        f"Real output was {amount(actual_kwh)} kWh, and the plan settled at {_paying(settled.cost, settled.currency)}."
    ]
    notable = abs(settled.cost - planned.cost) > max(_NOTABLE_SHARE * np.abs(planned.costs).sum(), 0.005)
    if notable and clock.periods > 1:
        period = int(np.argmax((settled.costs - planned.costs) * np.sign(settled.cost - planned.cost)))
        miss_kw = actual_kw[period] - plan.total.expected_kw[period]
        sentences.append(
            f"The largest change came {when(clock, period)}, with output {amount(abs(miss_kw))} kW "
            f"{'above' if miss_kw > 0 else 'below'} plan and a price of {amount(settled.price_per_kwh[period])}."
        )
    if settled.shortfall_kwh:
        sentences.append(f"The grid could not deliver {amount(settled.shortfall_kwh)} kWh of what the VPP needed.")
    return sentences


def _trading(trade: Trade) -> str:
    sides = {"buys": trade.bought_kwh, "sells": trade.sold_kwh}
    return " and ".join(f"{verb} {amount(kwh)} kWh" for verb, kwh in sides.items() if kwh > 1e-3) or "trades nothing"


def _paying(cost: float, currency: str | None) -> str:
    return f"a net {'income' if cost < 0 else 'cost'} of {money(abs(cost), currency)}"


def _prices(trade: Trade, clock: Clock) -> str:
    prices, unit = trade.price_per_kwh, per_kwh(trade.currency)
    low, high = (amount(price) for price in (prices.min(), prices.max()))
    if low == high:
        return f"The price is {low} {unit} throughout." if clock.periods > 1 else f"The price is {low} {unit}."
    cheapest, dearest = (when(clock, int(period)) for period in (np.argmin(prices), np.argmax(prices)))
    return f"The price runs from {low} {unit} {cheapest} to {high} {dearest}."
