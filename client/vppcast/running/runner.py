"""Runs a scenario from start to finish."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vppcast.running.local_cluster.process import Launcher
from vppcast_core.errors import InputError

if TYPE_CHECKING:
    from vppcast.results.result import Result
    from vppcast.running.parties import OnRound, Parties
    from vppcast.scenario.scenario import Scenario

    Source = Scenario | Mapping[str, Any] | str | PathLike[str]


def run(
    scenario: "Source",
    *,
    in_process: bool = False,
    out: str | PathLike[str] | None = None,
    consumers: bool = True,
    on_round: "OnRound | None" = None,
    **settings: Any,
) -> "Result":
    """Plans a scenario: a `Scenario`, a dictionary of its keys, a path, or an example's name.

    Each party runs as a process of its own, unless `in_process` is set or the scheme is one for study.
    `out` is a folder for the result's files. `consumers=False` keeps schedules and bills out of the result, which
    saves memory with a large fleet. `on_round` is called with each round. `settings` replace the scenario's
    top-level keys, as in `method="algorithm1"` or `scheme="complete"`.

    Raises InputError for bad input. A run that diverges, is infeasible or fails comes back with that status.
    """
    with started(scenario, in_process, settings) as parties:
        from vppcast.running.collect import plan_and_collect

        return plan_and_collect(parties, on_round, None if out is None else Path(out), consumers)


@contextmanager
def started(source: "Source", in_process: bool, settings: Mapping[str, Any]) -> Iterator["Parties"]:
    """The scenario's parties, up and holding their data. The imports wait until the launcher is on its way."""
    with ExitStack() as stack:
        launcher = None if in_process else stack.enter_context(Launcher())
        from vppcast.scenario.scenario import as_scenario

        scenario = as_scenario(source, settings).with_settings(**settings).as_one_run()
        if launcher and scenario.spec.scheme == "decentralized":
            from vppcast.running.local_cluster.local import LocalCluster

            with _naming_rows(scenario), closing(LocalCluster(launcher, scenario)) as cluster:
                cluster.load()
                yield cluster
            return
    with _naming_rows(scenario):
        if scenario.spec.scheme == "centralized":
            from vppcast.running.schemes.assumptions import beyond_the_paper
            from vppcast.running.schemes.centralized import Centralized
            from vppcast.running.schemes.pooled import pooled

            yield pooled(scenario) if beyond_the_paper(scenario) else Centralized(scenario)
        else:
            from vppcast.running.in_process import InProcess

            yield InProcess(scenario)


@contextmanager
def _naming_rows(scenario: "Scenario") -> Iterator[None]:
    from vppcast.readers.fleet_file import with_rows

    try:
        yield
    except InputError as error:
        error.args = (with_rows(str(error), scenario.fleet_files),)
        raise
