"""A meter's running totals: telling them from the energy of each row, and turning them into it."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from vppcast.readers.notes import add_note
from vppcast.readers.sources import SeriesSource
from vppcast.readers.table.cells import Kind, kind_of
from vppcast.readers.table.names import plain, quoted
from vppcast.readers.table.numbers import read_numbers
from vppcast.readers.table.table import Column, Table
from vppcast.readers.time.lengths import usual_step_s
from vppcast.readers.time.time_columns import TimeColumns
from vppcast.readers.time.timeline import Side, Timeline
from vppcast.readers.time.zones import DAY_S
from vppcast.readers.values.spans import Spans
from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats

_NAMES_A_TOTAL = re.compile(
    r"reading|register|counter|[ck]umul|acumul|running|lifetime|today|heute|to.?date|z(a|ae)hlerst|(meter|teller)st"
    r"|index|lectura|lettura|matarst|\b[12]\.8\.[0-9]|(daily|day).?(yield|energy)|e.?day|tagesertrag"
)
# These also name the sum of several things in one row.
_MAY_NAME_A_TOTAL = re.compile(r"tota+l|gesamt|summ|yhteensa")
_NAMES_USAGE = re.compile(r"usage|used|consum|conso|verbr|forbr|interval|delta|volume|demand|load")
_IF_IT_ADDS_UP = "set running_total: true if it adds up."
_ROWS_COMPARED = 2000


@dataclass(frozen=True)
class _Climb:
    """How a column's values move from one row to the next."""

    rises: int
    falls: int
    height: float
    """The usual value, in mean rises. A register that has run for long stands far above its steps."""
    longest_s: float
    """The longest time without a fall."""
    is_straight: bool

    @classmethod
    def of(cls, moment_s: Floats, values: Floats) -> Self:
        steps = np.diff(values)
        rises, falls = steps[steps > 0], np.flatnonzero(steps < 0)
        # The jump back from a false zero must not pass for a usual rise.
        usual_rise = np.minimum(rises, 10 * np.median(rises)).sum() / len(steps) if len(rises) else np.inf
        edges_s = np.concatenate([moment_s[:1], moment_s[falls], moment_s[-1:]])
        is_straight = len(rises) == len(steps) and np.allclose(rises, rises[0])
        return cls(len(rises), len(falls), np.median(values) / usual_rise, np.diff(edges_s).max(), is_straight)

    @property
    def is_steady(self) -> bool:
        """Whether it rises too often for chance, and falls only as a counter that is reset does."""
        return self.rises >= 12 and self.falls <= self.rises / 6

    @property
    def is_high(self) -> bool:
        is_far_above = (self.rises >= 6 and self.height >= 100) or (self.rises >= 2 and self.height >= 1000)
        return is_far_above and self.falls <= self.rises / 12

    @property
    def never_falls(self) -> bool:
        """Whether it only rises or rests for half a day, as the register of a solar roof does."""
        return self.rises >= 6 and not self.falls and self.longest_s >= DAY_S / 2 and not self.is_straight


def is_running_total(table: Table, column: Column, time: TimeColumns, timeline: Timeline, values: Floats) -> bool:
    """Judges a column of energy by its name and by how it climbs. One that may be either is an error."""
    values = values[timeline.places]
    if (known := np.isfinite(values)).sum() < 3 or np.nanmedian(values) < 0:
        return False
    climb, heading = _Climb.of(timeline.moment_s[known], values[known]), plain(column.heading)
    is_named = bool(_NAMES_A_TOTAL.search(heading)) and climb.falls <= climb.rises / 4 and bool(np.nanmax(values) > 0)
    is_endless = climb.is_steady and climb.longest_s > 1.5 * DAY_S and not climb.is_straight
    # Energy by the day or the month rises for a whole season.
    is_coarse = usual_step_s(np.diff(timeline.moment_s)) >= 0.9 * DAY_S
    place = f"{table.name}: {quoted(column.title)}"
    says_usage = time.names_periods or bool(_NAMES_USAGE.search(heading))
    is_named |= climb.never_falls and bool(_MAY_NAME_A_TOTAL.search(heading)) and not (is_coarse or says_usage)
    if is_named or climb.is_high or (is_endless and not (is_coarse and climb.falls)):
        add_note(
            f"{place} is taken as a meter's running total, and the energy as its rise from row to row; "
            "set running_total: false if each value is its row's own energy."
        )
        return True
    # A flat profile is a round number, and the register of an idle meter is not.
    is_idle = not climb.rises + climb.falls and len(f"{np.nanmax(values):.10g}".strip("0.")) >= 5
    if not climb.is_steady or is_coarse:
        if (climb.never_falls and not is_coarse) or (is_idle and np.nanmax(values) > 100):
            add_note(f"{place} never falls, but is taken as each row's own energy; {_IF_IT_ADDS_UP}")
        return False
    if not (says_usage or climb.is_straight):
        raise InputError(
            f"{place} rises all day, so it may be a meter's running total or each row's own energy; "
            "set running_total to true or false"
        )
    add_note(f"{place} rises all day, but is taken as each row's own energy; {_IF_IT_ADDS_UP}")
    return False


