"""An aggregator's sites as data frames, a page at a time."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from vppcast.results.frames import Statements, by_period, pages, row_frame
from vppcast_core.messages.schedules import RunReport
from vppcast_core.messages.sites.pages import DevicePage
from vppcast_core.messages.sites.results import Miss
from vppcast_core.values.clock import Clock

if TYPE_CHECKING:
    import polars as pl

Frames = Iterator["pl.DataFrame"]


def meter_frames(aggregator: Statements, run: str) -> Frames:
    for page in pages(aggregator.sites.meter_page, run):
        yield row_frame(page, by_period(page.clock, page.meter_kw))


def power_frames(aggregator: Statements, run: str) -> Frames:
    return map(_device_frame, pages(aggregator.sites.power_page, run))


def state_frames(aggregator: Statements, run: str) -> Frames:
    return map(_device_frame, pages(aggregator.sites.state_page, run))


def _device_frame(page: DevicePage) -> "pl.DataFrame":
    import polars as pl

    sites, devices = pl.Series(page.ids, dtype=pl.String).gather(page.site), pl.Series(page.devices, dtype=pl.String)
    return pl.DataFrame({"site": sites, "device": devices, **by_period(page.clock, page.values)})


def site_bill_frames(aggregator: Statements, run: str) -> Frames:
    for page in pages(aggregator.sites.bill_page, run):
        amounts = {"import_kwh": page.import_kwh, "export_kwh": page.export_kwh, "peak_kw": page.peak_kw}
        charges = {"energy_charge": page.energy_charge, "fees": page.fees, "peak_fee": page.peak_fee}
        yield row_frame(page, {**amounts, **charges, "total": sum(charges.values())})


def saving_frames(aggregator: Statements, run: str) -> Frames:
    for page in pages(aggregator.sites.saving_page, run):
        costs = {"alone_cost": page.alone_cost, "planned_cost": page.planned_cost, "stored_value": page.stored_value}
        yield row_frame(page, {**costs, "saving": page.alone_cost - page.planned_cost + page.stored_value})


def miss_frames(aggregator: Statements, run: str) -> Frames:
    return (miss_frame(page.misses, page.clock) for page in pages(aggregator.sites.miss_page, run))


def miss_frame(misses: list[Miss], clock: Clock) -> "pl.DataFrame":
    import polars as pl

    labels, text, whole = clock.labels(), pl.String, pl.Int64
    schema = {"site": text, "device": text, "count": whole, "key": text, "amount": pl.Float64, "unit": text}
    rows = [{**dict(miss), "unit": miss.unit, "first": labels[miss.first_period - 1]} for miss in misses]
    return pl.DataFrame(rows, {**schema, "first": text, "periods": whole})


# By the name of the file, and of the table in a result.
SITE_TABLES: dict[str, Callable[[Statements, str], Frames]] = {
    "sites": meter_frames,
    "devices": power_frames,
    "states": state_frames,
    "site-bills": site_bill_frames,
    "savings": saving_frames,
    "misses": miss_frames,
}


def tables_with_rows(report: RunReport) -> list[str]:
    """Which of `SITE_TABLES` a run has."""
    sites = report.sites
    tables = ["sites", "devices", "states", "savings"] if sites else []
    if sites and report.settled:
        tables.append("site-bills")
    if report.connection_misses or (sites and sites.largest_misses):
        tables.append("misses")
    return tables
