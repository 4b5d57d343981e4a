"""One run's life in the operator: its turn, its deadline, its ending, and taking it up after a restart.

A run that was cut off before its decision starts again from the first round. Every party kept what the run began
with, and the draws are seeded, so it comes to the same result. After the decision, only delivery is repeated.
"""

import asyncio
import time
from collections.abc import Callable
from typing import Any, TypeVar

from vppcast_core.errors import InputError, NotReadyError, PartyError
from vppcast_core.logs import current_run, log
from vppcast_core.messages.run_result import Round, RunResult
from vppcast_operator.adapters.run_store import RunStore, retry_storage
from vppcast_operator.coordination.coordinator import Coordinator, Links
from vppcast_operator.coordination.outcomes import NoPlanError, UnplannableError
from vppcast_operator.coordination.precedents import Decision
from vppcast_operator.forecasting.run_inputs import RunInputs
from vppcast_operator.runs.delivery import deliver

# A run that takes the operator down with it must not do so for ever.
_MOST_STARTS = 10
# A write is not taken for stalled sooner, however late in the run it comes.
_GRACE_S = 5
T = TypeVar("T")


class ActiveRun:
    """A run that is waiting for its turn or going on.

    `result` is the latest: its status is running until `run` has stored another.
    """

    def __init__(self, accepted: RunResult, run_store: RunStore, links: Links, timeout_s: float) -> None:
        self.result, self._run_store, self._links = accepted, run_store, links
        self.rounds_stored = 0
        self._planning: asyncio.Task[Decision] | None = None
        self._writing: asyncio.Task[None] | None = None
        self._cancelled = False
        self._news = asyncio.Event()
        self._released: str | None = None
        self._deadline_s = time.monotonic() + timeout_s
        self._is_stalled = self._has_stalled = False

    def latest(self) -> RunResult:
        """A run that is past its deadline is not running. But an ending that is not stored could yet be undone."""
        if self._is_stalled:
            raise NotReadyError(
                f"run {self.result.id} passed run_timeout_s while the database was unavailable; "
                "ask for its result once that is back"
            )
        return self.result

    async def news(self) -> None:
        """Returns at the next round, or at the end."""
        if self._released is None and not self._is_stalled:
            await self._news.wait()
        self.latest()
        if self._released is not None and self.result.status == "running":
            raise NotReadyError(
                f"{self._released}; run {self.result.id} goes on at the next start, so ask for it again then"
            )

    def release(self, why: str) -> None:
        """Sends away those who wait for a result that this process will not reach."""
        self._released = why
        self._news.set()

    async def ended(self) -> RunResult:
        while self.result.status == "running":
            await self.news()
        return self.result

    def cancel(self) -> None:
        """Changes nothing once the plan is decided: some aggregator may have committed to it."""
        self._cancelled = True
        if self._planning:
            self._planning.cancel()

    async def run(self, turn: asyncio.Semaphore, resumed: bool) -> None:
        run = self.result.id
        current_run.set(run)
        decision = await self._stored(self._run_store.decision, run) if resumed else None
        try:
            inputs = await self._stored(self._run_store.inputs, run)
            outcome = decision or await self._decide(inputs, turn, resumed)
        except Exception:
            if decision:
                raise
            log.exception("unexpected error")
            outcome = self._ending("failed", "An unexpected error ended the run; the operator's log has the details.")
        if isinstance(outcome, Decision):
            outcome = await deliver(
                outcome.result, outcome.commits, self._links.aggregators, inputs.spec.round_timeout_s
            )
        result = outcome.model_copy(update={"finished_at": self._run_store.time.now()})
        await self._stored(self._run_store.publish, result)
        log.info(
            "run ended", extra={"fields": {"status": result.status, "rounds": result.rounds, "reason": result.reason}}
        )
        self._announce(result)

    async def _decide(self, inputs: RunInputs, turn: asyncio.Semaphore, resumed: bool) -> Decision | RunResult:
        if resumed and await self._stored(self._run_store.start_again, self.result.id) > _MOST_STARTS:
            return self._ending("failed", f"The operator stopped {_MOST_STARTS} times during this run; see its log.")
        if resumed and self._is_overtaken(inputs):
            return self._ending("cancelled", "The operator was stopped during this run, and a later tick is due.")
        if gone := [subregion.name for subregion in inputs.subregions if subregion.name not in self._links.aggregators]:
            return self._ending("failed", f"The operator's configuration no longer has {', '.join(gone)}.")

        async def record(played: Round) -> None:
            self.result = self.result.model_copy(update={"method": coordinator.rounds.method})
            await self._record(played)

        names = [subregion.name for subregion in inputs.subregions]
        precedents = await self._stored(self._run_store.precedents, names) if inputs.spec.dispatch else None
        if self._has_stalled:
            return self._timed_out(inputs)
        coordinator = Coordinator(self.result.id, inputs, self._links, record, precedents)

        async def plan() -> Decision:
            async with turn, asyncio.timeout(inputs.spec.run_timeout_s):
                self._deadline_s = time.monotonic() + inputs.spec.run_timeout_s
                try:
                    return await coordinator.decide(self.result)
                except asyncio.CancelledError:
                    if self._writing:
                        self._writing.cancel()
                    raise
                finally:
                    await self._written()

        self._planning = asyncio.create_task(plan())
        if self._cancelled:
            self._planning.cancel()
        try:
            decision = await self._planning
        except asyncio.CancelledError:
            if not self._cancelled:
                raise
            return self._ending("cancelled", "The run was cancelled by the operator's owner. Nothing was committed.")
        except UnplannableError as error:
            return self._ending(error.status, str(error), infeasible_consumers=error.consumers, bad_input=True)
        except NoPlanError as error:
            return self._ending(error.status, str(error))
        except (InputError, PartyError) as error:
            return self._ending("failed", str(error), bad_input=isinstance(error, InputError))
        except TimeoutError:
            return self._timed_out(inputs)

        def store_decision() -> bool:
            if self._has_stalled:
                # A write that failed may have been committed all the same, and then the decision stands.
                return self._run_store.decision(self.result.id) is not None
            self._run_store.decide(decision, coordinator.market.curves, coordinator.rounds.ending)
            return True

        return decision if await self._stored(store_decision) else self._timed_out(inputs)

    async def _stored(self, work: Callable[..., T], *arguments: Any) -> T:
        """Waits out a database that is away. At the run's deadline, it sends away those who wait for the run."""

        def stall() -> None:
            self._is_stalled = self._has_stalled = True
            self._announce(self.result)

        timer = asyncio.get_running_loop().call_later(max(self._deadline_s - time.monotonic(), _GRACE_S), stall)
        try:
            return await retry_storage(work, *arguments)
        finally:
            timer.cancel()
            self._is_stalled = False

    def _timed_out(self, inputs: RunInputs) -> RunResult:
        passed = f"The run passed run_timeout_s ({inputs.spec.run_timeout_s:g} s)"
        return self._ending("failed", f"{passed}; raise it, unless the operator's log shows its database failing.")

    def _is_overtaken(self, inputs: RunInputs) -> bool:
        schedule, age = inputs.spec.schedule, self._run_store.time.now() - self.result.created_at
        return inputs.spec.dispatch and schedule is not None and age.total_seconds() >= schedule.every_s

    def _ending(self, status: str, reason: str, **more: object) -> RunResult:
        return self.result.model_copy(update={"status": status, "reason": reason, **more})

    async def _record(self, record: Round) -> None:
        """A round is written while the next one is played."""
        await self._written()
        self._writing = asyncio.create_task(self._write(record))

    async def _written(self) -> None:
        if self._writing:
            await self._writing

    async def _write(self, record: Round) -> None:
        await retry_storage(self._run_store.add_round, self.result.id, record)
        self.rounds_stored = record.round
        key = "preliminary_rounds" if record.preliminary else "rounds"
        self._announce(self.result.model_copy(update={key: (getattr(self.result, key) or 0) + 1}))

    def _announce(self, result: RunResult) -> None:
        self.result = result
        self._news.set()
        self._news = asyncio.Event()
