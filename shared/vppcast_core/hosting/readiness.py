"""Says whether a party is ready, and says it in time whatever its database does."""

import asyncio
from collections.abc import Awaitable, Callable

from vppcast_core.errors import NotReadyError
from vppcast_core.storage.store import Store

# Below the 5 s that a deployment gives its probes.
_PATIENCE_S = 4


class Readiness:
    """One check at a time, whose outcome all who ask meanwhile share. So probes cannot use up a party's threads."""

    def __init__(self, ready: Callable[[], Awaitable[object]], store: Store | None) -> None:
        self._ready, self._store = ready, store
        self._checking: asyncio.Task[str | None] | None = None

    async def problem(self) -> str | None:
        if self._checking is None or self._checking.done():
            self._checking = asyncio.create_task(self._check())
        checking = self._checking
        await asyncio.wait([checking], timeout=_PATIENCE_S)
        return checking.result() if checking.done() else f"the database has not answered for {_PATIENCE_S} s"

    async def _check(self) -> str | None:
        try:
            if self._store:
                await asyncio.to_thread(self._store.database.check_writable)
            await self._ready()
        except NotReadyError as error:
            return str(error)
        return None
