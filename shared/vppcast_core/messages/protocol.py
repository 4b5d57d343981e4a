"""Every message that crosses a link between parties. Nothing else does.

The operator sends them all. Each names its run, and is safe to send twice or late.
The first release refuses a field that it does not know, so every new field and operation belongs to a feature.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Generic, Protocol, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, Field, PrivateAttr

from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_PERIODS
from vppcast_core.masks.wire import SignedKey
from vppcast_core.messages.features import Features, Needs
from vppcast_core.messages.live.feed_status import FeedState
from vppcast_core.values.base import Floats, IntVector, Matrix, Model, Number, Vector
from vppcast_core.values.clock import Clock
from vppcast_core.values.price_curve import PriceCurve

RUN_HEADER = "x-run-id"
RUN_ID_PATTERN = r"^[0-9A-Za-z_-]{1,64}$"
RunId = Annotated[str, Field(pattern=RUN_ID_PATTERN)]
Count = Annotated[int, Field(strict=True, ge=0, lt=2**31)]
# Algorithm 1 may blow up for 20 rounds before it is stopped, so this is far above any real value.
_LARGEST = 1e100


def _within(low: float, high: float) -> AfterValidator:
    def check(values: Floats) -> Floats:
        if ((values < low) | (values > high)).any():
            raise ValueError(f"must be between {low:g} and {high:g}")
        return values

    return AfterValidator(check)


NonNegatives = Annotated[Vector, _within(0, _LARGEST)]
Shares = Annotated[Vector, _within(0, 1)]
# The periods, from 0, in which one of a party's feeds had no value, so that a like day's stands in.
LikeDayPeriods = Annotated[Annotated[list[Count], Field(max_length=MAX_PERIODS)] | None, Needs("feeds")]


class Message(Model):
    """On its own, an acknowledgement: what was sent has been written."""

    run: RunId


class Negotiated(Message):
    """A message whose answer depends on the operator's version."""

    _features: Features = PrivateAttr(frozenset())

    @property
    def features(self) -> Features:
        """What the operator understands. The link carries it beside the message."""
        return self._features

    def stating(self, features: Features) -> Self:
        message = self.model_copy()
        message._features = features
        return message


class Open(Negotiated):
    """Fixes the consumers that the run plans, and puts them on its clock."""

    clock: Clock
    fixed_demand_kw: Vector | None = None
    dispatched_s: Annotated[Number | None, Needs("dispatch")] = Field(
        None, description="When the operator started it, if it is to take force at its commit. The newest plan wins."
    )
    masked: Annotated[bool, Needs("masks")] = False


class Opened(Message):
    """The reply to `Open`, with the number of consumers that cannot be planned."""

    infeasible: Count = Field(description="How many consumers cannot be planned on this clock.")
    needs_smoothing: Annotated[bool, Needs("sites")] = False
    totals_only: Annotated[bool, Needs("secant")] = Field(False, description="Its owner reveals no sensitivity.")
    key: Annotated[SignedKey | None, Needs("masks")] = None
    like_day: LikeDayPeriods = None


class Offer(Negotiated):
    """Predictions for sale. A `precision` settles the choice that is otherwise the aggregator's."""

    slope: NonNegatives
    variance_kw2: NonNegatives
    cost: Annotated[Number, Field(ge=0)]
    precision: Shares | None = None


class Purchase(Message):
    """The reply to an `Offer`: the precision chosen, and how many predictions are bought."""

    precision: Shares
    predictions: Count


class OwnPredictions(Model):
    """The predictions that a subregion bought. `predictions_kw` has a row for each consumer, or one row for all."""

    predictions_kw: Matrix
    mean_kw: Vector
    precision: Shares
    slope: NonNegatives
    cost_per_h: Vector


class Predict(Negotiated):
    """Tells an aggregator what output to expect, before the rounds of a plan."""

    preliminary: bool = False
    expected_kw: Vector
    own: OwnPredictions | None = None


class Predicted(Message):
    """The reply to `Predict`. It has `expected_kw` only if leaving out absent consumers' predictions changed that."""

    expected_kw: Annotated[Vector | None, Needs("absences")] = None


class Signal(Message):
    """The supply line `intercept + slope·F`.

    With a slope of zero it is a plain price. With no slope it is that too, and also asks for the sensitivity.
    """

    round: Count
    preliminary: bool = False
    intercept: Vector
    slope: NonNegatives | None = None
    smoothing: Annotated[Smoothing | None, Needs("sites")] = None


class Reply(Message):
    """An aggregator's answer to a `Signal`.

    `sensitivity` is −dF/dp, periods by periods; a single row is its diagonal, when the rest is zero.
    `drift` goes with it under a smoothing, and is dF/d(width).
    """

    round: Count
    net_demand_kw: Vector
    sensitivity: Matrix | None = None
    drift: Annotated[Vector | None, Needs("sites")] = None


