"""Reads from the store what a page shows. It blocks, so routes call it in a thread."""

from collections.abc import Iterator
from dataclasses import dataclass

from vppcast_core.errors import NotFoundError
from vppcast_core.messages.run_result import Round, RunResult
from vppcast_core.reports.run.totals import Step
from vppcast_core.reports.run.view import RunView, view_of
from vppcast_operator.adapters.run_store import RunStore
from vppcast_operator.api.dashboard.revealed import Revealed, revealed_by
from vppcast_operator.forecasting.run_inputs import SubregionInputs

_ROUNDS_A_READ = 50
# A page that is refreshed all the time must not cost more with every round.
_ROUNDS_WHILE_RUNNING = 100


def rounds_in(result: RunResult) -> int:
    return result.rounds + (result.preliminary_rounds or 0)


def read_run(run_store: RunStore, result: RunResult) -> tuple[RunView, Round | None]:
    """The run as its report shows it, and its last round."""
    steps: list[Step] = []
    last = None
    after = max(0, rounds_in(result) - _ROUNDS_WHILE_RUNNING) if result.status == "running" else 0
    while rounds := run_store.rounds(result.id, after, _ROUNDS_A_READ):
        steps += map(Step.of, rounds)
        last, after = rounds[-1], rounds[-1].round
        if result.status == "running" and after >= rounds_in(result):
            break
    return view_of(result, steps, run_store.curves(result.id).curves), last


@dataclass(frozen=True)
class Boundary:
    """One subregion's side of a run, with one of its `rounds`, if there was any."""

    subregion: SubregionInputs
    subregions: int
    rounds: int
    round: Round | None
    revealed: Revealed | None


def read_boundary(run_store: RunStore, result: RunResult, subregion: str, number: int | None) -> Boundary:
    subregions = {item.name: item for item in run_store.inputs(result.id).subregions}
    if subregion not in subregions:
        raise NotFoundError("this run has no such subregion")
    rounds = rounds_in(result)
    shown = run_store.rounds(result.id, min(number or rounds, rounds) - 1, 1) if rounds else []
    revealed = revealed_by(_all_rounds(run_store, result), subregion)
    return Boundary(subregions[subregion], len(subregions), rounds, next(iter(shown), None), revealed)


def _all_rounds(run_store: RunStore, result: RunResult) -> Iterator[Round]:
    for after in range(0, rounds_in(result), _ROUNDS_A_READ):
        yield from run_store.rounds(result.id, after, _ROUNDS_A_READ)
