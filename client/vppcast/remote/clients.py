"""Clients for the owners of running parties."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from os import PathLike
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote

from vppcast.remote.bill_calls import BillCalls, SettlementCalls
from vppcast.remote.connection import Connection, RemoteAggregator, run_path
from vppcast.remote.site_calls import SiteCalls
from vppcast.results import site_frames
from vppcast.results.frames import bill_frames, joined, schedule_frames
from vppcast.results.result import Result
from vppcast.scenario.plain import plain
from vppcast.scenario.sections import with_fleet_read
from vppcast.scenario.site_sections import with_tables_read
from vppcast_core.errors import NotFoundError
from vppcast_core.messages.live.feed_status import FeedState, FeedStates
from vppcast_core.messages.live.plan_status import ScheduleStatus
from vppcast_core.messages.run_result import Round, RoundPage, RunPage, RunSummary

if TYPE_CHECKING:
    import polars as pl


class _Client:
    """The base of the public clients: a connection that closes at the end of a `with` block."""

    def __init__(self, url: str, token: str, ca_file: str | PathLike[str] | None = None) -> None:
        """`token` is the owner's. `ca_file` is the private CA that signed the party's certificate, if one did."""
        self._connection = Connection(url, token, ca_file)

    def feeds(self) -> list[FeedState]:
        """The health of each feed in the party's own file."""
        return FeedStates.model_validate(self._connection.request("GET", "/v1/feeds")).feeds

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class OperatorClient(_Client, SettlementCalls):
    """Starts, follows and settles runs on a running operator."""

    def start(self, body: Mapping[str, Any] | None = None, *, idempotency_key: str | None = None) -> str:
        """Starts a run and returns its id. `body` is a scenario without market and consumers, and names no file."""
        return str(self._connection.request("POST", "/v1/runs", plain(body or {}), idempotency_key)["id"])

    def run(self, body: Mapping[str, Any] | None = None, *, idempotency_key: str | None = None) -> Result:
        """Starts a run and waits for its result."""
        return Result.model_validate(
            self._connection.request("POST", "/v1/runs", plain(body or {}), idempotency_key, wait=True)
        )

    def result(self, run: str, *, wait: bool = False) -> Result:
        return self._connection.get(Result, run, wait=wait)

    def plan(self) -> Result | None:
        """The newest committed run that was scheduled or dispatched. None if there is none, or it has run out."""
        try:
            return Result.model_validate(self._connection.request("GET", "/v1/plan"))
        except NotFoundError:
            # Any other server that lacks the route would pass for an operator with no plan.
            self.schedule()
            return None

    def schedule(self) -> ScheduleStatus:
        """The run in force, the next tick, and how the last one went."""
        return ScheduleStatus.model_validate(self._connection.request("GET", "/v1/schedule"))

    def rounds(self, run: str) -> Iterator[Round]:
        """Each round as it comes, until the run ends."""
        after, more = 0, True
        while more:
            page = self._connection.get(RoundPage, run, "/rounds", after=after, wait=True)
            yield from page.items
            after, more = page.items[-1].round if page.items else after, page.more

    def runs(self) -> Iterator[RunSummary]:
        """All runs, newest first."""
        before = None
        while True:
            page = RunPage.model_validate(self._connection.request("GET", "/v1/runs", before=before))
            yield from page.items
            if (before := page.next) is None:
                return

    def cancel(self, run: str) -> Result:
        return Result.model_validate(self._connection.request("POST", run_path(run, "/cancel")))

    def settle(self, run: str, actual_kw: Mapping[str, Any] | None = None) -> Result:
        """Settles on each subregion's real output. One that is left out is settled on its observations.

        Settling again corrects the settlement. If `actual_kw` then names some subregions, the others stay as they were.
        """
        body = {"actual_kw": {} if actual_kw is None else plain(actual_kw)}
        return Result.model_validate(self._connection.request("POST", run_path(run, "/settlement"), body))

    def observe(
        self,
        subregion: str,
        times: Sequence[datetime | str],
        period_minutes: float,
        *,
        actual_kw: Sequence[float | None] | None = None,
        forecast_kw: Sequence[float | None] | None = None,
        timezone: str | None = None,
        weather: Mapping[str, Sequence[float | None]] | None = None,
        issued_at: datetime | str | None = None,
    ) -> None:
        """Adds rows to a subregion's history. It takes that subregion's observations token too.

        `issued_at` is when `forecast_kw` and `weather` were issued. By default, it is now.
        """

        def at_times(values: Any, place: str) -> list[float | None] | None:
            if hasattr(values, "iloc"):
                from vppcast.scenario.indexed import in_order_of

                values = in_order_of(times, values, timezone, place)
            return _with_gaps(values)

        body: dict[str, Any] = {
            "times": list(times) if hasattr(times, "iloc") else times,
            "period_minutes": period_minutes,
            "actual_kw": at_times(actual_kw, "actual_kw"),
            "forecast_kw": at_times(forecast_kw, "forecast_kw"),
            "timezone": timezone,
        }
        # A released operator refuses these keys, even when they are empty.
        if weather is not None:
            body["weather"] = {name: at_times(values, f"weather.{name}") for name, values in weather.items()}
        if issued_at is not None:
            body["issued_at"] = issued_at
        self._connection.request("POST", f"/v1/subregions/{quote(subregion, safe='')}/observations", plain(body))


def _with_gaps(values: Sequence[float | None] | None) -> list[float | None] | None:
    """Arrays and data frames mark a missing value with NaN."""
    return None if values is None else [None if value != value else value for value in plain(values)]


class AggregatorClient(_Client, SiteCalls, BillCalls):
    """Sets an aggregator's consumers and sites, and reads their schedules and bills."""

    def put_consumers(self, body: Mapping[str, Any]) -> None:
        """`body` is that of `PUT /v1/consumers`, except that `consumers`, `sites` and `profiles` may be tables."""
        self._connection.request("PUT", "/v1/consumers", with_tables_read(with_fleet_read(plain(body))))

    def schedules(self, run: str) -> "pl.DataFrame":
        return joined(schedule_frames(RemoteAggregator(self._connection), run))

    def bills(self, run: str) -> "pl.DataFrame":
        return joined(bill_frames(RemoteAggregator(self._connection), run))

    def sites(self, run: str) -> "pl.DataFrame":
        """A row for each site, and a column of its meter's kW for each period."""
        return joined(site_frames.meter_frames(RemoteAggregator(self._connection), run))

    def devices(self, run: str) -> "pl.DataFrame":
        """A row for each device, and a column of kW for each period."""
        return joined(site_frames.power_frames(RemoteAggregator(self._connection), run))

    def states(self, run: str) -> "pl.DataFrame":
        """A row for each device, and a column of kWh or °C for the end of each period."""
        return joined(site_frames.state_frames(RemoteAggregator(self._connection), run))

    def site_bills(self, run: str) -> "pl.DataFrame":
        """A row for each site, once the run is settled: energy, fees and the peak fee."""
        return joined(site_frames.site_bill_frames(RemoteAggregator(self._connection), run))

    def savings(self, run: str) -> "pl.DataFrame":
        """A row for each site: its cost left alone and as planned, both at the planned prices."""
        return joined(site_frames.saving_frames(RemoteAggregator(self._connection), run))

    def misses(self, run: str) -> "pl.DataFrame":
        """A row for each limit passed and each target missed."""
        return joined(site_frames.miss_frames(RemoteAggregator(self._connection), run))
