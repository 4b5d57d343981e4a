"""The routes for sites one by one, their readings and their set-points."""

from typing import Annotated
from urllib.parse import unquote

from fastapi import APIRouter, FastAPI, Path, Query, Request, Response
from pydantic import AwareDatetime
from starlette.routing import Match
from starlette.types import Scope

from vppcast_aggregator.devices.devices import Devices
from vppcast_core.hosting.auth import Check, access, bearer
from vppcast_core.hosting.base_app import PageSize
from vppcast_core.hosting.route import GuardedRoute
from vppcast_core.messages.live.readings import FlagPage, ReadingBatch, Receipt, SiteStatus, StatusPage
from vppcast_core.messages.live.setpoints import (
    Curtailment,
    DispatchChange,
    DispatchState,
    Setpoints,
    SiteList,
    SiteToken,
)
from vppcast_core.messages.sites.site import MAX_DEVICES, Site
from vppcast_core.values.base import Model

SitePath = Annotated[str, Path(description="The site's id, percent-encoded.")]
Offset = Annotated[int, Query(ge=0, le=MAX_DEVICES)]
At = Annotated[AwareDatetime | None, Query(description="The plan in force at this time, in place of now.")]


def site_checks(devices: Devices, is_owner: Check) -> dict[str, Check]:
    """The role `site` admits the owner, and the site that the path names, or any site where it names none.

    It leaves the caller's site in `request.state.site`, or None for the owner.
    """

    def admits(request: Request) -> bool:
        request.state.site = site = devices.registry.site_of(bearer(request))
        return is_owner(request) if site is None else request.path_params.get("site", site) == site

    return {"site": admits}


class _PartOfSite(GuardedRoute):
    """A route under a site, which leaves alone a site whose id ends in an encoded slash and this route's name."""

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        sent = (scope.get("raw_path") or b"").decode("latin-1").partition("?")[0] or scope.get("path", "")
        is_meant = unquote(sent.rpartition("/")[2]) == self.path.rpartition("/")[2]
        return super().matches(scope) if is_meant else (Match.NONE, {})


def add_site_routes(app: FastAPI, devices: Devices) -> None:
    app.router.route_class = _PartOfSite
    _add_parts_of_a_site(app.router, devices)
    app.router.route_class = GuardedRoute
    _add_sites(app.router, devices)
    _add_readings_and_dispatch(app.router, devices)


def _add_parts_of_a_site(router: APIRouter, devices: Devices) -> None:
    @router.get("/v1/sites/{site:path}/setpoints", **access("site"))
    def setpoints(site: SitePath, at: At = None) -> Setpoints:
        """From the plan in force, or else from the next that will be."""
        return devices.dispatch.setpoints(site, at.timestamp() if at else None)

    @router.get("/v1/sites/{site:path}/readings", **access("site"))
    def site_status(site: SitePath) -> SiteStatus:
        """Its newest readings, its set-points at present, and its flags."""
        return devices.overview.site(site)

    @router.post("/v1/sites/{site:path}/token", **access("owner"))
    def issue_token(site: SitePath, response: Response) -> SiteToken:
        """Issues the site's own token. Its last one stops working."""
        response.headers["cache-control"] = "no-store"
        return devices.registry.issue_token(site)


def _add_sites(router: APIRouter, devices: Devices) -> None:
    @router.get("/v1/sites", response_model=SiteList, **access("owner"))
    def list_sites(offset: Offset = 0, limit: PageSize = 1000) -> Response:
        """All sites, as they are stored."""
        return _as_given(devices.registry.page(offset, limit))

    @router.get("/v1/sites/{site:path}", response_model=Site, **access("owner"))
    def get_site(site: SitePath) -> Response:
        """One site, as it is stored."""
        return _as_given(devices.registry.get(site))

    @router.put("/v1/sites/{site:path}", response_model=Site, **access("owner"))
    def put_site(site: SitePath, body: Site) -> Response:
        """Adds or replaces one site. Runs that are open keep the old one."""
        return _as_given(devices.registry.put(site, body))

    @router.delete("/v1/sites/{site:path}", response_model=Site, **access("owner"))
    def delete_site(site: SitePath) -> Response:
        """Deletes one site, its token and its devices' readings, and returns it."""
        return _as_given(devices.registry.delete(site))


def _add_readings_and_dispatch(router: APIRouter, devices: Devices) -> None:
    @router.post("/v1/readings", **access("site"))
    def post_readings(request: Request, body: ReadingBatch) -> Receipt:
        """Keeps each good reading, and says what is wrong with the others. A site's token serves only for that site."""
        return devices.readings.take(body.readings, request.state.site)

    @router.get("/v1/readings", **access("owner"))
    def statuses(offset: Offset = 0, limit: PageSize = 100) -> StatusPage:
        """Each site's newest readings, its set-points at present, and its flags."""
        return devices.overview.page(offset, limit)

    @router.get("/v1/flags", **access("owner"))
    def flags(offset: Offset = 0, limit: PageSize = 1000) -> FlagPage:
        """What has been flagged in the last week, newest first."""
        return devices.overview.flag_page(offset, limit)

    @router.get("/v1/setpoints", **access("owner"))
    def curtailment(at: At = None) -> Curtailment:
        """The curtailment of the subregion's own renewables."""
        return devices.dispatch.curtailment(at.timestamp() if at else None)

    @router.get("/v1/dispatch", **access("owner"))
    def dispatch_state() -> DispatchState:
        """What is paused."""
        return devices.dispatch.state()

    @router.put("/v1/dispatch", **access("owner"))
    def pause(body: DispatchChange) -> DispatchState:
        """Pauses or resumes one site, or all. A paused site gets no set-points."""
        return devices.dispatch.pause(body.paused, body.site)


def _as_given(value: Model) -> Response:
    return Response(value.model_dump_json(exclude_unset=True), media_type="application/json")
