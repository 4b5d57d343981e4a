"""Lets threads take turns at one connection, without all of them hanging when it does."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from vppcast_core.storage.database.failures import DatabaseAwayError, DiskFullError

_PATIENCE_S = 20


class Turns:
    """A lock whose waiters give up when the database has failed the thread before them, or keeps it too long."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._taken_s: float | None = None
        self._failures, self._failure = 0, ""

    @contextmanager
    def take(self) -> Iterator[None]:
        failures, taken_s = self._failures, self._taken_s
        patience_s = _PATIENCE_S if taken_s is None else max(0, taken_s + _PATIENCE_S - time.monotonic())
        if not self._lock.acquire(timeout=patience_s):
            raise DatabaseAwayError(f"the database has not answered for {_PATIENCE_S} s")
        try:
            # Each waiter would otherwise add a time-out of its own to the wait of those behind it.
            if failures != self._failures:
                raise DatabaseAwayError(self._failure)
            self._taken_s = time.monotonic()
            try:
                yield
            except DatabaseAwayError as error:
                if not isinstance(error, DiskFullError):
                    self._failures, self._failure = failures + 1, str(error)
                raise
        finally:
            self._taken_s = None
            self._lock.release()
