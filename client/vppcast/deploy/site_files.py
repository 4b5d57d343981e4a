"""A subregion's sites as an aggregator's file spells them: in a list, or in tables of their own."""

import io
from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl

from vppcast.deploy.data_files import DataFile, stamps
from vppcast.readers.sites.sources import SiteSource
from vppcast.readers.sites.tables import read_sites
from vppcast.results.spreadsheet import as_cell
from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_KEYS
from vppcast_core.messages.sites.keys import KINDS
from vppcast_core.messages.sites.site import ScaledProfile, SiteSeries
from vppcast_core.messages.sites.table import NO_SERIES, KeyColumns, SiteTable
from vppcast_core.values.base import Floats
from vppcast_core.values.daily_stays import is_daily, spell_stay_time
from vppcast_core.values.series import LimitSeries

Profiles = Mapping[str, LimitSeries]


def with_named_series(table: SiteTable, profiles: Profiles, every: bool) -> tuple[SiteTable, Profiles]:
    """Makes profiles of the series that a cell scales, as only a profile has a scale; or of `every` one, for tables."""
    scaled = {
        place
        for part in (table, table.devices)
        for key, places in part.series_of.items()
        for place in np.unique(places[part.columns[key] != 1]).tolist()
    }
    every = every and len(profiles) + len(table.series) <= MAX_KEYS
    named, series = dict(profiles), list(table.series)
    for place, entry in enumerate(table.series):
        if not isinstance(entry, ScaledProfile | str) and (every or place in scaled):
            name = f"series {place + 1}"
            while name in named:
                name += "+"
            named[name], series[place] = entry, ScaledProfile(profile=name)
    return table.model_copy(update={"series": series}), named


def listed_sites(table: SiteTable, timezone: str, spell: Callable[[SiteSeries, str], Any]) -> list[dict[str, Any]]:
    """`spell` writes a series, given its key."""
    sites: list[dict[str, Any]] = [
        {"id": name} | ({"count": count} if count > 1 else {})
        for name, count in zip(table.ids, table.count.tolist(), strict=True)
    ]
    devices: list[dict[str, Any]] = [
        {"id": name, "kind": KINDS[kind]} for name, kind in zip(table.devices.ids, table.devices.kind, strict=True)
    ]
    for part, entries in ((table, sites), (table.devices, devices)):
        for key, values in part.columns.items():
            quantity, places = part.KEYS[key].quantity, part.series_column(key)
            for row in np.flatnonzero(~np.isnan(values)):
                value: Any = float(values[row])
                if places[row] != NO_SERIES:
                    series = table.series[places[row]]
                    if isinstance(series, ScaledProfile) and value != 1:
                        series = ScaledProfile(profile=series.profile, scale=series.scale * value)
                    value = spell(series, key)
                elif quantity == "time":
                    value = spell_stay_time(value, timezone)
                entries[row][key] = bool(value) if quantity == "flag" else value
    for site, device in zip(table.devices.site, devices, strict=True):
        sites[site].setdefault("devices", []).append(device)
    return sites


def site_files(table: SiteTable, profiles: Profiles) -> list[DataFile] | None:
    """The sites, and then their devices if they have any. None where tables would not hold them exactly."""
    if not all(isinstance(series, ScaledProfile) and series.scale == 1 for series in table.series):
        return None
    frames = _frames(table)
    files = [_file(frame) for frame in frames]
    with TemporaryDirectory() as folder:
        sources = []
        for place, file in enumerate(files):
            Path(folder, str(place)).write_bytes(file.content)
            sources.append({"file": str(place), **file.keys})
        try:
            source = SiteSource.model_validate({**sources[0], "devices": sources[1:]})
            read = _frames(read_sites(source, Path(folder), "UTC", profiles).sites)
        except InputError:
            return None
    return files if len(read) == len(frames) and all(map(pl.DataFrame.equals, read, frames)) else None


def _frames(table: SiteTable) -> list[pl.DataFrame]:
    names = pl.Series([*(getattr(series, "profile", None) for series in table.series), None], dtype=pl.String)
    ids, devices = pl.Series(table.ids), table.devices
    frames = [pl.DataFrame({"id": ids, "count": table.count, **_cells(table, names)})]
    if devices.ids:
        own = {"site": ids.gather(devices.site), "id": devices.ids, "kind": pl.Series(KINDS).gather(devices.kind)}
        frames.append(pl.DataFrame(own | _cells(devices, names)))
    return frames


def _cells(part: KeyColumns, names: pl.Series) -> dict[str, pl.Series]:
    """`names` has each series' profile, and then a null for the cells that have none."""
    cells = {}
    for key in (key for key in part.KEYS if key in part.columns):
        values = pl.Series(part.columns[key], nan_to_null=True)
        if key in part.series_of:
            values = values.cast(pl.String) + (" * " + names.gather(part.series_of[key] % len(names))).fill_null("")
        elif part.KEYS[key].quantity == "time":
            values = _times(part.columns[key])
        cells[key] = values.cast(pl.Boolean) if part.KEYS[key].quantity == "flag" else values
    return cells


def _times(seconds: Floats) -> pl.Series:
    cells, daily = stamps(np.where(is_daily(seconds), np.nan, seconds)), np.flatnonzero(is_daily(seconds))
    return cells.scatter(daily, [spell_stay_time(cell, "UTC") for cell in seconds[daily]]) if len(daily) else cells


def _file(frame: pl.DataFrame) -> DataFile:
    if all(as_cell(name) == name for key in ("id", "site") if key in frame for name in frame[key].unique()):
        return DataFile(frame.write_csv().encode(), ".csv", {"decimal": ".", "encoding": "utf-8", "header_row": 1})
    # A spreadsheet that opened a CSV file would run such an id as a formula.
    frame.write_parquet(stream := io.BytesIO())
    return DataFile(stream.getvalue(), ".parquet", {"decimal": "."})
