"""A small cache of things that are slow to rebuild from storage."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class LruCache(Generic[T]):
    """Keeps the `size` values that were used last. Unlike `lru_cache`, it can be handed a way to build each."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._values: OrderedDict[Hashable, T] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, build: Callable[[], T]) -> T:
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
                return self._values[key]
        value = build()
        with self._lock:
            self._values[key] = value
            while len(self._values) > self._size:
                self._values.popitem(last=False)
        return value

    def drop(self, key: Hashable) -> None:
        with self._lock:
            self._values.pop(key, None)

    def keep_runs(self, is_kept: Callable[[str], bool]) -> None:
        """For after pruning, where a key is a run or begins with one. A run that is going on keeps what it built."""
        with self._lock:
            keys = list(self._values)
        for key in keys:
            if not is_kept(str(key[0] if isinstance(key, tuple) else key)):
                self.drop(key)
