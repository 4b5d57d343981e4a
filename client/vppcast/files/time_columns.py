"""Finds the column, or the columns, that hold a series' time."""

import re
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from typing import Literal

import numpy as np
import polars as pl

from vppcast.files.cells import Kind, kind_of, spread
from vppcast.files.dates import day_number, month_number
from vppcast.files.names import compact, listed, quoted, without_brackets, words
from vppcast.files.stamps import Stamps, from_wall, read_stamps, split_ranges
from vppcast.files.table import Column, Table
from vppcast.files.zones import DAY_S, noted_zone, read_marks, stated_zone
from vppcast_core.errors import InputError

Role = Literal["stamp", "date", "clock", "year", "month", "day", "hour", "minute", "period", "zone"]

_NAMES: dict[Role, str] = {
    "year": "year yr yyyy jahr annee jaar ano anno",
    "month": "month mo mm monat mois maand mes mese",
    "day": "day dy dd tag jour dag dia giorno",
    "hour": "hour hours hr he hh hourending stunde heure uur hora ora time",
    "minute": "minute minutes min minuten minuut",
    "period": "period periods periode periodo sp ptu isp interval quarter viertelstunde slot",
}
_QUALIFIERS = (
    "settlement delivery trading opr oper operating market local utc gmt cet est of the day number no nr num index id "
    "ending end beginning begin start starting"
)
_ENDS = {"end", "ending", "ends", "until", "stop", "he", "bis", "ende", "fin", "tot", "eind", "einde", "till"}
_STARTS = {"start", "starting", "begin", "beginning", "from", "von", "anfang", "beginn", "debut", "van"}
_ABOUT_THE_FILE = re.compile(r"publi|issue|creat|updat|modif|export|retriev|download|revis|erstellt|(?<![a-z])run")
_ABOUT_TIME = re.compile(r"time|date|stamp|epoch|unix|zeit|datum|tijd|utc|start|end|^ts?$|^dt$|^day$")


@dataclass(frozen=True)
class TimeColumns:
    """One way to tell the time from a table's columns. `counters` number the hours, minutes or periods of a day."""

    columns: list[Column]
    text: pl.Series
    stamps: Stamps
    ends: Stamps | None = None
    counters: dict[Role, Column] = field(default_factory=dict)
    zone: tzinfo | None = None
    has_rivals: bool = False

    @property
    def title(self) -> str:
        return " and ".join(quoted(column.title) for column in self.columns)

    @property
    def marks_end(self) -> bool:
        return any(map(_is_end, self.columns))

    @property
    def is_absolute(self) -> bool:
        return self.zone == UTC or bool(np.isfinite(self.stamps.offset_s).mean() > 0.5)

    def distinct(self) -> int:
        keys = [self.stamps.time_s, *self.stamps.days.values(), *(column.cells for column in self.counters.values())]
        return pl.DataFrame({str(place): key for place, key in enumerate(keys)}).n_unique()


def find_time(table: Table, value: Column | None, names: list[str] | None) -> TimeColumns:
    columns = [table.column(name, "time_column") for name in names] if names else table.columns
    roles = {column: role for column in columns if column is not value and (role := _role(column, bool(names)))}
    options = [_with_zone(table, option) for option in _options(roles)]
    if not options:
        among = listed(column.title for column in columns)
        if "clock" in roles.values():
            raise InputError(f"{table.name} has times of day but no dates in {among}; add a column with the date")
        raise InputError(
            f"{table.name} has no time stamps that can be read in {among}; write them as in 2026-06-15 17:30, "
            "or set time_column, separator or header_row"
        )
    if len(options) == 1:
        return options[0]
    options = [o for o in options if not _ABOUT_THE_FILE.search(o.columns[0].heading.lower())] or options
    distinct = [option.distinct() for option in options]
    options = [option for option, count in zip(options, distinct, strict=True) if count >= 0.9 * max(distinct)]
    best, *others = sorted(options, key=_rank, reverse=True)
    for other in others:
        is_alike = _rank(other)[:2] == _rank(best)[:2]
        if is_alike and other.marks_end and not best.marks_end and not (other.counters or best.ends):
            best = replace(best, ends=other.stamps)
        elif _rank(other) == _rank(best) and not _agree(best, other):
            raise InputError(
                f"{table.name} has different times in {best.title} and in {other.title}; "
                "set time_column to the one that marks each row's start"
            )
    return replace(best, has_rivals=any(not other.is_absolute and other.zone is None for other in others))


def _rank(option: TimeColumns) -> tuple[bool, bool, bool, bool, bool]:
    """Stamps that need no zone are best, then those that say which they are in."""
    found = {word for column in option.columns for word in words(column.heading)}
    is_placed = option.is_absolute or option.zone is not None or "local" in found
    return option.is_absolute, is_placed, not option.marks_end, bool(found & _STARTS), len(option.columns) == 1


def _agree(first: TimeColumns, second: TimeColumns) -> bool:
    """Whether the second tells the same times, or each row's end."""
    if first.counters or second.counters:
        return True
    for order in first.stamps.days:
        one, other = (o.stamps.wall_s(order) - np.nan_to_num(o.stamps.offset_s) for o in (first, second))
        if (one == other).mean() >= 0.5 or 2 * (np.sort(one)[1:] == np.sort(other)[:-1]).sum() >= len(one):
            return True
    return False


def _is_end(column: Column) -> bool:
    name = without_brackets(column.name or column.heading)
    found = words(name) + [compact(label) for label in column.labels]
    # "Valid to" is an end, and "time to market" is not.
    is_named = _ENDS & {*found} or "to" in words(name)[:1] + words(name)[-1:]
    is_noted = {"end", "ending"} & {*words(column.name)}
    is_joined = re.search(r"(hour|interval|period)end|(^|utc)end(time|date)", compact(column.name))
    return bool(is_named or is_noted or is_joined) and not _STARTS & {*found}


