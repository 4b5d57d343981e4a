"""One process's hold on a database, and the transactions that it makes there."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self, cast

import sqlalchemy as sa

from vppcast_core.errors import InputError, NotReadyError
from vppcast_core.logs import log
from vppcast_core.storage.database import failures
from vppcast_core.storage.database.disk_space import DiskSpace
from vppcast_core.storage.database.failures import DatabaseAwayError, DiskFullError
from vppcast_core.storage.database.holder import Holder, lock_postgresql
from vppcast_core.storage.database.sqlite_file import SqliteFile, fold_log
from vppcast_core.storage.database.turns import Turns
from vppcast_core.storage.pruning import is_making_room
from vppcast_core.storage.schema import connect, records, upgrade

_REMEMBER_S = 60
_PROBE_BYTES = 2**16


class Database:
    """Gives transactions to one thread at a time. Whatever is wrong with the database raises NotReadyError."""

    def __init__(self, engine: sa.Engine) -> None:
        self._engine, self._turns = engine, Turns()
        self.is_sqlite = engine.dialect.name == "sqlite"
        self._file = SqliteFile.of(engine.url)
        self._holder: Holder | None = None
        self._space: DiskSpace | None = None
        self._refused_bytes, self._refused_s = 0, -float("inf")
        self._logged, self._logged_s = "", 0.0

    @classmethod
    def open(cls, url: str, keep_spare: bool) -> Self:
        """Locks the database and brings it up to date. Nothing can be written until `take_over`."""
        database = cls(connect(url))
        try:
            database._open(keep_spare)
        except BaseException:
            database.close()
            raise
        return database

    def _open(self, keep_spare: bool) -> None:
        if self._file:
            self._file.lock()
            self._file.refuse_mixture()
            self._file.note(b"")
            if keep_spare:
                self._space = DiskSpace(self._file)
                self._space.release_if_short()
        try:
            with self._engine.connect() as connection:
                with connection.begin():
                    self._hold(connection, refuse=True)
                    upgrade(connection)
                if self._file:
                    _driver(connection).execute("PRAGMA journal_mode = WAL")
                if self._space:
                    self._space.limit_log(_driver(connection))
        except (sa.exc.DBAPIError, sqlite3.Error) as raised:
            error = _wrapped(raised)
            problem = f"cannot open the database: {str(error.orig).strip()}"
            if failures.is_damaged(error):
                raise NotReadyError(f"{problem}; put a backup in its place with 'vppcast restore'") from None
            raise DatabaseAwayError(problem) from None

    def take_over(self) -> None:
        """From now on, no process that had the database before can write to it."""
        holder = Holder()
        with self._connection() as connection:
            with connection.begin():
                holder.take_over(connection)
            self._holder = holder
            if self._file:
                self._file.stamp(_driver(connection))
            if self._space:
                self._space.has_room(_driver(connection), 0)

    def close(self) -> None:
        """Closing folds SQLite's log into the one file."""
        with suppress(NotReadyError), self._turns.take():
            if self._space and self._holder and self._file and self._file.is_in_place():
                with suppress(sa.exc.DBAPIError, sqlite3.Error, OSError), self._engine.connect() as connection:
                    self._space.make_room(_driver(connection), 0)
                    if not fold_log(_driver(connection)):
                        log.warning("part of the database is still in %s; keep it with the file", self._file.log)
                    self._space.has_room(_driver(connection), 0)
            self._space = None
            self._engine.dispose()
            if self._file:
                self._file.unlock()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with self._connection() as connection, connection.begin():
            yield connection

    @contextmanager
    def writing(self, size_bytes: int) -> Iterator[sa.Connection]:
        """A write of no size only deletes."""
        with self._connection(size_bytes) as connection:
            if self._space:
                find_room = self._space.make_room if is_making_room() or not size_bytes else self._space.has_room
                if not find_room(_driver(connection), size_bytes):
                    raise DiskFullError
            with connection.begin():
                if self._holder and size_bytes:
                    self._holder.renew(connection)
                elif self._holder:
                    self._holder.check(connection, pin=True)
                yield connection
            if self._holder and size_bytes:
                self._holder.confirm()

    def check_held(self) -> None:
        """Takes the lock again if the connection was lost. Raises LockLostError if that is too late."""
        with self.reading() as connection:
            if self._holder:
                self._holder.check(connection)

    def check_writable(self) -> None:
        """Tries a write and takes it back. For a minute after a refusal, there must be room for what was refused."""
        size_bytes = self._refused_bytes if self._was_full() else 0
        with self._connection() as connection:
            if self._space and not self._space.has_room(_driver(connection), size_bytes):
                raise DiskFullError
            with connection.begin() as transaction:
                if self._holder:
                    self._holder.renew(connection)
                if self._was_full() and not self.is_sqlite:
                    probe = {"kind": "probe", "key": "", "part": 0, "created_s": 0, "body": os.urandom(_PROBE_BYTES)}
                    connection.execute(sa.insert(records), probe)
                transaction.rollback()

    def reclaim(self) -> None:
        """Makes the room of deleted records usable, in steps between which others get their turn."""
        if not self.is_sqlite and self._was_full():
            # A table's first vacuum needs a little room itself. PostgreSQL's own will follow.
            with suppress(DiskFullError), self._connection() as connection:
                connection.execution_options(isolation_level="AUTOCOMMIT").exec_driver_sql("VACUUM records")
        while space := self._space:
            with self._connection() as connection:
                if not space.shrink(_driver(connection)):
                    space.has_room(_driver(connection), 0)
                    return
            time.sleep(0.001)

    @contextmanager
    def _connection(self, size_bytes: int | None = None) -> Iterator[sa.Connection]:
        with self._turns.take():
            if self._holder:
                self._holder.require(self._file is None or self._file.is_in_place())
            try:
                with self._engine.connect() as connection:
                    if not self.is_sqlite and "is_locked" not in connection.info:
                        with connection.begin():
                            self._hold(connection)
                    yield connection
            except sa.exc.IntegrityError:
                raise
            except sa.exc.DataError:
                raise InputError("the data is too large for one record of the database; split the subregion") from None
            except (sa.exc.DBAPIError, sqlite3.Error, DiskFullError) as error:
                raise self._failure(error, size_bytes) from None

    def _hold(self, connection: sa.Connection, refuse: bool = False) -> None:
        """Locks PostgreSQL. The first look at the mark spares waiting for a lock that is another's by now."""
        if self.is_sqlite:
            return
        if self._holder:
            self._holder.check(connection)
        try:
            lock_postgresql(connection)
        except sa.exc.DBAPIError as error:
            if refuse and failures.sql_state(error) == failures.LOCK_NOT_AVAILABLE:
                raise InputError(failures.IN_USE) from None
            raise
        if self._holder:
            self._holder.check(connection)
        connection.info["is_locked"] = True

    def _failure(self, raised: Exception, size_bytes: int | None) -> DatabaseAwayError:
        error = _wrapped(raised)
        problem, now_s = str(error.orig).strip(), time.monotonic()
        if problem != self._logged or now_s > self._logged_s + _REMEMBER_S:
            self._logged, self._logged_s = problem, now_s
            log.error("the database failed: %s", problem)
        if isinstance(raised, DiskFullError) or failures.is_disk_full(error):
            # A probe must not prolong the refusal that it is testing, unless it is all that PostgreSQL goes by.
            if size_bytes is not None or not self.is_sqlite:
                self._refused_bytes, self._refused_s = size_bytes or 0, now_s
            return DiskFullError()
        if failures.sql_state(error) == failures.READ_ONLY:
            # A session stays read-only when the database no longer is, and so does one with a standby.
            self._engine.dispose()
        return DatabaseAwayError("the database is unavailable, locked or read-only; see the party's log")

    def _was_full(self) -> bool:
        return time.monotonic() < self._refused_s + _REMEMBER_S


def _driver(connection: sa.Connection) -> sqlite3.Connection:
    """For the pragmas that work only outside a transaction."""
    return cast(sqlite3.Connection, connection.connection.driver_connection)


def _wrapped(error: Exception) -> sa.exc.DBAPIError:
    return error if isinstance(error, sa.exc.DBAPIError) else sa.exc.DBAPIError(None, None, error)
