"""NEM12, AEMO's format for meter data: record 200 opens a channel, and each record 300 holds one day of it."""

import csv
import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import polars as pl

from vppcast.readers.publishers.intervals import interval_table, text_column, with_values
from vppcast.readers.table.names import quoted
from vppcast.readers.table.sheets import Sheet
from vppcast_core.errors import InputError

# Days run by market time in every state, with no summer time.
_MARKET_TIME = "UTC+10"
_START = re.compile(r'\s*"?(?:100"?([,;\t])"?NEM12|200"?([,;\t])(?:.*?\2){7}.*\n"?300"?\2"?\d{8}\b)', re.I)
_UNITS = {"wh": "Wh", "kwh": "kWh", "mwh": "MWh", "w": "W", "kw": "kW", "mw": "MW"}
_NULL = "N"


@dataclass(frozen=True)
class _Channel:
    nmi: str
    suffix: str
    unit: str
    minutes: int


@dataclass(frozen=True)
class _Day:
    line: int
    channel: _Channel
    midnight_s: float
    values: list[str | None]


def is_nem12(text: str) -> bool:
    return bool(_START.match(text[:300]))


def read_nem12(text: str, name: str) -> list[Sheet]:
    start = _START.match(text[:300])
    lines = csv.reader(text.split("\n"), delimiter=start[1] or start[2] if start else ",")
    channel, days = None, []
    try:
        for line in lines:
            place, record = f"{name}, row {lines.line_num}", [cell.strip() for cell in line] + [""] * 9
            if record[0] == "200":
                channel = _channel(record, place)
            elif record[0] == "300":
                days.append(_day(record, channel, lines.line_num, place))
            elif record[0] == "400" and days and record[3].startswith(_NULL):
                _clear(days[-1], record, place)
    except csv.Error as error:
        raise InputError(f"{name}, row {lines.line_num} is not NEM12 ({error}); download it again") from None
    # Reactive energy is of no use to a plan.
    days = [day for day in days if day.channel.unit.lower() in _UNITS]
    if not days:
        raise InputError(f"{name} has no record 300 with energy or power; download interval data")
    counts = [len(day.values) for day in days]
    owner = np.repeat(np.arange(len(days)), counts)
    length_s = np.array([60 * day.channel.minutes for day in days])[owner]
    start_s = np.array([day.midnight_s for day in days])[owner] + np.concatenate([*map(np.arange, counts)]) * length_s
    of_days = [
        text_column("unit", [_UNITS[day.channel.unit.lower()] for day in days]),
        text_column("suffix", [day.channel.suffix for day in days]),
        text_column("NMI", [day.channel.nmi for day in days]),
    ]
    columns = [text_column("value", [value for day in days for value in day.values])]
    columns += [column.take(pl.Series(owner)) for column in of_days]
    rows = np.array([day.line for day in days])[owner]
    return [
        Sheet("", with_values(interval_table(name, rows, start_s, start_s + length_s, columns, _MARKET_TIME), "value"))
    ]


def _channel(record: list[str], place: str) -> _Channel:
    minutes = record[8]
    if not re.fullmatch(r"0*[1-9][0-9]?", minutes) or 60 % int(minutes):
        raise InputError(f"{place}: the interval is {quoted(minutes)}; NEM12 gives 5, 15 or 30 minutes there")
    return _Channel(nmi=record[1], suffix=record[4], unit=record[7], minutes=int(minutes))


def _day(record: list[str], channel: _Channel | None, line: int, place: str) -> _Day:
    if channel is None:
        raise InputError(f"{place} comes before any record 200, which gives its unit; download the whole file")
    try:
        midnight_s = datetime.strptime(record[1].zfill(8), "%Y%m%d").replace(tzinfo=UTC).timestamp()
    except ValueError:
        raise InputError(f"{place}: {quoted(record[1])} is not a date; NEM12 writes it as in 20260615") from None
    count, cells = 24 * 60 // channel.minutes, record[2:]
    # The values end at the letter that gives their quality.
    flag = next((place for place, cell in enumerate(cells) if re.fullmatch(r"[A-Z][0-9]{0,2}", cell)), None)
    written = flag if flag is not None else max((place + 1 for place, cell in enumerate(cells) if cell), default=0)
    if written != count:
        raise InputError(
            f"{place} has {written} values, but a day has {count} of {channel.minutes} minutes; download it again"
        )
    is_null = cells[count].startswith(_NULL)
    return _Day(line, channel, midnight_s, [None if is_null else cell or None for cell in cells[:count]])


def _clear(day: _Day, record: list[str], place: str) -> None:
    """Record 400 marks some of the day's intervals as having no data, though zeros stand for them."""
    if not all(re.fullmatch(r"[0-9]{1,4}", cell) for cell in record[1:3]):
        raise InputError(f"{place} does not give its first and last interval; download the file again")
    for interval in range(max(int(record[1]), 1), min(int(record[2]), len(day.values)) + 1):
        day.values[interval - 1] = None
