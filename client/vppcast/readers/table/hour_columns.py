"""Tables with a column for each hour, or each part of one, turned into a row for each."""

import re
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np
import polars as pl

from vppcast.readers.table.cells import Grid, Kind, kind_of, spread
from vppcast.readers.table.finding import find_table
from vppcast.readers.table.header import Row
from vppcast.readers.table.names import words
from vppcast.readers.table.table import Column, Table
from vppcast_core.values.base import Ints

_HEAD_ROWS = 50
_LEAST_COLUMNS = 23
_PERIODS_A_DAY = (24, 48, 96, 144, 288)
_CLOCK = r"\d\d?[ab]?[:.h]\d\d(?::00)?(?: ?[ap]m)?|\d\d? ?[ap]m"
_LABEL = re.compile(
    rf"(?P<before>\D*?)(?:h(?P<hour>\d\d?)q(?P<quarter>[1-4])"
    rf"|(?P<clock>(?:{_CLOCK})(?:\s*(?:[-–]|to)\s*(?:{_CLOCK}))?|\d\d?[ab]?\s*[-–]\s*\d\d?[ab]?)"
    r"|(?P<number>\d{1,4})(?:[abx*](?![a-z]))?)(?P<after>\D*)",
    re.I,
)
_DATE_IN_DIGITS = r"^(19|20)\d\d[01]\d[0-3]\d$"
_YEAR = r"^(19|20)\d\d$"
_ENDS = {"he", "end", "ending"}


@dataclass(frozen=True)
class _Label:
    """A header cell that names a time of day. `rank` is its number, or its minutes since midnight."""

    place: int
    rank: int
    clock: str | None
    affix: str


@dataclass(frozen=True)
class HourColumns:
    """A header row, counted from 0, and the run of its cells that covers a day."""

    row: int
    labels: list[_Label]

    @property
    def places(self) -> list[int]:
        return [label.place for label in self.labels]

    @property
    def is_numbered(self) -> bool:
        return self.labels[0].clock is None

    @property
    def numbers(self) -> Ints:
        """Each column's number within the day, from 1."""
        ranks = np.array([label.rank for label in self.labels], dtype=np.int64)
        return ranks - int(ranks[0]) + 1


def find_hour_columns(grid: Grid) -> HourColumns | None:
    if grid.cells.width < _LEAST_COLUMNS:
        return None
    for place, row in enumerate(grid.cells.head(_HEAD_ROWS).iter_rows()):
        if _is_dated(row):
            continue
        labels = [label for column, cell in enumerate(row) if (label := _label(column, cell))]
        # Columns of flags may stand between those of values. They differ in the words around the hour.
        labels.sort(key=lambda label: (label.affix, label.clock is None))
        runs = [_as_clocks(list(run)) for _, run in groupby(labels, lambda label: (label.affix, label.clock is None))]
        if days := [run for run in runs if _covers_a_day(run)]:
            return HourColumns(place, min(days, key=lambda run: run[0].place))
    return None


def _is_dated(row: Row) -> bool:
    """Whether a row holds data, whose values may happen to count up. A header has no date just before them."""
    return any(cell and re.match(r"\d{1,4}[-./]\d\d?[-./]\d\d.*\d:\d\d", cell) for cell in row[:3])


def _label(place: int, cell: str | None) -> _Label | None:
    if not cell or len(cell) > 60 or not (match := _LABEL.fullmatch(cell)):
        return None
    affix = " ".join(re.findall(r"[^\s_]+", f"{match['before']} {match['after']}"))
    if match["quarter"]:
        return _Label(place, 4 * (int(match["hour"]) - 1) + int(match["quarter"]), None, affix)
    if match["number"]:
        return _Label(place, int(match["number"]), None, affix)
    clock = match["clock"].lower()
    first = re.split(r"[-–]|to", clock)[0]
    hour, minute = (*map(int, re.findall(r"\d+", first)), 0)[:2]
    if "m" in first:
        hour = hour % 12 + 12 * ("pm" in first)
    return _Label(place, 60 * hour + minute, re.sub(r"(?<=\d)[.h](?=\d)", ":", clock), affix)


def _as_clocks(run: list[_Label]) -> list[_Label]:
    """0030, 0100 and so on are times of day without their colon."""
    if run[0].clock is not None or max(label.rank for label in run) < 2300:
        return run
    parts = [divmod(label.rank, 100) for label in run]
    return [replace(old, rank=60 * h + m, clock=f"{h}:{m:02}") for old, (h, m) in zip(run, parts, strict=True)]


