"""The aggregator's routes, and the one function that wires its parts together."""

import asyncio
from typing import Annotated

from fastapi import FastAPI, Query, Request, Response

from vppcast_aggregator.runs.service import Aggregator
from vppcast_core.hosting.auth import access, holder_of
from vppcast_core.hosting.base_app import Before, PageSize, RunPath, create_app
from vppcast_core.hosting.bodies import encoded
from vppcast_core.hosting.link_routes import serve_link
from vppcast_core.hosting.settings import Settings
from vppcast_core.limits import MAX_CONSUMERS
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.schedules import BillPage, OpenedRunPage, RunReport, SchedulePage, Stored

Offset = Annotated[int, Query(ge=0, le=MAX_CONSUMERS)]
Rows = Annotated[int, Query(ge=1, le=MAX_CONSUMERS, description="A page may hold fewer, to bound its size.")]


def create_aggregator(
    settings: Settings, name: str | None = None, consumers: SubregionConsumers | None = None
) -> FastAPI:
    store = settings.open_store("an aggregator")
    if name is not None:
        store.claim("subregion", name)
    aggregator = Aggregator(name or "this subregion", store)
    if consumers is not None:
        aggregator.put_consumers(consumers, from_file=True)
    checks = {"owner": holder_of(settings.owner_tokens()), "link": holder_of(settings.link_tokens())}
    app = create_app(
        "aggregator", checks, lambda: asyncio.to_thread(aggregator.check_ready), aggregator.prune, settings.keep_days
    )
    serve_link(app, aggregator.handlers())

    @app.put("/v1/consumers", **access("owner", bulk=True))
    def put_consumers(body: SubregionConsumers) -> Stored:
        """Replaces all consumers and the fixed demand. Runs that are open keep the old ones."""
        return aggregator.put_consumers(body)

    @app.get("/v1/runs", **access("owner"))
    def list_runs(limit: PageSize = 50, before: Before = None) -> OpenedRunPage:
        """The runs opened here, newest first."""
        return aggregator.runs(limit, before)

    @app.get("/v1/runs/{run}", response_model=RunReport, **access("owner"))
    def report(request: Request, run: RunPath) -> Response:
        """Which consumers could not be planned, and which were cut to what is feasible."""
        return encoded(request, aggregator.report(run))

    @app.get("/v1/runs/{run}/schedules", response_model=SchedulePage, **access("owner"))
    def schedules(request: Request, run: RunPath, offset: Offset = 0, limit: Rows = 1000) -> Response:
        """Each consumer's committed demand."""
        return encoded(request, aggregator.schedule_page(run, offset, limit))

    @app.get("/v1/runs/{run}/bills", response_model=BillPage, **access("owner"))
    def bills(request: Request, run: RunPath, offset: Offset = 0, limit: Rows = 1000) -> Response:
        """Each consumer's energy charge and prediction fee, once the run is settled."""
        return encoded(request, aggregator.bill_page(run, offset, limit))

    return app
