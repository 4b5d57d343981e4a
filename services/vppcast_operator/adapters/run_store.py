"""The operator's record of runs. Its methods block, so the event loop calls them in threads."""

import asyncio
import threading
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, TypeVar

from vppcast_core.errors import ConflictError, NotFoundError, NotReadyError
from vppcast_core.messages.run_result import Round, RunCurves, RunPage, RunResult, RunSummary
from vppcast_core.storage.in_force import DISPATCHED, InForce
from vppcast_core.storage.pruning import in_batches
from vppcast_core.storage.store import RecordType, Row, Store
from vppcast_core.values.base import Model
from vppcast_core.values.price_curve import PriceCurve
from vppcast_core.values.wall_time import REAL_TIME, WallTime
from vppcast_operator.adapters.committed_totals import committed_kw, committed_rows
from vppcast_operator.adapters.period_store import PeriodStore
from vppcast_operator.adapters.stored_inputs import INPUT_ABSENCES, StoredInputs
from vppcast_operator.coordination.precedents import Decision, Ending, Precedents
from vppcast_operator.forecasting.run_inputs import RunInputs

T = TypeVar("T")


class Unfinished(Model):
    """Marks a run that a restart must take up again: it has no result yet, or an aggregator lacks its commit."""

    starts: int = 0


class Request(Model):
    """What an Idempotency-Key was first used for."""

    run: str
    body_digest: str


SUMMARY = RecordType("run", RunSummary)
INPUTS = RecordType("brief", StoredInputs, INPUT_ABSENCES)
ROUND = RecordType("round", Round)
CURVES = RecordType("curves", RunCurves)
DECISION = RecordType("decision", Decision)
RESULT = RecordType("result", RunResult)
UNFINISHED = RecordType("unfinished", Unfinished, {Unfinished: {"starts": 0}})
ENDING, _LAST = RecordType("ending", Ending), "last"
REQUEST = RecordType("request", Request)


async def retry_storage(write: Callable[..., T], *arguments: Any) -> T:
    """Waits out a database that is away, since a run can neither go on nor end without it."""
    while True:
        try:
            return await asyncio.to_thread(write, *arguments)
        except NotReadyError:
            await asyncio.sleep(1)


def _result_rows(result: RunResult) -> list[Row]:
    summary = RunSummary(**{key: getattr(result, key) for key in RunSummary.model_fields})
    return [SUMMARY.row(result.id, summary), RESULT.row(result.id, result)]


