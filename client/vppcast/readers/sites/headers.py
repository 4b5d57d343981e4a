"""Loads a table of sites or of devices, and finds the column that holds each key."""

import re
from collections.abc import Mapping
from pathlib import Path

from vppcast.readers.loading import load_table, table_read
from vppcast.readers.sites.sources import RowSource
from vppcast.readers.table.names import compact, nearest, quoted, without_brackets
from vppcast.readers.table.table import Column, Table
from vppcast.readers.time.local_marks import with_local_marks
from vppcast.readers.understood import record
from vppcast_core.errors import InputError
from vppcast_core.messages.sites.keys import DEVICE_KEYS, SITE_KEYS, SiteKey

SCALE = "_scale"


def _with_scales(keys: Mapping[str, SiteKey]) -> list[str]:
    return [*keys, *(key + SCALE for key, definition in keys.items() if definition.varies)]


HEADERS = {
    "site": ["id", "count", *_with_scales(SITE_KEYS)],
    "device": ["site", "id", "kind", *_with_scales(DEVICE_KEYS)],
}


def load_rows(source: RowSource, folder: Path, timezone: str, noun: str) -> tuple[Table, dict[str, list[Column]]]:
    """The table of each `noun`, site or device, and its columns by key. Only a time may have two."""
    for setting, keys in (("columns", source.columns or {}), ("units", source.units)):
        if unknown := next((key for key in keys if key not in HEADERS[noun]), None):
            raise InputError(
                f"{source.file}: {setting} has {quoted(unknown)}, which is not a {noun}'s key; "
                f"the nearest keys are {nearest(unknown, HEADERS[noun], 3)}"
            )
    table = load_table(source, folder, lambda table: _fits(table, source, noun), has_text_rows=True)
    if table.whole.overlong.any():
        raise InputError(table.whole.describe_overlong())
    table = with_local_marks(table, source.timezone or timezone)
    found = _assigned(table, source, noun)
    record(table_read(table, noun, found, source, len(table.rows)))
    return table, found


def _key_of(column: Column, noun: str) -> str | None:
    """`Capacity (kWh)` is capacity_kwh. A column called as its own rows are, `site` or `device`, holds their ids."""
    keys = {compact(key): key for key in HEADERS[noun]} | {"siteid": "site", noun: "id", f"{noun}id": "id"}
    spellings = (column.name, without_brackets(column.name), column.heading)
    return next((keys[name] for name in map(compact, spellings) if name in keys), None)


def _fits(table: Table, source: RowSource, noun: str) -> bool:
    """Which of a workbook's sheets is meant."""
    if source.columns:
        return all(table.matching(name) for names in source.columns.values() for name in names)
    of_devices = any(_key_of(column, "device") not in (None, "id", "site") for column in table.columns)
    return of_devices if noun == "device" else not of_devices and any(_key_of(c, noun) for c in table.columns)


def _assigned(table: Table, source: RowSource, noun: str) -> dict[str, list[Column]]:
    mapped = {
        key: [table.column(name, f"columns.{key}") for name in names] for key, names in (source.columns or {}).items()
    }
    for name, columns in mapped.items():
        if len(columns) > (2 if name in ("arrival", "departure") else 1):
            raise InputError(f"{table.name}: columns.{name} takes one column; only arrival and departure take two")
    taken = [column for columns in mapped.values() for column in columns]
    filters = [table.column(name, "where") for name in source.where]
    found: dict[str, list[Column]] = {}
    for column in table.columns:
        key = _key_of(column, noun)
        if column in taken or key in mapped:
            continue
        if key in found:
            raise InputError(f"{table.name} has two columns for {key}; remove one, or choose it with columns")
        if key is not None:
            found[key] = [column]
        elif source.columns is None and column not in filters and not _is_row_index(column):
            raise InputError(_describe_unknown(table, column, noun))
    if not (mapped or found):
        raise InputError(f"{table.name} has no column for any of a {noun}'s keys; map its names with columns")
    return mapped | found


def _describe_unknown(table: Table, column: Column, noun: str) -> str:
    start = f"{table.name}: column {quoted(column.title)} is not a {noun}'s key"
    if noun == "site" and _key_of(column, "device"):
        return f"{start}, but a device's; put devices in a table of their own, as in devices: {{file: devices.csv}}"
    return (
        f"{start}; the nearest keys are {nearest(column.title, HEADERS[noun], 3)}. Rename it, or map the file's names "
        "with columns, which leaves the others aside"
    )


def _is_row_index(column: Column) -> bool:
    """Data frames are saved with their row numbers in a first column that has no name."""
    return column.place == 0 and bool(re.fullmatch(r"|#|Unnamed: 0", column.name))
