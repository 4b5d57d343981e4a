"""Reads a subregion's sites from one table, and their devices from any number of others."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from vppcast.readers.sites.cells import Rows
from vppcast.readers.sites.columns import Defaults, SeriesPool, read_columns
from vppcast.readers.sites.headers import load_rows
from vppcast.readers.sites.origins import SiteFiles
from vppcast.readers.sites.sources import DeviceSource, SiteSource
from vppcast.readers.table.names import quoted
from vppcast.readers.table.table import Column, Table
from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_CONSUMERS, MAX_NAME_LENGTH
from vppcast_core.messages.sites.keys import DEVICE_KEYS, KEYS_OF, KINDS, SITE_KEYS
from vppcast_core.messages.sites.site import Device, Site
from vppcast_core.messages.sites.table import NO_SERIES, SiteTable
from vppcast_core.values.base import Floats, Ints, Model
from vppcast_core.values.validation import validate


@dataclass(frozen=True)
class _SiteIds:
    """The ids of the sites that `where` keeps, and of those that it leaves to other subregions."""

    file: str
    own: pl.Series
    others: pl.Series


@dataclass(frozen=True)
class _Devices:
    """One table's devices. `frame` has their site, id, kind and row."""

    file: str
    frame: pl.DataFrame
    columns: dict[str, Floats]
    series_of: dict[str, Ints]


def read_sites(source: SiteSource, folder: Path, timezone: str, profiles: Collection[str]) -> SiteFiles:
    """`profiles` are the names that cells may use. What the values must satisfy is for the aggregator to check."""
    table, found = load_rows(source, folder, timezone, "site")
    ids = _site_ids(table, found["id"][0] if "id" in found else None, source)
    rows, pool = Rows(table, source, lambda place: f"site {ids.own[place]}"), SeriesPool(profiles)
    typical = _typical(table, Site(id="defaults", **_given(source.defaults, SITE_KEYS)), timezone)
    columns, series_of = read_columns(rows, found, Defaults(typical, typical.series), pool, timezone)
    count = _counts(rows, found["count"][0] if "count" in found else None, source.defaults.count)
    parts = [_read_devices(part, folder, timezone, ids, pool) for part in source.devices]
    devices, origins = _joined(parts, ids)
    fields = {"ids": ids.own.to_list(), "count": count, "columns": columns, "series_of": series_of}
    sites = validate(SiteTable, {**fields, "devices": devices, "series": pool.series}, table.name)
    files, device_rows = (origins[name].to_numpy() for name in ("file", "row"))
    return SiteFiles(sites, table.name, table.rows, [part.file for part in parts], files, device_rows)


def _given(defaults: Model, keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in defaults if key in keys and value is not None}


def _typical(table: Table, site: Site, timezone: str) -> SiteTable:
    """Defaults in columns, made as those of a listed site are."""
    try:
        return SiteTable.from_sites([site], timezone)
    except InputError as error:
        raise InputError(f"{table.name}, defaults: {str(error).partition(': ')[2]}") from None


def _site_ids(table: Table, column: Column | None, source: SiteSource) -> _SiteIds:
    if column is None:
        if source.devices:
            raise InputError(f"{table.name} has no column id for devices to refer to; add one, or map it with columns")
        positions = pl.int_range(1, len(table.rows) + 1, eager=True).cast(pl.String)
        return _SiteIds(table.name, positions, positions.clear())
    rows, ids = Rows(table, source, lambda _: ""), column.cells
    rows.refuse(column, ids.is_null().to_numpy(), "give each site an id")
    _check_names(rows, column)
    if ids.n_unique() < len(ids):
        second = int((~ids.is_first_distinct()).arg_true()[0])
        raise InputError(
            f"{table.at(second)}: id {quoted(ids[second])} is repeated from row "
            f"{table.rows[int((ids == ids[second]).arg_true()[0])]}; give each site an id of its own"
        )
    whole = next(other for other in table.whole.columns if other.place == column.place)
    return _SiteIds(table.name, ids, whole.cells.filter(~np.isin(table.whole.rows, table.rows)).drop_nulls())


def _check_names(rows: Rows, column: Column) -> None:
    is_odd = (column.cells.str.len_chars() > MAX_NAME_LENGTH) | column.cells.str.contains(r"[\p{C}\p{Z}--[ ]]")
    remedy = f"an id is one line of at most {MAX_NAME_LENGTH} printable characters"
    rows.refuse(column, is_odd.fill_null(False).to_numpy(), remedy)


def _counts(rows: Rows, column: Column | None, default: int) -> Ints:
    if column is None:
        return np.full(len(rows.table.rows), default)
    counts = np.nan_to_num(rows.plain_numbers(column), nan=default)
    is_odd = (counts < 1) | (counts > MAX_CONSUMERS) | (counts != np.floor(counts))
    rows.refuse(column, is_odd, f"it must be a whole number from 1 to {MAX_CONSUMERS:,}")
    return counts.astype(np.int64)


