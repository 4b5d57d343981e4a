"""A run's answer in plain words."""

import numpy as np

from vppcast_core.clock import Clock
from vppcast_core.pages.run.facts import Plan, Trade
from vppcast_core.pages.wording import amount, money, when


def answer(plan: Plan, clock: Clock) -> str:
    total, planned = plan.total, plan.planned
    demand_kwh, expected_kwh = total.demand_kw.sum() * clock.hours, total.expected_kw.sum() * clock.hours
    sentences = [
        f"The plan uses {amount(demand_kwh)} kWh, and expects {amount(expected_kwh)} kWh from renewables.",
        f"The VPP {_trading(planned)}, and {_paying(planned)}.",
        _prices(planned, clock),
    ]
    if planned.curtailed_kwh:
        sentences.append(f"The grid cannot take {amount(planned.curtailed_kwh)} kWh, which is curtailed.")
    if plan.settled and total.actual_kw is not None:
        actual_kwh = total.actual_kw.sum() * clock.hours
        sentences.append(f"Settled on real output of {amount(actual_kwh)} kWh, it {_paying(plan.settled)}.")
        if plan.settled.shortfall_kwh:
            sentences.append(f"The grid could not deliver {amount(plan.settled.shortfall_kwh)} kWh of what it needed.")
    return " ".join(sentences)


def _trading(trade: Trade) -> str:
    sides = {"buys": trade.bought_kwh, "sells": trade.sold_kwh}
    return " and ".join(f"{verb} {amount(kwh)} kWh" for verb, kwh in sides.items() if kwh > 1e-3) or "trades nothing"


def _paying(trade: Trade) -> str:
    return f"earns {money(-trade.cost)}" if trade.cost < 0 else f"pays {money(trade.cost)}"


def _prices(trade: Trade, clock: Clock) -> str:
    prices = trade.price_per_kwh
    low, high = (amount(price) for price in (prices.min(), prices.max()))
    if low == high:
        return f"The price is {low} per kWh{' throughout' * (clock.periods > 1)}."
    cheapest, dearest = (when(clock, int(period)) for period in (np.argmin(prices), np.argmax(prices)))
    return f"The price runs from {low} per kWh {cheapest} to {high} {dearest}."
