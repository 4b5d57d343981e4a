"""Says in words where a plan departs from the consumers as they were given."""

import numpy as np
from numpy.typing import NDArray

from vppcast_core.limits import MAX_LISTED
from vppcast_core.messages.schedules import Adjustments


def changed_needs(changes: Adjustments) -> dict[str, NDArray[np.int64]]:
    """What was done to `energy_kwh`, and to which of the listed consumers."""
    raised = changes.planned_kwh > changes.asked_kwh
    rows = {"cut to what is feasible": ~raised, "raised to the least that min_kw allows": raised}
    return {change: np.flatnonzero(chosen) for change, chosen in rows.items() if chosen.any()}


def adjustment_notes(subregion: str, changes: Adjustments) -> list[str]:
    notes = []
    for change, rows in changed_needs(changes).items():
        listed = ", ".join(
            f"{changes.cut_ids[row]} ({changes.asked_kwh[row]:.4g} to {changes.planned_kwh[row]:.4g} kWh)"
            for row in rows[:MAX_LISTED].tolist()
        )
        more = f", and {len(rows) - MAX_LISTED:,} more, which --out lists" if len(rows) > MAX_LISTED else ""
        notes.append(f"{subregion}: energy_kwh was {change} for {listed}{more}.")
    if changes.partly_outside or changes.wholly_outside:
        notes.append(
            f"{subregion}: {changes.partly_outside:,} stays cross an end of the horizon, "
            f"and {changes.wholly_outside:,} lie outside it."
        )
    return notes
