"""Spreads each stay's energy over the horizons that it spans, so that a replay plans it once."""

from dataclasses import replace

import numpy as np

from vppcast.scenario.scenario import Scenario
from vppcast_core.errors import InputError
from vppcast_core.messages.consumers import ConsumerTable
from vppcast_core.values.base import Floats


def with_stays_shared(scenario: Scenario, edges_s: Floats, overlapping: bool) -> tuple[Scenario, list[str]]:
    """The scenario under `outside_horizon: prorate`, and a note for each subregion that this changes.

    `edges_s` part the horizons or, if those are `overlapping`, the days.
    """
    consumers, notes = dict(scenario.consumers), []
    for name, given in scenario.consumers.items():
        table = given.as_table()
        is_dated = ~np.isnan(table.column("arrival")) | ~np.isnan(table.column("departure"))
        if overlapping and len(undated := np.flatnonzero(~is_dated & ~np.isnan(table.column("energy_kwh")))):
            raise InputError(
                f"{name}, consumer {table.ids[undated[0]]}: energy_kwh would be due anew with each plan of the "
                "schedule; give it an arrival and a departure, which may be times of day"
            )
        if not (needs := is_dated & ~np.isnan(table.column("energy_kwh"))).any():
            continue
        changes = {"consumers": [], "table": _closed(table, needs, edges_s), "outside_horizon": "prorate"}
        consumers[name] = given.model_copy(update=changes)
        if given.outside_horizon != "prorate":
            notes.append(f"{name}: each stay's energy_kwh is shared among the horizons that it spans, by time.")
    return replace(scenario, consumers=consumers), notes


def _closed(table: ConsumerTable, rows: np.ndarray, edges_s: Floats) -> ConsumerTable:
    """Of these rows, a stay with one stamp keeps to the horizon that the stamp is in, as it would in a run."""
    arrival, departure = table.column("arrival"), table.column("departure")
    last = len(edges_s) - 1
    # A stamp outside all horizons gets a stay of one second, which is outside them too.
    start = np.minimum(edges_s[np.clip(np.searchsorted(edges_s, departure, "left") - 1, 0, last)], departure - 1)
    end = np.maximum(edges_s[np.clip(np.searchsorted(edges_s, arrival, "right"), 0, last)], arrival + 1)
    closed = {
        "arrival": np.where(rows & np.isnan(arrival), start, arrival),
        "departure": np.where(rows & np.isnan(departure), end, departure),
    }
    return table.model_copy(update={"columns": {**table.columns, **closed}})
