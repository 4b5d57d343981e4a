"""The stretch of time for which each row's value holds."""

from dataclasses import dataclass

import numpy as np

from vppcast.readers.notes import add_note
from vppcast.readers.sources import SeriesSource
from vppcast.readers.table.names import quoted
from vppcast.readers.table.table import Table
from vppcast.readers.time.lengths import row_lengths_s, usual_step_s
from vppcast.readers.time.time_columns import TimeColumns
from vppcast.readers.time.timeline import Side, Timeline
from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats, Ints

_FEWEST_CHANGES = 20
# With rows missing from a regular file, one step is still this common. Among changes of state, none is.
_REGULAR = 0.3


@dataclass(frozen=True)
class Spans:
    """Values, each from a start to an end, sorted by time. `places` are their rows' places in the table."""

    places: Ints
    start_s: Floats
    end_s: Floats
    values: Floats


def spans_of_rows(table: Table, time: TimeColumns, timeline: Timeline, values: Floats, source: SeriesSource) -> Spans:
    """Each value for its own row, where a missing row is a gap."""
    if timeline.side is Side.DOUBTFUL:
        raise InputError(
            f"{table.name}: {time.title} runs from {usual_step_s(np.diff(timeline.moment_s)) / 60:g} minutes past "
            "midnight to a midnight, so a stamp may mark the end of its row; set stamps to end, or to start"
        )
    places, moment_s, has_value = timeline.places, timeline.moment_s, np.isfinite(values)
    if timeline.side is Side.END:
        # Seen backwards in time, an end is a start.
        kept, lengths_s = row_lengths_s(table, -moment_s[::-1], has_value[places][::-1], None, source.row_minutes)
        places, end_s = places[kept[::-1]], moment_s[kept[::-1]]
        return Spans(places, end_s - lengths_s[::-1], end_s, values[places])
    kept, lengths_s = row_lengths_s(table, moment_s, has_value[places], timeline.stated_s, source.row_minutes)
    return Spans(places[kept], moment_s[kept], moment_s[kept] + lengths_s, values[places[kept]])


def spans_of_states(table: Table, timeline: Timeline, values: Floats, source: SeriesSource) -> Spans:
    """Each value until the next row. Nothing tells how long the last one holds, so it gets a usual length."""
    steps_s = np.diff(timeline.moment_s)
    last_s = round(source.row_minutes * 60) if source.row_minutes else usual_step_s(steps_s)
    if np.isnan(last_s):
        raise InputError(f"{table.name} has a single time, which does not tell how long its row is; set row_minutes")
    if timeline.side is Side.END:
        edges_s = np.append(timeline.moment_s[0] - last_s, timeline.moment_s)
    else:
        edges_s = np.append(timeline.moment_s, timeline.moment_s[-1] + last_s)
    return Spans(timeline.places, edges_s[:-1], edges_s[1:], values[timeline.places])


def logs_changes(table: Table, title: str, timeline: Timeline, values: Floats) -> bool:
    """Whether a row is written only when the value changes: the times keep no beat, and values hardly repeat."""
    steps_s = np.diff(timeline.moment_s)
    if timeline.side is not Side.UNSTATED or timeline.stated_s is not None or len(steps_s) < _FEWEST_CHANGES:
        return False
    if (np.diff(values[timeline.places]) == 0).mean() > 0.05:
        return False
    beats_s = np.quantile(steps_s, [0.1, 0.3, 0.5, 0.7, 0.9], method="lower")
    if any((np.abs(steps_s - beat_s) <= 0.1 * beat_s).mean() >= _REGULAR for beat_s in beats_s):
        return False
    add_note(
        f"{table.name}: {quoted(title)} seems to have a row only when it changes, so each value holds until the "
        "next; set hold: false if rows are missing."
    )
    return True
