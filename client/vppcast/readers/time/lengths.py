"""How long each row of a series lasts, so that a missing row is a gap and is never bridged."""

import numpy as np

from vppcast.readers.table.table import Mask, Table
from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats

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
    table: Table, start_s: Floats, has_value: Mask, stated_s: Floats | None, row_minutes: float | None
) -> tuple[Mask, Floats]:
    """Which rows remain, and the lengths of those. `start_s` is sorted, and `stated_s` is what the file says."""
    kept = np.ones(len(start_s), dtype=bool)
    if row_minutes is not None:
        length_s = round(row_minutes * 60)
        covered_until_s = np.maximum.accumulate(np.where(has_value, start_s + length_s, -np.inf))
        kept = has_value | (start_s >= covered_until_s)
        lengths_s = np.full(kept.sum(), float(length_s))
    else:
        lengths_s = _from_steps(np.diff(start_s))
        if stated_s is not None:
            lengths_s = np.where(np.isnan(stated_s), lengths_s, stated_s)
    if np.isnan(lengths_s).any():
        raise InputError(f"{table.name} has a single time, which does not tell how long its row is; set row_minutes")
    return kept, np.minimum(lengths_s, np.append(np.diff(start_s[kept]), _LONGEST_S))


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
