"""Starts a dispatched run for each tick of the wall clock."""

import asyncio
from contextlib import AbstractAsyncContextManager, suppress
from datetime import UTC, datetime

from vppcast_core.errors import NotReadyError, VppcastError
from vppcast_core.logs import current_run, log
from vppcast_core.messages.live.horizons import from_tick, refuse_lists
from vppcast_core.messages.live.plan_status import LastTick, ScheduleStatus
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.values.clock import local_time
from vppcast_operator.runs.refitting import Refitter
from vppcast_operator.runs.service import Operator
from vppcast_operator.runs.tasks import TaskSet

# Parties that are started together are not ready together.
_PATIENCE_AT_START_S, _PAUSE_S = 120.0, 0.5


class Scheduler:
    """Plays the operator's schedule, if it has one. It has one run going at a time, and never queues a tick.

    It stores nothing. After a restart, the plans that are committed show which ticks have been served.
    """

    def __init__(self, operator: Operator) -> None:
        self._operator, self._time = operator, operator.time
        self._schedule, self._timezone = operator.configured.schedule, operator.configured.timezone
        self.ticks_skipped = self.ticks_failed = 0
        self._last: LastTick | None = None
        self._refitter, self._tasks = Refitter(operator.configured, operator.histories, operator.feeds), TaskSet()
        if self._schedule:
            self._schedule.periods(operator.configured.period_minutes)
            for subregion in operator.configured.subregions:
                refuse_lists(subregion, subregion.name)

    def running(self) -> AbstractAsyncContextManager[None]:
        """Enter it within the operator's own `running`."""
        return self._tasks.running(self._play())

    def status(self) -> ScheduleStatus:
        now_s, plans = self._time.now_s(), self._operator.run_store.in_force
        in_force, next_tick = plans.at(now_s), None
        if self._schedule:
            next_tick = _moment(self._schedule.tick_after(now_s, self._timezone))
        return ScheduleStatus(
            now=_moment(now_s),
            schedule=self._schedule,
            next_tick=next_tick,
            in_force=in_force.run if in_force else None,
            valid_until=_moment(in_force.end_s) if in_force else None,
            last_tick=self._last,
            ticks_skipped=self.ticks_skipped,
            ticks_failed=self.ticks_failed,
        )

    async def _play(self) -> None:
        if (schedule := self._schedule) is None:
            return
        await self._wait_for_resumed_runs()
        tick_s = await self._first_tick()
        while True:
            await self._time.sleep_until(schedule.starts_s(tick_s))
            due_s = self._latest_due()
            if due_s > tick_s:
                self._skip(tick_s, due_s)
                tick_s = due_s
            await self._serve(tick_s)
            if ahead_s := self._refitter.due_s(tick_s, schedule.tick_after(tick_s, self._timezone)):
                self._tasks.spawn(self._refitter.fit(ahead_s))
            tick_s = schedule.tick_after(tick_s, self._timezone)
            # A tick that passed while the run went on is gone. One whose run is only due can still be served.
            if (coming_s := schedule.tick_after(self._time.now_s(), self._timezone)) > tick_s:
                self._skip(tick_s, coming_s)
                tick_s = coming_s

    async def _wait_for_resumed_runs(self) -> None:
        for active_run in list(self._operator.active.values()):
            if active_run.result.dispatched:
                with suppress(NotReadyError):
                    await active_run.ended()

    async def _first_tick(self) -> float:
        """With no plan in force, the devices need not wait for the next tick."""
        assert self._schedule is not None
        plans = self._operator.run_store.in_force
        if plans.newest() is None:
            await self._wait_for_parties()
            return self._latest_due()
        coming_s = self._schedule.tick_after(self._time.now_s(), self._timezone)
        plan = plans.at(coming_s)
        if plan and plan.clock.edges_s()[0] == coming_s and plan.dispatched_s >= self._schedule.starts_s(coming_s):
            return self._schedule.tick_after(coming_s, self._timezone)
        return coming_s if plans.now() else self._latest_due()

    async def _wait_for_parties(self) -> None:
        due_s = self._latest_due()
        with suppress(TimeoutError):
            async with asyncio.timeout(min(_PATIENCE_AT_START_S, 4 * self._operator.configured.round_timeout_s)):
                while self._latest_due() == due_s and not all(state.ready for state in await self._operator.parties()):
                    await asyncio.sleep(_PAUSE_S)

    def _latest_due(self) -> float:
        """The last tick whose run is due to have started."""
        assert self._schedule is not None
        now_s = self._time.now_s()
        coming_s = self._schedule.tick_after(now_s, self._timezone)
        return (
            coming_s if self._schedule.starts_s(coming_s) <= now_s else self._schedule.last_tick(now_s, self._timezone)
        )

    def _skip(self, first_s: float, next_s: float) -> None:
        assert self._schedule is not None
        skipped = max(round((next_s - first_s) / self._schedule.every_s), 1)
        self.ticks_skipped += skipped
        log.warning("skipped %d ticks, from %s", skipped, local_time(first_s, self._timezone))

    async def _serve(self, tick_s: float) -> None:
        """Nothing that goes wrong with one tick may stop the next."""
        run = None
        problem: str | None
        try:
            horizon = from_tick(self._operator.configured, tick_s)
            run = (await self._operator.submit(RunSpec(start=horizon.start, periods=horizon.periods, dispatch=True))).id
            result = await self._operator.result(run, wait=True)
            problem = None if result.status in ("converged", "degraded") else result.reason
        except VppcastError as error:
            problem = str(error)
        except Exception:
            log.exception("unexpected error")
            problem = "An unexpected error stopped the run; the operator's log has the details."
        if problem is not None:
            self.ticks_failed += 1
            log.error("no new plan for %s: %s", local_time(tick_s, self._timezone), problem)
        self._last = LastTick(tick=_moment(tick_s), run=run, problem=problem)
        current_run.set(None)


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
