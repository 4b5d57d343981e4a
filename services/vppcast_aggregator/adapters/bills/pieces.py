"""What the plans in force held, kept apart from their runs until it is billed."""

from collections.abc import Sequence
from typing import Self

from vppcast_aggregator.adapters.bills.accounts import Table
from vppcast_aggregator.subregion.bills.shadow import Key, Leads
from vppcast_core.storage.store import RecordType, Store
from vppcast_core.values.base import Model


class Piece(Model):
    """The `Terms` of a stretch within one period of one run. `other_kw` is fixed demand plus planned curtailment."""

    start_s: float
    end_s: float
    is_masked: bool
    other_kw: float
    terms: Table


class StoredLeads(Model):
    """The leads of a `Shadow`, in columns."""

    owners: list[str]
    names: list[str]
    values: list[float]

    @classmethod
    def of(cls, leads: Leads) -> Self:
        return cls(owners=[key[0] for key in leads], names=[key[1] for key in leads], values=list(leads.values()))

    def leads(self) -> dict[Key, float]:
        return dict(zip(zip(self.owners, self.names, strict=True), self.values, strict=True))


class Bookmark(Model):
    """Pieces have been made from `first_s` to `until_s`. The last one's `run` took force at `since_s`."""

    first_s: float
    until_s: float
    run: str
    since_s: float
    leads_then: StoredLeads
    leads: StoredLeads


PIECE = RecordType("bill piece", Piece)
BOOKMARK = RecordType("bill bookmark", Bookmark)


class PieceStore:
    """Keeps pieces under their start and end."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def bookmark(self) -> Bookmark | None:
        return self._store.get(BOOKMARK, "")

    def add(self, pieces: Sequence[Piece], bookmark: Bookmark) -> None:
        rows = [PIECE.row(f"{piece.start_s!r} {piece.end_s!r}", piece) for piece in pieces]
        self._store.write(*rows, BOOKMARK.row("", bookmark))

    def between(self, start_s: float, end_s: float) -> list[Piece]:
        keys = [key for first_s, last_s, key in self._spans() if first_s < end_s and last_s > start_s]
        return [piece for key in keys for piece in self._store.parts(PIECE, key)]

    def drop_until(self, moment_s: float) -> None:
        self._store.write(delete=[(PIECE, [key for _, last_s, key in self._spans() if last_s <= moment_s])])

    def _spans(self) -> list[tuple[float, float, str]]:
        return sorted((float(key.split()[0]), float(key.split()[1]), key) for key in self._store.keys(PIECE))
