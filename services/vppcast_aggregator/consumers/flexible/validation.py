"""What a consumer's description must satisfy on any clock."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.errors import Faults
from vppcast_core.messages.consumers import KEYS, ConsumerTable, Key
from vppcast_core.values.base import Floats

SMALLEST = 1e-15
# The values that each key refuses, and the rule. NaN, which is a key not given, passes all of them.
VALUE_RULES: dict[Key, tuple[Callable[[Floats], NDArray[np.bool_]], str]] = {
    "utility_quadratic": (lambda values: values < SMALLEST, "must be above 0; try 0.001 for an indifferent consumer"),
    "baseline_kw": (lambda values: values < SMALLEST, "must be above 0; use max_kw: 0 for a period with no demand"),
    "reference_price": (lambda values: values < SMALLEST, "must be above 0"),
    "elasticity": (lambda values: np.abs(values) < SMALLEST, "must not be 0; such demand is fixed_demand_kw"),
}


def given_keys(table: ConsumerTable) -> dict[Key, NDArray[np.bool_]]:
    given = {key: ~np.isnan(table.column(key)) for key in KEYS}
    for profile in table.profiles:
        given[profile.key][profile.row] = True
    return given


def check_description(subregion: str, table: ConsumerTable) -> None:
    faults, given = Faults(subregion, table), given_keys(table)
    for key, (refused, rule) in VALUE_RULES.items():
        values = table.column(key)
        faults.add(refused(values), lambda row: f"{key} is {values[row]:g}, but {rule}")  # noqa: B023 (called at once)

    trio: tuple[Key, ...] = ("baseline_kw", "elasticity", "reference_price")
    by_baseline = np.any([given[key] for key in trio], axis=0)
    faults.add(
        by_baseline & (given["utility_linear"] | given["utility_quadratic"]),
        "give utility_linear and utility_quadratic, or baseline_kw, elasticity and reference_price, but not both",
    )
    for key in trio:
        faults.add(by_baseline & ~given[key], f"{key} is missing; {', '.join(trio)} go together")
    for key in ("utility_linear", "utility_quadratic"):
        faults.add(
            ~by_baseline & ~given["energy_kwh"] & ~given[key],
            f"{key} is missing; give the utility, or baseline_kw, elasticity and reference_price, or energy_kwh",
        )

    low = np.where(given["min_kw"], table.column("min_kw"), 0.0)
    high = table.column("max_kw")
    faults.add(low > high, lambda row: f"min_kw is {low[row]:g}, above max_kw {high[row]:g}; swap or correct them")
    faults.add(table.column("departure") < table.column("arrival"), "departure is before arrival; correct one")
    faults.raise_any()