def _covers_a_day(run: list[_Label]) -> bool:
    ranks = [label.rank for label in run]
    steps = [after - before for before, after in pairwise(ranks)]
    if len(run) < _LEAST_COLUMNS:
        return False
    if run[0].clock is not None:
        step = max(set(steps), key=steps.count)
        # The steps that differ are at midnight, and where the clocks change.
        return 0 < step <= 60 and steps.count(step) >= len(steps) - 3 and 23 * 60 <= step * len(run) <= 25 * 60
    count = ranks[-1] - ranks[0] + 1
    is_day = any(count in (day * 23 // 24, day, day * 25 // 24) for day in _PERIODS_A_DAY)
    return is_day and ranks[0] in (0, 1) and steps.count(1) >= len(steps) - 2 and min(steps) >= -12


def by_hour(grid: Grid, hours: HourColumns, name: str) -> Table | None:
    """A row for each cell under the hours, beside its day and whatever else its row says. None if no day is given."""
    table = find_table(grid, name, int(grid.rows[hours.row]))
    if table is None or not len(table.rows):
        return None
    by_place = {column.place: column for column in table.columns}
    if not all(place in by_place for place in hours.places):
        return None
    values = [by_place[place] for place in hours.places]
    keys = [column for column in table.columns if _is_key(column, hours)]
    if any(_has_clock(column) for column in keys if column.place < hours.places[0]):
        # The rows have times of their own, so the numbers are meters or members of an ensemble.
        return None
    if not any(map(_gives_days, keys)):
        if (day := day_in_title(grid, hours)) is None:
            return None
        keys.append(Column(0, "date", (), pl.Series([day] * len(table.rows)), None))

    width, length = len(values), len(table.rows)
    row, slot = np.divmod(np.arange(length * width), width)
    cell = slot * length + row
    cells = pl.concat(column.cells for column in values).gather(cell)
    stored = [column.numbers for column in values if column.numbers is not None]
    numbers = pl.concat(stored).gather(cell) if len(stored) == width else None
    columns = [replace(column.take(pl.Series(row)), name=column.name or _default_name(column)) for column in keys]
    columns.append(_time_column(hours, slot))
    columns.append(Column(0, "value", _unit_labels(hours, values), cells, numbers))
    columns = [replace(column, place=place) for place, column in enumerate(columns)]
    long = Table(name, columns, table.rows[row], table.overlong[row], table.notes, table.separator)
    is_empty = cells.is_null().to_numpy().reshape(length, width)
    long = replace(long, values_place=len(columns) - 1).keep(~_unused(hours, is_empty).ravel())
    return replace(long, unfiltered=None)


def day_in_title(grid: Grid, hours: HourColumns) -> str | None:
    """The one date that stands alone in a cell, in the header or above it."""
    cells = {cell for row in grid.cells.head(hours.row + 1).iter_rows() for cell in row if cell}
    days = [cell for cell in cells if re.fullmatch(r"\d{1,4}([-./])\d\d?\1\d{2,4}", cell)]
    return days[0] if len(days) == 1 else None


def _is_key(column: Column, hours: HourColumns) -> bool:
    """What stands before the hours, and words after them. Numbers after them are sums."""
    if column.place > hours.places[-1]:
        return all(kind_of(cell) in (Kind.TEXT, Kind.EMPTY) for cell in column.sample())
    return column.place < hours.places[0]


def _has_clock(column: Column) -> bool:
    times = spread(column.cells).str.extract(r"(\d\d?:\d\d)").drop_nulls()
    return times.n_unique() > 2 or bool(spread(column.cells).str.contains(r"^1\d{9}(\d{3})?$").any())


def _gives_days(column: Column) -> bool:
    sample = spread(column.cells, 20)
    return Kind.TIME in map(kind_of, sample) or bool(sample.str.contains(f"{_DATE_IN_DIGITS}|{_YEAR}").any())


def _default_name(column: Column) -> str:
    return "date" if _gives_days(column) else column.title


def _time_column(hours: HourColumns, slot: Ints) -> Column:
    ending = " ending" if _ENDS & {*words(hours.labels[0].affix)} else ""
    if not hours.is_numbered:
        return Column(0, f"time{ending}", (), pl.Series([label.clock for label in hours.labels]).gather(slot), None)
    if hours.numbers.max() > 25:
        return Column(0, "period", (), pl.Series(hours.numbers).cast(pl.String).gather(slot), None)
    ranks = pl.Series([str(label.rank) for label in hours.labels])
    return Column(0, "hour ending" if hours.labels[0].rank else f"hour{ending}", (), ranks.gather(slot), None)


def _unit_labels(hours: HourColumns, values: list[Column]) -> tuple[str, ...]:
    """The words around the hours, and further header rows, may give the unit."""
    shared = [label for label in values[0].labels if all(c.labels in ((), values[0].labels) for c in values)]
    return tuple(filter(None, (hours.labels[0].affix, *shared)))


def _unused(hours: HourColumns, is_empty: np.ndarray) -> np.ndarray:
    """Empty cells that are no gaps: the columns for the longest day, and the last hour of the shortest."""
    ranks = [label.rank for label in hours.labels]
    is_spare = np.array([rank in ranks[:place] for place, rank in enumerate(ranks)])
    if not hours.is_numbered:
        # The 00:00 that closes a day repeats nothing.
        return is_empty & is_spare if is_spare[:-1].any() else np.zeros_like(is_empty)
    day = min(_PERIODS_A_DAY, key=lambda day: abs(day - int(hours.numbers.max())))
    unused = is_empty & (is_spare | (hours.numbers > day))
    last_hour = hours.numbers > day * 23 // 24
    ends_early = is_empty[:, last_hour].all(axis=1) & ~is_empty[:, ~last_hour & ~is_spare].any(axis=1)
    return np.asarray(unused | np.outer(ends_early, last_hour))
