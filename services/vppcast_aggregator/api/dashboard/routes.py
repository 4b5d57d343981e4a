"""The routes of the owner's pages. A site's id is in the query, where no browser takes it for a path."""

from pathlib import Path
from typing import Annotated
from urllib.parse import urlencode

from fastapi import FastAPI, Query, Request, Response
from fastapi.responses import HTMLResponse

from vppcast_aggregator.api.dashboard.views import SITES_A_PAGE, Show, Views
from vppcast_aggregator.mqtt.bridge import Bridge
from vppcast_aggregator.runs.service import Aggregator
from vppcast_core.hosting.auth import access
from vppcast_core.pages.responses import html_of, page_route, see
from vppcast_core.pages.routes import add_signing_in
from vppcast_core.pages.sign_in import SignInLink, SignIns

_TEMPLATES = Path(__file__).with_name("templates")


def add_dashboard(app: FastAPI, name: str, aggregator: Aggregator, bridge: Bridge | None, sign_ins: SignIns) -> None:
    add_signing_in(app, sign_ins, _TEMPLATES)
    views = Views(aggregator)

    def page(template: str, **values: object) -> Response:
        shared = {"name": name, "bridge": bridge, "timezone": views.timezone(), "plan_end": views.plan_end()}
        return HTMLResponse(html_of(_TEMPLATES / template, **shared, **values))

    @app.post("/v1/sign-in-links", **access("owner"))
    async def sign_in_link(request: Request) -> SignInLink:
        """A link that signs one browser in to the page of sites. Its code is in the fragment, which no server logs."""
        return sign_ins.link(request)

    @page_route(app, "GET", "/")
    def sites(find: str = "", show: Show = "all", offset: Annotated[int, Query(ge=0)] = 0) -> Response:
        return page("sites.html", listing=views.listing(find, show, offset), find=find, show=show, size=SITES_A_PAGE)

    @page_route(app, "GET", "/site")
    def site(request: Request, id: str) -> Response:
        view = views.site(id)
        # The page's script fetches it again every few seconds, and has no use for the charts.
        is_refresh = request.headers.get("sec-fetch-dest") == "empty"
        return page(
            "site.html", view=view, charts=view.plan.charts(view.status) if view.plan and not is_refresh else []
        )

    @page_route(app, "POST", "/dispatch")
    def pause(paused: bool, id: str | None = None) -> Response:
        aggregator.devices.dispatch.pause(paused, id)
        return see("/" if id is None else f"/site?{urlencode({'id': id})}")