def _read_devices(source: DeviceSource, folder: Path, timezone: str, sites: _SiteIds, pool: SeriesPool) -> _Devices:
    table, found = load_rows(source, folder, timezone, "device")
    if "site" not in found:
        raise InputError(f"{table.name} has no column site; add one with each device's site, or map it with columns")
    # Other subregions' devices go before anything is read, so that no message tells of them.
    table = _of_own_sites(Rows(table, source, lambda _: ""), found["site"][0], sites)
    by_place = {column.place: column for column in table.columns}
    found = {key: [by_place[column.place] for column in columns] for key, columns in found.items()}
    site_ids, written = found["site"][0].cells, found["id"][0].cells if "id" in found else None

    def owner(place: int) -> str:
        return f"site {site_ids[place]}" + (
            "" if written is None or not written[place] else f", device {written[place]}"
        )

    rows = Rows(table, source, owner)
    kind = _kinds(rows, found["kind"][0] if "kind" in found else None, source)
    ids = pl.Series([source.defaults.id or name for name in KINDS]).gather(kind)
    if written is not None:
        _check_names(rows, found["id"][0])
        ids = written.fill_null(ids)
    rows = replace(rows, owner=lambda place: f"site {site_ids[place]}, device {ids[place]}")
    device = Device(id="defaults", kind=source.defaults.kind or "car", **_given(source.defaults, DEVICE_KEYS))
    typical = _typical(table, Site(devices=[device]), timezone)
    holds_for = {key: np.array([key in KEYS_OF[name] for name in KINDS])[kind] for key in typical.devices.columns}
    columns, series_of = read_columns(rows, found, Defaults(typical.devices, typical.series, holds_for), pool, timezone)
    site = site_ids.replace_strict(sites.own, np.arange(len(sites.own)), return_dtype=pl.Int64).cast(pl.Int64)
    return _Devices(
        table.name, pl.DataFrame({"site": site, "id": ids, "kind": kind, "row": table.rows}), columns, series_of
    )


def _of_own_sites(rows: Rows, column: Column, sites: _SiteIds) -> Table:
    is_own, is_other = (column.cells.is_in(ids.implode()).fill_null(False) for ids in (sites.own, sites.others))
    rows.refuse(
        column, ~(is_own | is_other).to_numpy(), f"{sites.file} has no such site, so correct it, or add it there"
    )
    if not rows.source.where:
        remedy = f"{sites.file} has that id in rows that where leaves out as well, so set where for the devices too"
        rows.refuse(column, (is_own & is_other).to_numpy(), remedy)
    return rows.table.keep(is_own.to_numpy())


def _kinds(rows: Rows, column: Column | None, source: DeviceSource) -> Ints:
    default, choice = source.defaults.kind, "battery, car or heat"
    if column is None:
        if default is None:
            raise InputError(f"{rows.table.name} has no column kind; add one, or set defaults.kind to {choice}")
        return np.full(len(rows.table.rows), KINDS.index(default))
    names = column.cells.str.to_lowercase().fill_null(default or "")
    kind = names.replace_strict(KINDS, range(len(KINDS)), default=None, return_dtype=pl.Int64)
    rows.refuse(column, kind.is_null().to_numpy(), f"write {choice}")
    return kind.to_numpy().astype(np.int64)


def _joined(parts: list[_Devices], sites: _SiteIds) -> tuple[dict[str, Any], pl.DataFrame]:
    """The fields of a device table, and each device's file and row. A site's devices stay in the order written."""
    none = pl.DataFrame(schema={"site": pl.Int64, "id": pl.String, "kind": pl.Int64, "row": pl.Int64, "file": pl.Int64})
    frames = [part.frame.with_columns(file=place).cast(none.schema) for place, part in enumerate(parts)]
    frame = pl.concat([none, *frames])
    order = np.argsort(frame["site"].to_numpy(), kind="stable")
    frame = frame[order]
    if len(again := frame.filter(~pl.struct("site", "id").is_first_distinct())):
        site, name, _, row, file = again.row(0)
        raise InputError(
            f"{parts[file].file}, row {row}, site {sites.own[site]}: there is a device {quoted(name)} already; "
            "give each of a site's devices an id of its own"
        )

    def stacked(tables: list[dict[str, Any]], absent: float) -> dict[str, Any]:
        sized = [(table, len(part.frame)) for table, part in zip(tables, parts, strict=True)]
        return {
            key: np.concatenate([table.get(key, np.full(size, absent)) for table, size in sized])[order]
            for key in DEVICE_KEYS
            if any(key in table for table in tables)
        }

    fields = {
        "ids": frame["id"].to_list(),
        "site": frame["site"].to_numpy(),
        "kind": frame["kind"].to_numpy(),
        "columns": stacked([part.columns for part in parts], np.nan),
        "series_of": stacked([part.series_of for part in parts], NO_SERIES),
    }
    return fields, frame
