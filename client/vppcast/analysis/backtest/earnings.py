"""What a case cost in all, and what planning earned against unmanaged demand."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field

from vppcast_core.values.base import Model

CONFIDENCE = 0.95
FEWEST_DAYS = 3


class Costs(Model):
    """All that one case paid, gained and missed over some periods."""

    cost: float = Field(description="What the VPP pays the market.")
    undelivered: float = Field(description="Demand that the grid could not serve, at the settled price.")
    fees: float
    peak_fees: float
    wear: float
    stored_value: float = Field(description="What batteries, cars and heat gained, at the mean price with fees.")
    utility: float = Field(description="Of the consumers that have a baseline or a utility of their own.")
    shortfall_kwh: float
    over_limit_kwh: float = Field(description="Past sites' limits, and subregions' own.")
    short_kwh: float = Field(description="What cars lacked when they left.")
    outside_band_degree_hours: float

    @property
    def paid(self) -> float:
        return self.cost + self.undelivered + self.fees + self.peak_fees + self.wear

    @property
    def net(self) -> float:
        """A case can pay less only because it does less, so what it stores and what it is worth count too."""
        return self.paid - self.stored_value - self.utility


class Earned(Model):
    """What planning earned against unmanaged demand, and how sure its daily mean is."""

    amount: float
    per_day: float
    days_ahead: int = Field(description="On how many days planning earned more than nothing.")
    low_per_day: float | None = Field(None, description="The 95% interval of the mean, with three days or more.")
    high_per_day: float | None = None

    @classmethod
    def of(cls, daily: Sequence[float]) -> Self:
        values = np.array(daily)
        mean = float(values.mean())
        earned = cls(amount=values.sum(), per_day=mean, days_ahead=int((values >= 0.005).sum()))
        if len(values) < FEWEST_DAYS:
            return earned
        margin = _margin(values - mean)
        return earned.model_copy(update={"low_per_day": mean - margin, "high_per_day": mean + margin})


def _margin(deviations: np.ndarray) -> float:
    """Student's t, for as many independent days as these are worth: n·(1 − r)/(1 + r).

    Weather and prices last, so a day resembles the one before, by r. A short sample understates r by (1 + 3r)/n.
    """
    from scipy.special import stdtrit

    days, squares = len(deviations), float(deviations @ deviations)
    if not squares:
        return 0.0
    likeness = float(deviations[1:] @ deviations[:-1]) / squares
    likeness = float(np.clip(likeness + (1 + 3 * likeness) / days, 0.0, 1.0))
    independent = max(days * (1 - likeness) / (1 + likeness), FEWEST_DAYS)
    return float(stdtrit(independent - 1, (1 + CONFIDENCE) / 2) * np.sqrt(squares / (days - 1) / independent))
