"""Polls a party's feeds, outside its runs."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import numpy as np

from vppcast_core.errors import NotReadyError, VppcastError
from vppcast_core.feeds.feed import Columns, Feed, FeedError
from vppcast_core.feeds.issues import FeedIssues
from vppcast_core.logs import log
from vppcast_core.messages.live.feed_status import FeedState, FeedStates
from vppcast_core.storage.store import Store
from vppcast_core.values.wall_time import REAL_TIME, WallTime

_FIRST_RETRY_S = 15.0
# Many feeds may share a service, which bans those who ask too fast.
_AT_ONCE = 4
_PATIENCE_AT_START_S = 60.0
_UNEXPECTED = "an unexpected error stopped a poll; the log has the details"


class Poller:
    """Asks each of a party's feeds in its own rhythm, and keeps what they bring in `issues`.

    Each of `listeners` is called, in a thread, with a feed's name and its whole answer.
    """

    def __init__(self, store: Store, feeds: Iterable[Feed] = (), time: WallTime = REAL_TIME) -> None:
        self.feeds, self.issues, self.time = {feed.name: feed for feed in feeds}, FeedIssues(store), time
        self.listeners: list[Callable[[str, Columns], None]] = []
        self._problems: dict[str, str] = {}
        self._failures = dict.fromkeys(self.feeds, 0)
        self._left_alone: dict[tuple[str, int], tuple[float, str]] = {}
        self._first_polls = {name: asyncio.Event() for name, feed in self.feeds.items() if self._is_stale(feed)}
        self._turn = asyncio.Semaphore(_AT_ONCE)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        tasks = [asyncio.create_task(self._keep_polling(feed)) for feed in self.feeds.values()]
        loop = asyncio.get_running_loop()
        timers = [loop.call_later(_PATIENCE_AT_START_S, polled.set) for polled in self._first_polls.values()]
        try:
            yield
        finally:
            for timer in timers:
                timer.cancel()
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def first_polled(self) -> None:
        """Returns once each feed has fresh values or has been tried, and a minute after the start at the latest."""
        for polled in self._first_polls.values():
            await polled.wait()

    def check_ready(self) -> None:
        if not all(polled.is_set() for polled in self._first_polls.values()):
            raise NotReadyError("its feeds are being asked")

    async def poll(self, feed: Feed, around_s: float | None = None) -> None:
        """Nothing that goes wrong with one poll may stop the next. It asks for values around now, or `around_s`."""
        problems: list[str] = []
        has_values = False
        try:
            async with self._turn:
                columns = await self._ask(feed, self.time.now_s() if around_s is None else around_s, problems)
            if columns:
                await asyncio.to_thread(self._keep, feed.name, columns)
                has_values = True
        except VppcastError as error:
            problems.append(f"its values could not be kept: {error}")
        except Exception:
            log.exception("unexpected error")
            problems.append(_UNEXPECTED)
        self._failures[feed.name] = 0 if has_values else self._failures[feed.name] + 1
        if (problem := ". ".join(problems)) != self._problems.get(feed.name, ""):
            log.warning("feed %s: %s", feed.name, problem or "it answers again")
        self._problems[feed.name] = problem
        if polled := self._first_polls.get(feed.name):
            polled.set()

    def states(self) -> FeedStates:
        return FeedStates(feeds=[self._state(feed) for feed in self.feeds.values()])

    def _is_stale(self, feed: Feed) -> bool:
        answered_s = self.issues.answered_s(feed.name)
        return answered_s is None or answered_s < self.time.now_s() - 2 * feed.every_s

    async def _keep_polling(self, feed: Feed) -> None:
        # A party that keeps restarting must not keep asking.
        if (answered_s := self.issues.answered_s(feed.name)) is not None:
            await self.time.sleep_until(min(answered_s, self.time.now_s()) + feed.every_s)
        while True:
            await self.poll(feed)
            failures = min(self._failures[feed.name], 20)
            pause_s = min(_FIRST_RETRY_S * 2 ** (failures - 1), feed.every_s) if failures else feed.every_s
            await self.time.sleep_until(self.time.now_s() + pause_s)

    async def _ask(self, feed: Feed, around_s: float, problems: list[str]) -> Columns:
        """A later source is asked only while something is missing, and gives only what the earlier ones lack."""
        columns: Columns = {}
        for place, source in enumerate(feed.sources):
            until_s, why = self._left_alone.get((feed.name, place), (-np.inf, ""))
            if self.time.now_s() < until_s:
                problems.append(why)
                continue
            try:
                answer = await source.fetch(around_s, self.issues.answered_s(feed.name))
            except FeedError as error:
                if error.wait_s:
                    self._left_alone[feed.name, place] = self.time.now_s() + error.wait_s, str(error)
                problems.append(str(error))
                continue
            except Exception:
                log.exception("unexpected error")
                problems.append(_UNEXPECTED)
                continue
            columns = answer | {
                name: answer[name].overlaid(rows) if name in answer else rows for name, rows in columns.items()
            }
            if _is_whole(columns, around_s):
                break
        return columns

    def _keep(self, feed: str, columns: Columns) -> None:
        for listener in self.listeners:
            listener(feed, columns)
        self.issues.add(feed, columns, self.time.now_s())

    def _state(self, feed: Feed) -> FeedState:
        ends_s = [float(rows.end_s[-1]) for rows in self.issues.known(feed.name).values() if len(rows.values)]
        return FeedState(
            name=feed.name,
            used_for=feed.used_for,
            every_minutes=feed.every_s / 60,
            answered_at=_moment(self.issues.answered_s(feed.name)),
            issued_at=_moment(self.issues.issued_s(feed.name)),
            covers_until=_moment(min(ends_s, default=None)),
            problem=self._problems.get(feed.name) or None,
            failing=self._failures[feed.name] > 0,
        )


def _is_whole(columns: Columns, now_s: float) -> bool:
    """Whether each column has values from now to its last row, and for at least an hour."""
    spans = ((rows, np.array([now_s, max(now_s + 3600, rows.end_s[-1])])) for rows in columns.values())
    return not any(np.isnan(rows.means(span_s)).any() for rows, span_s in spans)


def _moment(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)
