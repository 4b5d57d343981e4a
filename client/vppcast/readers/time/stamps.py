"""Columns of time stamps in any spelling, read as clock readings and offsets."""

from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np
import polars as pl

from vppcast.readers.sources import DateOrder
from vppcast.readers.table.cells import spread
from vppcast.readers.table.table import Mask
from vppcast.readers.time.dates import ORDERS, readings
from vppcast.readers.time.zones import DAY_S, HOUR_S, moments, read_marks
from vppcast_core.values.base import Floats, Ints

_ISO = r"^(?:19|20|21)[0-9]{2}-[0-9]{2}-[0-9]{2}[ T][0-9]{2}:[0-9]{2}(?::[0-5][0-9])?$"
_DATE = r"(?:\d{1,4}[-./] ?\d{1,2}[-./] ?\d{1,4}|\d{8}|.*\p{L}{3}.*\d{4})"
# Each rewrites a rarer spelling of the time of day with colons.
_RESPELLINGS = (
    (r"\s+", " "),
    (r"^'", ""),
    (r"(\d)[時时시] ?(\d\d)[分분]", "$1:$2"),
    (r"^((?:19|20)\d{6})[Tt:_ -]?(\d\d)(\d\d)(\d\d)(\D|$)", "$1 $2:$3:$4$5"),
    (r"^((?:19|20)\d{6}|\d{4}-\d\d-\d\d\b)[Tt:_ -]?(\d\d)(\d\d)([^\d:]|$)", "$1 $2:$3$4"),
    (r"^((?:19|20)\d{6})(\d\d)$", "$1 $2:00"),
    (rf"^({_DATE}(?:[Tt]|,? (?:klo? |kl\. )?))(\d\d?)\.(\d\d)\.(\d\d)(\s*[^\d\s.:].*|)$", "$1$2:$3:$4$5"),
    (rf"^({_DATE}(?:[Tt]|,? (?:klo? |kl\. )?))(\d\d?)\.(\d\d)(\s*[^\d\s.:].*|)$", "$1$2:$3$4"),
    (rf"(?i)^({_DATE}(?:T|,? ))(\d\d?)( ?h| uhr|z|)$", "$1$2:00$3"),
    (rf"(?i)^({_DATE},? \d\d?)( ?[ap]\.?m\b.*)$", "$1:00$2"),
    (r"^(\d{4}-\d\d-\d\dT\d\d)([-+]\d\d(?::?\d\d)?)$", "$1:00$2"),
    (r"^([0-2][0-9])\.(00|15|30|45)$", "$1:$2"),
    (r"(?i)^(\d\d?)( ?[ap]m)$", "$1:00$2"),
    # Unix and Java print the year last: Mon Jun 15 10:00:00 CEST 2026.
    (r"^(.*\p{L}{3} \d\d?) (\d\d:\d\d.*) (\d{4})$", "$1 $3 $2"),
    (r"^(\d\d?:\d\d(?::\d\d)?(?: ?(?i:[ap]m))?),? (" + _DATE + ")$", "$2 $1"),
)
_PARTS = (
    r"(?i)^(?:(?P<date>.*?)(?:[ ,_T]+|:))??(?P<hour>[0-2]?[0-9])[ab]?[:hu](?P<minute>[0-5][0-9])"
    r"(?::(?P<second>[0-5][0-9](?:[.,][0-9]+)?))?"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?|uhr\b|uur\b|h\b|[ab]\b|dst\b|\*)? ?(?P<mark>.*)$"
)
_USUAL = r"^(?:[^:]*[ T])?[0-9]{1,2}:[0-5][0-9](?::[0-5][0-9](?:\.0+)?)?(?:[ Z+-][^\n]*)?$"
_NEEDS_NO_RESPELLING = r"^(?:[0-9]{1,4}(?:[-./][0-9]{1,4}){2})?(?:[ T]?[0-9]{1,2}:00:00(?:[-+Z][0-9:]*)?)?$"
_MANY = 10_000
_LAST_QUICK_S = 2**32
_SERIAL_OF_1970 = 25_569


