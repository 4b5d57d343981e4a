"""Data that its owner replaces while runs go on. Each run keeps the version that it began with."""

import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic

from vppcast_core.errors import NotReadyError
from vppcast_core.storage.pruning import in_batches
from vppcast_core.storage.store import SETTING, M, Pointer, RecordType, Row, Store, digest


class Versioned(Generic[M]):
    """The versions of one type of record, and which is current. A store may hold any number of such types.

    Hold `lock` from reading `current` until the run that uses it is stored, so that pruning cannot take it.
    """

    def __init__(self, store: Store, kind: RecordType[M], when_empty: str) -> None:
        self._store, self._kind, self._when_empty = store, kind, when_empty
        self._current, self._from_file = f"current {kind.name}", f"from_file {kind.name}"
        self._latest: dict[str, M] = {}
        self.lock, self._pruning = threading.RLock(), threading.Lock()
        self._unused: set[str] = set()

    def has_file(self, value: M) -> bool:
        """Whether the last file that was put held the same."""
        return self._store.get(SETTING, self._from_file) == Pointer(to=digest(value))

    def put(
        self,
        value: M,
        from_file: bool = False,
        beside: Iterable[Row] = (),
        delete: Iterable[tuple[RecordType[Any], Sequence[str]]] = (),
    ) -> None:
        """A file that is unchanged since the last start does not undo what the owner has sent since.

        `beside` is written, and `delete` deleted, in the same transaction.
        """
        version = self._kind.version_of(value)
        pointers = {self._current: Pointer(to=version)}
        if from_file:
            pointers[self._from_file] = Pointer(to=digest(value))
        with self.lock:
            if from_file and self._store.get(SETTING, self._from_file) == pointers[self._from_file]:
                return
            self._unused.discard(version)
            settings = (SETTING.row(key, to) for key, to in pointers.items())
            self._store.write(self._kind.row(version, value), *settings, *beside, delete=delete)
            self._latest = {version: value}

    def current(self) -> str:
        if (version := self.current_if_any()) is None:
            raise NotReadyError(self._when_empty)
        return version

    def current_if_any(self) -> str | None:
        return pointer.to if (pointer := self._store.get(SETTING, self._current)) else None

    def get(self, version: str) -> M:
        value = self._latest.get(version) or self._store.get(self._kind, version)
        if value is None:
            raise NotReadyError(self._when_empty)
        self._latest = {version: value}
        return value

    def prune(self, in_use: Callable[[], Iterable[str]]) -> None:
        """`in_use` may be slow, and is read without `lock`: a run that begins meanwhile takes the current version."""

        def delete(versions: Sequence[str]) -> int:
            with self.lock:
                unused = [version for version in versions if version in self._unused]
                self._store.write(delete=[(self._kind, unused)])
            return len(unused)

        with self._pruning:
            versions = self._store.keys(self._kind)
            with self.lock:
                self._unused = set(versions) - {self.current_if_any()}
            for version in in_use():
                self._unused.discard(version)
                if not self._unused:
                    return
            in_batches([version for version in versions if version in self._unused], delete)
