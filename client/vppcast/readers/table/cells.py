"""A file's cells before anything is known about its header, and a first guess at what each cell holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

import numpy as np
import polars as pl

from vppcast.readers.table.size import check_size
from vppcast_core.values.base import Ints

MISSING = (
    *("-", "--", "---", "–", "—", ".", "..", "...", "?", "''", "\\n"),
    *("na", "n/a", "n.a.", "n/e", "n/d", "nd", "nan", "nat", "null", "none", "nil", "missing", "k.a.", "n.v."),
    *("#n/a", "#na", "#nv", "<na>"),
)
_NUMBER = re.compile(
    r"[-+−–(]?(([€$£¥₹] ?){1,2}-?| )?[.,]?\d[\d.,'’\s]*(e[-+]?\d+)?[-)]?\s?([%€$£]|[kmg]?wh?|eur)?", re.I
)
_WORD = r"[^\W\d_]{2,10}\.?"
_TIME = re.compile(
    rf"""(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so|ma|wo|vr|za|zo|lu|me|je|ve)[^\W\d_]{{0,8}}\.?,?\s)?
    (?: \d{{1,4}}([-./])\s?\d{{1,2}}\1\s?\d{{1,4}}(?![\d.,']*[.,]\d|\d)
      | \d{{1,4}}(?:st|nd|rd|th)?[-./\s]*(?:de\s)?{_WORD}[-./,\s]*(?:de\s)?(?:\d{{4}}|\d\d)(?![^\sT,:])
      | {_WORD}[-\s]\d{{1,2}}(?:st|nd|rd|th)?[-,\s]+\d
      | /Date\( | \d{{4}}年 | \d{{8}}[T:_\s-]\d\d
      | \d{{1,2}}[ab]?[:hu]\d\d | \d{{1,2}}\s?[ap]m$ | \d\d?\s?[-–]\s?\d\d?$ )""",
    re.I | re.X,
)
_MOMENT_IN_DIGITS = re.compile(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}|[12]\d{9}(\d{3})?(\.0+)?", re.A)


class Kind(Enum):
    EMPTY = auto()
    NUMBER = auto()
    TIME = auto()
    TEXT = auto()


@lru_cache(maxsize=4096)
def kind_of(cell: str | None) -> Kind:
    """What a cell looks like. This only finds the table in a file; the values are read strictly later."""
    if not cell or cell.lower() in MISSING:
        return Kind.EMPTY
    if len(cell) > 120:
        return Kind.TEXT
    if _TIME.match(cell):
        return Kind.TIME
    return Kind.NUMBER if _NUMBER.fullmatch(cell) else Kind.TEXT


def is_value(cell: str | None) -> bool:
    return kind_of(cell) in (Kind.NUMBER, Kind.TIME)


def is_moment(cell: str | None) -> bool:
    """Whether a cell looks like a time, also if it is all digits: 2026061517, or seconds or milliseconds since 1970."""
    return kind_of(cell) is Kind.TIME or bool(cell and _MOMENT_IN_DIGITS.fullmatch(cell))


def is_filled(cells: pl.Series) -> pl.Series:
    return (~cells.str.to_lowercase().is_in(MISSING)).fill_null(False)


def spread(cells: pl.Series, most: int = 200) -> pl.Series:
    """A sample of the cells that are not empty, from all over a column."""
    cells = cells.drop_nulls()
    # A prime step does not keep landing on the same time of day.
    step = next((step for step in (1, 7, 53, 499) if len(cells) <= step * most), len(cells) // most | 1)
    return cells.gather_every(step)


@dataclass(frozen=True)
class Grid:
    """Trimmed text with null for an empty cell, and each row's number in the file.

    `numbers` has the cells that the format itself stores as numbers, which need no decimal mark worked out.
    `widths` counts the cells that each line of text has, if some may lack one. `title` is lines from outside the grid.
    """

    cells: pl.DataFrame
    rows: Ints
    numbers: pl.DataFrame | None = None
    separator: str | None = None
    widths: Ints | None = None
    title: str = ""


def grid_of(rows: Sequence[Sequence[str | None]], name: str) -> Grid:
    """Rows of any lengths, numbered from 1."""
    width = max(map(len, rows), default=0)
    check_size(name, len(rows), width)
    columns = {str(place): [row[place] if place < len(row) else None for row in rows] for place in range(width)}
    return Grid(trimmed(pl.DataFrame(columns, dict.fromkeys(columns, pl.String))), np.arange(1, len(rows) + 1))


def trimmed(frame: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame([cells if cells.null_count() == len(cells) else _trimmed(cells) for cells in frame])


def _trimmed(cells: pl.Series) -> pl.Series:
    stripped = cells.str.strip_chars()
    lengths = stripped.str.len_bytes()
    # Keeping the original where nothing changed spares a copy of the whole file.
    if lengths.sum() < cells.str.len_bytes().sum():
        cells = stripped
    is_empty = lengths == 0
    return cells.set(is_empty, None) if is_empty.any() else cells
