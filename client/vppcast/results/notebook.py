"""A result as a notebook shows it: a small table, and a plot."""

from collections.abc import Sequence
from pathlib import Path

from vppcast.results.saving import Saving
from vppcast_core.messages.run_result import RunResult
from vppcast_core.reports.formats import amount, horizon, money, per_kwh
from vppcast_core.reports.render import render
from vppcast_core.reports.run import plan_charts
from vppcast_core.reports.run.totals import Plan, plan_of


def as_html(result: RunResult, saving: Saving | None, notes: Sequence[str]) -> str:
    """A fragment with no style sheet, which would restyle the notebook around it."""
    rows, charts = {"Horizon": horizon(result.clock)}, []
    if saving:
        rows["Saved by planning"] = money(saving.amount, result.currency)
    if plan := plan_of(result):
        rows |= _figures(plan, result)
        over_time = result.clock.periods > 1
        charts = (
            [plan_charts.overview(plan, result.clock)] if over_time else plan_charts.by_subregion(plan, result.clock)
        )
    template = Path(__file__).with_name("templates") / "notebook.html"
    return render(template, result=result, rows=rows, charts=charts, notes=notes)


def _figures(plan: Plan, result: RunResult) -> dict[str, str]:
    hours, prices = result.clock.hours, plan.planned.price_per_kwh
    span = " to ".join(dict.fromkeys([amount(prices.min()), amount(prices.max())]))
    return {
        **{f"{trade.label} market cost": money(trade.cost, result.currency) for trade in plan.trades},
        "Demand": f"{amount(plan.total.demand_kw.sum() * hours)} kWh",
        "Expected renewables": f"{amount(plan.total.expected_kw.sum() * hours)} kWh",
        "Highest net demand": f"{amount(plan.planned.net_demand_kw.max())} kW",
        "Price": f"{span} {per_kwh(result.currency)}",
    }
