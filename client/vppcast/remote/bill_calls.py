"""The routes for bills over a span of time, and for the prices behind them."""

from collections.abc import Iterator
from datetime import UTC, date, datetime

from vppcast.remote.connection import Connection
from vppcast_core.messages.live.bills import Statement
from vppcast_core.messages.live.metering import SettledPeriod, SettledPeriods

_NEVER = datetime.fromtimestamp(0, UTC)


class BillCalls:
    """The part of `AggregatorClient` that reads an unattended VPP's bills."""

    _connection: Connection

    def statement(self, start: date | None = None, end: date | None = None, *, site: str | None = None) -> Statement:
        """All bills for the settled periods that begin in a span, or one site's. A site's token gets only its own.

        A date is midnight, and like a time with no offset needs the aggregator to have a `timezone`.
        """
        query = {**_span(start, end), "site": site}
        first = Statement.model_validate(self._connection.request("GET", "/v1/bills", None, None, **query))
        # Later pages must not take in a period that has been settled since.
        query |= _span(first.start or _NEVER, first.end or _NEVER)
        bills = list(first.bills)
        while len(bills) < first.total:
            page = self._connection.request("GET", "/v1/bills", None, None, offset=len(bills), **query)
            bills += Statement.model_validate(page).bills
        return first.model_copy(update={"bills": bills})


class SettlementCalls:
    """The part of `OperatorClient` that reads the periods that an unattended VPP has settled."""

    _connection: Connection

    def settlements(self, start: datetime | None = None, end: datetime | None = None) -> Iterator[SettledPeriod]:
        """Those that begin in a span, oldest first. Both times need an offset."""
        while True:
            answer = self._connection.request("GET", "/v1/settlements", None, None, **_span(start, end))
            page = SettledPeriods.model_validate(answer)
            yield from page.items
            if (start := page.next) is None:
                return


def _span(start: date | None, end: date | None) -> dict[str, str | None]:
    return {"from": start.isoformat() if start else None, "to": end.isoformat() if end else None}
