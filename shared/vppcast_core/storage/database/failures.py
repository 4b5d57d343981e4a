"""What a database's errors mean to a party. No message here says more than any caller may know."""

import sqlite3

import sqlalchemy as sa

from vppcast_core.errors import NotReadyError

LOCK_NOT_AVAILABLE, READ_ONLY, _DISK_FULL = "55P03", "25006", "53100"
IN_USE = "another party is using this database; stop it, or choose another"


class DatabaseAwayError(NotReadyError):
    """The database is down, locked or read-only. The same work may succeed later."""


class DiskFullError(DatabaseAwayError):
    """The database's disk has no room for a write."""

    def __init__(self) -> None:
        super().__init__("the database's disk is full; make room on it, or prune with DELETE /v1/runs")


class LockLostError(NotReadyError):
    """The data has changed behind this process, so nothing that it holds in memory may be written."""

    def __init__(self) -> None:
        super().__init__(
            "this process has lost its database: another has taken it over, or it was put back to an earlier state. "
            "Start this party again once no other uses the database"
        )


def sql_state(error: sa.exc.DBAPIError) -> str | None:
    """PostgreSQL's code for the error."""
    return getattr(error.orig, "sqlstate", None)


def is_disk_full(error: sa.exc.DBAPIError) -> bool:
    codes = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_SHMSIZE)
    return sql_state(error) == _DISK_FULL or getattr(error.orig, "sqlite_errorcode", None) in codes


def is_damaged(error: sa.exc.DBAPIError) -> bool:
    return getattr(error.orig, "sqlite_errorcode", None) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