@dataclass(frozen=True)
class Stamps:
    """A day under each date order, a time of day, and an offset. NaN is a part that a cell lacks.

    `time_s` is 0 for a date alone, and NaN for a cell that cannot be read. `zone` is what the cells' marks point to.
    """

    days: dict[DateOrder, Floats]
    time_s: Floats
    offset_s: Floats
    zone: tzinfo | None = None

    def wall_s(self, order: DateOrder) -> Floats:
        """The clock's reading, counted in seconds from 1970."""
        return self.days[order] * DAY_S + self.time_s

    def dated(self) -> Mask:
        days: Floats = np.fmax.reduce(list(self.days.values()))
        return np.isfinite(days + self.time_s)

    def moments(self, wall_s: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
        """As `zones.moments`, except where a stamp has an offset of its own."""
        is_local = np.isnan(self.offset_s)
        if is_local.all():
            return moments(wall_s, zone)
        before, after = moments(wall_s, zone if is_local.any() else UTC)
        return np.where(is_local, before, wall_s - self.offset_s), np.where(is_local, after, wall_s - self.offset_s)

    def take(self, places: Ints) -> "Stamps":
        days = {order: days[places] for order, days in self.days.items()}
        return Stamps(days, self.time_s[places], self.offset_s[places], self.zone)

    def at_time(self, clock: "Stamps") -> "Stamps":
        """These dates, at the times of day in another column."""
        return Stamps(self.days, clock.time_s + 0 * self.time_s, clock.offset_s, clock.zone)


def from_wall(wall_s: Floats, offset_s: float = np.nan) -> Stamps:
    days = np.floor(wall_s / DAY_S)
    return Stamps(dict.fromkeys(ORDERS, days), wall_s - days * DAY_S, np.full(len(wall_s), offset_s))


def read_stamps(cells: pl.Series) -> Stamps:
    sample = spread(cells)
    if len(sample) and sample[0].startswith("/Date("):
        # .NET counts milliseconds in UTC, whatever offset follows them.
        cells = cells.str.extract(r"^/Date\(([0-9]+)")
        sample = spread(cells)
    if stamps := _read_iso(cells, sample) or _read_counts(cells, sample):
        return stamps
    if len(cells) < _MANY or sample.n_unique() > 0.98 * len(sample):
        return _read_by_hour(cells)
    # Where stamps repeat, as a large fleet's do, each is read once.
    cells = cells.fill_null("")
    distinct = cells.unique()
    return _read_by_hour(distinct).take(cells.cast(pl.Enum(distinct)).to_physical().to_numpy())


def _read_by_hour(cells: pl.Series) -> Stamps:
    """A large column has few distinct hours, and only those need the slow, general reading."""
    hours, past_s = _split_off_minutes(cells.fill_null(""))
    distinct = hours.unique()
    place = hours.cast(pl.Enum(distinct)).to_physical().to_numpy()
    stamps = _read_text(distinct).take(place)
    time_s = stamps.time_s + past_s
    return replace(stamps, time_s=np.where(time_s > DAY_S, np.nan, time_s))


def _read_iso(cells: pl.Series, sample: pl.Series) -> Stamps | None:
    """The quick way, for a column that is plain ISO 8601 throughout."""
    if sample.is_empty() or not sample.str.contains(_ISO).all() or (cells.str.len_bytes() != len(sample[0])).any():
        return None
    spelling = f"%Y-%m-%d{sample[0][10]}%H:%M" + ":%S" * (len(sample[0]) > 16)
    wall_s = _floats(cells.str.to_datetime(spelling, strict=False, time_unit="ms", cache=False).dt.epoch("ms")) / 1000
    is_sound = (wall_s >= 0) & (wall_s < _LAST_QUICK_S)
    return from_wall(wall_s) if is_sound.sum() == cells.count() else None


def _split_off_minutes(cells: pl.Series) -> tuple[pl.Series, Floats]:
    """Each stamp at its full hour, and the seconds past it. A stamp of an unusual form is left as it is."""
    cell = pl.col("cell")
    hour, rest = (cell.str.splitn(":", 2).struct[place] for place in (0, 1))
    parts = cells.to_frame("cell").with_columns(hour=hour, rest=rest, is_usual=cell.str.contains(_USUAL))
    rests = parts["rest"].fill_null("")
    distinct = rests.unique()
    pieces = distinct.str.extract_groups(r"^([0-9]{2})(?::([0-9]{2})(?:\.0+\b)?)?(.*)$").struct.unnest()
    minutes, seconds, tails = pieces
    place = rests.cast(pl.Enum(distinct)).to_physical()
    past_s = (60 * _floats(minutes) + np.nan_to_num(_floats(seconds)))[place.to_numpy()]
    hours = (parts["hour"] + (":00:00" + tails).gather(place)).zip_with(parts["is_usual"], cells)
    return hours.fill_null(""), np.where(parts["is_usual"].to_numpy(), past_s, 0)


def _floats(values: pl.Series) -> Floats:
    return values.cast(pl.Float64, strict=False).to_numpy().astype(np.float64)


def _read_counts(cells: pl.Series, sample: pl.Series) -> Stamps | None:
    """Seconds, or their thousandths, since 1970 in UTC; or a spreadsheet's days since 1900 in local time."""
    numbers = _floats(sample.str.replace(",", ".", literal=True))
    if not len(numbers) or np.isfinite(numbers).mean() <= 0.5:
        return None
    typical = np.median(numbers[np.isfinite(numbers)])
    values = _floats(cells.str.replace(",", ".", literal=True))
    if 20_000 < typical < 80_000:
        wall_s = (np.where((values > 20_000) & (values < 80_000), values, np.nan) - _SERIAL_OF_1970) * DAY_S
        # Days are saved with few decimals, which puts whole minutes some seconds out.
        minutes_s = np.round(wall_s / 60) * 60
        return from_wall(np.round(wall_s) if (np.abs(wall_s - minutes_s) > 5).any() else minutes_s)
    if _read_text(sample).dated().mean() > 0.9:
        return None
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 < typical / per_second < 4e9:
            seconds = np.round(values / per_second)
            return from_wall(np.where((seconds > 3e8) & (seconds < 4e9), seconds, np.nan), 0)
    return None


def _read_text(cells: pl.Series) -> Stamps:
    cells = cells.str.head(120).str.normalize("NFKC")
    for pattern, replacement in () if cells.str.contains(_NEEDS_NO_RESPELLING).all() else _RESPELLINGS:
        cells = cells.str.replace_all(pattern, replacement)
    parts = cells.str.extract_groups(_PARTS).struct.unnest()
    has_clock = parts["hour"].is_not_null()
    hour, minute = _floats(parts["hour"]), _floats(parts["minute"])
    second = np.nan_to_num(_floats(parts["second"].str.replace(",", ".", literal=True)))
    half = parts["half"].str.to_lowercase().fill_null("").to_numpy()
    hour = np.where((half == "") | ((half == "p") & (hour > 12)), hour, hour % 12 + 12 * (half == "p"))
    time_s = np.round(hour * HOUR_S + minute * 60 + second)
    time_s[time_s > DAY_S] = np.nan

    marks = parts["mark"].fill_null("")
    offsets, zone = read_marks(marks.unique().sort().to_list())
    offset_s = _floats(marks.replace_strict(offsets, default=np.inf, return_dtype=pl.Float64))
    time_s[np.isinf(offset_s)] = np.nan

    dates = parts["date"].fill_null("").zip_with(has_clock, cells)
    distinct = dates.unique()
    table = np.array([readings(date) for date in distinct], dtype=np.float64).reshape(-1, len(ORDERS))
    days = table[dates.cast(pl.Enum(distinct)).to_physical().to_numpy()]
    is_date = ~np.isnan(days).all(axis=1)
    time_s[~has_clock.to_numpy() & is_date] = 0
    time_s[(dates != "").to_numpy() & ~is_date] = np.nan
    offset_s[np.isinf(offset_s)] = np.nan
    return Stamps(dict(zip(ORDERS, days.T, strict=True)), time_s, offset_s, zone)
