"""The messages that settle each period of wall time once, whichever runs were in force in it."""

from datetime import datetime
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from vppcast_core.limits import MAX_PERIODS
from vppcast_core.messages.masked import Masked
from vppcast_core.messages.protocol import Message, Operation
from vppcast_core.values.base import Floats, Model, Number, Vector
from vppcast_core.values.clock import ZoneName
from vppcast_core.values.local_time import DAY_S

# For how many periods missing data is waited for, and for how long after that it still brings a correction.
PATIENCE_PERIODS, OPEN_S = 4, 31 * DAY_S


def _are_edges(edges_s: Floats) -> Floats:
    if not 2 <= len(edges_s) <= MAX_PERIODS + 1 or edges_s[0] < 0 or edges_s[-1] > 2**33:
        raise ValueError(f"must be the edges of 1 to {MAX_PERIODS:,} periods, in seconds since 1970")
    if (edges_s % 1).any() or (np.diff(edges_s) < 1).any() or (np.diff(edges_s) > 14 * DAY_S).any():
        raise ValueError("must be whole seconds that rise, by at most two weeks")
    return edges_s


class PeriodsMessage(Message):
    """About some periods that are over. `run` lends its masks, if it has any. `occasion` is new for each `Measure`."""

    occasion: Annotated[str, Field(pattern=r"^[0-9a-f]{32}$")]
    edges_s: Annotated[Vector, AfterValidator(_are_edges)]


class Measure(PeriodsMessage):
    """Asks for a subregion's total. Once asked for, a period keeps its edges."""

    timezone: ZoneName


class Measured(Message):
    """The reply to `Measure`: mean demand, and 1 in each period for which a meter's reading is still expected."""

    demand_kw: Vector
    waiting: Vector


class Price(PeriodsMessage):
    """The prices at which to bill what was measured on this occasion. No period before `open_from_s` comes again."""

    price_per_kwh: Vector
    open_from_s: Number


class SettledPeriod(Model):
    """One period, as the operator last settled it."""

    start: datetime
    end: datetime
    price_per_kwh: float
    net_demand_kw: float = Field(description="Metered demand less output, before any curtailment or shortfall.")
    curtailed_kw: float
    shortfall_kw: float
    revision: int = Field(description="1, and one more each time that late data changes net demand.")
    estimated_demand: list[str] = Field(description="Subregions that were away, and are taken at their plan.")
    estimated_output: list[str] = Field(description="Subregions whose output is taken at what was expected.")
    estimated_price: bool = Field(description="The market has no price for it, so the last one known stands in.")


class SettledPeriods(Model):
    """Some settled periods, oldest first, and the `from` of the next page if there is one."""

    items: list[SettledPeriod]
    next: datetime | None


MEASURE = Operation("measure", Measure, Measured, feature="bills")
# demand_kw and waiting.
MASKED_MEASURE = Operation("masked-measure", Measure, Masked, feature="bills")
PRICE = Operation("price", Price, Message, feature="bills")
