"""A party's record of which plan was in force when."""

import threading
from bisect import bisect_left, bisect_right, insort
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from vppcast_core.storage.store import RecordType, Row, Store
from vppcast_core.values.base import Model
from vppcast_core.values.clock import Clock
from vppcast_core.values.wall_time import WallTime


class Dispatched(Model):
    """A dispatched run that is committed. It is in force from `start_s` to `end_s`, except where a newer one is."""

    run: str
    clock: Clock
    dispatched_s: float
    committed_s: float

    @property
    def start_s(self) -> float:
        return max(self.committed_s, self._horizon_s[0])

    @property
    def end_s(self) -> float:
        return self._horizon_s[1]

    @cached_property
    def _horizon_s(self) -> list[float]:
        return [float(edge_s) for edge_s in self.clock.edges_s()[[0, -1]]]


@dataclass(frozen=True)
class Span:
    """A stretch of time in which one run is in force. `clock` is that run's whole horizon."""

    run: str
    clock: Clock
    start_s: float
    end_s: float


DISPATCHED = RecordType("dispatched", Dispatched)


class InForce:
    """Answers which run is in force at a moment, and which were over a span of time.

    It is the newest committed run that covers the moment. Newest goes by when the operator started it, so a commit
    that is delivered late does not undo a later plan. Answers about the past never change; those about the future
    hold until the next commit.
    """

    def __init__(self, store: Store, time: WallTime) -> None:
        self._store, self._time, self._lock = store, time, threading.Lock()
        stored, _ = store.newest(DISPATCHED, 2**30, None)
        self._by_start = list(reversed(stored.values()))
        self._by_start.sort(key=_start_of)
        self._longest_s = max((plan.end_s - plan.start_s for plan in self._by_start), default=0.0)

    def at(self, moment_s: float) -> Dispatched | None:
        return _newest(self._overlapping(moment_s, moment_s), moment_s)

    def now(self) -> Dispatched | None:
        return self.at(self._time.now_s())

    def newest(self) -> Dispatched | None:
        """Of those that have not run out. It may be yet to begin."""
        now_s = self._time.now_s()
        return max(reversed(self._overlapping(now_s, float("inf"))), key=_rank, default=None)

    def between(self, start_s: float, end_s: float) -> list[Span]:
        """In order of time. Where no run is in force, there is a gap."""
        plans = self._overlapping(start_s, end_s)
        cuts_s = {min(max(cut_s, start_s), end_s) for plan in plans for cut_s in (plan.start_s, plan.end_s)}
        spans: list[Span] = []
        begun: list[Dispatched] = []
        waiting = plans[::-1]
        for first_s, last_s in pairwise(sorted(cuts_s)):
            while waiting and waiting[-1].start_s <= first_s:
                begun.append(waiting.pop())
            begun = [plan for plan in begun if plan.end_s > first_s]
            if plan := _newest(begun, first_s):
                goes_on = spans and spans[-1].run == plan.run and spans[-1].end_s == first_s
                spans.append(Span(plan.run, plan.clock, spans.pop().start_s if goes_on else first_s, last_s))
        return spans

    def needed(self, since_s: float) -> set[str]:
        """What pruning must leave: the runs that have been in force since then, are now, or are yet to be."""
        return {span.run for span in self.between(min(since_s, self._time.now_s()), float("inf"))}

    def commit(self, run: str, clock: Clock, dispatched_s: float, *rows: Row) -> None:
        """Writes the run's rows, and puts it in force with them. A run that is there keeps its time."""
        with self._lock:
            plan = self._store.get(DISPATCHED, run) or Dispatched(
                run=run, clock=clock, dispatched_s=dispatched_s, committed_s=self._time.now_s()
            )
            self._store.write(*rows, DISPATCHED.row(run, plan))
            self._add(plan)

    def recall(self, run: str) -> None:
        """A write that failed may have been committed all the same."""
        with self._lock:
            if plan := self._store.get(DISPATCHED, run):
                self._add(plan)

    def forget(self, runs: Collection[str]) -> None:
        """Call it once their records are deleted."""
        with self._lock:
            self._by_start = [plan for plan in self._by_start if plan.run not in runs]

    def _add(self, plan: Dispatched) -> None:
        first = bisect_left(self._by_start, plan.start_s, key=_start_of)
        if all(known.run != plan.run for known in self._by_start[first:]):
            insort(self._by_start, plan, key=_start_of)
        self._longest_s = max(self._longest_s, plan.end_s - plan.start_s)

    def _overlapping(self, start_s: float, end_s: float) -> list[Dispatched]:
        with self._lock:
            first = bisect_left(self._by_start, start_s - self._longest_s, key=_start_of)
            near = self._by_start[first : bisect_right(self._by_start, end_s, key=_start_of)]
        return [plan for plan in near if plan.end_s > max(start_s, plan.start_s)]


def _start_of(plan: Dispatched) -> float:
    return plan.start_s


def _rank(plan: Dispatched) -> tuple[float, float]:
    return plan.dispatched_s, plan.committed_s


def _newest(plans: list[Dispatched], moment_s: float) -> Dispatched | None:
    covering = (plan for plan in reversed(plans) if plan.start_s <= moment_s < plan.end_s)
    return max(covering, key=_rank, default=None)
