"""The ways in which coordination ends."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from vppcast_core.errors import VppcastError
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock


@dataclass(frozen=True)
class Agreement:
    """An equilibrium: the last round's replies stand, at these prices."""

    prices: Floats
    imbalance_kw: float


class NoPlanError(VppcastError):
    """The run is sound, but has no plan."""

    def __init__(self, status: Literal["diverged", "infeasible"], reason: str) -> None:
        super().__init__(reason)
        self.status = status


class UnplannableError(NoPlanError):
    """Some consumers cannot meet their own constraints. `consumers` counts them by subregion."""

    def __init__(self, consumers: dict[str, int]) -> None:
        counts = ", ".join(f"{count:,} in {name}" for name, count in consumers.items())
        super().__init__(
            "infeasible",
            f"Some consumers cannot meet their own constraints on this clock: {counts}. "
            "Their aggregator's owner can list them, with GET /v1/runs/{id} there.",
        )
        self.consumers = consumers


class BeyondGridError(NoPlanError):
    """No plan fits between the grid's ends. `beyond_kw` is what does not fit, positive for import."""

    def __init__(self, reason: str, beyond_kw: Floats) -> None:
        super().__init__("infeasible", reason)
        self.beyond_kw = beyond_kw


def beyond_the_grid(clock: Clock, beyond_kw: Floats) -> BeyondGridError:
    sign = np.sign(beyond_kw.sum()) or 1.0
    periods = np.flatnonzero(beyond_kw)
    amount = f"{abs(beyond_kw.sum()) * clock.hours:,.3f} kWh"
    if len(periods) == 1:
        amount = f"{abs(beyond_kw.sum()):,.3f} kW ({amount})"
    place = clock.describe(periods.tolist(), most=24)
    if sign > 0:
        reason = (
            f"The grid cannot deliver the least that the VPP needs in {place}: the shortfall is {amount}. "
            "Lower fixed demand, min_kw or energy_kwh, or connect at a stronger bus."
        )
    else:
        reason = (
            f"Even with all renewable output curtailed, the VPP takes {amount} less than the grid must deliver in "
            f"{place}. Raise the demand or load_scale, or lower the generators' minimum output."
        )
    return BeyondGridError(reason, beyond_kw)


def too_slow(max_rounds: int, error_kw: float, remedy: str) -> NoPlanError:
    gap = f", still {error_kw:,.3g} kW from settling" if np.isfinite(error_kw) else ""
    return NoPlanError("diverged", f"The run was too slow: it reached max_rounds ({max_rounds}){gap}. {remedy}")
