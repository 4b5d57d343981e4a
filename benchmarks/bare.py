"""The least that a round can cost: a bare FastAPI service in each of some processes, and httpx calling them all."""

import asyncio
import multiprocessing
import socket
import time
from statistics import median

import httpx
import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel

from vppcast_core.web.server import listen


class Numbers(BaseModel):
    values: list[float]


def _serve(listener: socket.socket) -> None:
    app = FastAPI()

    @app.post("/")
    async def echo(body: Numbers) -> Numbers:
        return body

    uvicorn.Server(uvicorn.Config(app, log_level="error", access_log=False)).run([listener])


async def _time_rounds(ports: list[int], periods: int, rounds: int) -> float:
    clients = [httpx.AsyncClient(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=120) for port in ports]
    body, seconds = {"values": [period / 7 for period in range(periods)]}, []
    for _ in range(rounds):
        started = time.perf_counter()
        for response in await asyncio.gather(*(client.post("/", json=body) for client in clients)):
            Numbers.model_validate_json(response.content)
        seconds.append(time.perf_counter() - started)
    await asyncio.gather(*(client.aclose() for client in clients))
    return median(seconds)


def time_bare_round(services: int, periods: int, rounds: int) -> float:
    """The median time of a round that sends each service a number for each period, and gets them back."""
    listeners = [listen("127.0.0.1", 0) for _ in range(services)]
    context = multiprocessing.get_context("spawn")
    processes = [context.Process(target=_serve, args=(listener,), daemon=True) for listener in listeners]
    for process in processes:
        process.start()
    try:
        return asyncio.run(_time_rounds([listener.getsockname()[1] for listener in listeners], periods, rounds))
    finally:
        for process, listener in zip(processes, listeners, strict=True):
            process.kill()
            process.join()
            listener.close()
