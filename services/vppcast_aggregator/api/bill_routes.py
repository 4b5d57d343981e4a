"""The route for bills over a span of time."""

from datetime import datetime
from typing import Annotated

from fastapi import FastAPI, HTTPException, Query, Request

from vppcast_aggregator.runs.bills.service import Bills
from vppcast_core.hosting.auth import access
from vppcast_core.hosting.base_app import PageSize
from vppcast_core.messages.live.bills import Statement


def add_bill_routes(app: FastAPI, bills: Bills) -> None:
    @app.get("/v1/bills", **access("site"))
    def statement(
        request: Request,
        start: Annotated[datetime | None, Query(alias="from", description="By default, the first period.")] = None,
        end: Annotated[datetime | None, Query(alias="to", description="Periods that begin here are left out.")] = None,
        site: Annotated[str | None, Query(description="Only this site's bill.")] = None,
        offset: Annotated[int, Query(ge=0, lt=2**31)] = 0,
        limit: PageSize = 1000,
    ) -> Statement:
        """Each site's and consumer's bill for the settled periods that begin in a span. A site's token gets its own."""
        if (own := request.state.site) is not None and site not in (None, own):
            raise HTTPException(403, f"this token is for site {own} alone")
        return bills.statement(start, end, offset, limit, own or site)
