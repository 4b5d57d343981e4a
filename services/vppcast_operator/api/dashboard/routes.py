"""The dashboard's routes."""

import asyncio
import secrets
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

from fastapi import FastAPI, Query, Request, Response
from fastapi.responses import HTMLResponse

from vppcast_core.errors import BusyError, ConflictError, InputError
from vppcast_core.hosting.auth import access
from vppcast_core.hosting.base_app import Before, RunPath
from vppcast_core.pages.responses import page_route, render_page, see
from vppcast_core.pages.routes import RunQuery, add_signing_in, read_form
from vppcast_core.pages.sign_in import SignInLink, SignIns
from vppcast_core.reports.run.view import report
from vppcast_core.storage.store import digest
from vppcast_operator.api.dashboard.feed_view import read_feeds
from vppcast_operator.api.dashboard.forms import asked_run, run_fields
from vppcast_operator.api.dashboard.plan_view import read_in_force
from vppcast_operator.api.dashboard.queries import read_boundary, read_run
from vppcast_operator.runs.scheduler import Scheduler
from vppcast_operator.runs.service import Operator

_RUNS_A_PAGE = 20
_TEMPLATES = Path(__file__).with_name("templates")
page = partial(render_page, _TEMPLATES)


def add_dashboard(app: FastAPI, operator: Operator, scheduler: Scheduler, sign_ins: SignIns) -> None:
    _add_signing_in(app, sign_ins)
    _add_runs(app, operator, scheduler)


def _add_signing_in(app: FastAPI, sign_ins: SignIns) -> None:
    add_signing_in(app, sign_ins, _TEMPLATES)

    @app.post("/v1/sign-in-links", **access("owner"))
    async def sign_in_link(request: Request, run: RunQuery = None) -> SignInLink:
        """A link that signs one browser in to the dashboard. Its code is in the fragment, which no server logs."""
        return sign_ins.link(request, run)


def _add_runs(app: FastAPI, operator: Operator, scheduler: Scheduler) -> None:
    async def home_page(before: int | None, form: Mapping[str, str], error: Exception | None = None) -> Response:
        runs, parties, feeds = await asyncio.gather(
            operator.runs(_RUNS_A_PAGE, before), operator.parties(), read_feeds(operator)
        )
        status = await asyncio.to_thread(scheduler.status)
        return await page(
            "home.html",
            200 if error is None else 429 if isinstance(error, BusyError) else 422,
            runs=runs,
            first_page=before is None,
            parties=parties,
            feeds=feeds,
            status=status,
            plan=await asyncio.to_thread(read_in_force, operator.run_store, status),
            timezone=operator.configured.timezone,
            fields={**run_fields(operator.configured), **form},
            key=secrets.token_hex(8),
            problem=error and str(error),
        )

    @page_route(app, "GET", "/")
    async def home(before: Before = None) -> Response:
        return await home_page(before, {})

    @page_route(app, "POST", "/runs")
    async def start_run(request: Request) -> Response:
        form = await read_form(request)
        try:
            asked = asked_run(form, operator.configured)
            # The same form sent twice, as by a double click, starts one run.
            key = f"dashboard-{form['key'][:32]}-{digest(asked)}" if "key" in form else None
            return see(f"/runs/{(await operator.submit(asked, key)).id}")
        except (InputError, BusyError) as error:
            return await home_page(None, form, error)

    @page_route(app, "GET", "/runs/{run}")
    async def run_page(run: RunPath) -> Response:
        view, last = await asyncio.to_thread(read_run, operator.run_store, await operator.result(run))
        return await page("run_page.html", view=view, last=last)

    @page_route(app, "GET", "/runs/{run}/report")
    async def report_file(run: RunPath) -> Response:
        if (result := await operator.result(run)).status == "running":
            raise ConflictError("the run has no report yet; wait until it ends")
        view, _ = await asyncio.to_thread(read_run, operator.run_store, result)
        return HTMLResponse(await asyncio.to_thread(report, view))

    @page_route(app, "GET", "/runs/{run}/boundary")
    async def boundary_page(
        run: RunPath, subregion: str, number: Annotated[int | None, Query(alias="round", ge=1)] = None
    ) -> Response:
        result = await operator.result(run)
        boundary = await asyncio.to_thread(read_boundary, operator.run_store, result, subregion, number)
        return await page("boundary.html", result=result, boundary=boundary)

    @page_route(app, "POST", "/runs/{run}/cancel")
    async def cancel_run(run: RunPath) -> Response:
        with suppress(ConflictError):  # It has just ended, and its page says how.
            await operator.cancel(run)
        return see(f"/runs/{run}")
