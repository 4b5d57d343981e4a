"""Keeps a page that refreshes itself from taking much of the aggregator's time."""

import threading
from collections.abc import Callable, Hashable
from time import monotonic, thread_time
from typing import Generic, TypeVar

T = TypeVar("T")
_QUICK_S, _TIMES_ITS_COST, _LONGEST_S, _MOST_KEPT = 0.05, 50, 60.0, 20


class Recent(Generic[T]):
    """Answers that were slow to work out. Each is used again for a while; a quick one is always fresh."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[float, T]] = {}
        self._lock = threading.Lock()

    def get(self, key: Hashable, work_out: Callable[[], T]) -> T:
        with self._lock:
            self._kept = {key: kept for key, kept in list(self._kept.items())[-_MOST_KEPT:] if kept[0] > monotonic()}
            if key in self._kept:
                return self._kept[key][1]
            began_s = thread_time()
            answer = work_out()
            if (cost_s := thread_time() - began_s) > _QUICK_S:
                self._kept[key] = monotonic() + min(_TIMES_ITS_COST * cost_s, _LONGEST_S), answer
            return answer
