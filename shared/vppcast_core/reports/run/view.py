"""All that the templates `run.html` and `report.html` show of a run."""

from collections.abc import Sequence
from dataclasses import dataclass

from vppcast_core.messages.run_result import RunResult
from vppcast_core.reports.chart import Chart
from vppcast_core.reports.render import SHARED_TEMPLATES, render
from vppcast_core.reports.run import plan_charts
from vppcast_core.reports.run.convergence import ERROR_NAMES, convergence
from vppcast_core.reports.run.curve_chart import curve_chart
from vppcast_core.reports.run.summary import answer
from vppcast_core.reports.run.totals import Plan, Step, plan_of
from vppcast_core.values.price_curve import PriceCurve


@dataclass(frozen=True)
class PlanView:
    """The words and charts that show a plan. One period has no charts over time."""

    facts: Plan
    answer: list[str]
    overview: Chart | None
    subregions: list[Chart]
    grid: Chart | None
    curve: Chart | None


@dataclass(frozen=True)
class RunView:
    """All that a page shows of a run, with or without a plan."""

    result: RunResult
    steps: Sequence[Step]
    error_name: str
    convergence: Chart | None
    plan: PlanView | None


def view_of(result: RunResult, steps: Sequence[Step], curves: Sequence[PriceCurve]) -> RunView:
    clock, plan = result.clock, None
    if facts := plan_of(result):
        plan = PlanView(
            facts,
            answer(facts, clock, result.expected_cost),
            plan_charts.overview(facts, clock) if clock.periods > 1 else None,
            plan_charts.by_subregion(facts, clock),
            plan_charts.exchange_with_grid(facts, clock) if clock.periods > 1 else None,
            curve_chart(facts, clock, curves, expected=any(result.error_std_kw or ())) if curves else None,
        )
    return RunView(result, steps, ERROR_NAMES[result.method], convergence(result, steps) if steps else None, plan)


def report(view: RunView, notes: Sequence[str] = ()) -> str:
    """One HTML file that opens offline."""
    return render(SHARED_TEMPLATES / "report.html", view=view, notes=notes)
