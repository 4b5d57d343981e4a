"""Deletes many records without holding up a run, and without needing much room."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from vppcast_core.storage.database.failures import DiskFullError

_BATCH = 50
_making_room = ContextVar("making room", default=False)


@contextmanager
def making_room() -> Iterator[None]:
    """Writes within it may use the disk's spare room, since pruning cannot go ahead without them."""
    token = _making_room.set(True)
    try:
        yield
    finally:
        _making_room.reset(token)


def is_making_room() -> bool:
    return _making_room.get()


def in_batches(keys: Sequence[str], delete: Callable[[Sequence[str]], int]) -> int:
    """Calls `delete` with a few keys at a time, and adds up how many it says it deleted.

    `delete` takes the locks that it needs, so that nobody waits for more than one batch.
    """
    deleted, start, size = 0, 0, _BATCH
    while start < len(keys):
        try:
            deleted += delete(keys[start : start + size])
        except DiskFullError:
            if size == 1:
                raise
            size //= 2
        else:
            start += size
            # Python's locks are not fair: without a pause, this thread would take them again at once.
            time.sleep(0.002)
    return deleted
