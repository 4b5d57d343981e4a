"""Cars' arrivals and departures in a table of devices: stamps, or times of day for every day."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from vppcast.readers.sites.cells import Rows
from vppcast.readers.stays import read_stays
from vppcast.readers.table.table import Column
from vppcast_core.messages.consumer_keys import STAMP_KEYS, Key
from vppcast_core.values.base import Floats
from vppcast_core.values.daily_stays import EVERY_DAY_S
from vppcast_core.values.local_time import DAY_S

_TIME_OF_DAY = r"^([01]?[0-9]|2[0-4]):([0-5][0-9])(?::([0-5][0-9]))?$"


def read_device_stays(rows: Rows, found: Mapping[str, list[Column]], timezone: str) -> dict[Key, Floats]:
    """The columns of a device table for the keys that `found` has, with NaN for an empty cell."""
    columns = {key: found[key] for key in STAMP_KEYS if key in found}
    if any(len(parts) > 1 for parts in columns.values()):
        return read_stays(rows.table, columns, rows.source, timezone)
    daily = {key: _daily_cells(column) for key, (column,) in columns.items()}
    stamped = {}
    for key, (column,) in columns.items():
        if not (stamps := column.cells.set(pl.Series(~np.isnan(daily[key])), None)).is_null().all():
            stamped[key] = [replace(column, cells=stamps)]
    stamps_s = read_stays(rows.table, stamped, rows.source, timezone)
    return daily | {key: np.where(np.isnan(daily[key]), stamps_s[key], daily[key]) for key in stamped}


def _daily_cells(column: Column) -> Floats:
    parts = column.cells.str.extract_groups(_TIME_OF_DAY).struct.unnest().cast(pl.Float64)
    hours, minutes, seconds = (part.to_numpy() for part in parts)
    time_s = 3600 * hours + 60 * minutes + np.nan_to_num(seconds)
    return np.where(time_s <= DAY_S, EVERY_DAY_S + time_s % DAY_S, np.nan)
