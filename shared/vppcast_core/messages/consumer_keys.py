"""The one table of a consumer's keys, from which the readers, the checks, the defaults and the writers derive.

A new key needs a row here, its name in the types below, a field of `Consumer` and a row in docs/scenario.md. A test
holds the other three to the table. `id` and `count` are not in it, as they say who a consumer is, and not what it does.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from vppcast_core.values.base import Floats

SeriesKey = Literal[
    "utility_linear", "utility_quadratic", "baseline_kw", "elasticity", "reference_price", "min_kw", "max_kw"
]
NumberKey = Literal[SeriesKey, "energy_kwh"]
Key = Literal[NumberKey, "arrival", "departure"]

# Anything smaller counts as 0, since these values are divided by.
SMALLEST = 1e-15


@dataclass(frozen=True)
class Rule:
    """The values that a key refuses, and what an error says of them. NaN, a key not given, passes every rule."""

    refuses: Callable[[Floats], NDArray[np.bool_]]
    text: str


def _not_positive(values: Floats) -> NDArray[np.bool_]:
    return values < SMALLEST


def _negative(values: Floats) -> NDArray[np.bool_]:
    return values < 0


def _zero(values: Floats) -> NDArray[np.bool_]:
    return np.abs(values) < SMALLEST


@dataclass(frozen=True)
class KeyDefinition:
    """What one of a consumer's keys measures, and the values that it may have."""

    quantity: Literal["power", "energy", "price", "slope", "ratio", "time"]
    varies: bool = False
    """Whether it may be a series, with a value for each period."""
    default: float = np.nan
    """What a plan uses where the key is not given. NaN is no default."""
    no_limit: float | None = None
    """For a limit, the value that null stands for."""
    rule: Rule | None = None


KEYS: dict[Key, KeyDefinition] = {
    "utility_linear": KeyDefinition("price", varies=True, default=0.0),
    "utility_quadratic": KeyDefinition(
        "slope",
        varies=True,
        default=0.001,
        rule=Rule(_not_positive, "must be above 0; try 0.001 for an indifferent consumer"),
    ),
    "baseline_kw": KeyDefinition(
        "power", varies=True, rule=Rule(_negative, "must not be negative; give output under renewables")
    ),
    "elasticity": KeyDefinition(
        "ratio", varies=True, rule=Rule(_zero, "must not be 0; such demand is fixed_demand_kw")
    ),
    "reference_price": KeyDefinition("price", varies=True, rule=Rule(_not_positive, "must be above 0")),
    "min_kw": KeyDefinition("power", varies=True, default=0.0, no_limit=-np.inf),
    "max_kw": KeyDefinition("power", varies=True, default=np.inf, no_limit=np.inf),
    "energy_kwh": KeyDefinition("energy"),
    "arrival": KeyDefinition("time"),
    "departure": KeyDefinition("time"),
}

STAMP_KEYS = tuple(key for key, definition in KEYS.items() if definition.quantity == "time")
NO_LIMIT: dict[str, float] = {
    key: definition.no_limit for key, definition in KEYS.items() if definition.no_limit is not None
}
RULES = {key: definition.rule for key, definition in KEYS.items() if definition.rule is not None}

# The two ways to state a consumer's utility.
UTILITY_KEYS: tuple[Key, ...] = ("utility_linear", "utility_quadratic")
BASELINE_KEYS: tuple[Key, ...] = ("baseline_kw", "elasticity", "reference_price")
