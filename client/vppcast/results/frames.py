"""An aggregator's schedules and bills as data frames, a page at a time, so that any fleet fits in memory."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Protocol, TypeVar

from vppcast_core.messages.schedules import Adjustments, BillPage, RowPage, RunReport, SchedulePage

if TYPE_CHECKING:
    import polars as pl

P = TypeVar("P", bound=RowPage)
_ROWS_A_PAGE = 20_000


class Statements(Protocol):
    """What an aggregator tells its owner."""

    def report(self, run: str) -> RunReport: ...

    def schedule_page(self, run: str, offset: int, limit: int) -> SchedulePage: ...

    def bill_page(self, run: str, offset: int, limit: int) -> BillPage: ...


def _pages(fetch: Callable[[str, int, int], P], run: str) -> Iterator[P]:
    offset, total = 0, 1
    while offset < total:
        page = fetch(run, offset, _ROWS_A_PAGE)
        yield page
        offset, total = offset + len(page.ids), page.total


def _frame(page: RowPage, columns: dict[str, object]) -> "pl.DataFrame":
    import polars as pl

    return pl.DataFrame({"id": pl.Series(page.ids, dtype=pl.String), "count": page.count, **columns})


def schedule_frames(aggregator: Statements, run: str) -> Iterator["pl.DataFrame"]:
    """Columns `id`, `count`, and the kW of one such consumer in each period."""
    for page in _pages(aggregator.schedule_page, run):
        labels = page.clock.labels()
        names = labels if page.clock.start else [f"period_{label}" for label in labels]
        yield _frame(page, dict(zip(names, page.demand_kw.T, strict=True)))


def bill_frames(aggregator: Statements, run: str) -> Iterator["pl.DataFrame"]:
    for page in _pages(aggregator.bill_page, run):
        columns = {key: getattr(page, key) for key in ("energy_kwh", "energy_charge", "prediction_fee")}
        yield _frame(page, {**columns, "total": page.energy_charge + page.prediction_fee})


def joined(frames: Iterable["pl.DataFrame"]) -> "pl.DataFrame":
    import polars as pl

    return pl.concat(frames)


def adjustment_frame(changes: Adjustments | None) -> "pl.DataFrame":
    import polars as pl

    columns = (changes.cut_ids, changes.asked_kwh, changes.planned_kwh) if changes else ([], [], [])
    return pl.DataFrame(columns, {"id": pl.String, "asked_kwh": pl.Float64, "planned_kwh": pl.Float64}, orient="col")
