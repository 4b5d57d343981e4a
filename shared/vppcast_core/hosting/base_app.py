"""The routes that every party serves: health, readiness, metrics and pruning."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext
from importlib.metadata import version
from typing import Annotated, Any

from fastapi import FastAPI, Path, Query, Response
from fastapi.responses import JSONResponse
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from vppcast_core.errors import NotReadyError
from vppcast_core.hosting.allowances import Callers
from vppcast_core.hosting.api_page import add_api_page
from vppcast_core.hosting.auth import OPEN, Check, access
from vppcast_core.hosting.readiness import Readiness
from vppcast_core.hosting.route import GuardedRoute
from vppcast_core.logs import log
from vppcast_core.messages.protocol import RUN_ID_PATTERN
from vppcast_core.messages.run_result import Pruned
from vppcast_core.storage.pruning import making_room
from vppcast_core.storage.store import Store

RunPath = Annotated[str, Path(pattern=RUN_ID_PATTERN)]
PageSize = Annotated[int, Query(ge=1, le=1000)]
Before = Annotated[int | None, Query(ge=0, lt=2**62, description="The `next` of the last page.")]
_DAY_S = 86_400


class Metrics:
    """The Prometheus metrics that every party keeps of its requests and its process.

    No label ever holds a consumer, and no value a power or a price.
    """

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        labels = ["method", "route"]
        self._requests = Counter("vppcast_requests", "Requests answered.", [*labels, "status"], registry=self.registry)
        self._seconds = Histogram("vppcast_request_seconds", "Time to answer.", labels, registry=self.registry)

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)


def create_app(
    title: str,
    checks: dict[str, Check],
    ready: Callable[[], Awaitable[object]],
    prune: Callable[[float], int],
    keep_days: float | None,
    running: Callable[[], AbstractAsyncContextManager[object]] = nullcontext,
    store: Store | None = None,
) -> FastAPI:
    """`checks` maps each role to its test. `ready` raises NotReadyError. `prune` deletes runs made before a time."""

    def prune_older_than(days: float) -> int:
        with making_room():
            runs = prune(time.time() - days * _DAY_S)
        if store:
            store.database.reclaim()
        return runs

    async def prune_hourly(days: float) -> None:
        while True:
            try:
                await asyncio.to_thread(prune_older_than, days)
            except NotReadyError as error:
                log.warning("could not prune: %s", error)
            except Exception:
                log.exception("could not prune")
            await asyncio.sleep(3600)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        async with running():
            pruning = asyncio.create_task(prune_hourly(keep_days)) if keep_days else None
            log.info("started")
            yield
            if pruning:
                pruning.cancel()
        log.info("stopped")

    async def no_such_route(*_: object) -> Response:
        return JSONResponse({"detail": f"no such route: this is the vppcast {title}; /docs lists its routes"}, 404)

    app = _Service(
        title=f"vppcast {title}",
        version=version("vppcast"),
        lifespan=lifespan,
        exception_handlers={404: no_such_route},
        docs_url=None,
        redoc_url=None,
    )
    app.router.route_class = GuardedRoute
    app.state.checks, app.state.metrics = checks, Metrics()
    app.state.stopping, app.state.on_stop = False, []
    app.state.store, app.state.callers = store, Callers()
    readiness_check = Readiness(ready, store)
    add_api_page(app)

    @app.get("/healthz", **access(OPEN))
    async def health() -> dict[str, str]:
        """The process is up."""
        return {"status": "up"}

    @app.get("/readyz", **access(OPEN))
    async def readiness() -> dict[str, str]:
        """The party has its data, a database that takes writes, and its peers."""
        if problem := await readiness_check.problem():
            raise NotReadyError(f"not ready: {problem}")
        return {"status": "ready"}

    if "link" in checks:
        app.get("/v1/link/ready", name="link_ready", **access("link"))(readiness)

    @app.get("/metrics", response_class=Response, **access("owner"))
    async def metrics() -> Response:
        """For Prometheus."""
        return Response(generate_latest(app.state.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    @app.delete("/v1/runs", **access("owner"))
    def prune_runs(older_than_days: Annotated[float, Query(ge=0, le=1e6)]) -> Pruned:
        """Deletes what this party holds of old runs."""
        return Pruned(runs=prune_older_than(older_than_days))

    return app


def announce_stop(app: FastAPI) -> None:
    """Calls what is in `app.state.on_stop`, so that callers who wait get an answer before the server goes."""
    app.state.stopping = True
    for callback in app.state.on_stop:
        callback()


class _Service(FastAPI):
    """An app whose OpenAPI document declares its bearer tokens."""

    def openapi(self) -> dict[str, Any]:
        document = super().openapi()
        document["components"]["securitySchemes"] = {"bearer": {"type": "http", "scheme": "bearer"}}
        return document
