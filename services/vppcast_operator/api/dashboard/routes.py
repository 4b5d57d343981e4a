"""The dashboard's routes."""

import asyncio
import secrets
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Annotated, Any

from fastapi import FastAPI, Query, Request, Response
from fastapi.responses import HTMLResponse

from vppcast_core.errors import BusyError, ConflictError, InputError
from vppcast_core.hosting.auth import OPEN, access, bearer
from vppcast_core.hosting.base_app import Before, RunPath
from vppcast_core.messages.protocol import RUN_ID_PATTERN
from vppcast_core.reports.run.view import report
from vppcast_core.storage.store import digest
from vppcast_core.values.base import Model
from vppcast_operator.api.dashboard.forms import asked_run, read_form, run_fields
from vppcast_operator.api.dashboard.plan_view import read_in_force
from vppcast_operator.api.dashboard.queries import read_boundary, read_run
from vppcast_operator.api.dashboard.responses import PageRoute, page, see
from vppcast_operator.api.dashboard.sign_in import CODE_S, SignIns, require_own_page
from vppcast_operator.runs.scheduler import Scheduler
from vppcast_operator.runs.service import Operator

RunQuery = Annotated[str | None, Query(pattern=RUN_ID_PATTERN, description="The run to show after signing in.")]
_RUNS_A_PAGE = 20


class SignInLink(Model):
    """A short-lived path that signs a browser in to the dashboard."""

    path: str
    expires_in_s: int


def add_dashboard(app: FastAPI, operator: Operator, scheduler: Scheduler, sign_ins: SignIns) -> None:
    _add_signing_in(app, sign_ins)
    _add_runs(app, operator, scheduler)


def _route(app: FastAPI, method: str, path: str, role: str = "dashboard") -> Callable[[Callable[..., Any]], None]:
    return lambda endpoint: app.router.add_api_route(
        path, endpoint, methods=[method], include_in_schema=False, route_class_override=PageRoute, **access(role)
    )


def _add_signing_in(app: FastAPI, sign_ins: SignIns) -> None:
    @app.post("/v1/sign-in-links", **access("owner"))
    async def sign_in_link(request: Request, run: RunQuery = None) -> SignInLink:
        """A link that signs one browser in to the dashboard. Its code is in the fragment, which no server logs."""
        code = sign_ins.codes.issue(bearer(request))
        return SignInLink(path=f"/sign-in{f'?run={run}' if run else ''}#code={code}", expires_in_s=CODE_S)

    @_route(app, "GET", "/sign-in", OPEN)
    async def sign_in_form(run: RunQuery = None) -> Response:
        return await page("sign_in.html", run=run, refused=None)

    @_route(app, "POST", "/sign-in", OPEN)
    async def sign_in(request: Request, run: RunQuery = None) -> Response:
        if "origin" in request.headers:
            require_own_page(request)
        form, onward = await read_form(request), see(f"/runs/{run}" if run else "/")
        token = sign_ins.codes.take(form["code"]) if "code" in form else form.get("token")
        # A spent link still leads on in the browser that spent it.
        if sign_ins.begin(request, onward, token or "") or ("code" in form and sign_ins.admits(request)):
            return onward
        return await page("sign_in.html", 401, run=run, refused="code" if "code" in form else "token")

    @_route(app, "POST", "/sign-out")
    async def sign_out(request: Request) -> Response:
        sign_ins.end(request, response := see("/sign-in"))
        return response


def _add_runs(app: FastAPI, operator: Operator, scheduler: Scheduler) -> None:
    async def home_page(before: int | None, form: Mapping[str, str], error: Exception | None = None) -> Response:
        runs, parties = await asyncio.gather(operator.runs(_RUNS_A_PAGE, before), operator.parties())
        status = await asyncio.to_thread(scheduler.status)
        return await page(
            "home.html",
            200 if error is None else 429 if isinstance(error, BusyError) else 422,
            runs=runs,
            first_page=before is None,
            parties=parties,
            status=status,
            plan=await asyncio.to_thread(read_in_force, operator.run_store, status),
            timezone=operator.configured.timezone,
            fields={**run_fields(operator.configured), **form},
            key=secrets.token_hex(8),
            problem=error and str(error),
        )

    @_route(app, "GET", "/")
    async def home(before: Before = None) -> Response:
        return await home_page(before, {})

    @_route(app, "POST", "/runs")
    async def start_run(request: Request) -> Response:
        form = await read_form(request)
        try:
            asked = asked_run(form, operator.configured)
            # The same form sent twice, as by a double click, starts one run.
            key = f"dashboard-{form['key'][:32]}-{digest(asked)}" if "key" in form else None
            return see(f"/runs/{(await operator.submit(asked, key)).id}")
        except (InputError, BusyError) as error:
            return await home_page(None, form, error)

    @_route(app, "GET", "/runs/{run}")
    async def run_page(run: RunPath) -> Response:
        view, last = await asyncio.to_thread(read_run, operator.run_store, await operator.result(run))
        return await page("run_page.html", view=view, last=last)

    @_route(app, "GET", "/runs/{run}/report")
    async def report_file(run: RunPath) -> Response:
        if (result := await operator.result(run)).status == "running":
            raise ConflictError("the run has no report yet; wait until it ends")
        view, _ = await asyncio.to_thread(read_run, operator.run_store, result)
        return HTMLResponse(await asyncio.to_thread(report, view))

    @_route(app, "GET", "/runs/{run}/boundary")
    async def boundary_page(
        run: RunPath, subregion: str, number: Annotated[int | None, Query(alias="round", ge=1)] = None
    ) -> Response:
        result = await operator.result(run)
        boundary = await asyncio.to_thread(read_boundary, operator.run_store, result, subregion, number)
        return await page("boundary.html", result=result, boundary=boundary)

    @_route(app, "POST", "/runs/{run}/cancel")
    async def cancel_run(run: RunPath) -> Response:
        with suppress(ConflictError):  # It has just ended, and its page says how.
            await operator.cancel(run)
        return see(f"/runs/{run}")