class RunStore:
    """Keeps each run's inputs, rounds, decision and result, so that a restart loses none of them."""

    def __init__(self, store: Store, time: WallTime = REAL_TIME) -> None:
        self._store, self.time = store, time
        self.in_force, self.periods = InForce(store, time), PeriodStore(store)
        self._dispatching = threading.Lock()
        # A settlement must not bring back half of a run that is being pruned.
        self._pruning = threading.Lock()

    def earlier_run(self, key: str, body_digest: str) -> str | None:
        request = self._store.get(REQUEST, key)
        if request is None or self._store.get(SUMMARY, request.run) is None:
            return None
        if request.body_digest != body_digest:
            raise ConflictError("this Idempotency-Key was used with another body; use a new key for a new run")
        return request.run

    def accept(self, result: RunResult, inputs: RunInputs, key: str | None, body_digest: str) -> None:
        request = [REQUEST.row(key, Request(run=result.id, body_digest=body_digest))] if key else []
        self._store.write(
            *_result_rows(result),
            INPUTS.row(result.id, StoredInputs.of(inputs)),
            UNFINISHED.row(result.id, Unfinished()),
            *request,
        )

    def unfinished(self) -> list[str]:
        return self._store.keys(UNFINISHED)

    def start_again(self, run: str) -> int:
        """Drops the rounds of the attempt that was cut off, and returns how many attempts have been."""
        starts = (self._store.get(UNFINISHED, run) or Unfinished()).starts + 1
        self._store.write(UNFINISHED.row(run, Unfinished(starts=starts)), delete=[(ROUND, [run])])
        return starts

    def add_round(self, run: str, record: Round) -> None:
        self._store.write(ROUND.row(run, record, record.round))

    def decide(self, decision: Decision, curves: list[PriceCurve], ending: Ending | None = None) -> None:
        run, for_next = decision.result.id, [ENDING.row(_LAST, ending)] if ending else []
        self._store.write(DECISION.row(run, decision), CURVES.row(run, RunCurves(curves=curves)), *for_next)

    def publish(self, result: RunResult) -> None:
        if result.dispatched and result.price_per_kwh is None:
            # Whatever kept this run from a plan, its start must not do the same to the next.
            self._store.write(delete=[(ENDING, [_LAST])])
        if result.dispatched and result.price_per_kwh is not None:
            with self._dispatching:
                rows = [*_result_rows(result), UNFINISHED.row(result.id, Unfinished())]
                rows += committed_rows(self._store, result)
                self.in_force.commit(result.id, result.clock, result.created_at.timestamp(), *rows)
            if not result.unreached:
                self._store.write(delete=[(UNFINISHED, [result.id])])
        elif result.unreached:
            self._store.write(*_result_rows(result), UNFINISHED.row(result.id, Unfinished()))
        else:
            self._store.write(*_result_rows(result), delete=[(UNFINISHED, [result.id])])

    def amend(self, result: RunResult) -> None:
        """Publishes again a run that has ended, unless it has been pruned."""
        with self._pruning:
            if self._store.get(SUMMARY, result.id) is None:
                _missing(result.id)
            self.publish(result)

    def give_up(self, run: str) -> None:
        self._store.write(delete=[(UNFINISHED, [run])])

    def result(self, run: str) -> RunResult:
        return self._store.get(RESULT, run) or _missing(run)

    def inputs(self, run: str) -> RunInputs:
        return (self._store.get(INPUTS, run) or _missing(run)).as_inputs()

    def decision(self, run: str) -> Decision | None:
        return self._store.get(DECISION, run)

    def precedents(self, subregions: list[str]) -> Precedents:
        return Precedents(self._store.get(ENDING, _LAST), committed_kw(self._store, subregions))

    def curves(self, run: str) -> RunCurves:
        self.result(run)
        return self._store.get(CURVES, run) or RunCurves(curves=[])

    def rounds(self, run: str, after: int, limit: int) -> list[Round]:
        if self._store.get(SUMMARY, run) is None:
            _missing(run)
        return self._store.parts(ROUND, run, after + 1, after + limit)

    def page(self, limit: int, before: int | None) -> RunPage:
        runs, following = self._store.newest(SUMMARY, limit, before)
        return RunPage(items=list(runs.values()), next=following)

    def prune(self, made_before_s: float) -> int:
        """Leaves runs that are going on, in force, or still have something to deliver."""
        kinds = (SUMMARY, INPUTS, ROUND, CURVES, DECISION, RESULT, DISPATCHED)
        began_s, needed = self.time.now_s(), self.in_force.needed(made_before_s)
        candidates = [run for run in self._store.keys(SUMMARY, made_before_s) if run not in needed]
        requests = ((key, self._store.get(REQUEST, key)) for key in self._store.keys(REQUEST, made_before_s))
        key_of = {request.run: key for key, request in requests if request}

        def delete(runs: Sequence[str]) -> int:
            with self._pruning:
                old = set(runs) - set(self.unfinished()) - self.in_force.needed(began_s)
                stale = [key_of[run] for run in old if run in key_of]
                self._store.write(delete=[*((kind, sorted(old)) for kind in kinds), (REQUEST, stale)])
                self.in_force.forget(old)
            return len(old)

        return in_batches(candidates, delete)


def _missing(run: str) -> NoReturn:
    raise NotFoundError(f"there is no run {run}; GET /v1/runs lists them")
