"""Which of a file's columns holds each of a consumer's keys."""

import re
from typing import get_args

from vppcast.readers.sources import FleetKey, FleetSource
from vppcast.readers.table.names import compact, listed, nearest, quoted, without_brackets
from vppcast.readers.table.table import Column, Table
from vppcast.readers.time.durations import names_duration
from vppcast_core.errors import InputError

_KEYS: dict[str, FleetKey] = {compact(key): key for key in get_args(FleetKey)}


def key_of(column: Column) -> FleetKey | None:
    """`Energy (kWh)` is energy_kwh, and `arrival [UTC]` is arrival."""
    spellings = (column.name, without_brackets(column.name), column.heading)
    return next((_KEYS[name] for name in map(compact, spellings) if name in _KEYS), None)


def fits(table: Table, source: FleetSource) -> bool:
    if source.columns:
        return all(table.matching(name) for names in source.columns.values() for name in names)
    return any(key_of(column) not in (None, "id", "count", "duration") for column in table.columns)


def assign_columns(table: Table, source: FleetSource) -> dict[FleetKey, list[Column]]:
    mapped = {
        key: [table.column(name, f"columns.{key}") for name in names] for key, names in (source.columns or {}).items()
    }
    taken = [column for columns in mapped.values() for column in columns]
    filters = [table.column(name, "where") for name in source.where]
    found: dict[FleetKey, list[Column]] = {}
    unknown = []
    for column in table.columns:
        key = key_of(column)
        # A mapped file's duration is as often the time spent charging as the stay.
        if column in taken or key in mapped or (key == "duration" and source.columns is not None):
            continue
        if key in found:
            raise InputError(f"{table.name} has two columns for {key}; remove one, or choose it with columns")
        if key is not None:
            found[key] = [column]
        elif source.columns is None and column not in filters and not _is_row_index(column):
            unknown.append(column)
    if unknown:
        others = f" (nor are {listed(column.title for column in unknown[1:])})" if unknown[1:] else ""
        raise InputError(
            f"{table.name}: column {quoted(unknown[0].title)} is not a consumer's key{others}; the nearest keys are "
            f"{nearest(unknown[0].title, _KEYS.values(), 3)}. Rename it, or map the file's names with columns, "
            "which leaves the others aside"
        )
    if not (mapped or found):
        titles = listed(column.title for column in table.columns)
        raise InputError(f"{table.name} has no consumer's key among {titles}; map its names with columns")
    return _with_duration(table, mapped | found)


def _with_duration(table: Table, found: dict[FleetKey, list[Column]]) -> dict[FleetKey, list[Column]]:
    """A length of time that is mapped as a part of the departure is the stay's duration, and no time of day."""
    if misplaced := next(filter(_is_length, found.get("arrival", [])), None):
        raise InputError(f"{table.of(misplaced)} is a length of time, so it is no part of arrival; map it as duration")
    if lengths := list(filter(_is_length, found.get("departure", []))):
        found = {**found, "duration": lengths[:1]}
        del found["departure"]
    if "duration" in found and "arrival" not in found:
        raise InputError(f"{table.name} has a duration, but no arrival to count it from; map one with columns")
    return found


def _is_length(column: Column) -> bool:
    return names_duration(column) and not any(re.search(r"[0-9]([-./])\w+\1[0-9]", cell) for cell in column.sample())


def _is_row_index(column: Column) -> bool:
    """Data frames are saved with their row numbers in a first column that has no name."""
    return column.place == 0 and bool(re.fullmatch(r"|#|Unnamed: 0", column.name))
