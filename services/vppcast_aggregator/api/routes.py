"""The routes of an aggregator's owner."""

from typing import Annotated

from fastapi import FastAPI, Query, Request, Response

from vppcast_aggregator.runs.service import Aggregator
from vppcast_core.hosting.auth import access
from vppcast_core.hosting.base_app import Before, PageSize, RunPath
from vppcast_core.hosting.bodies import encoded
from vppcast_core.limits import MAX_CONSUMERS
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.schedules import BillPage, OpenedRunPage, RunReport, SchedulePage, Stored

Offset = Annotated[int, Query(ge=0, le=MAX_CONSUMERS)]
Rows = Annotated[int, Query(ge=1, le=MAX_CONSUMERS, description="A page may hold fewer, to bound its size.")]


def add_routes(app: FastAPI, aggregator: Aggregator) -> None:
    @app.put("/v1/consumers", **access("owner", bulk=True))
    def put_consumers(body: SubregionConsumers) -> Stored:
        """Replaces all consumers and the fixed demand. Runs that are open keep the old ones."""
        return aggregator.put_consumers(body)

    @app.get("/v1/runs", **access("owner"))
    def list_runs(limit: PageSize = 50, before: Before = None) -> OpenedRunPage:
        """The runs opened here, newest first."""
        return aggregator.queries.runs(limit, before)

    @app.get("/v1/runs/{run}", response_model=RunReport, **access("owner"))
    def report(request: Request, run: RunPath) -> Response:
        """Which consumers could not be planned, and which were cut to what is feasible."""
        return encoded(request, aggregator.queries.report(run))

    @app.get("/v1/runs/{run}/schedules", response_model=SchedulePage, **access("owner"))
    def schedules(request: Request, run: RunPath, offset: Offset = 0, limit: Rows = 1000) -> Response:
        """Each consumer's committed demand."""
        return encoded(request, aggregator.queries.schedule_page(run, offset, limit))

    @app.get("/v1/runs/{run}/bills", response_model=BillPage, **access("owner"))
    def bills(request: Request, run: RunPath, offset: Offset = 0, limit: Rows = 1000) -> Response:
        """Each consumer's energy charge and prediction fee, once the run is settled."""
        return encoded(request, aggregator.queries.bill_page(run, offset, limit))
