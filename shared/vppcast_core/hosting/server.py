"""Runs one party's app under uvicorn, until it is told to stop."""

import gc
import os
import signal
import socket
import ssl
import threading
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from threadpoolctl import threadpool_limits

from vppcast_core.errors import InputError
from vppcast_core.hosting.base_app import announce_stop
from vppcast_core.hosting.open_files import allow_many_open_files


class _Server(uvicorn.Server):
    """A uvicorn server that tells its app of a stop before it waits for open requests."""

    def __init__(self, config: uvicorn.Config, app: FastAPI) -> None:
        super().__init__(config)
        self._app = app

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
    config = uvicorn.Config(
        app,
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
    server = _Server(config, app)
    # uvicorn raises the signal again once it has stopped; a clean stop should exit with 0.
    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, server.handle_exit)
    allow_many_open_files()
    gc.freeze()
    # The matrices are small, and idle BLAS threads would spin on cores that other parties need.
    with threadpool_limits(1):
        server.run([listener])
