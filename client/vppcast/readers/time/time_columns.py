"""Finds the column, or the columns, that hold a series' time."""

import re
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from typing import Literal

import numpy as np
import polars as pl

from vppcast.readers.notes import add_note
from vppcast.readers.table.cells import Kind, kind_of, spread
from vppcast.readers.table.names import compact, listed, quoted, without_brackets, words
from vppcast.readers.table.table import Column, Table
from vppcast.readers.time.dates import day_number, month_number
from vppcast.readers.time.durations import names_duration
from vppcast.readers.time.ranges import split_ranges
from vppcast.readers.time.stamps import Stamps, from_wall, read_stamps
from vppcast.readers.time.zone_columns import column_zone, holds_zones, only_zone, with_row_zones
from vppcast.readers.time.zones import DAY_S, stated_zone
from vppcast_core.errors import InputError

Role = Literal["stamp", "date", "clock", "year", "month", "day", "hour", "minute", "period"]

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
_ENDS |= {"hasta", "fine", "fim", "slut", "slutt", "til", "koniec"}
_TIME_WORD = r"(time|dat(e|um|o)|(uhr)?zeit|tijd|tid|uur)"
_END_WORD = r"(ende?|eind|slutt?|stop|bis|tot)"
_JOINED_END = rf"(hour|interval|period)end|(^|utc){_END_WORD}{_TIME_WORD}|^{_TIME_WORD}{_END_WORD}$"
_STARTS = {"start", "starting", "begin", "beginning", "from", "von", "anfang", "beginn", "debut", "van"}
_TIME_OF_DAY = {"time", "clock", "hour", "zeit", "uhrzeit", "tijd", "tijdstip", "tid", "heure", "hora", "ora"}
_ABOUT_THE_FILE = re.compile(
    r"publi|issue|creat|updat|modif|changed|export|retriev|download|revis|erstellt|(?<![a-z])run"
)
_ABOUT_TIME = re.compile(r"time|date|stamp|epoch|unix|zeit|datum|tijd|utc|start|end|^ts?$|^dt$|^day$")
_DATE_IN_DIGITS = r"^(19|20)[0-9]{2}[01][0-9][0-3][0-9]([0-9]{2}){0,3}$"
COUNT = r"^(?i:he?\s?)?([0-9]{1,4})(?:\.0+|\*|[aAbBxX])?$"


@dataclass(frozen=True)
class TimeColumns:
    """One way to tell the time from a table's columns. `counters` number the hours, minutes or periods of a day.

    `numbering` is a column of periods beside stamps that need none, and `others` tell the time another way.
    """

    columns: list[Column]
    text: pl.Series
    stamps: Stamps
    ends: Stamps | None = None
    counters: dict[Role, Column] = field(default_factory=dict)
    zone: tzinfo | None = None
    has_rivals: bool = False
    numbering: Column | None = None
    others: tuple[Column, ...] = ()

    @property
    def title(self) -> str:
        return " and ".join(quoted(column.title) for column in self.columns)

    @property
    def marks_end(self) -> bool:
        return any(map(_is_end, self.columns))

    @property
    def marks_start(self) -> bool:
        return any(_STARTS & {*words(column.heading)} for column in self.columns)

    @property
    def is_absolute(self) -> bool:
        return self.zone == UTC or bool(np.isfinite(self.stamps.offset_s).mean() > 0.5)

    @property
    def names_periods(self) -> bool:
        """Whether each row is for a stretch of time, by its two ends or by its number from 1, and not for a moment."""
        counts_from_zero = any(column.distinct.is_in(["0", "00"]).any() for column in self.counters.values())
        return self.ends is not None or (bool(self.counters) and not counts_from_zero)

    def distinct(self) -> int:
        keys = [self.stamps.time_s, *self.stamps.days.values(), *(column.cells for column in self.counters.values())]
        return pl.DataFrame({str(place): key for place, key in enumerate(keys)}).n_unique()


