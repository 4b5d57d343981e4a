"""Python values as a file would hold them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vppcast.readers.notes import add_note
from vppcast_core.errors import InputError
from vppcast_core.values.base import Model
from vppcast_core.values.clock import ZoneName
from vppcast_core.values.validation import validate

# A data frame under one of these keys has a row for each entry, and is read as a file's table is.
_TABLES = ("consumers", "sites", "devices", "table")
# One under these has a column for each name. Anywhere else, it stands for one series.
_BY_NAME = ("", "profiles", "weather", "history", "renewables", "market")
_SIMPLE = (str, int, float, bool, type(None))


class Zone(Model):
    """The key that says which zone a document's times are in."""

    timezone: ZoneName = "UTC"


def plain(value: Any, timezone: str | None = None) -> Any:
    """A copy in which arrays are lists, paths are text, and a series that is indexed by time keeps its stamps.

    Stamps with no zone are in the `timezone` that `value` itself has, or else in the one given.
    """
    if isinstance(value, Mapping) and value.get("timezone") is not None:
        timezone = validate(Zone, {"timezone": value["timezone"]}).timezone
    return _plain(value, timezone, "", "")


def in_order_if_undated(document: Any) -> Any:
    """A horizon with no dates has nothing to align a pandas Series with, so its values are taken in their order."""

    def in_order(value: Any, key: str) -> Any:
        if isinstance(value, Mapping):
            return {name: item if name == "history" else in_order(item, name) for name, item in value.items()}
        if isinstance(value, list | tuple) and value and type(value[0]) not in _SIMPLE:
            return [in_order(item, key) for item in value]
        if hasattr(value, "iloc") and not is_frame(value) and value.index.dtype.kind not in "iu":
            add_note(f"{key}: the scenario has no start or day, so the values are taken in order, without their index.")
            return value.tolist()
        return value

    is_dated = not isinstance(document, Mapping) or any(document.get(key) for key in ("start", "day", "schedule"))
    return document if is_dated else in_order(document, "")


def is_frame(value: Any) -> bool:
    return hasattr(value, "columns") and hasattr(value, "shape")


def _plain(value: Any, timezone: str | None, key: str, place: str) -> Any:
    if type(value) in _SIMPLE:
        return value
    if is_frame(value):
        return value if key in _TABLES else _frame(value, timezone, key, place)
    if hasattr(value, "iloc"):
        from vppcast.scenario.indexed import aligned

        return aligned(value, timezone, place or "the series")
    if hasattr(value, "tolist"):
        value = value.tolist()
    elif hasattr(value, "to_list"):
        value = value.to_list()
    if isinstance(value, Mapping):
        if key and isinstance(owner := value.get("name", value.get("id")), str):
            place = f"{owner},"
        return {
            name: item if type(item) in _SIMPLE else _plain(item, timezone, name, _within(place, name))
            for name, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [_plain(item, timezone, key, place) for item in value]
    return str(value) if isinstance(value, Path) else value


def _within(place: str, key: object) -> str:
    return f"{place}{' ' if place.endswith(',') else '.'}{key}" if place else str(key)


def _frame(frame: Any, timezone: str | None, key: str, place: str) -> Any:
    from vppcast.scenario.indexed import aligned, columns_of

    columns = columns_of(frame, place or "the data frame")
    series = {name: aligned(column, timezone, _within(place, name)) for name, column in columns.items()}
    if key in _BY_NAME:
        return series
    if len(series) != 1:
        names = ", ".join(list(series)[:10]) or "none"
        raise InputError(f"{place} is one series, but the data frame's columns are {names}; choose one of them")
    return series.popitem()[1]
