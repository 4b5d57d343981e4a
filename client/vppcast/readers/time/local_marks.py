"""Abbreviations that mean another zone where the scenario is: CST in China, IST in India, PST in the Philippines."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from vppcast.readers.notes import add_note
from vppcast.readers.table.table import Column, Table
from vppcast.readers.time.zones import read_marks

# What else these stand for, in hours from UTC, though the zone database may call it otherwise.
_OTHER_MEANINGS = {"CST": (8, 9.5), "EST": (10,), "PST": (5, 8), "MST": (8,), "BST": (6,)}
_OTHER_MEANINGS |= {"AST": (3,), "GST": (4,), "ICT": (7,)}


def with_local_marks(table: Table, timezone: str) -> Table:
    """The table with such abbreviations spelled out: as the zone in headers and notes, and as its offset in cells."""
    for mark, offset in _local_marks(timezone).items():
        word = rf"(?<![A-Za-z]){mark}(?![A-Za-z])"
        columns = [_spelled_out(column, mark, offset, timezone) for column in table.columns]
        notes = re.sub(word, timezone, table.notes)
        if notes == table.notes and columns == table.columns:
            continue
        if mark in _OTHER_MEANINGS:
            add_note(f"{table.name}: {mark} is taken as the time of {timezone}; set timezone if it is another zone's.")
        table = replace(table, columns=columns, notes=notes)
    return table


@lru_cache
def _local_marks(timezone: str) -> dict[str, str]:
    """The offset of each abbreviation that is unknown elsewhere, or means something else there."""
    marks = {}
    for month in (1, 7):
        moment = datetime(2025, month, 15, tzinfo=ZoneInfo(timezone))
        hours = (moment.utcoffset() or timedelta()) / timedelta(hours=1)
        own, offset = moment.tzname() or "", moment.isoformat()[-6:]
        elsewhere_s = read_marks([own])[0].get(own)
        # NaN, a mark that stands for a whole zone, compares as no different.
        if own.isalpha() and (elsewhere_s is None or abs(elsewhere_s / 3600 - hours) > 0):
            marks[own] = offset
        marks |= {mark: offset for mark, others in _OTHER_MEANINGS.items() if hours in others}
    return marks


def _spelled_out(column: Column, mark: str, offset: str, timezone: str) -> Column:
    if re.search(rf"(?<![A-Z]){mark}(?![A-Za-z])", column.heading):
        column = replace(column, labels=(*column.labels, timezone))
    after_a_time = rf"(:\d\d(?: ?[AaPp][Mm])? ?\(?){mark}\b"
    if re.search(r"(?i)zone|^tz$", column.name) and (column.cells == mark).any():
        return replace(column, cells=column.cells.replace(mark, offset))
    if any(re.search(r":\d\d.*[A-Z]{3}", cell) for cell in column.sample()[:5]):
        cells = column.cells.str.replace_all(after_a_time, "${1}" + offset)
        return column if cells.equals(column.cells) else replace(column, cells=cells)
    return column
