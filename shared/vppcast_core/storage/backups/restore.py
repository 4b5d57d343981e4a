"""Puts a backup's records in place of a database's, all or none, and keeps what was there."""

import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from vppcast_core.errors import InputError, NotReadyError
from vppcast_core.storage.backups.archive import Header, title_of
from vppcast_core.storage.backups.backup import owner_of, snapshot_of, write_backup
from vppcast_core.storage.database import failures
from vppcast_core.storage.database.holder import lock_postgresql
from vppcast_core.storage.database.sqlite_file import SqliteFile
from vppcast_core.storage.schema import connect, records, upgrade
from vppcast_core.storage.whole_files import hand_over, sync_folder, writing_whole

Rows = Iterable[dict[str, Any]]
_BATCH_BYTES = 4 * 2**20


@contextmanager
def restoring(url: str, header: Header, rows: Rows, aside: Callable[[], Path]) -> Iterator[None]:
    """Its block runs once the backup has proved whole, and before it takes effect.

    `aside` gives a folder for what is replaced.
    """
    engine = connect(url)
    file = SqliteFile.of(engine.url)
    try:
        with _into_file(file, url, header, rows, aside) if file else _into_postgresql(engine, header, rows, aside):
            yield
    except sa.exc.IntegrityError:
        raise InputError("the backup is damaged; nothing was changed. Use another copy") from None
    except sa.exc.DBAPIError as error:
        raise NotReadyError(f"cannot write the database, so it was left as it is: {str(error.orig).strip()}") from None
    finally:
        engine.dispose()


@contextmanager
def _into_file(file: SqliteFile, url: str, header: Header, rows: Rows, aside: Callable[[], Path]) -> Iterator[None]:
    file.lock()
    unchecked = file.draft.with_suffix(".unchecked")
    try:
        # A database that is missing or damaged is what a restore is for.
        owner: tuple[str | None, str | None] = (None, None)
        with suppress(InputError, NotReadyError), snapshot_of(url, file) as connection:
            owner = owner_of(connection)
        _refuse_other_party(header, *owner)
        unchecked.unlink(missing_ok=True)
        unchecked.touch(0o600)
        engine = connect(sa.URL.create("sqlite", database=str(unchecked)))
        try:
            with engine.begin() as connection:
                _fill(connection, header, rows)
        finally:
            engine.dispose()
        for path in (unchecked, file.lock_file):
            hand_over(path, (file.path if file.path.exists() else file.path.parent).stat())
        # While the draft is there, no party starts on what may be half of each state.
        unchecked.replace(file.draft)
        yield
        for old in (file.log, file.log_index, file.path):
            if old.exists():
                shutil.move(old, aside() / old.name)
        file.note(b"")
        sync_folder(file.path.parent)
        file.draft.replace(file.path)
        sync_folder(file.path.parent)
    finally:
        unchecked.unlink(missing_ok=True)
        file.unlock()


@contextmanager
def _into_postgresql(engine: sa.Engine, header: Header, rows: Rows, aside: Callable[[], Path]) -> Iterator[None]:
    with engine.begin() as connection:
        try:
            lock_postgresql(connection)
        except sa.exc.DBAPIError as error:
            if failures.sql_state(error) == failures.LOCK_NOT_AVAILABLE:
                raise InputError(failures.IN_USE) from None
            raise
        party, subregion = owner_of(connection)
        _refuse_other_party(header, party, subregion)
        if party:
            with writing_whole(aside() / "database.backup") as file:
                write_backup(connection, {}, file)
        # Tables of a newer version, or of another program, make this fail before anything is dropped.
        upgrade(connection)
        connection.exec_driver_sql("DROP TABLE records, alembic_version")
        _fill(connection, header, rows)
        connection.exec_driver_sql(
            "SELECT setval(pg_get_serial_sequence('records', 'position'), max(position)) FROM records"
        )
        yield


def _refuse_other_party(header: Header, party: str | None, subregion: str | None) -> None:
    is_other_subregion = None not in (subregion, header.subregion) and subregion != header.subregion
    if party is not None and (party != header.party or is_other_subregion):
        raise InputError(
            f"the backup is of {header.title}, but this data belongs to {title_of(party, subregion)}; "
            "nothing was changed. Check --data-dir and --database-url"
        )


def _fill(connection: sa.Connection, header: Header, rows: Rows) -> None:
    """In the backup's own format. The party migrates it at its next start."""
    upgrade(connection, header.format)
    batch: list[dict[str, Any]] = []
    size_bytes = 0
    for row in rows:
        if not all(isinstance(row[column.name], column.type.python_type) for column in records.c):
            raise InputError("the backup is damaged; nothing was changed. Use another copy")
        batch.append(row)
        if (size_bytes := size_bytes + len(row["body"])) > _BATCH_BYTES:
            connection.execute(sa.insert(records), batch)
            batch, size_bytes = [], 0
    if batch:
        connection.execute(sa.insert(records), batch)