def spans_of_rises(table: Table, time: TimeColumns, timeline: Timeline, totals: Floats, source: SeriesSource) -> Spans:
    """The energy between each reading and the next. It is spread over missing readings for up to a day."""
    moment_s = timeline.moment_s
    if time.names_periods and timeline.side is not Side.END and source.stamps != "start":
        # A reading in a row for a whole period is taken when that ends.
        moment_s = moment_s + (usual_step_s(np.diff(moment_s)) if timeline.stated_s is None else timeline.stated_s)
    known = np.isfinite(totals[timeline.places] + moment_s)
    known[known] = np.diff(np.maximum.accumulate(moment_s[known]), prepend=-np.inf) > 0
    places, moment_s = timeline.places[known], moment_s[known]
    if len(places) < 2:
        raise InputError(f"{table.name} needs two readings of a running total to tell an energy; add a later one")
    steps_s = np.diff(moment_s)
    longest_s = 1.25 * usual_step_s(steps_s)
    if source.hold is not False:
        longest_s = np.inf if source.hold else max(DAY_S, 2 * longest_s)
    energies = np.where(steps_s <= longest_s, _rises(totals[places]), np.nan)
    return Spans(places[:-1], moment_s[:-1], moment_s[1:], energies)


def _rises(totals: Floats) -> Floats:
    """NaN around a fall, which is a new meter or a false reading, unless a counter at rest starts again from zero."""
    rises = np.diff(totals)
    highest = np.maximum.accumulate(totals)[:-1]
    is_rebound = (totals[:-1] < highest / 2) & (totals[1:] >= highest)
    is_fall, was_at_rest = rises < 0, np.append(False, rises[:-1] == 0)
    is_reset = is_fall & was_at_rest & (totals[1:] <= rises[~is_rebound].max(initial=0))
    # After a dip, the next reading is back above the one before it. After a spike, the last was already below.
    is_dip = is_fall & (np.append(totals[2:], -np.inf) >= totals[:-1])
    is_spike = is_fall & (np.append(np.inf, totals[:-2]) <= totals[1:])
    # A logger that has lost its meter repeats one false reading until the rebound.
    next_move = np.minimum.accumulate(np.where(rises != 0, np.arange(len(rises)), len(rises) - 1)[::-1])[::-1]
    is_false = is_fall | is_rebound[next_move] | np.append(False, is_dip[:-1]) | np.append(is_spike[1:], False)
    return np.where(is_reset, totals[1:], np.where(is_false, np.nan, rises))


def with_side_by_register(
    table: Table, column: Column, timeline: Timeline, values: Floats, decimal: str | None
) -> Timeline:
    """Beside its register, usage is the rise since the row before or until the next. That tells what a stamp marks."""
    if timeline.side not in (Side.UNSTATED, Side.DOUBTFUL) or timeline.stated_s is not None:
        return timeline
    places = timeline.places[:_ROWS_COMPARED]
    usage = values[places]
    for other in table.columns:
        if other is column or (totals := _totals(table, other, timeline, decimal)) is None:
            continue
        since, until = _factor(np.diff(totals), usage[1:]), _factor(np.diff(totals), usage[:-1])
        # A sum that someone added to the file starts with the first row's usage, and tells nothing.
        if since and not until and not np.isclose(totals[0] * since, usage[0], rtol=0.02):
            add_note(
                f"{table.name}: {quoted(column.title)} is the rise of {quoted(other.title)} since the row before, "
                "so a stamp is taken as the end of its row; set stamps: start if it is not."
            )
            return replace(timeline, side=Side.END)
        if until and not since:
            return replace(timeline, side=Side.START)
    return timeline


def _totals(table: Table, column: Column, timeline: Timeline, decimal: str | None) -> Floats | None:
    """The column's first values in the order of time, if it holds numbers that hardly ever fall."""
    places = timeline.places[:_ROWS_COMPARED]
    cells = column.cells.gather(places[:: len(places) // 20 + 1]).drop_nulls()
    if cells.n_unique() < 3 or any(kind_of(cell) not in (Kind.NUMBER, Kind.EMPTY) for cell in cells):
        return None
    # Whatever the decimal mark, the digits before it show a fall. That spares reading most columns.
    leading = cells.str.extract(r"^([0-9]+)").cast(float).to_numpy()
    if (np.diff(leading) < 0).sum() > 2:
        return None
    with suppress(InputError):
        return read_numbers(table, column, decimal).values[places]
    return None


def _factor(rises: Floats, usage: Floats) -> float | None:
    """What turns the rises into the usage, if one factor does in nearly all rows. Units and rounding may differ."""
    with np.errstate(all="ignore"):
        both = np.isfinite(rises + usage) & (rises > 0) & (usage > 0)
        if both.sum() < 3:
            return None
        factor = float(np.median(usage[both] / rises[both]))
        misses = np.abs(usage - factor * rises)[np.isfinite(rises + usage) & ((rises != 0) | (usage != 0))]
        return factor if (misses <= 0.05 * np.median(usage[both])).mean() >= 0.9 else None
