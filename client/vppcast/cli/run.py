"""`vppcast run`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from vppcast.cli.options import JsonOption, ScenarioArgument
from vppcast.runner import started

_EXIT_STATUS = {"converged": 0, "degraded": 0, "diverged": 3, "infeasible": 3}


def run(
    scenario: ScenarioArgument,
    as_json: JsonOption = False,
    out: Annotated[Path | None, typer.Option(help="A folder for the result, schedules, bills and report.")] = None,
    method: Annotated[Literal["newton", "algorithm1"] | None, typer.Option(help="In place of the scenario's.")] = None,
    scheme: Annotated[
        Literal["decentralized", "centralized", "complete", "none"] | None,
        typer.Option(help="In place of the scenario's. All but the first are for study, and run in one process."),
    ] = None,
    day: Annotated[
        str | None, typer.Option(help="Plan this day, such as 2026-06-15, in place of the scenario's.")
    ] = None,
    in_process: Annotated[bool, typer.Option("--in-process", help="Run all parties in this process.")] = False,
) -> None:
    """Start each party as a process on loopback, plan the scenario over HTTP, and stop them."""
    settings = {key: value for key, value in {"method": method, "scheme": scheme, "day": day}.items() if value}
    with started(scenario, in_process, settings) as parties:
        from vppcast.cli.show import show_result, show_round
        from vppcast.collect import plan_and_collect

        result = plan_and_collect(parties, None if as_json and not sys.stderr.isatty() else show_round, out, False)
        for note in result.notes:
            print(f"note: {note}", file=sys.stderr)
        if result.reason:
            print(f"{result.status}: {result.reason}", file=sys.stderr)
        if as_json:
            print(result.to_json(), flush=True)
        elif result.has_plan:
            show_result(result)
        if out is not None:
            print(f"Wrote {out}", file=sys.stderr)
    raise typer.Exit(_EXIT_STATUS.get(result.status, 1))
