"""The zone that a table gives for a column of stamps: in its header, in a note, or in a column of zones."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timezone, tzinfo

import numpy as np
import polars as pl

from vppcast.readers.notes import add_note
from vppcast.readers.table.cells import spread
from vppcast.readers.table.names import compact, listed, quoted
from vppcast.readers.table.table import Column, Table
from vppcast.readers.time.stamps import Stamps
from vppcast.readers.time.zones import DAY_S, HOUR_S, moments, noted_zone, read_marks, stated_zone
from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats

_NAME = re.compile(r"(time|zeit|tijd)zone|^tz$|(utc|gmt|tz)offset")
_UNKNOWN_MARK = r"[\[(](?!DST|LST|LT)([A-Z]{1,3}T)[\])]"


def column_zone(table: Table, columns: list[Column]) -> tzinfo | None:
    """The zone that the header, or a note, gives for these columns."""
    stated = (stated_zone(column.heading) or noted_zone(table.notes, column.name) for column in reversed(columns))
    zone = next(filter(None, stated), None)
    marks = [mark for column in columns for mark in re.findall(_UNKNOWN_MARK, column.heading)]
    if zone is None and marks:
        add_note(
            f"{table.name}: {marks[0]} may name several zones, so it is not used; "
            "set timezone if the stamps are not in the scenario's zone."
        )
    return zone


def note_winter_time(table: Table, columns: list[Column], wall_s: Floats, stated: tzinfo, local: tzinfo) -> None:
    """GMT+1 or EST over summer rows may be meant as it stands, or as the local clock. Nothing in the rows tells."""
    says_gmt = any("gmt" in column.heading.lower() for column in columns)
    if not isinstance(stated, timezone) or (stated == UTC and not says_gmt):
        return
    noons_s = (pl.Series(wall_s // DAY_S).drop_nans().unique().to_numpy() + 0.5) * DAY_S
    ahead_s = moments(noons_s, stated)[0] - moments(noons_s, local)[0]
    in_summer = (datetime.fromtimestamp(noon_s, local).dst() for noon_s in noons_s[ahead_s == HOUR_S].tolist())
    if any(in_summer):
        add_note(
            f"{table.name} names {stated}, the winter time of {local}, over rows in summer, and is read so all year; "
            f"set timezone to {local} if its stamps follow the clocks."
        )


def holds_zones(column: Column) -> bool:
    if not _NAME.search(compact(column.name)):
        return False
    sample = spread(column.cells, 40)
    # An offset of -300 may count minutes.
    return bool(read_marks(sample.to_list())[0]) and not sample.str.contains(r"^[-+][0-9]{3}$").any()


def only_zone(table: Table) -> tzinfo | None:
    """The zone that a column names in every row."""
    zones = next(filter(holds_zones, table.columns), None)
    return stated_zone(zones.distinct[0]) if zones and len(zones.distinct) == 1 else None


def with_row_zones(table: Table, column: Column, stamps: Stamps) -> Stamps:
    """The stamps of `column`, with those that have no offset in the zone that their row names."""
    beside = [other for other in table.columns if holds_zones(other)]
    if not beside or stated_zone(column.heading) == UTC:
        return stamps
    if not (is_local := np.isnan(stamps.offset_s) & np.isfinite(stamps.time_s)).any():
        return stamps
    # Where the start and the end have a zone each, it follows its stamp.
    zones = next((other for other in beside if other.place > column.place), beside[-1])
    marks = zones.distinct.to_list()
    offsets, zone = read_marks(marks)
    named = {read_marks([mark])[1] for mark, offset_s in offsets.items() if mark and np.isnan(offset_s)}
    if len(named) > 1:
        raise InputError(
            f"{table.name}: {quoted(zones.title)} names several zones, {listed(marks)}; "
            "keep one with where, or add an offset to each stamp"
        )
    offset_s = zones.cells.replace_strict(offsets, default=np.nan, return_dtype=pl.Float64).to_numpy()
    is_unknown = is_local & ~zones.cells.fill_null("").is_in(list(offsets)).to_numpy()
    if is_unknown.any():
        place = int(np.argmax(is_unknown))
        raise InputError(
            f"{table.at(place)}: {quoted(zones.title)} is {quoted(zones.cells[place])}, which is not a known zone; "
            "write it as in Europe/Berlin or +02:00"
        )
    return replace(stamps, offset_s=np.where(is_local, offset_s, stamps.offset_s), zone=stamps.zone or zone)