def _role(column: Column, is_named: bool) -> Role | None:
    sample = spread(column.cells, 40)
    kinds = [kind_of(cell) for cell in sample]
    if not kinds:
        return None
    if 2 * kinds.count(Kind.TEXT) > len(kinds):
        if re.search(r"zone|^tz$", compact(column.name)) and read_marks(sample.to_list())[0]:
            return "zone" if re.search(r"time|zeit|tz", compact(column.name)) else None
        if _counter(column) == "month" and month_number(sample[0]):
            return "month"
    is_counted = 2 * kinds.count(Kind.NUMBER) > len(kinds)
    is_whole = sample.str.contains(r"^(?i:he?\s?)?\d{1,4}(\.0+|\*|[aAbB])?$").sum() > len(sample) / 2
    if is_whole:
        return _counter(column) or ("period" if is_named else None)
    is_about_time = is_named or _ABOUT_TIME.search(column.heading.lower()) or _counter(column)
    if not (is_about_time or Kind.TIME in kinds or (is_counted and column.place == 0 and _is_regular(column))):
        return None
    if is_counted and column.place and not is_named and not _is_regular(column) and not _counter(column):
        return None
    stamps = read_stamps(split_ranges(pl.concat([column.cells.head(30).drop_nulls(), spread(column.cells)]))[0])
    if stamps.dated().mean() >= 0.5:
        has_times = len(np.unique(stamps.time_s[stamps.dated()])) > 1
        return "stamp" if has_times else "date"
    return "clock" if np.isfinite(stamps.time_s).mean() >= 0.5 else None


def _is_regular(column: Column) -> bool:
    """Whether numbers move in even steps, as times do and measurements do not."""
    values = column.cells.head(500).str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    steps = np.diff(np.unique(values.drop_nulls().to_numpy().clip(-1e30, 1e30)))
    return not len(steps) or bool(np.isclose(steps, np.median(steps), rtol=0.02).mean() > 0.6)


def _counter(column: Column) -> Role | None:
    if re.search(r"[0-9]", without_brackets(column.name)):
        return None
    found = words(without_brackets(column.name))
    core = [word for word in found if word not in _QUALIFIERS.split()] or [word for word in found if word == "day"]
    if core in (["quarter", "hour"], ["half", "hour"], ["settlementperiod"], ["time", "period"], ["time", "step"]):
        return "period"
    return next((role for role, names in _NAMES.items() if len(core) == 1 and core[0] in names.split()), None)


def _options(roles: dict[Column, Role]) -> list[TimeColumns]:
    having = {role: [column for column in roles if roles[column] == role] for role in set(roles.values())}
    first = {role: columns[0] for role, columns in having.items()}

    def read(column: Column, is_date: bool = False) -> TimeColumns:
        # A date is often written only on the first row of its day.
        is_sparse = 2 * column.cells.null_count() >= len(column.cells)
        starts, ends = split_ranges(column.cells.forward_fill() if is_date and is_sparse else column.cells)
        if "zone" in first and not is_date:
            starts = starts + " " + first["zone"].cells.fill_null("")
        return TimeColumns([column], starts, read_stamps(starts), None if ends is None else read_stamps(ends))

    counters: dict[Role, Column] = {role: first[role] for role in ("hour", "minute", "period") if role in first}
    if "hour" not in counters:
        counters.pop("minute", None)
    clocks = having.get("clock", [])
    options = [read(column) for column in having.get("stamp", [])]
    dates = [read(column, bool(clocks or counters)) for column in having.get("date", [])]
    if not dates and {"year", "month", "day"} <= first.keys():
        dates = [_from_parts([first["year"], first["month"], first["day"]])]
    for date in dates if not clocks else []:
        # With one row a day, a column called Hours is a measurement.
        is_daily = 2 < len(date.text) == date.text.n_unique()
        counted = replace(date, columns=[*date.columns, *counters.values()], counters=counters)
        options.append(date if is_daily else counted)
    for column in clocks if dates else []:
        date = min(
            dates, key=lambda date: (date.marks_end != _is_end(column), abs(date.columns[0].place - column.place))
        )
        clock = read(column)
        options.append(TimeColumns([*date.columns, column], date.text, date.stamps.at_time(clock.stamps), clock.ends))
    return options


def _from_parts(columns: list[Column]) -> TimeColumns:
    text = pl.select(pl.concat_str([column.cells.str.strip_suffix(".0") for column in columns], separator="-"))
    cells = text.to_series()
    days = {}
    for cell in cells.drop_nulls().unique():
        if match := re.fullmatch(r"([0-9]{2}|[0-9]{4})-(\w{1,12})\.?-([0-9]{1,2})", cell):
            month = int(match[2]) if match[2].isdecimal() else month_number(match[2]) or 0
            days[cell] = day_number(int(match[1]) + 2000 * (len(match[1]) == 2), month, int(match[3]))
    numbers = np.array([days.get(cell) for cell in cells], dtype=np.float64)
    return TimeColumns(columns, cells, from_wall(numbers * DAY_S))


def _with_zone(table: Table, option: TimeColumns) -> TimeColumns:
    return replace(option, zone=column_zone(table, option.columns))


def column_zone(table: Table, columns: list[Column]) -> tzinfo | None:
    """The zone that the header, or the text above it, gives for these columns."""
    stated = (stated_zone(column.heading) or noted_zone(table.notes, column.name) for column in reversed(columns))
    return next(filter(None, stated), None)
