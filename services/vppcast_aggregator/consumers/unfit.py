"""Sets aside the sites and consumers that do not fit a dispatched run's clock, so that the rest still get a plan."""

from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.errors import FleetError
from vppcast_aggregator.consumers.flexible.build import build_loads
from vppcast_aggregator.consumers.flexible.loads import FlexibleLoads
from vppcast_aggregator.consumers.flexible.stays import Progress
from vppcast_aggregator.consumers.sites.build import build_sites
from vppcast_aggregator.consumers.sites.model import Sites
from vppcast_aggregator.consumers.sites.series import SeriesValues, looked_up
from vppcast_core.messages.consumer_keys import KEYS
from vppcast_core.messages.consumers import ConsumerTable, SubregionConsumers
from vppcast_core.messages.schedules import Adjustments
from vppcast_core.messages.sites.site import SiteSeries
from vppcast_core.messages.sites.table import NO_SERIES, SiteTable
from vppcast_core.values.clock import Clock
from vppcast_core.values.like_day import like_day_means
from vppcast_core.values.series import TimeSeries

_IDLE = {"utility_linear": 0.0, "utility_quadratic": 1.0, "min_kw": 0.0, "max_kw": 0.0}


@dataclass(frozen=True)
class Unfit:
    """Those that were set aside, and why. It names them, so it is only for the aggregator's owner."""

    ids: list[str] = field(default_factory=list)
    faults: str = ""

    def and_those_of(self, error: FleetError) -> "Unfit":
        return Unfit([*self.ids, *error.ids], f"{self.faults}\n{error}".strip())


def loads_that_fit(
    subregion: str, consumers: SubregionConsumers, clock: Clock, progress: Progress | None
) -> tuple[tuple[FlexibleLoads, Adjustments], Unfit]:
    """Energy that is out of reach is cut, and a consumer with any other fault is planned at 0 kW."""
    consumers, unfit = consumers.model_copy(update={"impossible": "cut"}), Unfit()
    while True:
        try:
            return build_loads(subregion, consumers, clock, progress), unfit
        except FleetError as error:
            if set(error.ids) <= set(unfit.ids):
                raise
            unfit = unfit.and_those_of(error)
            consumers = consumers.model_copy(update={"table": _idled(consumers.as_table(), error.ids), "consumers": []})


def _idled(table: ConsumerTable, ids: Collection[str]) -> ConsumerTable:
    """The stays are kept, since a stored run finds its rows by them."""
    idle = _among(table.ids, ids)
    keys = [key for key in KEYS if key not in ("arrival", "departure")]
    columns = table.columns | {key: np.where(idle, _IDLE.get(key, np.nan), table.column(key)) for key in keys}
    return table.model_copy(update={"columns": columns, "profiles": [it for it in table.profiles if not idle[it.row]]})


def sites_that_fit(
    subregion: str, consumers: SubregionConsumers, clock: Clock
) -> tuple[SiteTable | None, Sites | None, Unfit]:
    """A site that does not fit is planned without its devices, which then get no set-points.

    It stays in the plan, since its load still counts against the subregion's limits, and it is still billed.
    There is a table only if it differs from theirs.
    """

    def build(table: SiteTable) -> Sites | None:
        return build_sites(subregion, consumers.model_copy(update={"sites": [], "site_table": table}), clock)

    try:
        return None, build_sites(subregion, consumers, clock), Unfit()
    except FleetError as error:
        if not error.ids or (table := consumers.as_site_table()) is None:
            raise
        unfit = Unfit().and_those_of(error)
    table = _with_stand_ins(_without_devices(table, unfit.ids), consumers, consumers.local(clock))
    try:
        return table, build(table), unfit
    except FleetError as error:
        table = _without_series(table, error.ids)
    return table, build(table), unfit


def _without_devices(table: SiteTable, ids: Collection[str]) -> SiteTable:
    devices = table.devices
    kept = ~_among(table.ids, ids)[devices.site]
    rows: dict[str, Any] = {
        "ids": list(compress(devices.ids, kept)),
        "site": devices.site[kept],
        "kind": devices.kind[kept],
        "columns": {key: column[kept] for key, column in devices.columns.items()},
        "series_of": {key: places[kept] for key, places in devices.series_of.items()},
    }
    return table.model_copy(update={"devices": devices.model_copy(update=rows)})


def _with_stand_ins(table: SiteTable, consumers: SubregionConsumers, clock: Clock) -> SiteTable:
    """A series that has run out takes a like day's values, or else its mean, as does a list of another length."""
    series: list[SiteSeries] = list(table.series)
    for place in SeriesValues.on(table.series, consumers.profiles, clock).problems:
        source, scale = looked_up(series[place], consumers.profiles)
        given = np.array(source.values if isinstance(source, TimeSeries) else source, dtype=np.float64)
        if np.isnan(given).all():
            continue
        values = np.full(clock.periods, np.nanmean(given))
        if isinstance(source, TimeSeries):
            like = like_day_means(source, clock.edges_s(), clock.timezone)
            values = np.where(np.isnan(like), values, like)
        series[place] = (scale * values).tolist()
    return table.model_copy(update={"series": series})


def _without_series(table: SiteTable, ids: Collection[str]) -> SiteTable:
    """For sites whose series hold values that cannot be. The two fees go too, as they are checked together."""
    bare, columns, series_of = _among(table.ids, ids), dict(table.columns), dict(table.series_of)
    for key in columns:
        is_dropped = bare & ((table.series_column(key) != NO_SERIES) | key.endswith("_fee_per_kwh"))
        columns[key] = np.where(is_dropped, np.nan, columns[key])
        if key in series_of:
            series_of[key] = np.where(is_dropped, NO_SERIES, series_of[key])
    return table.model_copy(update={"columns": columns, "series_of": series_of})


def _among(ids: list[str], some: Collection[str]) -> NDArray[np.bool_]:
    wanted = set(some)
    return np.array([id in wanted for id in ids], bool)
