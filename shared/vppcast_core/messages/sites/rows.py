"""Rows of a table of sites: one as its owner would write it, some of them, or those of two tables together."""

from collections.abc import Callable
from typing import Any

import numpy as np

from vppcast_core.messages.sites.keys import KINDS
from vppcast_core.messages.sites.site import ScaledProfile, Site, SiteSeries
from vppcast_core.messages.sites.table import NO_SERIES, KeyColumns, SiteTable
from vppcast_core.values.base import Ints
from vppcast_core.values.daily_stays import spell_stay_time
from vppcast_core.values.repeating import Repeating
from vppcast_core.values.series import TimeSeries


def site_at(table: SiteTable, row: int) -> Site:
    """Its stamps are in UTC."""
    devices = table.devices
    listed = [
        {"id": devices.ids[device], "kind": KINDS[devices.kind[device]], **_keys_at(devices, device, table.series)}
        for device in range(*np.searchsorted(devices.site, [row, row + 1]))
    ]
    own = _keys_at(table, row, table.series)
    return Site(id=table.ids[row], count=int(table.count[row]), **own, devices=listed)


def _keys_at(part: KeyColumns, row: int, series: list[SiteSeries]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for key, column in part.columns.items():
        value, quantity = float(column[row]), part.KEYS[key].quantity
        if np.isnan(value):
            continue
        if key in part.series_of and (place := part.series_of[key][row]) != NO_SERIES:
            keys[key] = _scaled(series[place], value)
        elif quantity == "time":
            keys[key] = spell_stay_time(value, "UTC")
        else:
            keys[key] = bool(value) if quantity == "flag" else value
    return keys


def _scaled(series: Any, scale: float) -> Any:
    match series:
        case ScaledProfile():
            return ScaledProfile(profile=series.profile, scale=series.scale * scale)
        case TimeSeries():
            return series.model_copy(update={"values": series.values * scale})
        case Repeating():
            return series.model_copy(update={"daily" if series.daily else "weekly": _scaled(series.steps, scale)})
        case list():
            return [None if value is None else value * scale for value in series]
        case float():
            return series * scale
    return series


def joined(first: SiteTable, second: SiteTable) -> SiteTable:
    """Nothing is checked, so an id may be there twice."""

    def stacked(one: KeyColumns, other: KeyColumns) -> dict[str, Any]:
        def places(key: str) -> Ints:
            later = other.series_column(key)
            moved = np.where(later == NO_SERIES, NO_SERIES, later + len(first.series))
            return np.concatenate([one.series_column(key), moved])

        return {
            "ids": one.ids + other.ids,
            "columns": {
                key: np.concatenate([one.column(key), other.column(key)]) for key in one.columns | other.columns
            },
            "series_of": {key: places(key) for key in one.series_of | other.series_of},
        }

    devices = stacked(first.devices, second.devices) | {
        "site": np.concatenate([first.devices.site, second.devices.site + len(first.ids)]),
        "kind": np.concatenate([first.devices.kind, second.devices.kind]),
    }
    whole = {"count": np.concatenate([first.count, second.count]), "series": first.series + second.series}
    return first.model_copy(
        update=stacked(first, second) | whole | {"devices": first.devices.model_copy(update=devices)}
    )


def taken(table: SiteTable, rows: Ints) -> SiteTable:
    """These rows in this order, with their devices, and only the series that they use."""
    new_row = np.full(len(table.ids), -1)
    new_row[rows] = np.arange(len(rows))
    site = new_row[table.devices.site]
    device_rows = np.argsort(site, kind="stable")[np.count_nonzero(site < 0) :]
    parts = (table, rows), (table.devices, device_rows)
    in_use = [places[own] for part, own in parts for places in part.series_of.values()]
    used = np.unique(np.concatenate([[NO_SERIES], *in_use]))

    def renumbered(places: Ints) -> Ints:
        return np.searchsorted(used, places) - 1

    devices = {"site": site[device_rows], "kind": table.devices.kind[device_rows]}
    whole = {
        "count": table.count[rows],
        "series": [table.series[place] for place in used[1:]],
        "devices": table.devices.model_copy(update=_rows_of(table.devices, device_rows, renumbered) | devices),
    }
    return table.model_copy(update=_rows_of(table, rows, renumbered) | whole)


def _rows_of(part: KeyColumns, rows: Ints, renumbered: Callable[[Ints], Ints]) -> dict[str, Any]:
    return {
        "ids": [part.ids[row] for row in rows.tolist()],
        "columns": {key: column[rows] for key, column in part.columns.items()},
        "series_of": {key: renumbered(places[rows]) for key, places in part.series_of.items()},
    }
