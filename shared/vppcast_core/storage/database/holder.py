"""Keeps a process that has lost its lock from writing what it held.

A lock ends with its connection, and says nothing of who had the database meanwhile. So each process writes its own mark
into the database as it opens it, and every later write checks that mark in its own transaction. The mark also bears the
time of the last write, which shows up a database that has gone back, as to a standby that lagged.
"""

import math
import secrets
import time

import sqlalchemy as sa

from vppcast_core.storage.database.failures import LockLostError
from vppcast_core.storage.schema import records
from vppcast_core.values.encoding import pack

_IDENTITY = {"kind": "setting", "key": "holder", "part": 0}
IS_MARK = sa.and_(*(records.c[column] == value for column, value in _IDENTITY.items()))
_IS_OWN = sa.and_(IS_MARK, records.c.body == sa.bindparam("mark"), records.c.created_s >= sa.bindparam("written_s"))
_FIND = sa.select(records.c.position).where(_IS_OWN)
_PIN = _FIND.with_for_update()
_RENEW = sa.update(records).where(_IS_OWN).values(created_s=sa.bindparam("now_s"))
# The server's own keepalives end the connection, and with it the lock, soon after this machine has gone.
_LOCK = """
    SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3;
    SELECT pg_advisory_lock(hashtext('vppcast ' || current_schema()))
"""


def lock_postgresql(connection: sa.Connection) -> None:
    """Holds the database for as long as the connection lasts."""
    connection.exec_driver_sql(_LOCK)


class Holder:
    """This process's mark in the database. Once a check has failed, all later ones do."""

    def __init__(self) -> None:
        self._mark = pack({"to": secrets.token_hex(16)})
        self._written_s = self._writing_s = 0.0
        self.is_lost = False

    def take_over(self, connection: sa.Connection) -> None:
        connection.execute(sa.delete(records).where(IS_MARK))
        connection.execute(sa.insert(records), {**_IDENTITY, "created_s": time.time(), "body": self._mark})

    def check(self, connection: sa.Connection, pin: bool = False) -> None:
        """With `pin`, nobody can take over until the transaction ends. Unlike `renew`, that needs no room."""
        found = connection.scalar(_PIN if pin else _FIND, {"mark": self._mark, "written_s": self._written_s})
        self.require(found is not None)

    def renew(self, connection: sa.Connection) -> None:
        """Checks and pins the mark, and notes a write in it. Call `confirm` once that is committed."""
        self._writing_s = max(time.time(), math.nextafter(self._written_s, math.inf))
        values = {"mark": self._mark, "written_s": self._written_s, "now_s": self._writing_s}
        self.require(connection.execute(_RENEW, values).rowcount == 1)

    def confirm(self) -> None:
        self._written_s = self._writing_s

    def require(self, is_held: bool = True) -> None:
        self.is_lost |= not is_held
        if self.is_lost:
            raise LockLostError
