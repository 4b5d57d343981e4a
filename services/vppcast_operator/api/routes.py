"""The operator's REST routes."""

import asyncio
from typing import Annotated

from fastapi import FastAPI, Header, Query, Request, Response

from vppcast_core.errors import InputError, NotFoundError
from vppcast_core.hosting.auth import access
from vppcast_core.hosting.base_app import Before, PageSize, RunPath
from vppcast_core.hosting.bodies import encoded
from vppcast_core.limits import MAX_ROUNDS
from vppcast_core.messages.observations import Observations, Observed, RealOutput
from vppcast_core.messages.run_result import PartyState, RoundPage, RunCurves, RunPage, RunResult
from vppcast_core.messages.run_spec import RunSpec
from vppcast_operator.runs.service import Operator

Wait = Annotated[bool, Query(description="Answer when the run has ended.")]
Key = Annotated[str | None, Header(min_length=1, max_length=200, description="The same key again is the same run.")]


def add_routes(app: FastAPI, operator: Operator) -> None:
    app.state.on_stop.append(operator.release_waiters)
    owner = access("owner")
    accepted = {**owner, "responses": {**owner["responses"], 200: {"model": RunResult, "description": "Ended"}}}

    @app.post("/v1/runs", status_code=202, response_model=RunResult, **accepted)
    async def start(request: Request, body: RunSpec, wait: Wait = False, idempotency_key: Key = None) -> Response:
        """Starts a run. What the body leaves out comes from the operator's configuration."""
        if body.scheme != "decentralized":
            raise InputError(f"scheme {body.scheme} needs everyone's data; study it with vppcast run --in-process")
        run = (await operator.submit(body, idempotency_key)).id
        response = encoded(request, await operator.result(run, wait), 200 if wait else 202)
        response.headers["location"] = f"/v1/runs/{run}"
        return response

    @app.get("/v1/runs", response_model=RunPage, **owner)
    async def runs(request: Request, limit: PageSize = 50, before: Before = None) -> Response:
        """Newest first."""
        return encoded(request, await operator.runs(limit, before))

    @app.get("/v1/runs/{run}", response_model=RunResult, **owner)
    async def result(request: Request, run: RunPath, wait: Wait = False) -> Response:
        return encoded(request, await operator.result(run, wait))

    @app.get("/v1/runs/{run}/rounds", response_model=RoundPage, **owner)
    async def rounds(
        request: Request,
        run: RunPath,
        after: Annotated[int, Query(ge=0, le=3 * MAX_ROUNDS)] = 0,
        limit: PageSize = 100,
        wait: Annotated[bool, Query(description="Hold the answer for a while, until there is a new round.")] = False,
    ) -> Response:
        """Each round's signals and replies."""
        return encoded(request, await operator.rounds(run, after, limit, wait))

    @app.get("/v1/runs/{run}/curves", response_model=RunCurves, **owner)
    def curves(request: Request, run: RunPath) -> Response:
        """The price curves that the plan rests on."""
        return encoded(request, operator.run_store.curves(run))

    @app.post("/v1/runs/{run}/cancel", response_model=RunResult, **owner)
    async def cancel(request: Request, run: RunPath) -> Response:
        """Ends a run that has not been decided yet."""
        return encoded(request, await operator.cancel(run))

    @app.post("/v1/runs/{run}/settlement", response_model=RunResult, **owner)
    async def settle(request: Request, run: RunPath, body: RealOutput) -> Response:
        """Clears the real-time price, and sends it to the aggregators for their bills."""
        return encoded(request, await operator.settle(run, body))

    @app.post("/v1/subregions/{name:path}/observations", **access("subregion"))
    async def observe(name: str, body: Observations) -> Observed:
        """Adds real output and forecasts to a subregion's history. Takes its own token, or the owner's."""
        if name not in operator.links.aggregators:
            raise NotFoundError(
                f"there is no such subregion; the operator knows {', '.join(operator.links.aggregators)}"
            )
        return await asyncio.to_thread(operator.histories.add, name, body)

    @app.get("/v1/parties", **owner)
    async def parties() -> list[PartyState]:
        """Which of the other parties are up."""
        return await operator.parties()
