"""`vppcast run`."""

import sys
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from vppcast.cli.options import JsonOption, ScenarioArgument
from vppcast.running.runner import started
from vppcast_core.errors import InputError

if TYPE_CHECKING:
    from vppcast.running.local_cluster.local import LocalCluster
    from vppcast.running.parties import Parties

_EXIT_STATUS = {"converged": 0, "degraded": 0, "diverged": 3, "infeasible": 3}
_NO_DASHBOARD = (
    "--serve needs the operator as a service, but a study scheme runs in one process; use --scheme decentralized"
)
_TOY_EXAMPLES = ("paper", "day")
_TOY_NUMBERS = """
These are the paper's toy numbers. Its prices have no currency, and are far from any real tariff.
For 200 homes on realistic prices, and the money that planning saves them, run:

    vppcast run community --out plan"""


def run(
    scenario: ScenarioArgument,
    as_json: JsonOption = False,
    out: Annotated[Path | None, typer.Option(help="A folder for the result, schedules, bills and report.")] = None,
    method: Annotated[
        Literal["newton", "secant", "algorithm1"] | None, typer.Option(help="In place of the scenario's.")
    ] = None,
    scheme: Annotated[
        Literal["decentralized", "centralized", "complete", "none"] | None,
        typer.Option(help="In place of the scenario's. All but the first are for study, and run in one process."),
    ] = None,
    day: Annotated[
        str | None, typer.Option(help="Plan this day, such as 2026-06-15, in place of the scenario's.")
    ] = None,
    in_process: Annotated[bool, typer.Option("--in-process", help="Run all parties in this process.")] = False,
    serve: Annotated[
        bool, typer.Option("--serve", help="Keep the parties up afterwards, and print a link to the dashboard.")
    ] = False,
) -> None:
    """Start each party as a process on loopback, plan the scenario over HTTP, and stop them."""
    if serve and in_process:
        raise InputError("--serve needs the operator as a service, and --in-process starts none; leave one out")
    if serve and scheme not in (None, "decentralized"):
        raise InputError(_NO_DASHBOARD)
    settings = {key: value for key, value in {"method": method, "scheme": scheme, "day": day}.items() if value}
    with started(scenario, in_process, settings) as parties:
        from vppcast.cli.display import show_result, show_round
        from vppcast.running.collect import plan_and_collect

        cluster = _as_cluster(parties) if serve else None
        result = plan_and_collect(parties, None if as_json and not sys.stderr.isatty() else show_round, out, False)
        for note in result.notes:
            print(f"note: {note}", file=sys.stderr)
        if result.reason:
            print(f"{result.status}: {result.reason}", file=sys.stderr)
        if as_json:
            print(result.to_json(), flush=True)
        elif result.has_plan:
            show_result(result)
            if scenario in _TOY_EXAMPLES and not Path(scenario).is_file():
                print(_TOY_NUMBERS)
        if out is not None:
            print(f"Wrote {out}; open {out / 'report.html'}", file=sys.stderr)
        if cluster:
            with suppress(KeyboardInterrupt):
                _keep_serving(cluster, result.id)
    raise typer.Exit(_EXIT_STATUS.get(result.status, 1))


def _as_cluster(parties: "Parties") -> "LocalCluster":
    from vppcast.running.local_cluster.local import LocalCluster

    if not isinstance(parties, LocalCluster):
        raise InputError(_NO_DASHBOARD)
    return parties


def _keep_serving(cluster: "LocalCluster", run_id: str) -> None:
    from vppcast.remote.connection import Connection

    def show_link() -> None:
        with closing(Connection(cluster.operator_url, cluster.operator_token)) as operator:
            path = operator.request("POST", "/v1/sign-in-links", run=run_id)["path"]
        print(f"Dashboard: {cluster.operator_url}{path}", file=sys.stderr)

    sys.stdout.flush()
    show_link()
    print(
        "The link signs in one browser. Press Enter for another, or Ctrl-C to stop and discard the runs.",
        file=sys.stderr,
    )
    while sys.stdin and sys.stdin.isatty() and sys.stdin.readline():
        show_link()
    while True:
        time.sleep(3600)
