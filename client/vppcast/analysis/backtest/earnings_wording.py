"""What planning earned, in plain words."""

from vppcast.analysis.backtest.earnings import CONFIDENCE, FEWEST_DAYS, Costs, Earned
from vppcast.analysis.backtest.predictions import UNMANAGED
from vppcast.analysis.backtest.scores import Backtest, Score
from vppcast.results.saving_wording import failings, listed
from vppcast_core.reports.formats import amount, counted, money


def answer(backtest: Backtest) -> list[str]:
    """The one figure, then how sure it is, and then what money does not show."""
    earned, total, currency = backtest.earned, backtest.total, backtest.currency
    if earned is None or total is None:
        return []
    figure = f"{'lost' if round(earned.amount, 2) < 0 else 'earned'} {money(abs(earned.amount), currency)}"
    return [
        f"Planning would have {figure} in {counted(backtest.days_replayed, 'day')}, against unmanaged demand.",
        _how_sure(earned, backtest.days_replayed, currency),
        *_side_effect("Unmanaged, demand would", total.costs[UNMANAGED]),
        *_side_effect("As planned, it would", total.costs["vppcast"]),
    ]


def _how_sure(earned: Earned, days: int, currency: str | None) -> str:
    low, high = earned.low_per_day, earned.high_per_day
    if low is None or high is None:
        return f"That says little about other days: replay at least {FEWEST_DAYS}, and better a few weeks."
    doubt = "Chance could explain that." if low <= 0 <= high else "Other seasons may differ."
    return (
        f"That is {money(earned.per_day, currency)} a day, and planning was ahead on {earned.days_ahead:,} of the "
        f"{days:,}. Over many days like these, the mean is between {money(low, currency)} and "
        f"{money(high, currency)} a day, with {CONFIDENCE:.0%} confidence. {doubt}"
    )


def _side_effect(subject: str, costs: Costs) -> list[str]:
    effects = failings(costs.over_limit_kwh, costs.short_kwh, costs.outside_band_degree_hours)
    if round(costs.shortfall_kwh, 1):
        effects.insert(0, f"ask for {amount(costs.shortfall_kwh, 3)} kWh more than the grid could deliver")
    return [f"{subject} {listed(effects)}."] if effects else []


def earning_rows(total: Score) -> list[list[str]]:
    """A label, the cost unmanaged, the cost as planned, and what planning earned. What neither has is left out."""
    alone, planned = total.costs[UNMANAGED], total.costs["vppcast"]
    parts = {
        "Energy that the grid could not deliver": (alone.undelivered, planned.undelivered),
        "Fees on imports and exports": (alone.fees, planned.fees),
        "Peak fees": (alone.peak_fees, planned.peak_fees),
        "Battery wear": (alone.wear, planned.wear),
    }
    paid = {
        "Energy from the market": (alone.cost, planned.cost),
        **{key: two for key, two in parts.items() if any(two)},
    }
    rows = [[label, money(first), money(second), money(first - second)] for label, (first, second) in paid.items()]
    unpaid = {
        "Energy in store at the end": planned.stored_value - alone.stored_value,
        "Worth of the power to consumers": planned.utility - alone.utility,
    }
    rows += [[label, "", "", money(gain)] for label, gain in unpaid.items() if round(gain, 2)]
    return [*rows, ["Earned in all", "", "", money(total.earned())]]
