"""The operator: it accepts runs, keeps them going, and settles them."""

import asyncio
import secrets
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from vppcast_core.errors import BusyError, ConflictError, InputError, NotFoundError, NotReadyError
from vppcast_core.feeds.poller import Poller
from vppcast_core.limits import MAX_ACTIVE_RUNS, MAX_QUEUED_RUNS
from vppcast_core.logs import current_run, log
from vppcast_core.messages.live.feed_status import LikeDayUse
from vppcast_core.messages.live.horizons import with_horizon
from vppcast_core.messages.merge import merged
from vppcast_core.messages.observations import RealOutput
from vppcast_core.messages.run_result import PartyState, RoundPage, RunPage, RunResult
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.storage.store import Store, digest
from vppcast_core.values.series import TimeSeries
from vppcast_core.values.wall_time import REAL_TIME, WallTime
from vppcast_operator.adapters.history_store import HistoryStore
from vppcast_operator.adapters.run_store import RunStore
from vppcast_operator.coordination.coordinator import Links
from vppcast_operator.coordination.masking.terms import fit_for_masks
from vppcast_operator.coordination.price_curves import PriceCurves
from vppcast_operator.coordination.settlement import settle
from vppcast_operator.forecasting.reading import read_inputs
from vppcast_operator.forecasting.run_inputs import RunInputs
from vppcast_operator.runs.actuals import real_output
from vppcast_operator.runs.delivery import DeliveryQueue
from vppcast_operator.runs.fed_inputs import FedInputs, feed_histories, measured
from vppcast_operator.runs.lifecycle import ActiveRun
from vppcast_operator.runs.tasks import TaskSet

_LONGEST_POLL_S = 20


