"""The least that a round can cost: a bare FastAPI service in each of some processes, and httpx calling them all."""

import asyncio
import multiprocessing
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import httpx
import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel

from vppcast_core.hosting.server import listen


class Numbers(BaseModel):
    values: list[float]


def _serve(listener: socket.socket) -> None:
    app = FastAPI()

    @app.post("/")
    async def echo(body: Numbers) -> Numbers:
        return body

    uvicorn.Server(uvicorn.Config(app, log_level="error", access_log=False)).run([listener])


@contextmanager
def bare_rounds(services: int, periods: int) -> Iterator[Callable[[], None]]:
    """Yields a function that plays one round: it sends each service a number for each period, and gets them back."""
    listeners = [listen("127.0.0.1", 0) for _ in range(services)]
    context = multiprocessing.get_context("spawn")
    processes = [context.Process(target=_serve, args=(listener,), daemon=True) for listener in listeners]
    urls = [f"http://127.0.0.1:{listener.getsockname()[1]}" for listener in listeners]
    clients = [httpx.AsyncClient(base_url=url, trust_env=False, timeout=120) for url in urls]
    body = {"values": [period / 7 for period in range(periods)]}

    async def play() -> None:
        for response in await asyncio.gather(*(client.post("/", json=body) for client in clients)):
            Numbers.model_validate_json(response.content)

    for process in processes:
        process.start()
    with asyncio.Runner() as runner:
        try:
            runner.run(play())
            yield lambda: runner.run(play())
        finally:
            for client, process, listener in zip(clients, processes, listeners, strict=True):
                runner.run(client.aclose())
                process.kill()
                process.join()
                listener.close()
