"""How long each row of a series lasts, so that a missing row is a gap and is never bridged."""

import numpy as np

from vppcast.readers.sources import SeriesSource
from vppcast.readers.table.table import Mask, Table
from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats, Ints

# This many equal steps in a row are a resolution of their own. Fewer may be rows that are missing.
_RUN = 8
# A logger's stamps wander. A step this much longer than usual still leaves no gap.
_JITTER = 1.25
_LONGEST_S = 366 * 86_400


def usual_step_s(steps_s: Floats) -> float:
    """The median, taken low, since missing rows only ever lengthen steps."""
    steps_s = np.sort(steps_s[steps_s > 0])
    return float(steps_s[(len(steps_s) - 1) // 2]) if len(steps_s) else np.nan


def row_lengths_s(
    table: Table,
    places: Ints,
    moment_s: Floats,
    has_value: Mask,
    stated_s: Floats | None,
    marks_end: bool,
    source: SeriesSource,
) -> tuple[Ints, Floats]:
    """The rows that remain, and their lengths. `moment_s` is sorted, and `stated_s` is what the file says."""
    if marks_end:
        # Seen backwards in time, an end is a start.
        places, lengths_s = row_lengths_s(table, places[::-1], -moment_s[::-1], has_value, None, False, source)
        return places[::-1], lengths_s[::-1]
    if source.row_minutes is not None:
        length_s = round(source.row_minutes * 60)
        covered_until_s = np.maximum.accumulate(np.where(has_value[places], moment_s + length_s, -np.inf))
        kept = has_value[places] | (moment_s >= covered_until_s)
        places, moment_s = places[kept], moment_s[kept]
        lengths_s = np.full(len(places), float(length_s))
    else:
        lengths_s = _from_steps(np.diff(moment_s))
        if stated_s is not None:
            lengths_s = np.where(np.isnan(stated_s), lengths_s, stated_s)
    if np.isnan(lengths_s).any():
        raise InputError(f"{table.name} has a single time, which does not tell how long its row is; set row_minutes")
    return places, np.minimum(lengths_s, np.append(np.diff(moment_s), _LONGEST_S))


def _from_steps(steps_s: Floats) -> Floats:
    """A row lasts until the next, unless that is longer than the rows around it do."""
    if not len(steps_s):
        return np.array([np.nan])
    run = np.concatenate([[0], np.cumsum(steps_s[1:] != steps_s[:-1])])
    is_trusted = (np.bincount(run)[run] >= _RUN) | (steps_s == usual_step_s(steps_s))
    trusted = np.flatnonzero(is_trusted)
    rows = np.arange(len(steps_s) + 1)
    previous = trusted[np.maximum(np.searchsorted(trusted, rows, "right") - 1, 0)]
    following = trusted[np.minimum(np.searchsorted(trusted, rows), len(trusted) - 1)]
    expected_s = np.minimum(steps_s[previous], steps_s[following])
    steps_s = np.append(steps_s, np.inf)
    return np.where(steps_s <= _JITTER * expected_s, steps_s, expected_s)