class Operator:
    """Accepts runs, drives each to a result, and settles it.

    `endings` counts runs by status, and `rounds_played` their rounds, since the start.
    """

    def __init__(
        self, store: Store, links: Links, configured: RunSpec, time: WallTime = REAL_TIME, feeds: Poller | None = None
    ) -> None:
        self.run_store, self.histories = RunStore(store, time), HistoryStore(store, time.now_s)
        self.links, self.configured, self.time = links, configured, time
        self.feeds = feeds or Poller(store)
        feed_histories(self.feeds, configured, self.histories)
        self.active: dict[str, ActiveRun] = {}
        self.endings: Counter[str] = Counter()
        self.rounds_played = 0
        self._turn = asyncio.Semaphore(MAX_ACTIVE_RUNS)
        self._accepting = asyncio.Lock()
        self._tasks = TaskSet()
        self._deliveries = DeliveryQueue(self.run_store, links.aggregators, self._tasks)
        self._checking: asyncio.Task[None] | None = None

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Takes up unfinished runs. On the way out it leaves runs unfinished, for the next start."""
        await self._take_up()
        try:
            yield
        finally:
            await self._tasks.stop()
            await asyncio.gather(*(link.close() for link in (self.links.dso, *self.links.aggregators.values())))

    def release_waiters(self) -> None:
        for active_run in self.active.values():
            active_run.release("the operator is stopping")

    async def submit(self, asked: RunSpec, key: str | None = None) -> RunResult:
        """Returns once the run is written. The same `key` again gives the same run."""
        await self.feeds.first_polled()
        async with self._accepting:
            body_digest = digest(asked) if key else ""
            if key and (run := await asyncio.to_thread(self.run_store.earlier_run, key, body_digest)):
                await self._resume(run)
                return await self.result(run)
            if len(self.active) >= MAX_ACTIVE_RUNS + MAX_QUEUED_RUNS:
                raise BusyError(f"{MAX_QUEUED_RUNS} runs are waiting already; try again later, or cancel some")
            (inputs, like_day), now = await asyncio.to_thread(self._read, asked), self.time.now()
            result = RunResult(
                id=f"{now:%Y%m%d-%H%M%S}-{secrets.token_hex(4)}",
                name=inputs.spec.name,
                status="running",
                method=inputs.spec.method,
                scheme=inputs.spec.scheme,
                clock=inputs.clock,
                created_at=now,
            )
            # A released client refuses a field that it does not know, even an empty one.
            if inputs.spec.currency:
                result = result.model_copy(update={"currency": inputs.spec.currency})
            if inputs.spec.masked:
                result = result.model_copy(update={"masked": True})
            if inputs.spec.dispatch:
                result = result.model_copy(update={"dispatched": True})
            if like_day:
                result = result.model_copy(update={"like_day": [LikeDayUse(party="the operator", periods=like_day)]})
            current_run.set(result.id)
            await self._write(self.run_store.accept, result, inputs, key, body_digest)
            self._execute(result, inputs.spec.run_timeout_s, resumed=False)
            return result

    async def result(self, run: str, wait: bool = False) -> RunResult:
        if active_run := self.active.get(run):
            return await active_run.ended() if wait else active_run.latest()
        return await asyncio.to_thread(self.run_store.result, run)

    async def plan(self) -> RunResult:
        """The newest dispatched run that is committed and has not run out."""
        if (newest := await asyncio.to_thread(self.run_store.in_force.newest)) is None:
            remedy = "GET /v1/schedule says how the last tick went" if self.configured.schedule else "set a schedule"
            raise NotFoundError(f"no plan is in force; {remedy}, or post a run with dispatch: true")
        return await asyncio.to_thread(self.run_store.result, newest.run)

    async def runs(self, limit: int, before: int | None) -> RunPage:
        page = await asyncio.to_thread(self.run_store.page, limit, before)
        live = {run: {"rounds": active_run.result.rounds} for run, active_run in self.active.items()}
        return RunPage(items=[item.model_copy(update=live.get(item.id)) for item in page.items], next=page.next)

    async def rounds(self, run: str, after: int, limit: int, wait: bool = False) -> RoundPage:
        """With `wait`, it holds the answer for a while until there is a round after `after`."""
        active_run = self.active.get(run)
        if wait and active_run and active_run.rounds_stored <= after:
            with suppress(TimeoutError):
                # Not wait_for, which starts to listen one turn of the loop later, and can miss the run's end.
                async with asyncio.timeout(_LONGEST_POLL_S):
                    await active_run.news()
        going_on = run in self.active
        rounds = await asyncio.to_thread(self.run_store.rounds, run, after, limit + 1)
        return RoundPage(items=rounds[:limit], more=going_on or len(rounds) > limit)

    async def cancel(self, run: str) -> RunResult:
        if active_run := self.active.get(run):
            active_run.cancel()
        result = await self.result(run, wait=True)
        if result.status != "cancelled":
            raise ConflictError(f"run {run} has ended as {result.status}, and can no longer be cancelled")
        return result

    async def settle(self, run: str, real: RealOutput) -> RunResult:
        """Settling again with other output corrects the settlement; with the same, it changes nothing."""
        async with self._deliveries.lock_of(run):
            result = await self.result(run)
            decision = await asyncio.to_thread(self.run_store.decision, run)
            if decision is None or result.status == "running":
                raise ConflictError(f"run {run} is {result.status}; only a converged or degraded run can be settled")
            inputs = await asyncio.to_thread(self.run_store.inputs, run)
            actual_kw = await asyncio.to_thread(real_output, result, inputs, real, self._measured())
            settled_kw = result.settlement.actual_kw if result.settlement else None
            if settled_kw != {name: kw.tolist() for name, kw in actual_kw.items()}:
                market, timeout_s = PriceCurves(run, inputs, self.links.dso), inputs.spec.round_timeout_s
                settlement = await settle(result, actual_kw, market, self.links.aggregators, timeout_s)
                result = result.model_copy(update={"settlement": settlement, "unreached": list(result.subregions)})
                await self._write(self.run_store.amend, result)
        try:
            result = await self._deliveries.try_now(run)
        finally:
            self._deliveries.keep_trying(result)
        return result

    async def parties(self) -> list[PartyState]:
        links = (self.links.dso, *self.links.aggregators.values())
        troubles = await asyncio.gather(*(link.trouble() for link in links))
        return [
            PartyState(party=link.party, ready=trouble is None, problem=trouble)
            for link, trouble in zip(links, troubles, strict=True)
        ]

    async def check_ready(self) -> None:
        await asyncio.to_thread(self.run_store.unfinished)
        if waiting := sum(not state.ready for state in await self.parties()):
            raise NotReadyError(f"waiting for {waiting} of the other parties; GET /v1/parties says which")

    def _read(self, asked: RunSpec) -> tuple[RunInputs, list[int]]:
        """With them, the periods in which a like day stands in for a feed."""
        fed = FedInputs(self._settings_for(asked), self.feeds, self.histories)
        return fit_for_masks(read_inputs(fed.spec, fed.history_of)), sorted(fed.like_day)

    def _settings_for(self, asked: RunSpec) -> RunSpec:
        configured = self.configured.model_copy(update={"dispatch": False})
        if asked.schedule not in (None, configured.schedule):
            raise InputError("schedule belongs in the operator's own file; leave it out, and set dispatch: true")
        if asked.dispatch and configured.schedule:
            # A date in the file is for what-ifs.
            configured = configured.model_copy(update=dict.fromkeys(("day", "start", "periods", "planned_at")))
        spec = with_horizon(merged(configured, asked, self.links.aggregators), self.time.now_s())
        if spec.dispatch and spec.clock().start is None:
            raise InputError("dispatch needs a dated horizon; set day or start")
        return spec

    def _measured(self) -> Callable[[str], TimeSeries | None]:
        """Looks up a subregion's measured output by its name."""
        spec = merged(self.configured, RunSpec(), self.links.aggregators)
        subregions = {subregion.name: subregion for subregion in spec.subregions}
        return lambda name: measured(subregions[name], self.feeds, self.histories) if name in subregions else None

    async def _write(self, write: Callable[..., None], *arguments: object) -> None:
        """A database that fails may have committed all the same, and then the work that it holds must still be done."""
        try:
            await asyncio.to_thread(write, *arguments)
        except NotReadyError:
            if self._checking is None or self._checking.done():
                self._checking = self._tasks.spawn(self._take_up())
            raise

    async def _take_up(self) -> None:
        """While it waits for the database, it holds no lock for which a request would wait."""
        while True:
            with suppress(NotReadyError):
                async with self._accepting:
                    for run in await asyncio.to_thread(self.run_store.unfinished):
                        try:
                            await self._resume(run)
                        except NotReadyError:
                            raise
                        except Exception:
                            log.exception("cannot take up run %s", run)
                return
            await asyncio.sleep(1)

    async def _resume(self, run: str) -> None:
        """Call it while holding `_accepting`."""
        if run not in self.active:
            result = await asyncio.to_thread(self.run_store.result, run)
            if result.status == "running":
                self._execute(result, self.configured.run_timeout_s, resumed=True)
            else:
                self._deliveries.keep_trying(result)

    def _execute(self, accepted: RunResult, timeout_s: float, resumed: bool) -> None:
        active_run = self.active[accepted.id] = ActiveRun(accepted, self.run_store, self.links, timeout_s)

        async def see_through() -> None:
            try:
                await active_run.run(self._turn, resumed)
            except Exception:
                log.exception("unexpected error")
                active_run.release("the operator cannot store the result, and its log says why")
                return
            finally:
                del self.active[accepted.id]
            self.endings[active_run.result.status] += 1
            self.rounds_played += active_run.rounds_stored
            self._deliveries.keep_trying(active_run.result)

        self._tasks.spawn(see_through())
