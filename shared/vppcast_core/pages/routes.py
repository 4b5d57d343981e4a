"""The routes by which a browser signs in and out, and the reading of its forms."""

from pathlib import Path
from typing import Annotated
from urllib.parse import parse_qsl

from fastapi import FastAPI, Query, Request, Response

from vppcast_core.hosting.auth import OPEN
from vppcast_core.hosting.bodies import read_body
from vppcast_core.messages.protocol import RUN_ID_PATTERN
from vppcast_core.pages.responses import page_route, render_page, see
from vppcast_core.pages.sign_in import SignIns, require_own_page

RunQuery = Annotated[str | None, Query(pattern=RUN_ID_PATTERN, description="The run to show after signing in.")]
_MOST_FORM_BYTES = 8192


async def read_form(request: Request) -> dict[str, str]:
    body = await read_body(request, _MOST_FORM_BYTES)
    return {key: value.strip() for key, value in parse_qsl(body.decode(errors="replace"))}


def add_signing_in(app: FastAPI, sign_ins: SignIns, templates: Path) -> None:
    """The party's `templates` include dashboard.html, which extends served.html, and problem.html."""
    app.state.templates = templates

    @page_route(app, "GET", "/sign-in", OPEN)
    async def sign_in_form(run: RunQuery = None) -> Response:
        return await render_page(templates, "sign_in.html", run=run, refused=None)

    @page_route(app, "POST", "/sign-in", OPEN)
    async def sign_in(request: Request, run: RunQuery = None) -> Response:
        if "origin" in request.headers:
            require_own_page(request)
        form, onward = await read_form(request), see(f"/runs/{run}" if run else "/")
        token = sign_ins.codes.take(form["code"]) if "code" in form else form.get("token")
        # A spent link still leads on in the browser that spent it.
        if sign_ins.begin(request, onward, token or "") or ("code" in form and sign_ins.admits(request)):
            return onward
        return await render_page(templates, "sign_in.html", 401, run=run, refused="code" if "code" in form else "token")

    @page_route(app, "POST", "/sign-out")
    async def sign_out(request: Request) -> Response:
        sign_ins.end(request, response := see("/sign-in"))
        return response
