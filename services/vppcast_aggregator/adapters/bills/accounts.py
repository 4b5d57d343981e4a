"""A lasting number for each site and consumer, and tables with a column for each of them."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from vppcast_aggregator.adapters.devices.point_store import Packed
from vppcast_core.messages.live.bills import PayerKind
from vppcast_core.storage.store import RecordType, Store
from vppcast_core.values.base import Floats, Ints, Model

_DIGITS, _LARGEST_WHOLE = 9, 1e17


class Table(Model):
    """Rows of numbers by account, compressed, in whole multiples of 1 / `scale`."""

    scale: float
    rows: list[Packed]

    @classmethod
    def of(cls, rows: Sequence[Floats] | Floats, digits: int = _DIGITS) -> Self:
        values = np.array(rows)
        scale = 10.0 ** min(digits, np.floor(np.log10(_LARGEST_WHOLE / np.abs(values).max(initial=1.0))))
        return cls(scale=scale, rows=[Packed.of(row) for row in np.round(values * scale).astype(np.int64)])

    def values(self, accounts: int) -> Floats:
        """Accounts that are newer than the table have zeros."""
        values = np.zeros((len(self.rows), accounts))
        for row, packed in zip(values, self.rows, strict=True):
            numbers = packed.numbers()
            row[: len(numbers)] = numbers / self.scale
        return values


class Opened(Model):
    """Accounts that are new, or have a new count."""

    kind: PayerKind
    ids: list[str]
    counts: list[int]


ACCOUNTS = RecordType("accounts", Opened)


class Accounts:
    """Numbers all who have ever been billed, from 0. Use it in one thread at a time."""

    def __init__(self, store: Store) -> None:
        self._store, self._parts = store, 0
        self.names: list[tuple[PayerKind, str]] = []
        self.counts: list[int] = []
        self._numbers: dict[tuple[PayerKind, str], int] = {}
        for opened in store.parts(ACCOUNTS, ""):
            self._add(opened)

    def __len__(self) -> int:
        return len(self.names)

    def find(self, kind: PayerKind, name: str) -> int | None:
        return self._numbers.get((kind, name))

    def sites(self) -> dict[int, str]:
        return {number: name for number, (kind, name) in enumerate(self.names) if kind == "site"}

    def open(self, kind: PayerKind, ids: Sequence[str], counts: Floats | Ints) -> Ints:
        """Their numbers."""
        changed = {
            name: count
            for name, count in zip(ids, counts.astype(np.int64).tolist(), strict=True)
            if (number := self.find(kind, name)) is None or self.counts[number] != count
        }
        if changed:
            opened = Opened(kind=kind, ids=list(changed), counts=list(changed.values()))
            self._store.write(ACCOUNTS.row("", opened, self._parts))
            self._add(opened)
        return np.array([self._numbers[kind, name] for name in ids], np.int64)

    def _add(self, opened: Opened) -> None:
        for name, count in zip(opened.ids, opened.counts, strict=True):
            if (number := self._numbers.setdefault((opened.kind, name), len(self))) == len(self):
                self.names.append((opened.kind, name))
                self.counts.append(count)
            self.counts[number] = count
        self._parts += 1