def find_time(table: Table, value: Column | None, names: list[str] | None) -> TimeColumns:
    columns = [table.column(name, "time_column") for name in names] if names else table.columns
    roles = {column: role for column in columns if column is not value and (role := _role(column, bool(names)))}
    if not names:
        roles = _without_measured_times(table, roles)
    if names and len(roles) >= 3 and {*roles.values()} == {"period"} and len(columns[0].sample()[0]) == 4:
        # Whatever they are called, numbers that start with a year run from large to small.
        within_day: list[Role] = ["period"] if len(roles) == 4 else ["hour", "minute"]
        roles = dict(zip(roles, ["year", "month", "day", *within_day], strict=False))
    elif not {"stamp", "clock", "hour", "period"} & {*roles.values()}:
        unused = (column for column in columns if column is not value and column not in roles)
        if counter := next(filter(_counts_through_days, unused), None):
            roles[counter] = "period"
    numbering = next((column for column in roles if roles[column] == "period"), None)
    stamped = tuple(column for column in roles if roles[column] == "stamp")
    options = [
        replace(option, zone=_zone(table, option), numbering=numbering, others=stamped)
        for option in _options(table, roles)
    ]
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
        elif (_rank(other) == _rank(best) or _days_apart(best, other)) and not _agree(best, other):
            raise InputError(
                f"{table.name} has different times in {best.title} and in {other.title}; "
                "set time_column to the one that marks each row's start"
            )
    return replace(best, has_rivals=any(not other.is_absolute and other.zone is None for other in others))


def _without_measured_times(table: Table, roles: dict[Column, Role]) -> dict[Column, Role]:
    """Hours and minutes may be a measurement: a length by their name, or a time such as a peak's in a row a day."""
    dates = [column.cells for column, role in roles.items() if role == "date"]
    is_daily = any(2 < len(cells) == cells.n_unique() for cells in dates)

    def is_measured(column: Column) -> bool:
        subject = {*words(without_brackets(column.name))} - {*_QUALIFIERS.split(), *_STARTS, *_ENDS, *_TIME_OF_DAY}
        is_of_a_reading = re.search(r"read|ables|relev|lectur", compact(column.name))
        return names_duration(column) or bool(is_daily and subject and not is_of_a_reading and len(column.distinct) > 2)

    measured = [column for column, role in roles.items() if role == "clock" and is_measured(column)]
    if measured and is_daily and len(measured) == [*roles.values()].count("clock"):
        add_note(
            f"{table.name}: each row is taken as a whole day, as {quoted(measured[0].title)} does not seem to be its "
            "time of day; if it is, list it after the date in time_column."
        )
    return {column: role for column, role in roles.items() if column not in measured}


def _zone(table: Table, option: TimeColumns) -> tzinfo | None:
    return column_zone(table, option.columns) or (only_zone(table) if option.counters else None)


def _rank(option: TimeColumns) -> tuple[bool, ...]:
    """Stamps that need no zone are best, then those that say which they are in."""
    found = {word for column in option.columns for word in words(column.heading)}
    is_placed = option.is_absolute or option.zone is not None or "local" in found
    is_range, is_single = option.ends is not None, len(option.columns) == 1
    return option.is_absolute, is_placed, not option.marks_end, is_range, option.marks_start, is_single


def _agree(first: TimeColumns, second: TimeColumns) -> bool:
    """Whether the second tells the same times, or each row's end."""
    if first.counters or second.counters:
        return True
    for order in first.stamps.days:
        one, other = (o.stamps.wall_s(order) - np.nan_to_num(o.stamps.offset_s) for o in (first, second))
        if (one == other).mean() >= 0.5 or 2 * (np.sort(one)[1:] == np.sort(other)[:-1]).sum() >= len(one):
            return True
    return False


def _days_apart(first: TimeColumns, second: TimeColumns) -> bool:
    """Whether they differ by more than zones do, as a forecast's time of issue and its subject may."""
    gaps_s = (np.abs(first.stamps.wall_s(order) - second.stamps.wall_s(order)) for order in first.stamps.days)
    return not any((gap_s < 0.75 * DAY_S).mean() > 0.5 for gap_s in gaps_s)


def _is_end(column: Column) -> bool:
    name = without_brackets(column.name or column.heading)
    found = words(name) + [compact(label) for label in column.labels]
    # "Valid to" is an end, and "time to market" is not.
    is_named = _ENDS & {*found} or "to" in words(name)[:1] + words(name)[-1:]
    is_noted = {"end", "ending"} & {*words(column.name)}
    is_joined = re.search(_JOINED_END, compact(column.name))
    return bool(is_named or is_noted or is_joined) and not _STARTS & {*found}


