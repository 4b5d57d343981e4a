"""Cars' arrivals and departures in a table of devices: stamps, or times of day for every day."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from vppcast.readers.sites.cells import Rows
from vppcast.readers.stays import read_stays
from vppcast.readers.table.table import Column
from vppcast.readers.time.stamps import read_stamps
from vppcast_core.messages.consumer_keys import STAMP_KEYS, Key
from vppcast_core.values.base import Floats
from vppcast_core.values.daily_stays import EVERY_DAY_S
from vppcast_core.values.local_time import DAY_S

_TIME_OF_DAY = r"(?i)^[0-9]{1,2}((:[0-9]{2}){1,2}|(:[0-9]{2})* ?[ap]\.?m\.?)$"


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
    is_daily = column.cells.str.contains(_TIME_OF_DAY).fill_null(False)
    cells = np.full(len(is_daily), np.nan)
    if is_daily.any():
        time_s = read_stamps(column.cells.filter(is_daily)).time_s
        cells[is_daily.to_numpy()] = np.where(time_s <= DAY_S, EVERY_DAY_S + time_s % DAY_S, np.nan)
    return cells
