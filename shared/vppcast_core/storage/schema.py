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
# The lock ends with the connection. The server's own keepalives end that soon after its machine has gone.
_HOLD_DATABASE = """
    SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3;
    SET LOCAL lock_timeout = '3s'; SELECT pg_advisory_lock(hashtext('vppcast ' || current_schema()))
"""
_URL_HELP = "the database URL must look like postgresql://user@host/name or sqlite:///file"


def connect(url: str, alone: bool = False) -> sa.Engine:
    """With `alone`, PostgreSQL refuses the one connection while another such process has its own."""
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
        if alone:
            sa.event.listen(engine, "connect", _hold_database)
        return engine
    if address.drivername != "sqlite":
        raise InputError(_URL_HELP)
    engine = sa.create_engine(
        address,
        poolclass=sa.StaticPool,
        hide_parameters=True,
        connect_args={"check_same_thread": False, "isolation_level": None},
    )

    @sa.event.listens_for(engine, "connect")
    def sync_every_commit(connection: Any, _: Any) -> None:
        connection.execute("PRAGMA synchronous = FULL")

    # The driver would leave changes to the schema outside any transaction, where a crash could cut them in half.
    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        connection.exec_driver_sql("BEGIN")

    return engine


def _hold_database(connection: Any, _: Any) -> None:
    connection.execute(_HOLD_DATABASE)
    connection.commit()


def upgrade(engine: sa.Engine) -> None:
    """Applies the migrations that are due, all or none. Data from a newer version is left as it is."""
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
    with engine.begin() as connection:
        found = MigrationContext.configure(connection).get_current_revision()
        if found is not None and found not in known:
            raise InputError(
                f"the data has format {found}, from a newer vppcast; this one reads up to format {known[0]}. "
                "Nothing was changed; upgrade vppcast, or use another data directory or database"
            )
        if found != known[0]:
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
    if engine.dialect.name == "sqlite":
        with engine.connect() as connection:
            connection.connection.cursor().execute("PRAGMA journal_mode = WAL").close()
