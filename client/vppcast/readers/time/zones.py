"""Time zones as files name them, and the moments that a reading of the local clock can mean."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import polars as pl

from vppcast.readers.table.names import words
from vppcast.readers.time.zone_names import FIXED, SUMMER, WINTER, ZONES, zone_in_words
from vppcast_core.values.base import Floats

HOUR_S, DAY_S = 3600, 86_400

_OFFSET = r"([-+−])\s?([01]?[0-9])(?::?([0-5][0-9]))?(?![0-9])"
# Windows labels a local time by its winter offset and a city, as in (UTC+01:00) Amsterdam, Berlin.
_LABEL = r"\((?:UTC|GMT)[-+]\d\d:\d\d\) ([A-Z]\w+)"
_AREAS = ("Europe", "America", "Asia", "Australia", "Africa", "Pacific")
_NOT_ABOUT_ROWS = r"(?i)\d:\d\d|local|(export|generat|creat|updat|download|print)ed"


def _offset_s(match: re.Match[str]) -> int:
    return (1 if match[1] == "+" else -1) * (int(match[2]) * HOUR_S + int(match[3] or 0) * 60)


def _named(name: str) -> tzinfo | None:
    for spelling in (name, name.title()):
        try:
            return ZoneInfo(spelling)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            continue
    return None


def _of_city(city: str) -> tzinfo | None:
    return next(filter(None, (_named(f"{area}/{city}") for area in _AREAS)), None)


def read_marks(marks: list[str]) -> tuple[dict[str, float], tzinfo | None]:
    """The offset that each known mark after a stamp gives, and the zone that the marks point to.

    An offset of NaN leaves the stamp to that zone: CET is winter time only in a file that also has CEST.
    """
    bare = {mark: mark.strip("()[] ").lower() for mark in marks}
    has_summer = any(name in SUMMER for name in bare.values())
    hours = FIXED | SUMMER | (WINTER if has_summer else {})
    offsets: dict[str, float] = {}
    zone: tzinfo | None = None
    for mark, name in bare.items():
        if match := re.fullmatch(rf"(?:utc|gmt)?\s?{_OFFSET}(?:\s*[\[(]?[a-z][a-z/_ ]*)?", name):
            offsets[mark] = _offset_s(match)
        elif name in hours or name in ZONES:
            offsets[mark] = hours.get(name, np.nan) * HOUR_S
            zone = ZoneInfo(ZONES[name]) if name in ZONES else zone
        elif re.fullmatch(r"[a-z]+/[a-z_/]+", name) and (named := _named(mark.strip("()[] "))):
            offsets[mark], zone = np.nan, named
        elif name.partition("/")[0] in WINTER:
            offsets[mark], zone = np.nan, ZoneInfo(ZONES[name.partition("/")[0]])
        elif not name:
            offsets[mark] = np.nan
    return offsets, zone


def stated_zone(heading: str) -> tzinfo | None:
    """The zone that a header names, as in `MTU (CET/CEST)`, `HourUTC` or `Date (GMT+1)`."""
    for name in re.findall(r"[A-Za-z]+/[A-Za-z_]+(?:/[A-Za-z_]+)?", heading):
        if zone := _named(name):
            return zone
    if (label := re.search(_LABEL, heading)) and (zone := _of_city(label[1])):
        return zone
    found = words(heading)
    heading = re.sub(r"(?<=[-+]\d)[.,]5\b", ":30", heading)
    # West and "date et heure" are words before they are zones.
    if marks := [word for word in found if word in ZONES and word != "west" and (word != "et" or "(ET)" in heading)]:
        return ZoneInfo(ZONES[marks[0]])
    if match := re.search(rf"(?:utc|gmt)\s?{_OFFSET}", heading.lower()):
        return timezone(timedelta(seconds=_offset_s(match)))
    if marks := [word for word in found if word in FIXED and word != "z"]:
        return timezone(timedelta(hours=FIXED[marks[0]]))
    if name := zone_in_words(found):
        return UTC if name == "UTC" else ZoneInfo(name)
    return UTC if re.search(r"^utc|utc$|gmt$", heading.lower()) else None


def noted_zone(notes: str, column: str) -> tzinfo | None:
    """The zone that the text around the table gives for this column, or for all times."""

    def said_of(subject: str) -> list[str]:
        pattern = rf"(?<!\w)(?:{subject})(?:\s+are|\s+is|\s+given)*(?:\s+in\s|\s*[:=]|\s)\s*(\S+(?: ?[-+]\d\S*)?)"
        return re.findall(pattern, notes, re.I)

    found = [stated_zone(text) for text in said_of(re.escape(column))] if column else []
    if label := re.search(_LABEL, notes):
        return next(filter(None, found), _of_city(label[1]))
    if "local" not in words(column):
        # An offset that is given beside a zone's name is the one that the stamps were written with.
        found += map(_bare_offset, re.findall(r"(?im)(?:time ?zone|utc[ _]offset\w*) ?[:=] *([-+]?[\d.:]+) *$", notes))
    found += map(stated_zone, said_of("time ?zone|time[ _]standard|zeitzone|tijdzone|times|time ?stamps|zeiten"))
    if "local" not in words(column):
        titles = [line for line in notes.split("\n") if not re.search(_NOT_ABOUT_ROWS, line)]
        found += map(stated_zone, re.findall(r"(?:\(|\bin )((?:UTC|GMT)(?: ?[-+][\d:]+)?)(?!\w)", "\n".join(titles)))
        found += map(stated_zone, re.findall(r"(?im)\b(?:times|hours|zone)\b.{0,20}?((?: [a-z]+){1,4} time)\b", notes))
    return next(filter(None, found), None)


def _bare_offset(text: str) -> tzinfo | None:
    """An offset such as -7, +01:00, or 7200 in seconds."""
    if re.fullmatch(r"-?[1-9][0-9]{3,4}", text) and int(text) % 1800 == 0 and abs(int(text)) <= 14 * HOUR_S:
        return timezone(timedelta(seconds=int(text)))
    match = re.fullmatch(r"([-+]?)(0?[0-9]|1[0-4])(?:\.0|:([0-5][0-9]))?", text)
    return stated_zone(f"UTC{match[1] or '+'}{match[2]}:{match[3] or '00'}") if match else None


def moments(wall_s: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """Each clock reading in seconds since 1970, under the offset before a change and the offset after it.

    The two are equal on most days. In a repeated hour the first is earlier, and in a skipped hour it is later.
    """

    def offset_s(wall: float, fold: int = 0) -> float:
        reading = (datetime(1970, 1, 1) + timedelta(seconds=wall)).replace(tzinfo=zone, fold=fold)
        return (reading.utcoffset() or timedelta()).total_seconds()

    if len(wall_s) and np.ptp(wall_s) < 3 * DAY_S:
        # The readings of one plan mostly share one offset.
        first_s, last_s = float(wall_s.min()), float(wall_s.max())
        if (shared_s := offset_s(first_s - DAY_S)) == offset_s(last_s + DAY_S):
            return wall_s - shared_s, wall_s - shared_s
    days = pl.Series(np.floor(wall_s / DAY_S) * DAY_S).fill_nan(0)
    starts = np.sort(days.unique().to_numpy())
    day = np.searchsorted(starts, days.to_numpy())
    mornings = np.array([offset_s(start - 1) for start in starts.tolist()])
    nights = np.array([offset_s(start + DAY_S, 1) for start in starts.tolist()])
    before = wall_s - mornings[day]
    after = before.copy()
    if len(changing := np.flatnonzero((mornings != nights)[day] & ~np.isnan(wall_s))):
        minutes, minute = np.unique(wall_s[changing] // 60 * 60, return_inverse=True)
        for fold, result in enumerate((before, after)):
            result[changing] = wall_s[changing] - np.array([offset_s(wall, fold) for wall in minutes.tolist()])[minute]
    return before, after
