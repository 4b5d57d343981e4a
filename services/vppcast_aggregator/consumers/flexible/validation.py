"""What a consumer's description must satisfy on any clock."""

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.errors import Faults
from vppcast_core.messages.cells import check_names
from vppcast_core.messages.consumer_keys import BASELINE_KEYS, KEYS, RULES, UTILITY_KEYS, Key
from vppcast_core.messages.consumers import ConsumerTable
from vppcast_core.values.daily_stays import stay_faults


def given_keys(table: ConsumerTable) -> dict[Key, NDArray[np.bool_]]:
    given = {key: ~np.isnan(table.column(key)) for key in KEYS}
    for profile in table.profiles:
        given[profile.key][profile.row] = True
    return given


def lacks_utility(table: ConsumerTable) -> NDArray[np.bool_]:
    """The consumers that only say how much energy they need. `charging` decides how they are planned."""
    keys = (*UTILITY_KEYS, *BASELINE_KEYS)
    lacking = np.ones(len(table.ids), bool)
    for key in table.columns.keys() & keys:
        lacking &= np.isnan(table.columns[key])
    lacking[[profile.row for profile in table.profiles if profile.key in keys]] = False
    return lacking


def check_description(subregion: str, table: ConsumerTable) -> None:
    # The table's own model takes any id, so that one which an earlier version stored still opens.
    check_names(table.ids, f"{subregion}, consumer")
    faults, given = Faults(subregion, table), given_keys(table)
    for key, rule in RULES.items():
        values = table.column(key)
        faults.add(rule.refuses(values), lambda row: f"{key} is {values[row]:g}, but {rule.text}")  # noqa: B023 (called at once)

    by_baseline = np.any([given[key] for key in BASELINE_KEYS], axis=0)
    faults.add(
        by_baseline & (given["utility_linear"] | given["utility_quadratic"]),
        "give utility_linear and utility_quadratic, or baseline_kw, elasticity and reference_price, but not both",
    )
    for key in BASELINE_KEYS:
        faults.add(by_baseline & ~given[key], f"{key} is missing; {', '.join(BASELINE_KEYS)} go together")
    for key in UTILITY_KEYS:
        faults.add(
            ~by_baseline & ~given["energy_kwh"] & ~given[key],
            f"{key} is missing; give the utility, or baseline_kw, elasticity and reference_price, or energy_kwh",
        )

    low = np.where(given["min_kw"], table.column("min_kw"), KEYS["min_kw"].default)
    high = table.column("max_kw")
    faults.add(low > high, lambda row: f"min_kw is {low[row]:g}, above max_kw {high[row]:g}; swap or correct them")
    for rows, fault in stay_faults(table.column("arrival"), table.column("departure")):
        faults.add(rows, fault)
    faults.raise_any()
