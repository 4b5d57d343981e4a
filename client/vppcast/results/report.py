"""A run's report.html."""

from pathlib import Path

from vppcast.results.record import Record
from vppcast_core.reports.formats import money
from vppcast_core.reports.run.totals import Step
from vppcast_core.reports.run.view import report, view_of


def write_report(path: Path, record: Record) -> None:
    result = record.result
    notes = list(result.notes)
    if result.welfare:
        surplus, profit = money(result.welfare.total_surplus), money(result.welfare.total_profit)
        notes.append(
            f"Total surplus is {surplus}, and the consumers' total profit is {profit}. "
            "They serve to compare schemes: on a grid, surplus is net of the cost of all generation."
        )
    view = view_of(result, [Step.of(item) for item in record.rounds], record.curves)
    path.write_text(report(view, notes), encoding="utf-8")
