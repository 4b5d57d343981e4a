"""Columns of lengths of time, which look like times of day when they are written as 04:30."""

import re

import numpy as np
import polars as pl

from vppcast.readers.table.cells import is_filled
from vppcast.readers.table.names import compact, plain, quoted, words
from vppcast.readers.table.numbers import read_numbers
from vppcast.readers.table.table import Column, Table
from vppcast.readers.time.zones import DAY_S, HOUR_S
from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats

_DURATION = re.compile(
    r"durat|duree|duraci|duraca|durata|dauer|duur|varighe|kesto|length|elapsed|dwell|sunshine|uptime|downtime"
    r"|(run|running|operating|operation|charge|charging|connected|parking|parked|idle|total)(time|hours)"
    r"|time(connected|parked|charging|spent)|(lauf|betriebs|lade|stand|park)zeit|(laad|loop)tijd"
)
_SECONDS = {
    **dict.fromkeys(("d", "day", "days"), DAY_S),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std", "stunden", "uur", "heures"), HOUR_S),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes", "minuten"), 60),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sekunden"), 1),
    "ms": 0.001,
}
_AMOUNT = r"([0-9]+(?:\.[0-9]+)?)"
# Each captures days, hours, minutes and seconds: 1 day, 04:30:00; then 4h 30m, or PT4H30M.
_WITH_COLONS = r"^(?:([0-9]+)(?: ?d(?:ays?)?,? ?|[.:]))??([0-9]+):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?(?: ?h)?$"
_WITH_LETTERS = (
    rf"^p?(?:{_AMOUNT} ?d[a-z]*?,? ?)?t?(?:{_AMOUNT} ?h[a-z]*,? ?)?(?:{_AMOUNT} ?(?:m|mins?|minutes?),? ?)?"
    rf"(?:{_AMOUNT} ?s[a-z]*)?$"
)


def names_duration(column: Column) -> bool:
    is_moment = {"start", "end", "stop", "begin"} & {*words(column.name)}
    return bool(_DURATION.search(compact(column.heading))) and not is_moment


def read_durations_s(table: Table, column: Column, unit: str | None, decimal: str | None) -> Floats:
    """NaN where a cell is empty or cannot be read. `unit` is that of bare numbers, in place of the header's."""
    cells = column.cells.str.to_lowercase()
    if not cells.filter(is_filled(cells)).str.contains(r"[0-9] ?[:dhms]").any():
        numbers = read_numbers(table, column, decimal).values
        return np.round(numbers * _unit_s(table, column, unit)) if np.isfinite(numbers).any() else numbers
    if re.search(r"(?<!h:)mm:ss", plain(unit or column.heading)):
        cells = cells.str.replace(r"^([0-9]+):([0-9]{2})$", "${1}m ${2}s")
    with_points = cells.str.replace(r"(\d),(\d)", "$1.$2")
    seconds: Floats = np.fmax(_sum_of_parts_s(cells, _WITH_COLONS), _sum_of_parts_s(with_points, _WITH_LETTERS))
    return seconds.round()


def _sum_of_parts_s(cells: pl.Series, pattern: str) -> Floats:
    parts = cells.str.extract_groups(pattern).struct.unnest().cast(pl.Float64).to_numpy()
    return np.where(np.isnan(parts).all(axis=1), np.nan, np.nan_to_num(parts) @ [DAY_S, HOUR_S, 60, 1])


def _unit_s(table: Table, column: Column, unit: str | None) -> float:
    found = {_SECONDS[word] for word in words(unit or column.heading) if word in _SECONDS}
    if len(found) != 1:
        raise InputError(
            f"{table.name}: {quoted(column.title)} may count hours, minutes or seconds; "
            "set units.duration to h, min or s"
        )
    return found.pop()
