"""`vppcast backtest`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from vppcast.cli.options import FirstDayOption, JsonOption, ScenarioArgument


def backtest(
    scenario: ScenarioArgument,
    first_day: FirstDayOption = None,
    last_day: Annotated[
        str | None, typer.Option("--to", metavar="DAY", help="The last day. By default, the history's last whole day.")
    ] = None,
    every: Annotated[
        float | None,
        typer.Option(metavar="MINUTES", help="Plan again this often, in place of the scenario's schedule."),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for the tables and report.html.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Replay past days from the scenario's files, and show what planning would have earned."""
    from vppcast.analysis.backtest.earnings_wording import answer
    from vppcast.analysis.backtest.replay import replay
    from vppcast.analysis.backtest.report import write_report
    from vppcast.analysis.backtest.summary import findings, scope, tables
    from vppcast.analysis.progress import with_bar
    from vppcast.cli.display import console, table
    from vppcast.results.folder import prepare_folder

    if out is not None:
        prepare_folder(out)
    found = replay(scenario, first_day, last_day, with_bar, every)
    for note in found.notes:
        print(f"note: {note}", file=sys.stderr)
    for item in found.skipped:
        print(f"skipped {item.day}, {item.status}: {item.reason}", file=sys.stderr)
    if as_json:
        print(found.to_json(), flush=True)
    else:
        screen = console()
        # The answer comes last, where a long table cannot scroll it away.
        for part in reversed(tables(found)):
            screen.print(f"\n{part.title}", table(part.headings, part.rows))
        screen.print("\n".join([scope(found), *findings(found)]), soft_wrap=True)
        for position, sentence in enumerate(answer(found)):
            screen.print(sentence if position else f"\n{sentence}", style=None if position else "bold", soft_wrap=True)
    if out is not None:
        write_report(out, found)
        print(f"Wrote {out / 'report.html'}", file=sys.stderr)
    if not found.days:
        raise typer.Exit(2 if all(item.status == "bad input" for item in found.skipped) else 3)
