"""The operator's routes for the plan in force and the schedule."""

from fastapi import FastAPI, Request, Response

from vppcast_core.hosting.auth import access
from vppcast_core.hosting.bodies import encoded
from vppcast_core.messages.live.plan_status import ScheduleStatus
from vppcast_core.messages.run_result import RunResult
from vppcast_operator.runs.scheduler import Scheduler
from vppcast_operator.runs.service import Operator


def add_plan_routes(app: FastAPI, operator: Operator, scheduler: Scheduler) -> None:
    owner = access("owner")

    @app.get("/v1/plan", response_model=RunResult, **owner)
    async def plan(request: Request) -> Response:
        """The newest committed run that was scheduled or dispatched. Just before a tick, it is yet to begin."""
        return encoded(request, await operator.plan())

    @app.get("/v1/schedule", **owner)
    def schedule() -> ScheduleStatus:
        """The run in force, the next tick, and how the last one went."""
        return scheduler.status()
