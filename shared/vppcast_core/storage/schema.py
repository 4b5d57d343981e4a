"""The table, and how a database is opened and brought up to the current format."""

from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from vppcast_core.errors import InputError

records = sa.Table(
    "records",
    sa.MetaData(),
    sa.Column("position", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
    sa.Column("kind", sa.String(32), nullable=False),
    sa.Column("key", sa.Text(), nullable=False),
    sa.Column("part", sa.Integer(), nullable=False),
    sa.Column("created_s", sa.Double(), nullable=False),
    sa.Column("body", sa.LargeBinary(), nullable=False),
    sa.UniqueConstraint("kind", "key", "part", name="records_identity"),
    sa.Index("records_in_order", "kind", "position"),
)
# Without these, a network that goes silent would hold a transaction, and with it the whole store, for hours.
_PATIENCE = {"connect_timeout": 5, "keepalives_idle": 10, "keepalives_interval": 5, "tcp_user_timeout": 30_000}
# How long a statement waits for a table that someone else has locked.
_LOCK_WAIT_S = 2
_URL_HELP = "the database URL must look like postgresql://user@host/name or sqlite:///file"


def connect(url: str | sa.URL) -> sa.Engine:
    """An engine with one connection."""
    try:
        address = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(_URL_HELP) from None
    # Parameters are records, and must not reach a log by way of an error.
    if address.get_backend_name() in ("postgres", "postgresql"):
        address = address.set(drivername="postgresql+psycopg")
        engine = sa.create_engine(
            address, pool_size=1, max_overflow=0, pool_pre_ping=True, hide_parameters=True, connect_args=_PATIENCE
        )
        sa.event.listen(engine, "connect", _limit_waiting)
        return engine
    if address.drivername != "sqlite":
        raise InputError(_URL_HELP)
    engine = sa.create_engine(
        address,
        poolclass=sa.StaticPool,
        hide_parameters=True,
        connect_args={"check_same_thread": False, "isolation_level": None, "timeout": _LOCK_WAIT_S},
    )

    @sa.event.listens_for(engine, "connect")
    def set_up(connection: Any, _: Any) -> None:
        connection.execute("PRAGMA synchronous = FULL")
        # Some builds overwrite all that is deleted, and then deleting needs as much room as it frees.
        connection.execute("PRAGMA secure_delete = FAST")
        if not connection.execute("PRAGMA page_count").fetchone()[0]:
            connection.execute("PRAGMA auto_vacuum = INCREMENTAL")

    # The driver would leave changes to the schema outside any transaction, where a crash could cut them in half.
    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        connection.exec_driver_sql("BEGIN")

    return engine


def _limit_waiting(connection: Any, _: Any) -> None:
    connection.execute(f"SET lock_timeout = '{_LOCK_WAIT_S}s'")
    connection.commit()


def format_of(connection: sa.Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


def upgrade(connection: sa.Connection, to: str | None = None) -> None:
    """Applies the migrations that are due, up to a format or the newest. Data from a newer version is left as it is."""
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
    found, to = format_of(connection), to or known[0]
    if newer := {found, to} - {None, *known}:
        raise InputError(
            f"the data has format {newer.pop()}, from a newer vppcast; this one reads up to format {known[0]}. "
            "Nothing was changed; upgrade vppcast, or use another data directory or database"
        )
    if found != to:
        config.attributes["connection"] = connection
        command.upgrade(config, to)
