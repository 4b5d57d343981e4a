"""Copies a database into a backup, as it was at one moment. The party may be running."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import IO

import sqlalchemy as sa

from vppcast_core.errors import InputError, NotReadyError
from vppcast_core.storage.backups.archive import COLUMNS, Header, write_archive
from vppcast_core.storage.database.holder import IS_MARK
from vppcast_core.storage.database.sqlite_file import SqliteFile
from vppcast_core.storage.schema import connect, format_of, records
from vppcast_core.storage.store import SETTING


@contextmanager
def snapshot_of(url: str, locked: SqliteFile | None = None) -> Iterator[sa.Connection]:
    """Reads without the party's lock, and changes nothing. A caller that has locked the file hands it over."""
    engine = connect(url)
    if file := locked or SqliteFile.of(engine.url):
        if not file.path.is_file():
            raise InputError(f"there is no database at {file.path}; give the party's --data-dir or --database-url")
        file.refuse_mixture()
        engine = connect(engine.url.set(database=file.path.as_uri(), query={"mode": "ro", "uri": "true"}))
        if not file.log.exists() and not _can_read(engine):
            # On a full or read-only disk, SQLite cannot make a log. With none there, no party is running.
            engine = connect(engine.url.update_query_dict({"immutable": "1"}))
    try:
        with engine.connect() as connection:
            yield connection if file else connection.execution_options(isolation_level="REPEATABLE READ")
    except sa.exc.DBAPIError as error:
        raise NotReadyError(f"cannot read the database: {str(error.orig).strip()}") from None
    finally:
        engine.dispose()


def _can_read(engine: sa.Engine) -> bool:
    try:
        sa.inspect(engine).has_table(records.name)
    except sa.exc.DBAPIError:
        engine.dispose()
        return False
    return True


def owner_of(connection: sa.Connection) -> tuple[str | None, str | None]:
    """The party that has claimed the database, and its subregion."""
    if not sa.inspect(connection).has_table(records.name):
        return None, None
    bodies = sa.select(records.c.body).where(records.c.kind == SETTING.name)
    found = (connection.scalar(bodies.where(records.c.key == role)) for role in ("party", "subregion"))
    party, subregion = (SETTING.read(body).to if body else None for body in found)
    return party, subregion


def write_backup(connection: sa.Connection, secrets: Mapping[str, bytes], file: IO[bytes]) -> tuple[Header, int]:
    """Returns the header, and the number of records."""
    (party, subregion), stored_format = owner_of(connection), format_of(connection)
    if party is None or stored_format is None:
        raise InputError("no party has stored anything in this database; give the party's --data-dir or --database-url")
    made_at = datetime.now(UTC).replace(microsecond=0)
    header = Header(made_at=made_at, format=stored_format, party=party, subregion=subregion, secrets=dict(secrets))
    query = sa.select(*(records.c[column] for column in COLUMNS)).where(~IS_MARK).order_by(records.c.position)
    # A few at a time, since one record may hold a whole fleet.
    return header, write_archive(file, header, connection.execute(query.execution_options(yield_per=8)))
