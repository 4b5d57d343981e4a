"""How a dashboard answers a browser: pages under a strict policy, and refusals that a person can read."""

import asyncio
import json
from collections.abc import Callable, Coroutine
from functools import cache
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse, RedirectResponse

from vppcast_core.hosting.auth import access
from vppcast_core.hosting.route import GuardedRoute
from vppcast_core.logs import current_run
from vppcast_core.reports.render import SHARED_TEMPLATES, offline_policy, render, source_hash


def html_of(template: Path, /, **values: object) -> str:
    """It blocks."""
    return render(template, script=_script(), **values)


async def render_page(templates: Path, name: str, status_code: int = 200, /, **values: object) -> Response:
    return HTMLResponse(await asyncio.to_thread(html_of, templates / name, **values), status_code)


def page_route(app: FastAPI, method: str, path: str, role: str = "dashboard") -> Callable[[Callable[..., Any]], None]:
    return lambda endpoint: app.router.add_api_route(
        path, endpoint, methods=[method], include_in_schema=False, route_class_override=PageRoute, **access(role)
    )


def see(path: str) -> Response:
    return RedirectResponse(path, 303)


class PageRoute(GuardedRoute):
    """A guarded route for browsers, which adds the security headers and shows a refusal as a page."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        guarded = super().get_route_handler()

        async def for_people(request: Request) -> Response:
            response = await guarded(request)
            if isinstance(response, JSONResponse) and "text/html" in request.headers.get("accept", ""):
                response = await _readable(response, request.app.state.templates)
            response.headers.update(_headers())
            return response

        return for_people


async def _readable(refusal: Response, templates: Path) -> Response:
    if refusal.status_code == 401:
        return see(f"/sign-in?run={run}" if (run := current_run.get()) else "/sign-in")
    problem, status_code = json.loads(bytes(refusal.body))["detail"], refusal.status_code
    return await render_page(templates, "problem.html", status_code, problem=problem, missing=status_code == 404)


@cache
def _script() -> str:
    return (SHARED_TEMPLATES / "dashboard.js").read_text(encoding="utf-8")


@cache
def _headers() -> dict[str, str]:
    own = f"script-src {source_hash(_script())}; connect-src 'self'; form-action 'self'; frame-ancestors 'none'"
    return {
        "content-security-policy": f"{offline_policy()}; {own}",
        "cache-control": "no-store",
        # With no-referrer, a browser would blank the Origin by which the dashboard knows its own forms.
        "referrer-policy": "same-origin",
        "x-content-type-options": "nosniff",
    }
