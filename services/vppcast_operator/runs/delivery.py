"""Brings a decision, and its settlement, to the aggregators that lack them."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from weakref import WeakValueDictionary

from vppcast_core.errors import NotFoundError, NotReadyError, VppcastError
from vppcast_core.logs import current_run, log
from vppcast_core.messages import protocol
from vppcast_core.messages.run_result import RunResult
from vppcast_operator.adapters.run_store import RunStore, retry_storage
from vppcast_operator.coordination.gather import gather_by_name
from vppcast_operator.coordination.settlement import notices, send_notice
from vppcast_operator.runs.tasks import TaskSet

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 30
_TRY_FOR = timedelta(days=7)


async def deliver(
    result: RunResult, commits: Mapping[str, protocol.Signal], links: Mapping[str, protocol.Link], timeout_s: float
) -> RunResult:
    """Tries each of `result.unreached` once, within the deadline, and returns the result with those still left."""
    settlements = notices(result)

    async def reach(name: str) -> bool:
        if name not in commits:
            return True  # It was away, so it has nothing to commit to or to bill.
        if name not in links:
            return False
        try:
            await links[name].send(protocol.COMMIT, commits[name], timeout_s)
            if name in settlements:
                await send_notice(links[name], settlements[name], timeout_s)
        except VppcastError as error:
            log.warning("not delivered: %s", error)
            return False
        except Exception:
            log.exception("not delivered")
            return False
        return True

    reached = await gather_by_name({name: reach(name) for name in result.unreached})
    return result.model_copy(update={"unreached": [name for name, done in reached.items() if not done]})


class DeliveryQueue:
    """Delivers the commits and settlements of runs that have ended, and stores who has yet to get them."""

    def __init__(self, run_store: RunStore, links: Mapping[str, protocol.Link], tasks: TaskSet) -> None:
        self._run_store, self._links, self._tasks = run_store, links, tasks
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._trying: set[str] = set()

    def lock_of(self, run: str) -> asyncio.Lock:
        """Whoever amends a stored result holds it, from reading to writing."""
        return self._locks.setdefault(run, asyncio.Lock())

    async def try_now(self, run: str) -> RunResult:
        async with self.lock_of(run):
            result = await asyncio.to_thread(self._run_store.result, run)
            if result.unreached and (decision := await asyncio.to_thread(self._run_store.decision, run)):
                timeout_s = (await asyncio.to_thread(self._run_store.inputs, run)).spec.round_timeout_s
                before, result = result, await deliver(result, decision.commits, self._links, timeout_s)
                if result.unreached != before.unreached:
                    await asyncio.to_thread(self._run_store.amend, result)
            return result

    def keep_trying(self, result: RunResult) -> None:
        if result.unreached and result.id not in self._trying:
            self._trying.add(result.id)
            self._tasks.spawn(self._retry(result.id))

    async def _retry(self, run: str) -> None:
        current_run.set(run)
        pause_s, last_try = _FIRST_PAUSE_S, datetime.now(UTC) + _TRY_FOR
        try:
            while datetime.now(UTC) < last_try:
                await asyncio.sleep(pause_s)
                with suppress(NotReadyError):
                    if not (await self.try_now(run)).unreached:
                        return
                pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
            log.error("gave up delivering; the result names who was not reached")
            await retry_storage(self._run_store.give_up, run)
        except NotFoundError:
            pass  # Another try reached everyone, and the run has been pruned since.
        finally:
            self._trying.discard(run)
