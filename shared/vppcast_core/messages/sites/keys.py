"""The one table of a site's and its devices' keys, from which the readers, checks, defaults and writers derive.

A new key needs a row here and one in docs/sites.md, which a test holds to this table. `id`, `count` and `kind` are
not in it, as they say what a row is, and not what it does.
"""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from vppcast_core.messages.consumer_keys import Rule

Kind = Literal["battery", "car", "heat"]
KINDS: tuple[Kind, ...] = get_args(Kind)
Quantity = Literal[
    "power", "energy", "price", "ratio", "temperature", "price_per_kw", "energy_per_c", "power_per_c", "time", "flag"
]


@dataclass(frozen=True)
class SiteKey:
    """What one key of a site or a device measures, and the values that it may have."""

    quantity: Quantity
    varies: bool = False
    """Whether it may be a series, with a value for each period."""
    required: bool = False
    default: float = np.nan
    """NaN where there is none, or where it follows from other keys. A limit's is infinite."""
    rule: Rule | None = None
    """It allows one unbroken range of values, so a series passes if its least and its greatest do."""

    @property
    def is_limit(self) -> bool:
        """Whether null may stand for none."""
        return bool(np.isinf(self.default))


# Anything smaller counts as 0, since these values are divided by.
_SMALLEST = 1e-9
_POSITIVE = Rule(lambda values: values < _SMALLEST, "must be above 0")
_NOT_NEGATIVE = Rule(lambda values: values < 0, "must be at least 0")
_LIMIT = Rule(lambda values: values < 0, "must be at least 0, whichever way the power flows; leave it out for no limit")
_EFFICIENCY = Rule(
    lambda values: (values < _SMALLEST) | (values > 1), "must be above 0 and at most 1; write 95% as 0.95"
)
_SHARE_LOST = Rule(lambda values: (values < 0) | (values >= 1), "must be at least 0 and below 1; write 1% as 0.01")

LIMIT_KEYS = {
    "import_limit_kw": SiteKey("power", varies=True, default=np.inf, rule=_LIMIT),
    "export_limit_kw": SiteKey("power", varies=True, default=np.inf, rule=_LIMIT),
}
SITE_KEYS = {
    "load_kw": SiteKey("power", varies=True, default=0.0),
    "solar_kw": SiteKey(
        "power",
        varies=True,
        default=0.0,
        rule=Rule(lambda values: values < 0, "must be at least 0; output counts as positive"),
    ),
    **LIMIT_KEYS,
    "import_fee_per_kwh": SiteKey("price", varies=True, default=0.0),
    "export_fee_per_kwh": SiteKey("price", varies=True, default=0.0),
    "peak_fee_per_kw": SiteKey("price_per_kw", default=0.0, rule=_NOT_NEGATIVE),
    "peak_so_far_kw": SiteKey("power", default=0.0, rule=_NOT_NEGATIVE),
}
STORE_KEYS = {
    "capacity_kwh": SiteKey("energy", required=True, rule=_POSITIVE),
    "charge_kw": SiteKey("power", required=True, rule=_NOT_NEGATIVE),
    "initial_kwh": SiteKey("energy", required=True, rule=_NOT_NEGATIVE),
    "discharge_kw": SiteKey("power", rule=_NOT_NEGATIVE),
    "charge_efficiency": SiteKey("ratio", default=1.0, rule=_EFFICIENCY),
    "discharge_efficiency": SiteKey("ratio", default=1.0, rule=_EFFICIENCY),
    "standing_loss_per_h": SiteKey("ratio", default=0.0, rule=_SHARE_LOST),
    "min_kwh": SiteKey("energy", default=0.0, rule=_NOT_NEGATIVE),
    "final_kwh": SiteKey("energy", rule=_NOT_NEGATIVE),
    "wear_per_kwh": SiteKey("price", default=0.0, rule=_NOT_NEGATIVE),
    "min_charge_kw": SiteKey("power", default=0.0, rule=_NOT_NEGATIVE),
    "arrival": SiteKey("time"),
    "departure": SiteKey("time"),
}
HEAT_KEYS = {
    "max_kw": SiteKey("power", varies=True, required=True, rule=_NOT_NEGATIVE),
    "capacity_kwh_per_c": SiteKey("energy_per_c", required=True, rule=_POSITIVE),
    "initial_c": SiteKey("temperature", required=True),
    "cop": SiteKey(
        "ratio",
        varies=True,
        default=1.0,
        rule=Rule(_POSITIVE.refuses, "must be above 0; for a device that takes heat away, set cooling: true"),
    ),
    "cooling": SiteKey(
        "flag", default=0.0, rule=Rule(lambda values: (values > 0) & (values != 1) | (values < 0), "must be 0 or 1")
    ),
    "loss_kw_per_c": SiteKey("power_per_c", default=0.0, rule=_NOT_NEGATIVE),
    "ambient_c": SiteKey("temperature", varies=True, default=0.0),
    "draw_kw": SiteKey("power", varies=True, default=0.0),
    "min_c": SiteKey("temperature", varies=True, default=-np.inf),
    "max_c": SiteKey("temperature", varies=True, default=np.inf),
}
DEVICE_KEYS = STORE_KEYS | HEAT_KEYS
KEYS_OF: dict[Kind, dict[str, SiteKey]] = {"battery": STORE_KEYS, "car": STORE_KEYS, "heat": HEAT_KEYS}
