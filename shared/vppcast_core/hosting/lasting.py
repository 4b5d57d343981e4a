"""Serves a party that nobody watches: it waits for its database, and stops if it loses it to another process."""

import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse

from vppcast_core.errors import NotReadyError
from vppcast_core.hosting.server import Server
from vppcast_core.logs import log
from vppcast_core.storage.database.failures import DatabaseAwayError, DiskFullError, LockLostError
from vppcast_core.storage.pruning import making_room
from vppcast_core.storage.store import Store

_PAUSE_S = 1


def serve_lastingly(
    create: Callable[[], FastAPI], listen: Callable[[], socket.socket], tls_cert: Path | None, tls_key: Path | None
) -> None:
    """`create` makes the party's app, and is called again for as long as the database is away."""
    creation = _Creation(create)
    app, listener = creation.attempt(), listen()
    if app is None:
        app = creation.wait(Server(creation.stand_in(), tls_cert, tls_key), listener)
    if app is not None:
        server, lost = Server(app, tls_cert, tls_key), threading.Event()
        threading.Thread(target=_watch, args=(app.state.store, server, lost), daemon=True).start()
        server.serve_until_stopped(listener)
        if lost.is_set():
            raise LockLostError


def _watch(store: Store, server: Server, lost: threading.Event) -> None:
    """It also takes the lock again as soon as a database is back, before a second process can."""
    while not server.should_exit:
        with suppress(NotReadyError):
            try:
                store.database.check_held()
            except LockLostError as error:
                log.error("%s", error)
                lost.set()
                server.stop(exit_status=1)
        time.sleep(_PAUSE_S)


class _Creation:
    """The attempts to make a party's app."""

    def __init__(self, create: Callable[[], FastAPI]) -> None:
        self._create = create
        self._error: DatabaseAwayError | None = None

    def attempt(self) -> FastAPI | None:
        try:
            # A party that cannot start on a full disk cannot be asked to prune.
            with making_room():
                return self._create()
        except DatabaseAwayError as error:
            if str(error) != str(self._error):
                log.error("waiting for the database: %s", error)
            self._error = error.with_traceback(None)
            return None

    def wait(self, server: Server, listener: socket.socket) -> FastAPI | None:
        """Runs the server meanwhile. Returns None if that is stopped first."""
        created: Future[FastAPI] = Future()

        def keep_trying() -> None:
            try:
                while (app := self.attempt()) is None:
                    time.sleep(_PAUSE_S)
                created.set_result(app)
            except Exception as error:
                created.set_exception(error)
            server.should_exit = True

        threading.Thread(target=keep_trying, daemon=True).start()
        # The server closes its copy. Callers wait at the listener until the next server takes them.
        server.serve_until_stopped(listener.dup())
        return None if server.was_stopped else created.result()

    def stand_in(self) -> FastAPI:
        """An app that is up, and not ready."""

        async def answer(request: Request, _: Exception) -> Response:
            headers = {"Connection": "close"}
            if request.url.path == "/healthz":
                return JSONResponse({"status": "up"}, headers=headers)
            trouble = "'s disk is full" if isinstance(self._error, DiskFullError) else " is unavailable"
            detail = f"not ready: the database{trouble}; see the party's log"
            return JSONResponse({"detail": detail}, 503, {**headers, "Retry-After": "1"})

        app = FastAPI(openapi_url=None, exception_handlers={404: answer})
        app.state.on_stop = []
        return app