class PlanSummary(Message):
    """What stands behind the reply to a smoothed signal. Only an export limit gives it a `curtailed_kw`."""

    limits_passed: Count
    targets_missed: Count
    curtailed_kw: NonNegatives | None = None


class Output(Message):
    """A subregion's own real output, before any curtailment."""

    actual_kw: Vector


class Metered(Message):
    """The reply to `Output`: net demand, after curtailing that output at the subregion's export limit."""

    net_demand_kw: Vector


class LossShares(Model):
    """The share of all output that was curtailed, and of all demand that was not delivered."""

    curtailed: Shares
    unserved: Shares


class Settle(Message):
    """Tells an aggregator the real-time prices and output to bill on.

    `delivered_kw` is the subregion's real output, less its share of any curtailment.
    `unserved_kw` is its share of any shortfall: demand that the grid could not deliver.
    Under masks the operator knows neither. It sends the real output, with the `shares` to work out both from.
    """

    revision: Count
    price_per_kwh: Vector
    delivered_kw: Vector
    unserved_kw: Annotated[NonNegatives | None, Needs("shortfall")] = None
    shares: Annotated[LossShares | None, Needs("masks")] = None


class MarketMessage(Message):
    """A message to the DSO, with the clock that its periods are on."""

    clock: Clock
    planned_at_s: Annotated[float, Field(ge=-(2**33), le=2**33)] | None = None


class CurveRequest(MarketMessage):
    """Asks for some periods' price curves, each between two net demands."""

    periods: IntVector
    low_kw: Vector
    high_kw: Vector


class Curves(Message):
    """The first of the curves asked for, at least one. `unservable` says why the next period has none."""

    curves: list[PriceCurve] = Field(max_length=MAX_PERIODS)
    unservable: str | None = None


class Clear(MarketMessage):
    """Asks the DSO to clear each period at a net demand."""

    net_demand_kw: Vector
    planned_price_per_kwh: Vector
    tolerance_kw: Annotated[Number, Field(ge=0)]


class Cleared(Message):
    """The reply to `Clear`: each period's price, and what the grid could not take or serve."""

    price_per_kwh: Vector
    curtailed_kw: Vector
    shortfall_kw: Vector
    like_day: LikeDayPeriods = None


class FeedReport(Message):
    """The health of the DSO's feeds, for the operator's dashboard."""

    feeds: list[FeedState]


def require_periods(message: Model, periods: int) -> None:
    """Refuses a message with an array that does not have one value a period, or is too large to calculate with."""
    for key, value in message:
        if isinstance(value, np.ndarray):
            if value.shape[-1] != periods or not value.size:
                raise InputError(f"{key} has {value.shape[-1]} values for {periods} periods")
            if max(value.max(), -value.min()) > _LARGEST:
                raise InputError(f"{key} holds a number beyond {_LARGEST:g}")
        elif isinstance(value, float) and abs(value) > _LARGEST:
            raise InputError(f"{key} is beyond {_LARGEST:g}")
        elif isinstance(value, OwnPredictions):
            require_periods(value, periods)


Sent = TypeVar("Sent", bound=Message)
Received = TypeVar("Received", bound=Message)


@dataclass(frozen=True)
class Operation(Generic[Sent, Received]):
    """One kind of exchange. Its name is part of its route."""

    name: str
    request: type[Sent]
    reply: type[Received]
    bulk: bool = False
    feature: str | None = None

    @property
    def path(self) -> str:
        return f"/v1/link/{self.name}"


OPEN = Operation("open", Open, Opened)
OFFER = Operation("offer", Offer, Purchase)
PREDICT = Operation("predict", Predict, Predicted, bulk=True)
RESPOND = Operation("respond", Signal, Reply)
SUMMARISE = Operation("summarise", Signal, PlanSummary, feature="sites")
METER = Operation("meter", Output, Metered, feature="sites")
COMMIT = Operation("commit", Signal, Message)
SETTLE = Operation("settle", Settle, Message)
CURVES = Operation("curves", CurveRequest, Curves)
CLEAR = Operation("clear", Clear, Cleared)
FEEDS = Operation("feeds", Message, FeedReport, feature="feeds")
# A party's end of its link: the function that answers each operation.
Handlers = Mapping[Operation[Any, Any], Callable[[Any], Message]]


class Link(Protocol):
    """The operator's way to one other party."""

    @property
    def party(self) -> str: ...

    async def send(self, operation: Operation[Sent, Received], message: Sent, timeout_s: float) -> Received:
        """Raises PartyError if there is no usable reply in time, and InputError if the party finds the input bad.

        A message that needs a feature which the party lacks is not sent: the PartyError says that it must upgrade.
        """

    async def features(self, timeout_s: float) -> Features:
        """What the party understood at its last reply. It is asked only if it has not replied to this process yet."""

    async def require(self, needed: Features, timeout_s: float) -> None:
        """Raises PartyError, which says that the party must upgrade, unless it understands all of these."""

    async def trouble(self) -> str | None:
        """Why the party is not ready, if it is not."""

    async def close(self) -> None: ...
