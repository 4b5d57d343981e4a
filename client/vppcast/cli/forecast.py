"""`vppcast forecast`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from vppcast.cli.options import FirstDayOption, JsonOption, ScenarioArgument


def forecast(
    scenario: ScenarioArgument,
    first_day: FirstDayOption = None,
    last_day: Annotated[
        str | None, typer.Option("--to", metavar="DAY", help="The last day. By default, the weather's last whole day.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for the quantiles and report.html.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Forecast the quantiles of renewable output day by day, and score them where real output is known."""
    from vppcast.analysis.forecast.replay import replay
    from vppcast.analysis.forecast.report import summary, write_report
    from vppcast.analysis.forecast.scores import HEADINGS, finding, rows, scope
    from vppcast.analysis.progress import with_bar
    from vppcast.cli.display import console, table
    from vppcast.results.folder import prepare_folder
    from vppcast.scenario.scenario import load_scenario

    if out is not None:
        prepare_folder(out)
    found = replay(load_scenario(scenario).without_feeds("a replay of forecasts"), first_day, last_day, with_bar)
    for note in found.notes:
        print(f"note: {note}", file=sys.stderr)
    for reason in found.skipped:
        print(f"skipped {reason}", file=sys.stderr)
    if as_json:
        print(summary(found), flush=True)
    else:
        screen = console()
        if scores := rows(found):
            screen.print(table(HEADINGS, scores))
        screen.print("\n".join([scope(found), *map(finding, found.subregions)]), soft_wrap=True)
    if out is not None:
        write_report(out, found)
        print(f"Wrote {out / 'report.html'}", file=sys.stderr)
