"""An aggregator's schedules and bills as data frames, a page at a time, so that any fleet fits in memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Protocol, TypeVar

from vppcast_core.messages.charging import SmoothCharging
from vppcast_core.messages.schedules import Adjustments, BillPage, RowPage, RunReport, SchedulePage
from vppcast_core.messages.sites.pages import DevicePage, MeterPage, MissPage, SavingPage, SiteBillPage
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock

if TYPE_CHECKING:
    import polars as pl

P = TypeVar("P", bound=RowPage)
_ROWS_A_PAGE = 20_000


class SiteStatements(Protocol):
    """What an aggregator tells its owner about sites."""

    def meter_page(self, run: str, offset: int, limit: int) -> MeterPage: ...

    def power_page(self, run: str, offset: int, limit: int) -> DevicePage: ...

    def state_page(self, run: str, offset: int, limit: int) -> DevicePage: ...

    def bill_page(self, run: str, offset: int, limit: int) -> SiteBillPage: ...

    def saving_page(self, run: str, offset: int, limit: int) -> SavingPage: ...

    def miss_page(self, run: str, offset: int, limit: int) -> MissPage: ...


class Statements(Protocol):
    """What an aggregator tells its owner."""

    @property
    def sites(self) -> SiteStatements: ...

    def report(self, run: str) -> RunReport: ...

    def schedule_page(self, run: str, offset: int, limit: int) -> SchedulePage: ...

    def bill_page(self, run: str, offset: int, limit: int) -> BillPage: ...

    def smooth_charging(self, run: str) -> SmoothCharging: ...


def pages(fetch: Callable[[str, int, int], P], run: str) -> Iterator[P]:
    offset, total = 0, 1
    while offset < total:
        page = fetch(run, offset, _ROWS_A_PAGE)
        yield page
        offset, total = offset + len(page.ids), page.total


def row_frame(page: RowPage, columns: Mapping[str, object]) -> "pl.DataFrame":
    import polars as pl

    return pl.DataFrame({"id": pl.Series(page.ids, dtype=pl.String), "count": page.count, **columns})


def by_period(clock: Clock, values: Floats) -> dict[str, Floats]:
    """A named column for each period."""
    names = clock.labels() if clock.start else [f"period_{label}" for label in clock.labels()]
    return dict(zip(names, values.T, strict=True))


def schedule_frames(aggregator: Statements, run: str) -> Iterator["pl.DataFrame"]:
    """Columns `id`, `count`, and the kW of one such consumer in each period."""
    for page in pages(aggregator.schedule_page, run):
        yield row_frame(page, by_period(page.clock, page.demand_kw))


def bill_frames(aggregator: Statements, run: str) -> Iterator["pl.DataFrame"]:
    for page in pages(aggregator.bill_page, run):
        columns = {key: getattr(page, key) for key in ("energy_kwh", "energy_charge", "prediction_fee")}
        yield row_frame(page, {**columns, "total": page.energy_charge + page.prediction_fee})


def joined(frames: Iterable["pl.DataFrame"]) -> "pl.DataFrame":
    """As one table for a Python user."""
    import polars as pl

    from vppcast.results.table import Table

    return Table(pl.concat(frames))


def adjustment_frame(changes: Adjustments | None) -> "pl.DataFrame":
    import polars as pl

    columns = (changes.cut_ids, changes.asked_kwh, changes.planned_kwh) if changes else ([], [], [])
    return pl.DataFrame(columns, {"id": pl.String, "asked_kwh": pl.Float64, "planned_kwh": pl.Float64}, orient="col")
