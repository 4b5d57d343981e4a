"""The columns of a table of sites or of devices, with their defaults, as a site table holds them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from vppcast.readers.sites.cells import Rows
from vppcast.readers.sites.headers import SCALE
from vppcast.readers.sites.stays import read_device_stays
from vppcast.readers.table.table import Column, Mask
from vppcast_core.messages.sites.keys import SiteKey
from vppcast_core.messages.sites.site import LEARNED, ScaledProfile, SiteSeries
from vppcast_core.messages.sites.table import NO_SERIES, KeyColumns
from vppcast_core.values.base import Floats, Ints


class SeriesPool:
    """The series that a subregion's tables use, each once. `profiles` are the names that a cell may give."""

    def __init__(self, profiles: Collection[str]) -> None:
        self.profiles = profiles
        self.series: list[SiteSeries] = []
        self._places: dict[str | int, int] = {}

    def place(self, series: SiteSeries) -> int:
        name = series.profile if isinstance(series, ScaledProfile) else id(series)
        if name not in self._places:
            self._places[name] = len(self.series)
            self.series.append(series)
        return self._places[name]

    def places(self, names: pl.Series) -> Ints:
        used = names.drop_nulls().unique(maintain_order=True)
        if used.is_empty():
            return np.full(len(names), NO_SERIES)
        places = {name: self.place(ScaledProfile(profile=name)) for name in used}
        return names.replace_strict(places, default=NO_SERIES, return_dtype=pl.Int64).to_numpy().astype(np.int64)


@dataclass(frozen=True)
class Defaults:
    """One row of values and the series that it refers to. `holds_for` narrows a key to some of a table's rows."""

    row: KeyColumns
    series: list[SiteSeries]
    holds_for: Mapping[str, Mask] = field(default_factory=dict)


def read_columns(
    rows: Rows, found: Mapping[str, list[Column]], defaults: Defaults, pool: SeriesPool, timezone: str
) -> tuple[dict[str, Floats], dict[str, Ints]]:
    """The `columns` and the `series_of` of these rows."""
    count = len(rows.table.rows)
    stays = read_device_stays(rows, found, timezone)
    columns, series_of = {}, {}
    for key, definition in defaults.row.KEYS.items():
        values, places = np.full(count, np.nan), np.full(count, NO_SERIES)
        if key in stays:
            values = stays[key].copy()
        elif key in found:
            values, places = _own(rows, key, definition, found[key][0], pool)
        by_default = np.isnan(values) & defaults.holds_for.get(key, True) & (key in defaults.row.columns)
        values[by_default] = defaults.row.column(key)[0]
        if by_default.any() and (place := defaults.row.series_column(key)[0]) != NO_SERIES:
            places[by_default] = pool.place(defaults.series[place])
        values[np.isinf(values)] = np.nan
        if key + SCALE in found:
            scales = _scales(rows, key, found[key + SCALE][0], np.isnan(values), by_default)
            learned = np.isin(places, [place for place, series in enumerate(pool.series) if isinstance(series, str)])
            rows.refuse(found[key + SCALE][0], learned & (scales != 1), "a load that is learned has no scale")
            values *= scales
        if not np.isnan(values).all():
            columns[key] = values
        if (places != NO_SERIES).any():
            series_of[key] = places
    return columns, series_of


def _own(rows: Rows, key: str, definition: SiteKey, column: Column, pool: SeriesPool) -> tuple[Floats, Ints]:
    if definition.varies:
        # A profile of that name goes first.
        is_learned = (column.cells.str.to_lowercase() == LEARNED) & ~column.cells.is_in(list(pool.profiles))
        is_learned = is_learned.fill_null(False)
        others = replace(column, cells=column.cells.set(is_learned, None))
        values, names = rows.numbers_or_profiles(key, definition, others, pool.profiles)
        places, learned = pool.places(names), is_learned.to_numpy()
        if learned.any():
            values[learned], places[learned] = 1.0, pool.place(LEARNED)
        return values, places
    values = rows.flags(column) if definition.quantity == "flag" else rows.numbers(key, definition, column)
    return values, np.full(len(values), NO_SERIES)


def _scales(rows: Rows, key: str, column: Column, is_missing: Mask, by_default: Mask) -> Floats:
    scales = rows.plain_numbers(column)
    rows.refuse(
        column, is_missing & (np.nan_to_num(scales) != 0), f"there is no {key} to scale, so give it here or in defaults"
    )
    # An empty cell for the size of a home's panels is more likely to mean none than 1 kW.
    rows.refuse(column, by_default & np.isnan(scales), f"write 0 for none, or 1 for all of defaults.{key}")
    return np.nan_to_num(scales, nan=1.0)
