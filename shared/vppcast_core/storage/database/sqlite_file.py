"""An SQLite database's file: its lock, and whether the write-ahead log beside it is its own."""

import os
import secrets
import sqlite3
import sys
from contextlib import suppress
from pathlib import Path
from typing import Self

import sqlalchemy as sa

from vppcast_core.errors import InputError
from vppcast_core.storage.database.failures import IN_USE

# What the lock's file says after a clean stop, when there is no log.
_WHOLE = b"whole"


class SqliteFile:
    """A database's file and its companions.

    SQLite applies any log that it finds beside a file, and that ruins a backup which was copied there. So the lock's
    file notes two numbers of the database's header: one that is drawn at each start, and one that SQLite's own backups
    change.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.log, self.log_index, self.spare, self.draft, self.lock_file = (
            self.path.with_name(self.path.name + ending) for ending in ("-wal", "-shm", ".spare", ".restoring", ".lock")
        )
        self._lock: int | None = None
        self._inode: int | None = None

    @classmethod
    def of(cls, url: sa.URL) -> Self | None:
        is_file = url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:")
        return cls(Path(str(url.database))) if is_file else None

    def lock(self) -> None:
        """Holds the file until `unlock`, or until this process ends, however it ends."""
        try:
            lock = os.open(self.lock_file, os.O_CREAT | os.O_RDWR, 0o600)
        except OSError as error:
            raise InputError(f"cannot write in {self.path.parent}: {error.strerror}; choose another place") from None
        try:
            if sys.platform != "win32":
                os.lockf(lock, os.F_TLOCK, 0)
        except (BlockingIOError, PermissionError):
            os.close(lock)
            raise InputError(IN_USE) from None
        self._lock = lock

    def unlock(self) -> None:
        if self._lock is not None:
            if self._inode is not None and not self.log.exists():
                self.note(_WHOLE)
            os.close(self._lock)
            self._lock = None

    def refuse_mixture(self) -> None:
        """Call it before SQLite opens the file."""
        if self.draft.exists():
            raise InputError(f"a restore of {self.path} was cut off; run 'vppcast restore' again")
        if not (self.log.exists() and self.log.stat().st_size and (noted := self._noted())):
            return
        header = b""
        with suppress(FileNotFoundError), self.path.open("rb") as file:
            header = file.read(64)
        if noted != _stamp(int.from_bytes(header[40:44]), int.from_bytes(header[60:64])):
            raise InputError(
                f"{self.path} was replaced, but {self.log.name} is the log of the file that was there before. Nothing "
                f"was changed; to use the new file, delete {self.log.name} and {self.log_index.name}"
            )

    def stamp(self, connection: sqlite3.Connection) -> None:
        """Ties the file to the log that this process will write."""
        self._inode, drawn = self.path.stat().st_ino, secrets.randbits(31)
        connection.execute(f"PRAGMA user_version = {drawn}")
        if fold_log(connection):
            self.note(_stamp(connection.execute("PRAGMA schema_version").fetchone()[0], drawn))

    def note(self, text: bytes) -> None:
        """With no note, any log is trusted."""
        assert self._lock is not None
        with suppress(OSError):
            os.ftruncate(self._lock, 0)
            os.lseek(self._lock, 0, os.SEEK_SET)
            os.write(self._lock, text)
            os.fsync(self._lock)

    def is_in_place(self) -> bool:
        """Writes to a file that has been deleted or replaced would succeed, and be lost."""
        try:
            return self._inode in (None, self.path.stat().st_ino)
        except FileNotFoundError:
            return False

    def _noted(self) -> bytes:
        if self._lock is None:
            return self.lock_file.read_bytes() if self.lock_file.exists() else b""
        # Closing another handle of the file would give up the lock.
        os.lseek(self._lock, 0, os.SEEK_SET)
        return os.read(self._lock, 64)


def fold_log(connection: sqlite3.Connection) -> bool:
    """Moves the log's pages into the database's file, and frees the log's room. A reader or a full disk prevents it."""
    try:
        return not connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]
    except sqlite3.OperationalError:
        return False


def _stamp(schema_version: int, user_version: int) -> bytes:
    return f"{schema_version} {user_version}".encode()
