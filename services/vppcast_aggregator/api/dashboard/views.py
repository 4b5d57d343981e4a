"""What the owner's pages show. All of it blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal
from zoneinfo import ZoneInfo

from vppcast_aggregator.api.dashboard.recent import Recent
from vppcast_aggregator.api.dashboard.site_plan import SitePlan, read_plan
from vppcast_aggregator.runs.service import Aggregator
from vppcast_core.errors import InputError
from vppcast_core.messages.live.bills import Bill, Statement
from vppcast_core.messages.live.readings import SiteStatus
from vppcast_core.messages.live.setpoints import DispatchState
from vppcast_core.storage.in_force import Dispatched

Show = Literal["all", "flagged", "paused"]
SITES_A_PAGE = 25


@dataclass(frozen=True)
class Listing:
    """One page of the `matches` among all `sites`, with this month's `bills` by site."""

    sites: int
    flagged: int
    dispatch: DispatchState
    matches: int
    offset: int
    rows: list[SiteStatus]
    bills: dict[str, Bill]


@dataclass(frozen=True)
class SiteView:
    """One site. Its `statement` has no bill until a period of this month is settled."""

    status: SiteStatus
    dispatch: DispatchState
    plan: SitePlan | None
    statement: Statement


class Views:
    """Reads only the sites that a page shows, but for the search and the count of flags."""

    def __init__(self, aggregator: Aggregator) -> None:
        self._devices, self._bills, self._time = aggregator.devices, aggregator.bills, aggregator.time
        self._flagged: Recent[set[str]] = Recent()
        self._statements: Recent[Statement] = Recent()

    def plan(self) -> Dispatched | None:
        """The one in force."""
        plan = self._devices.dispatch.plan()
        return plan if plan and plan.start_s <= self._time.now_s() else None

    def plan_end(self) -> datetime | None:
        return datetime.fromtimestamp(plan.end_s, UTC) if (plan := self.plan()) else None

    def timezone(self) -> str:
        plan = self._devices.dispatch.plan()
        return self._devices.book.timezone or (plan.clock.timezone if plan else "UTC")

    def listing(self, find: str, show: Show, offset: int) -> Listing:
        overview, dispatch = self._devices.overview, self._devices.dispatch.state()
        flagged = self._flagged.get(None, lambda: {finding.site for finding, _ in overview.findings()} - {""})
        ids = every = self._devices.book.ids()
        if show == "flagged" or (show == "paused" and not dispatch.paused):
            chosen = flagged if show == "flagged" else set(dispatch.paused_sites)
            ids = [id for id in ids if id in chosen]
        if find := find.strip().casefold():
            ids = [id for id in ids if find in id.casefold()]
        offset = min(offset, max(len(ids) - 1, 0) // SITES_A_PAGE * SITES_A_PAGE)
        shown = ids[offset : offset + SITES_A_PAGE]
        bills = {bill.id: bill for bill in self._statement(shown).bills}
        return Listing(len(every), len(flagged), dispatch, len(ids), offset, overview.statuses(shown), bills)

    def site(self, site: str) -> SiteView:
        devices = self._devices
        status, plan = devices.overview.site(site), devices.dispatch.plan()
        own_plan = read_plan(devices, plan, site) if plan else None
        return SiteView(status, devices.dispatch.state(), own_plan, self._statement([site]))

    def _statement(self, sites: Sequence[str]) -> Statement:
        now = self._time.now().astimezone(ZoneInfo(self.timezone()))
        month = datetime(now.year, now.month, 1, tzinfo=now.tzinfo)

        def read() -> Statement:
            try:
                return self._bills.of_sites(sites, month)
            except InputError:
                # The month begins within a closed day, as the ledger's days are in another zone.
                return self._bills.of_sites(sites, month.replace(day=2))

        return self._statements.get(tuple(sites), read)
