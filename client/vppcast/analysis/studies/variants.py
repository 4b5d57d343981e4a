"""A scenario with another number of consumers or of subregions."""

from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from vppcast.running.schemes.assumptions import require_the_papers_consumers
from vppcast.scenario.scenario import Scenario
from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_NAME_LENGTH
from vppcast_core.messages.consumers import ConsumerTable
from vppcast_core.messages.run_spec import predictions_form


def with_consumers(scenario: Scenario, consumers: int) -> Scenario:
    """Each subregion gets this many, in the mix that it has. One that has none stays so."""
    require_the_papers_consumers(scenario)
    for subregion in scenario.spec.subregions:
        if predictions_form(subregion.renewables.predictions_kw) == "<each>":
            raise InputError(
                f"{subregion.name}: predictions_kw lists a series for each consumer, and this study changes their "
                "number; give one series for all, or leave it out and set simulate: true"
            )
    if not any(consumers.as_table().ids for consumers in scenario.consumers.values()):
        raise InputError("no subregion has a consumer, and this study changes their number; add at least one")
    resized = {
        name: held.model_copy(update={"table": _resized(held.as_table(), consumers)})
        for name, held in scenario.consumers.items()
    }
    return replace(scenario, consumers=resized)


def _resized(table: ConsumerTable, consumers: int) -> ConsumerTable:
    if not table.ids:
        return table
    # Rounding the running total, and not each count, makes the counts add up.
    counts = np.diff(np.round(np.cumsum(table.count) * consumers / table.count.sum()), prepend=0).astype(np.int64)
    kept = np.flatnonzero(counts)
    new_row = {old: new for new, old in enumerate(kept.tolist())}
    return ConsumerTable(
        ids=[table.ids[row] for row in new_row],
        count=counts[kept],
        columns={key: column[kept] for key, column in table.columns.items()},
        profiles=[item.model_copy(update={"row": new_row[item.row]}) for item in table.profiles if item.row in new_row],
    )


def with_subregions(scenario: Scenario, subregions: int) -> Scenario:
    """Its subregions in turn, over and over. Each is numbered, so a smaller variant is the start of a larger."""
    copies = {
        f"{number + 1} {original.name}"[:MAX_NAME_LENGTH]: original
        for number, original in enumerate(islice(cycle(scenario.spec.subregions), subregions))
    }
    renamed = [original.model_copy(update={"name": name}) for name, original in copies.items()]
    return replace(
        scenario,
        spec=scenario.spec.model_copy(update={"subregions": renamed}),
        consumers={name: scenario.consumers[original.name] for name, original in copies.items()},
    )
