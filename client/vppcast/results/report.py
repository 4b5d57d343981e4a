"""A run's report.html."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from vppcast.results import limit_wording, saving_wording, site_charts
from vppcast.results.frames import Statements
from vppcast.results.record import Record
from vppcast.results.saving import LeftAlone
from vppcast.results.site_shares import Shares, bill_rows
from vppcast_core.reports.chart import Chart
from vppcast_core.reports.formats import money
from vppcast_core.reports.render import render
from vppcast_core.reports.run.totals import Step
from vppcast_core.reports.run.view import report, view_of


@dataclass(frozen=True)
class SitesView:
    """The words and charts that show sites and limits. One period has no charts."""

    fleet: str
    headline: str
    comparison: list[str]
    costs: list[list[str]]
    shares: list[str]
    bills: list[list[str]]
    limits: list[limit_wording.Limit]
    misses: list[limit_wording.Misses]
    passed_in_fact: list[str]
    saving_chart: Chart | None
    limit_chart: Chart | None
    site_chart: Chart | None

    @classmethod
    def of(cls, record: Record, aggregators: Mapping[str, Statements]) -> Self:
        result = record.result
        clock, saving, reports = result.clock, result.saving, result._reports
        alone, limits = LeftAlone.of(result, reports, record.curves), limit_wording.limits_of(reports)
        alone_kw = {name: alone.subregions_kw[name] for name, part in reports.items() if part.sites}
        uses = {limit.subregion: use for limit in limits if (use := reports[limit.subregion].connection)}
        with_sites = {name: aggregators[name] for name in alone_kw}
        over_time = clock.periods > 1
        return cls(
            fleet=saving_wording.fleet(reports),
            headline=saving_wording.headline(saving, result.currency) if saving else "",
            comparison=saving_wording.comparison(saving, result.currency) if saving else [],
            costs=saving_wording.cost_rows(saving) if saving else [],
            shares=Shares.of(with_sites.values(), result.id).sentences(result.currency) if saving else [],
            bills=bill_rows(with_sites, result.id) if result.settlement else [],
            limits=limits,
            misses=limit_wording.misses_of(reports, clock),
            passed_in_fact=limit_wording.passed_at_settlement(result, reports),
            saving_chart=site_charts.saving_chart(result, alone) if saving and over_time else None,
            limit_chart=site_charts.limit_chart(clock, uses, alone_kw) if uses and over_time else None,
            site_chart=site_charts.site_chart(clock, reports) if saving and over_time else None,
        )


def write_report(path: Path, record: Record, aggregators: Mapping[str, Statements]) -> None:
    result = record.result
    notes = list(result.notes)
    if result.welfare:
        surplus = money(result.welfare.total_surplus, result.currency)
        profit = money(result.welfare.total_profit, result.currency)
        notes.append(
            f"Total surplus is {surplus}, and the consumers' total profit is {profit}. "
            "They serve to compare schemes: on a grid, surplus is net of the cost of all generation."
        )
    view = view_of(result, [Step.of(item) for item in record.rounds], record.curves)
    if any(part.sites or part.connection for part in result._reports.values()):
        sites = SitesView.of(record, aggregators)
        shown = {*(misses.note() for misses in sites.misses), *sites.passed_in_fact}
        notes = [note for note in notes if note not in shown]
        page = render(Path(__file__).with_name("templates") / "sites.html", view=view, sites=sites, notes=notes)
    else:
        page = report(view, notes)
    path.write_text(page, encoding="utf-8")
