"""The operator's route for the periods that it has settled."""

import math
from datetime import UTC, datetime
from typing import Annotated

from fastapi import FastAPI, Query
from pydantic import AwareDatetime

from vppcast_core.hosting.auth import access
from vppcast_core.hosting.base_app import PageSize
from vppcast_core.messages.live.metering import SettledPeriod, SettledPeriods
from vppcast_operator.runs.periods.settler import Settler


def add_settlement_routes(app: FastAPI, settler: Settler) -> None:
    @app.get("/v1/settlements", **access("owner"))
    def settlements(
        start: Annotated[AwareDatetime | None, Query(alias="from")] = None,
        end: Annotated[AwareDatetime | None, Query(alias="to")] = None,
        limit: PageSize = 1000,
    ) -> SettledPeriods:
        """The price and the metered net demand of each settled period that begins in a span, oldest first."""
        found = settler.periods.between(
            start.timestamp() if start else 0, end.timestamp() if end else math.inf, limit + 1
        )
        items = [
            SettledPeriod(
                start=datetime.fromtimestamp(period.start_s, UTC),
                end=datetime.fromtimestamp(period.end_s, UTC),
                **period.outcome.model_dump(exclude={"demand_kw"}),
            )
            for period in found
            if period.outcome
        ]
        return SettledPeriods(items=items[:limit], next=items[limit].start if len(items) > limit else None)