def _role(column: Column, is_named: bool) -> Role | None:
    sample = spread(column.cells, 40)
    kinds = [kind_of(cell) for cell in sample]
    if not kinds or holds_zones(column):
        return None
    if 2 * kinds.count(Kind.TEXT) > len(kinds) and _counter(column) == "month" and month_number(sample[0]):
        return "month"
    if sample.str.contains(COUNT).sum() > len(sample) / 2:
        return _counter(column) or ("period" if is_named else None)
    is_digits = sample.str.contains(_DATE_IN_DIGITS).all()
    is_counted = 2 * kinds.count(Kind.NUMBER) > len(kinds) and not is_digits
    is_about_time = is_named or is_digits or _ABOUT_TIME.search(column.heading.lower()) or _counter(column)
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


def _counts_through_days(column: Column) -> bool:
    """Whether a column of any name counts the hours or periods of each day, one by one."""
    counts = column.cells.head(3000).cast(pl.Int16, strict=False).drop_nulls().to_numpy()
    if not len(counts) or counts.min() not in (0, 1):
        return False
    is_day = any(23 * rows <= len(np.unique(counts)) <= 25 * rows for rows in (1, 2, 4, 6, 12))
    return is_day and bool((np.abs(np.diff(counts)) == 1).mean() > 0.8)


def _counts_hours(clock: Column) -> bool:
    """Whether 01:00 to 24:00 are hours by number, as shows in a day that stops at 23:00 or runs to 25:00."""
    if not clock.distinct.str.contains(r"^(0?[1-9]|[12][0-9]):00$|^$").all():
        return False
    short, usual, long = ((clock.cells == f"{hour}:00").sum() for hour in (23, 24, 25))
    return bool(long or 0 < usual < short)


def _counter(column: Column) -> Role | None:
    if re.search(r"[0-9]", without_brackets(column.name)):
        return None
    found = words(without_brackets(column.name))
    core = [word for word in found if word not in _QUALIFIERS.split()] or [word for word in found if word == "day"]
    if core in (["quarter", "hour"], ["half", "hour"], ["settlementperiod"], ["time", "period"], ["time", "step"]):
        return "period"
    return next((role for role, names in _NAMES.items() if len(core) == 1 and core[0] in names.split()), None)


def _options(table: Table, roles: dict[Column, Role]) -> list[TimeColumns]:
    having = {role: [column for column in roles if roles[column] == role] for role in set(roles.values())}
    first = {role: columns[0] for role, columns in having.items()}

    def read(column: Column, is_date: bool = False) -> TimeColumns:
        # A date is often written only on the first row of its day.
        is_sparse = 2 * column.cells.null_count() >= len(column.cells)
        starts, ends = split_ranges(column.cells.forward_fill() if is_date and is_sparse else column.cells)
        stamps = read_stamps(starts) if is_date else with_row_zones(table, column, read_stamps(starts))
        return TimeColumns([column], starts, stamps, None if ends is None else read_stamps(ends))

    counters: dict[Role, Column] = {role: first[role] for role in ("hour", "minute", "period") if role in first}
    if "hour" not in counters:
        counters.pop("minute", None)
    clocks = having.get("clock", [])
    if len(clocks) == 1 and not counters and _counts_hours(clocks[0]):
        counters["hour"] = clocks.pop()
    options = [read(column) for column in having.get("stamp", [])]
    dates = [read(column, bool(clocks or counters)) for column in having.get("date", [])]
    if not dates and {"year", "month", "day"} <= first.keys():
        dates = [_from_parts([first["year"], first["month"], first["day"]])]
    for date in dates if not clocks else []:
        # With one row a day, a column called Hours is a measurement.
        is_daily = 2 < len(date.text) == date.text.n_unique()
        counted = replace(date, columns=[*date.columns, *counters.values()], counters=counters)
        options.append(date if is_daily else counted)
    paired = []
    for column in clocks if dates else []:
        date = min(
            dates, key=lambda date: (date.marks_end != _is_end(column), abs(date.columns[0].place - column.place))
        )
        clock = read(column)
        paired.append(TimeColumns([*date.columns, column], date.text, date.stamps.at_time(clock.stamps), clock.ends))
    if len(dates) == 1 and len(paired) > 1:
        # A date beside times in two zones goes with those that pass midnight when it turns.
        zone = stated_zone(min(paired, key=_leaps).columns[-1].heading)
        if any(stated_zone(column.heading) == UTC for column in clocks):
            paired = [option for option in paired if stated_zone(option.columns[-1].heading) == zone]
    return options + paired


def _leaps(option: TimeColumns) -> int:
    """How often the date turns without the time of day jumping back, or the other way round."""
    turns = (option.text != option.text.shift()).fill_null(False).to_numpy()[1:]
    return int((turns != (np.abs(np.diff(option.stamps.time_s)) > DAY_S / 2)).sum())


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
