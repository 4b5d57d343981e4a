"""Reads from the archive what a page shows. It blocks, so routes call it in a thread."""

from dataclasses import dataclass

from vppcast_core.errors import NotFoundError
from vppcast_core.messages.run_result import Round, RunResult
from vppcast_core.reports.run.totals import Step
from vppcast_core.reports.run.view import RunView, view_of
from vppcast_operator.adapters.run_store import Archive
from vppcast_operator.forecasting.run_inputs import Outlook

_ROUNDS_A_READ = 50
# A page that is refreshed all the time must not cost more with every round.
_ROUNDS_WHILE_RUNNING = 100


def rounds_in(result: RunResult) -> int:
    return result.rounds + (result.preliminary_rounds or 0)


def read_run(archive: Archive, result: RunResult) -> tuple[RunView, Round | None]:
    """The run as its report shows it, and its last round."""
    steps: list[Step] = []
    last = None
    after = max(0, rounds_in(result) - _ROUNDS_WHILE_RUNNING) if result.status == "running" else 0
    while rounds := archive.rounds(result.id, after, _ROUNDS_A_READ):
        steps += map(Step.of, rounds)
        last, after = rounds[-1], rounds[-1].round
        if result.status == "running" and after >= rounds_in(result):
            break
    return view_of(result, steps, archive.curves(result.id).curves), last


@dataclass(frozen=True)
class Boundary:
    """One subregion's side of a run, with one of its `rounds`, if there was any."""

    outlook: Outlook
    subregions: int
    rounds: int
    round: Round | None


def read_boundary(archive: Archive, result: RunResult, subregion: str, number: int | None) -> Boundary:
    outlooks = {outlook.name: outlook for outlook in archive.brief(result.id).outlooks}
    if subregion not in outlooks:
        raise NotFoundError("this run has no such subregion")
    rounds = rounds_in(result)
    shown = archive.rounds(result.id, min(number or rounds, rounds) - 1, 1) if rounds else []
    return Boundary(outlooks[subregion], len(outlooks), rounds, next(iter(shown), None))
