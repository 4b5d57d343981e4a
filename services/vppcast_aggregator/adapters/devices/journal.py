"""A table of numbers that is read from memory, and stored as a journal of its changes.

A write costs in proportion to the rows that it changes, whether that is one or a million. Once the journal is much
longer than the table, one entry takes its place.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Generic, TypeVar

import numpy as np

from vppcast_core.errors import NotReadyError
from vppcast_core.storage.store import RecordType, Row, Store
from vppcast_core.values.base import GappyVector, Model

# A site, and a name within it.
Key = tuple[str, str]
R = TypeVar("R", bound=tuple[float, ...])
_MOST_ENTRIES, _SPARE_ROWS = 2000, 10_000


class Entry(Model):
    """Rows that were written together, one after another in `values`, and the keys that were removed."""

    sites: list[str]
    names: list[str]
    values: GappyVector
    removed: list[tuple[str, str]]


JOURNAL = RecordType("journal", Entry)


class Journal(Generic[R]):
    """Rows by key. `row` makes one from its numbers, whose order is part of the stored format. One thread may write."""

    def __init__(self, store: Store, name: str, row: Callable[..., R]) -> None:
        self._store, self._name = store, name
        self.rows: dict[Key, R] = {}
        self._entries = self._length = 0
        self._in_doubt = False
        for entry in store.parts(JOURNAL, name):
            numbers = entry.values.reshape(len(entry.sites), -1).tolist() if entry.sites else []
            keys = zip(entry.sites, entry.names, strict=True)
            self._apply({key: row(*values) for key, values in zip(keys, numbers, strict=True)}, entry.removed)

    def write(self, changed: Mapping[Key, R], removed: Iterable[Key] = (), beside: Iterable[Row] = ()) -> None:
        """The records `beside` are written in the same transaction."""
        removed, beside = [key for key in removed if key in self.rows], list(beside)
        if not (changed or removed or beside):
            return
        is_long = self._entries >= _MOST_ENTRIES or self._length + len(changed) > 3 * len(self.rows) + _SPARE_ROWS
        try:
            if is_long or self._in_doubt:
                whole = {**self.rows, **changed}
                for key in removed:
                    del whole[key]
                self._store.write(self._record(whole, [], 0), *beside, delete=[(JOURNAL, [self._name])])
                self.rows, self._entries, self._length, self._in_doubt = whole, 1, len(whole), False
            else:
                self._store.write(self._record(changed, removed, self._entries), *beside)
                self._apply(changed, removed)
        except NotReadyError:
            # A write that failed may have been committed all the same.
            self._in_doubt = True
            raise

    def keep_only(self, is_wanted: Callable[[Key], bool]) -> None:
        self.write({}, [key for key in self.rows if not is_wanted(key)])

    def _record(self, rows: Mapping[Key, R], removed: list[Key], part: int) -> Row:
        values = np.array(list(rows.values()), dtype=np.float64).ravel()
        entry = Entry(sites=[key[0] for key in rows], names=[key[1] for key in rows], values=values, removed=removed)
        return JOURNAL.row(self._name, entry, part)

    def _apply(self, changed: Mapping[Key, R], removed: list[Key]) -> None:
        self.rows.update(changed)
        for key in removed:
            self.rows.pop(key, None)
        self._entries += 1
        self._length += len(changed) + len(removed)
