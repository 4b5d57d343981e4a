"""Keeps enough room on an SQLite database's disk to prune it, whatever has filled the disk."""

import os
import shutil
import sqlite3
from contextlib import suppress
from functools import partial

from vppcast_core.storage.database.sqlite_file import SqliteFile, fold_log

_MOST_SPARE_BYTES = 4 * 2**20


class DiskSpace:
    """The room on a database's disk, of which a spare file holds some back.

    Deleting records takes room too, since it goes through the log. Only that may use the spare file's room, and other
    writes are refused a little before the disk is full.
    """

    def __init__(self, file: SqliteFile) -> None:
        self._file = file
        self._spare_bytes = min(_MOST_SPARE_BYTES, shutil.disk_usage(file.path.parent).total // 8)
        self._log_bytes = self._spare_bytes // 4

    def limit_log(self, connection: sqlite3.Connection) -> None:
        """The log's pages must fit into the spare file's room when they are folded into the database."""
        connection.execute(f"PRAGMA wal_autocheckpoint = {self._pages(connection, self._log_bytes // 2)}")
        connection.execute(f"PRAGMA journal_size_limit = {self._log_bytes}")

    def has_room(self, connection: sqlite3.Connection, size_bytes: int) -> bool:
        """A write goes into the log, and from there into the file, where it may take pages that are unused."""
        if self._held_bytes() == self._spare_bytes and self._free_bytes() >= 2 * size_bytes + self._log_bytes:
            return True
        fold_log(connection)
        unused_bytes = _number(connection, "freelist_count") * _number(connection, "page_size")
        needed_bytes = 2 * size_bytes - min(size_bytes, unused_bytes) + self._log_bytes
        room_bytes = self._free_bytes() + self._held_bytes()
        # A file of the first release never shrinks, so what pruning frees within it counts as spare.
        fits = room_bytes - needed_bytes >= max(self._spare_bytes // 2, self._spare_bytes - unused_bytes)
        self._hold(min(self._spare_bytes, room_bytes - needed_bytes if fits else room_bytes))
        return fits

    def make_room(self, connection: sqlite3.Connection, size_bytes: int) -> bool:
        """Like `has_room`, for a write that may use the spare file's room."""
        if self.release_if_short(size_bytes):
            fold_log(connection)
        return self._free_bytes() >= 2 * size_bytes

    def release_if_short(self, size_bytes: int = 0) -> bool:
        if is_short := self._free_bytes() < 2 * (size_bytes + self._spare_bytes):
            self._hold(0)
        return is_short

    def shrink(self, connection: sqlite3.Connection) -> bool:
        """Gives the disk back a few unused pages if there are many, or it is short. Says whether it did."""
        unused = _number(connection, "freelist_count")
        if not (self.release_if_short() or 4 * unused > _number(connection, "page_count")):
            return False
        # Only a script is run to its end. A statement would stop after the first page.
        connection.executescript(f"PRAGMA incremental_vacuum({self._pages(connection, self._log_bytes // 2)})")
        return fold_log(connection) and _number(connection, "freelist_count") < unused

    def _pages(self, connection: sqlite3.Connection, size_bytes: int) -> int:
        return max(1, size_bytes // _number(connection, "page_size"))

    def _free_bytes(self) -> int:
        return shutil.disk_usage(self._file.path.parent).free

    def _held_bytes(self) -> int:
        try:
            return self._file.spare.stat().st_size
        except FileNotFoundError:
            return 0

    def _hold(self, size_bytes: int) -> None:
        # Another program may take the room first. The next write tries again.
        with suppress(OSError), open(self._file.spare, "ab", opener=partial(os.open, mode=0o600)) as spare:
            if (held_bytes := spare.tell()) > size_bytes:
                spare.truncate(size_bytes)
            else:
                # Zeros would take no room on a disk that compresses.
                spare.write(os.urandom(size_bytes - held_bytes))


def _number(connection: sqlite3.Connection, pragma: str) -> int:
    return int(connection.execute(f"PRAGMA {pragma}").fetchone()[0])
