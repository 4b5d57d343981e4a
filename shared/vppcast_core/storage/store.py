"""Typed records under a kind, a key and a part. A method that returns has committed."""

import hashlib
import time
import weakref
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Self, TypeVar

import sqlalchemy as sa
from pydantic import BaseModel
from sqlalchemy.dialects import postgresql, sqlite

from vppcast_core.errors import InputError
from vppcast_core.storage.absences import ABSENCES
from vppcast_core.storage.database.database import Database
from vppcast_core.storage.pruning import making_room
from vppcast_core.storage.record_body import Absences, read_body, write_body
from vppcast_core.storage.schema import connect, records
from vppcast_core.values.base import Model
from vppcast_core.values.encoding import pack

M = TypeVar("M", bound=BaseModel)
Row = dict[str, Any]
_SCAN_PAGE = 200


@dataclass(frozen=True)
class RecordType(Generic[M]):
    """A kind of record. Its name and its model's fields are part of the stored format.

    `absences` says what older records mean by a missing field, for the models that the core's table cannot name.
    """

    name: str
    model: type[M]
    absences: Absences = field(default_factory=dict, compare=False)

    def row(self, key: str, value: M, part: int = 0) -> Row:
        return {"kind": self.name, "key": key, "part": part, "created_s": time.time(), "body": write_body(value)}

    def version_of(self, value: M) -> str:
        """Unlike `digest`, it tells apart the same words given under different defaults."""
        return hashlib.sha256(write_body(value)).hexdigest()

    def read(self, body: bytes) -> M:
        return self.model.model_validate(read_body(body, self.model, {**ABSENCES, **self.absences}))


class Pointer(Model):
    """A record that holds only a name, such as the key of another record."""

    to: str


SETTING = RecordType("setting", Pointer)
_PARTS = (
    sa.select(records.c.body)
    .where(records.c.kind == sa.bindparam("kind"), records.c.key == sa.bindparam("key"))
    .where(records.c.part.between(sa.bindparam("first"), sa.bindparam("last")))
    .order_by(records.c.part)
)


def digest(value: BaseModel) -> str:
    """Identifies what a user gave, without the defaults. Digests are stored, so no version may change them."""
    return hashlib.sha256(pack(value)).hexdigest()


class Store:
    """One party's database of records, each found by its type, key and part."""

    def __init__(self, database: Database) -> None:
        self.database = database
        insert = (sqlite if database.is_sqlite else postgresql).insert(records)
        identity = ["kind", "key", "part"]
        self._replace = insert.on_conflict_do_update(index_elements=identity, set_={"body": insert.excluded.body})
        self._keep = insert.on_conflict_do_nothing(index_elements=identity)

    @classmethod
    def open(cls, url: str, party: str, keep_spare: bool = False) -> Self:
        """With `keep_spare`, room is held back on SQLite's disk, so that it can be pruned when it is full."""
        database = Database.open(url, keep_spare)
        try:
            store = cls(database)
            store.claim("party", party)
            database.take_over()
        except BaseException:
            database.close()
            raise
        # At exit too.
        weakref.finalize(store, database.close)
        return store

    @classmethod
    def in_memory(cls) -> Self:
        engine = connect("sqlite://")
        records.metadata.create_all(engine)
        return cls(Database(engine))

    def claim(self, role: str, name: str) -> None:
        """Refuses data that another has claimed, since the two would overwrite each other's."""
        with making_room():
            owner = (self.get(SETTING, role) or self.write_once(SETTING, role, Pointer(to=name))).to
        if owner != name:
            raise InputError(f"this data belongs to {owner}, not {name}; give each party a database of its own")

    def close(self) -> None:
        self.database.close()

    def get(self, kind: RecordType[M], key: str, part: int = 0) -> M | None:
        return next(iter(self.parts(kind, key, part, part)), None)

    def parts(self, kind: RecordType[M], key: str, first: int = 0, last: int = 2**31 - 1) -> list[M]:
        with self.database.reading() as connection:
            bodies = connection.scalars(_PARTS, {"kind": kind.name, "key": key, "first": first, "last": last}).all()
        return [kind.read(body) for body in bodies]

    def newest(self, kind: RecordType[M], limit: int, before: int | None) -> tuple[dict[str, M], int | None]:
        """A page of records by key, from the last one made, and the `before` of the next page if there is one."""
        query = sa.select(records.c.position, records.c.key, records.c.body).where(records.c.kind == kind.name)
        query = query if before is None else query.where(records.c.position < before)
        with self.database.reading() as connection:
            rows = connection.execute(query.order_by(records.c.position.desc()).limit(limit + 1)).all()
        page = {key: kind.read(body) for _, key, body in rows[:limit]}
        return page, rows[limit - 1].position if len(rows) > limit else None

    def scan(self, kind: RecordType[M]) -> Iterator[tuple[str, M]]:
        """Each key and its record, newest first. It reads a page at a time, and others get their turn between."""
        page, before = self.newest(kind, _SCAN_PAGE, None)
        yield from page.items()
        while before is not None:
            page, before = self.newest(kind, _SCAN_PAGE, before)
            yield from page.items()

    def keys(self, kind: RecordType[Any], made_before_s: float | None = None) -> list[str]:
        query = sa.select(records.c.key).where(records.c.kind == kind.name).order_by(records.c.position)
        query = query if made_before_s is None else query.where(records.c.created_s < made_before_s)
        with self.database.reading() as connection:
            return list(connection.scalars(query))

    def write(self, *rows: Row, delete: Iterable[tuple[RecordType[Any], Sequence[str]]] = ()) -> None:
        """Deletes every part of some keys, and writes rows over any that are there, in one transaction."""
        delete = list(delete)
        with self.database.writing(_size_of(rows)) as connection:
            for kind, keys in delete:
                for start in range(0, len(keys), 500):
                    some = records.c.key.in_(keys[start : start + 500])
                    connection.execute(sa.delete(records).where(records.c.kind == kind.name, some))
            if rows:
                connection.execute(self._replace, list(rows))

    def write_once(self, kind: RecordType[M], key: str, value: M, part: int = 0) -> M:
        """Writes the value unless one is there, and returns the one that stands."""
        row = kind.row(key, value, part)
        with self.database.writing(_size_of([row])) as connection:
            written = connection.execute(self._keep.returning(records.c.position), row).first()
        return value if written else self.get(kind, key, part) or value


def _size_of(rows: Iterable[Row]) -> int:
    """With what the key takes in the table and in its index."""
    return sum(len(row["body"] or b"") + 2 * len(row["key"]) + 100 for row in rows)
