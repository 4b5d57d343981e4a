"""Runs one party's app under uvicorn, until it is told to stop."""

import gc
import os
import signal
import socket
import ssl
import threading
from pathlib import Path
from types import FrameType

import uvicorn
from fastapi import FastAPI
from threadpoolctl import threadpool_limits

from vppcast_core.errors import InputError
from vppcast_core.hosting.allowances import CountedConnection
from vppcast_core.hosting.base_app import announce_stop
from vppcast_core.hosting.open_files import allow_many_open_files
from vppcast_core.logs import log

# Docker kills a process 10 s after it has asked it to stop.
_STOP_WITHIN_S = 8


class Server(uvicorn.Server):
    """A uvicorn server that tells its app of a stop before it waits for open requests, and always stops in time."""

    def __init__(self, app: FastAPI, tls_cert: Path | None = None, tls_key: Path | None = None) -> None:
        config = uvicorn.Config(
            app,
            http=CountedConnection,
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            ws="none",
            # Far above the 5 s for which httpx keeps a connection, or the two would race to close it.
            timeout_keep_alive=75,
            timeout_graceful_shutdown=3,
            ssl_certfile=tls_cert,
            ssl_keyfile=tls_key,
        )
        try:
            config.load()
        except (OSError, ssl.SSLError) as error:
            raise InputError(f"cannot use --tls-cert {tls_cert} with --tls-key {tls_key}: {error}") from None
        super().__init__(config)
        self._app, self.was_stopped = app, False

    def serve_until_stopped(self, listener: socket.socket) -> None:
        # uvicorn raises the signal again once it has stopped; a clean stop should exit with 0.
        for stop in (signal.SIGTERM, signal.SIGINT):
            signal.signal(stop, self.handle_exit)
        allow_many_open_files()
        gc.freeze()
        # The matrices are small, and idle BLAS threads would spin on cores that other parties need.
        with threadpool_limits(1):
            self.run([listener])

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        super().handle_exit(sig, frame)
        self.stop()

    def stop(self, exit_status: int = 0) -> None:
        """A thread that waits for a frozen database cannot be ended, and all that was acknowledged is stored."""

        def leave() -> None:
            log.warning("stopped without waiting for work that had not ended after %d s", _STOP_WITHIN_S)
            os._exit(exit_status)

        if not self.was_stopped:
            self.was_stopped = self.should_exit = True
            timer = threading.Timer(_STOP_WITHIN_S, leave)
            timer.daemon = True
            timer.start()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        announce_stop(self._app)
        await super().shutdown(sockets)


def stop_with_input() -> None:
    """Stops this process when its standard input closes, as it does however its parent ends."""

    def watch() -> None:
        while os.read(0, 1024):
            pass
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


def listen(host: str, port: int) -> socket.socket:
    try:
        family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        # Unless the protocol is named, asyncio leaves Nagle's algorithm on, and each request takes 40 ms longer.
        listener = socket.socket(family, kind, socket.IPPROTO_TCP)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen(512)
    except OSError as error:
        raise InputError(f"cannot listen on {host}:{port}: {error.strerror}; choose another --host or --port") from None
    return listener


def serve(app: FastAPI, listener: socket.socket, tls_cert: Path | None = None, tls_key: Path | None = None) -> None:
    Server(app, tls_cert, tls_key).serve_until_stopped(listener)
