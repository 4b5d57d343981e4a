"""The routes of an aggregator's owner."""

from typing import Annotated

from fastapi import FastAPI, Query, Request, Response

from vppcast_aggregator.runs.service import Aggregator
from vppcast_aggregator.runs.site_queries import SiteQueries
from vppcast_core.hosting.auth import access
from vppcast_core.hosting.base_app import Before, PageSize, RunPath
from vppcast_core.hosting.bodies import encoded
from vppcast_core.limits import MAX_CONSUMERS
from vppcast_core.messages.charging import SmoothCharging
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.schedules import BillPage, OpenedRunPage, RunReport, SchedulePage, Stored
from vppcast_core.messages.sites.pages import DevicePage, MeterPage, MissPage, SavingPage, SiteBillPage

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
        """Which consumers could not be planned or were cut, what the sites save, and which limits are passed."""
        return encoded(request, aggregator.queries.report(run))

    @app.get("/v1/runs/{run}/schedules", response_model=SchedulePage, **access("owner"))
    def schedules(request: Request, run: RunPath, offset: Offset = 0, limit: Rows = 1000) -> Response:
        """Each consumer's committed demand."""
        return encoded(request, aggregator.queries.schedule_page(run, offset, limit))

    @app.get("/v1/runs/{run}/bills", response_model=BillPage, **access("owner"))
    def bills(request: Request, run: RunPath, offset: Offset = 0, limit: Rows = 1000) -> Response:
        """Each consumer's energy charge and prediction fee, once the run is settled."""
        return encoded(request, aggregator.queries.bill_page(run, offset, limit))

    @app.get("/v1/runs/{run}/charging", response_model=SmoothCharging, **access("owner"))
    def charging(request: Request, run: RunPath) -> Response:
        """The demand of the consumers who have the default utility, beside that of the cheapest charging."""
        return encoded(request, aggregator.queries.smooth_charging(run))

    _add_site_routes(app, aggregator.queries.sites)


def _add_site_routes(app: FastAPI, sites: SiteQueries) -> None:
    """`offset` and `limit` count sites."""

    @app.get("/v1/runs/{run}/sites", response_model=MeterPage, **access("owner"))
    def meters(request: Request, run: RunPath, offset: Offset = 0, limit: Rows = 1000) -> Response:
        """Each site's committed meter."""
        return encoded(request, sites.meter_page(run, offset, limit))

    @app.get("/v1/runs/{run}/devices", response_model=DevicePage, **access("owner"))
    def devices(request: Request, run: RunPath, offset: Offset = 0, limit: Rows = 1000) -> Response:
        """Each device's committed power. Pages count sites."""
        return encoded(request, sites.power_page(run, offset, limit))

    @app.get("/v1/runs/{run}/states", response_model=DevicePage, **access("owner"))
    def states(request: Request, run: RunPath, offset: Offset = 0, limit: Rows = 1000) -> Response:
        """Each device's energy or temperature at the end of each period. Pages count sites."""
        return encoded(request, sites.state_page(run, offset, limit))

    @app.get("/v1/runs/{run}/site-bills", response_model=SiteBillPage, **access("owner"))
    def site_bills(request: Request, run: RunPath, offset: Offset = 0, limit: Rows = 1000) -> Response:
        """Each site's energy charge, fees and peak fee, once the run is settled."""
        return encoded(request, sites.bill_page(run, offset, limit))

    @app.get("/v1/runs/{run}/savings", response_model=SavingPage, **access("owner"))
    def savings(request: Request, run: RunPath, offset: Offset = 0, limit: Rows = 1000) -> Response:
        """What each site costs as planned, and what it would cost left alone."""
        return encoded(request, sites.saving_page(run, offset, limit))

    @app.get("/v1/runs/{run}/misses", response_model=MissPage, **access("owner"))
    def misses(request: Request, run: RunPath, offset: Offset = 0, limit: Rows = 1000) -> Response:
        """Each limit passed and each target missed. Pages count sites."""
        return encoded(request, sites.miss_page(run, offset, limit))
