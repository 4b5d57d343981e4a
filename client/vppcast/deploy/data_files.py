"""A series or a fleet as a clean file of its own.

A user's file may hold other parties' rows and columns, so it is never copied: these are written from the values that
were read. Each is read back at once, as the party will read it, so that no deployment starts from altered data.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl

from vppcast.readers.fleets import read_fleet
from vppcast.readers.series import read_series
from vppcast.readers.sources import FleetSource, SeriesSource
from vppcast.readers.table.units import Quantity
from vppcast.readers.weather import WeatherSource, read_weather
from vppcast.results.spreadsheet import as_cell
from vppcast_core.errors import InputError
from vppcast_core.messages.consumer_keys import KEYS, NO_LIMIT, STAMP_KEYS, Key
from vppcast_core.messages.consumers import ConsumerTable
from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.daily_stays import is_daily
from vppcast_core.values.series import TimeSeries

_UNITS: dict[Quantity, str] = {
    "power": "kW",
    "price": "per kWh",
    "slope": "per kWh per kW",
    "variance": "kW^2",
    "ratio": "1",
    "temperature": "°C",
    "any": "1",
}


@dataclass(frozen=True)
class DataFile:
    """A data file's content, with the `keys` that a file source needs beside `file` to read it."""

    content: bytes
    suffix: str
    keys: dict[str, Any]


def series_file(series: TimeSeries, quantity: Quantity) -> DataFile:
    # The reader takes a lone -999 for a logger's gap. Where that is a true value, doubling hides it without rounding.
    for scale in (1.0, 0.5):
        columns = {"start": stamps(series.start_s), "end": stamps(series.end_s), "value": series.values / scale}
        keys = {"column": "value", "unit": _UNITS[quantity], "decimal": "."} | ({"scale": scale} if scale != 1 else {})
        file = DataFile(pl.DataFrame(columns, nan_to_null=True).write_csv().encode(), ".csv", keys)
        if _holds_series(file, series, quantity):
            return file
    raise InputError(f"{series.source} cannot be written out unchanged; give its rows a regular length")


def weather_file(weather: dict[str, TimeSeries]) -> DataFile:
    """Columns whose rows differ are cut at each other's stamps."""
    stamps_s = [column for series in weather.values() for column in (series.start_s, series.end_s)]
    edges_s = np.unique(np.concatenate(stamps_s)).astype(np.float64)
    values = {f"value {place}": series.means(edges_s) for place, series in enumerate(weather.values(), 1)}
    frame = pl.DataFrame({"start": stamps(edges_s[:-1]), "end": stamps(edges_s[1:]), **values}, nan_to_null=True)
    keys: dict[str, Any] = {"columns": list(values), "names": dict(zip(values, weather, strict=True)), "decimal": "."}
    file = DataFile(frame.write_csv().encode(), ".csv", keys)
    with _on_disk(file) as path:
        read = read_weather(WeatherSource(file=path.name, **keys), path.parent, "UTC")
    for name, wanted in zip(weather, values.values(), strict=True):
        if not np.array_equal(read[name].means(edges_s), wanted, equal_nan=True):
            raise InputError(f"{weather[name].source} cannot be written out unchanged; give its rows a regular length")
    return file


def fleet_file(table: ConsumerTable) -> DataFile | None:
    """None for a fleet that no file holds exactly: one with series, daily stays, or ids that the reader would tidy."""
    if table.profiles or is_daily(table.column("arrival")).any():
        return None
    columns: dict[str, Any] = {"id": table.ids, "count": table.count}
    for key in KEYS:
        if not np.isnan(values := given(table, key)).all():
            columns[key] = stamps(values) if key in STAMP_KEYS else values
    frame = pl.DataFrame(columns, nan_to_null=True)
    if all(as_cell(name) == name for name in table.ids):
        file = DataFile(frame.write_csv().encode(), ".csv", {"decimal": ".", "encoding": "utf-8"})
    else:
        # A spreadsheet that opened a CSV file would run such an id as a formula.
        frame.write_parquet(stream := io.BytesIO())
        file = DataFile(stream.getvalue(), ".parquet", {})
    return file if _holds_fleet(file, table) else None


def given(table: ConsumerTable, key: Key) -> Floats:
    """A column, with NaN wherever the key can be left out."""
    values = table.column(key)
    # A utility stays even at its default, as only a consumer with energy_kwh may leave it out.
    return np.where(values == KEYS[key].default, np.nan, values) if key in NO_LIMIT else values


def stamps(seconds: Floats | Ints) -> pl.Series:
    microseconds = pl.Series(np.round(seconds * 1e6), nan_to_null=True).cast(pl.Int64)
    return microseconds.cast(pl.Datetime("us")).dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ")


@contextmanager
def _on_disk(file: DataFile) -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        (path := Path(folder, f"table{file.suffix}")).write_bytes(file.content)
        yield path


def _holds_series(file: DataFile, series: TimeSeries, quantity: Quantity) -> bool:
    with _on_disk(file) as path:
        try:
            read = read_series(SeriesSource(file=path.name, **file.keys), quantity, path.parent, "UTC")
        except InputError:
            return False
    pairs = (read.start_s, series.start_s), (read.end_s, series.end_s), (read.values, series.values)
    return all(np.array_equal(found, wanted, equal_nan=True) for found, wanted in pairs)


def _holds_fleet(file: DataFile, table: ConsumerTable) -> bool:
    with _on_disk(file) as path:
        try:
            read = read_fleet(FleetSource(file=path.name, **file.keys), path.parent, "UTC")
        except InputError:
            return False
    return (
        read.ids == table.ids
        and np.array_equal(read.count, table.count)
        and all(np.array_equal(given(read, key), given(table, key), equal_nan=True) for key in KEYS)
    )
