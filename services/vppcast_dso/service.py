"""The DSO: it publishes the price curve, and clears the VPP's total."""

import time
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from vppcast_core.errors import InputError, NotFoundError
from vppcast_core.feeds.poller import Poller
from vppcast_core.limits import MAX_ACTIVE_RUNS
from vppcast_core.messages import protocol
from vppcast_core.messages.market_spec import MarketSpec
from vppcast_core.storage.cache import LruCache
from vppcast_core.storage.pruning import in_batches
from vppcast_core.storage.store import Pointer, RecordType, Store
from vppcast_core.storage.versioned import Versioned
from vppcast_core.values.base import Floats, Model, Number
from vppcast_core.values.clock import Clock
from vppcast_core.values.fed import feeds_in
from vppcast_core.values.price_curve import PriceCurve
from vppcast_dso.fed_market import FedMarket
from vppcast_dso.grid.clearing_result import Clearing, UnservableError
from vppcast_dso.markets import Horizon, Market

MARKET = RecordType("market", MarketSpec)
RUN = RecordType("run", Pointer)
FED = RecordType("fed market", FedMarket)
# A large grid's curves come a few at a time, so that no one message runs into the round's deadline.
_REPLY_WITHIN_S = 1.0


class MarketStored(Model):
    """The reply to a new market, with what the DSO has to say of it."""

    notes: list[str] = Field(description="What the case holds that the clearing does not model.")


class ClearingRequest(Model):
    """An owner's request to clear one period at one net demand."""

    net_demand_kw: Number
    clock: Clock = Field(default_factory=Clock, description="Needed if the market changes from period to period.")
    period: Annotated[int, Field(strict=True, ge=1)] = 1


class ClearingAround(Clearing):
    """A clearing, with the segment of the price curve at its net demand or just to the right: the paper's α and β0."""

    slope: float | None = None
    intercept: float | None = None


def clear_around(horizon: Horizon, period: int, net_demand_kw: float) -> ClearingAround:
    clearing = horizon.clear(period, net_demand_kw)
    if clearing.status != "cleared":
        return ClearingAround(**dict(clearing))
    segment = _curve_around(horizon, period, net_demand_kw, 0.0).segment_at(net_demand_kw)
    return ClearingAround(**dict(clearing), slope=segment.slope, intercept=segment.intercept)


def _curve_around(horizon: Horizon, period: int, net_demand_kw: float, margin_kw: float) -> PriceCurve:
    return horizon.curve(period, net_demand_kw - margin_kw - 1, net_demand_kw + margin_kw + 1)


class Dso:
    """Holds the market, and answers with its price curves and clearings."""

    def __init__(self, store: Store, feeds: Poller | None = None) -> None:
        self._store, self._feeds = store, feeds or Poller(store)
        self._specs = Versioned(store, MARKET, "the DSO has no market yet; PUT /v1/market")
        self._markets: LruCache[Market] = LruCache(2)
        self._horizons: LruCache[Horizon] = LruCache(MAX_ACTIVE_RUNS + 1)

    def handlers(self) -> protocol.Handlers:
        return {protocol.CURVES: self.curves, protocol.CLEAR: self.clear, protocol.FEEDS: self.feeds}

    def curves(self, message: protocol.CurveRequest) -> protocol.Curves:
        """The exact price curve at the VPP's bus, for some periods, each over a range of net demand."""
        protocol.require_periods(message, len(message.periods))
        if ((message.periods < 0) | (message.periods >= message.clock.periods)).any():
            raise InputError("periods must count from 0 within the clock")
        if (message.low_kw > message.high_kw).any():
            raise InputError("low_kw must not be above high_kw")
        horizon, deadline = self._horizon(message), time.monotonic() + _REPLY_WITHIN_S
        curves: list[PriceCurve] = []
        for window in zip(message.periods.tolist(), message.low_kw.tolist(), message.high_kw.tolist(), strict=True):
            try:
                curves.append(horizon.curve(*window))
            except UnservableError as error:
                return protocol.Curves(run=message.run, curves=curves, unservable=str(error))
            if time.monotonic() > deadline:
                break
        return protocol.Curves(run=message.run, curves=curves)

    def clear(self, message: protocol.Clear) -> protocol.Cleared:
        """Prices a fixed net demand: the plan, or what really happened."""
        protocol.require_periods(message, message.clock.periods)
        horizon, cleared = self._horizon(message, begins=False), []
        for period, net_kw in enumerate(message.net_demand_kw.tolist()):
            try:
                curve = _curve_around(horizon, period, net_kw, message.tolerance_kw)
            except UnservableError as error:
                raise InputError(str(error)) from None
            price = curve.price_at(net_kw, message.planned_price_per_kwh[period], message.tolerance_kw)
            cleared.append((price, curve.least_kw - net_kw, net_kw - curve.most_kw))
        prices, *past_ends_kw = np.array(cleared).T
        curtailed_kw, shortfall_kw = (np.where(kw > message.tolerance_kw, kw, 0.0) for kw in past_ends_kw)
        fed = self._store.get(FED, message.run)
        return protocol.Cleared(
            run=message.run,
            price_per_kwh=prices,
            curtailed_kw=curtailed_kw,
            shortfall_kw=shortfall_kw,
            like_day=fed.like_day if fed and fed.like_day else None,
        )

    def feeds(self, message: protocol.Message) -> protocol.FeedReport:
        """The health of the market's feeds."""
        return protocol.FeedReport(run=message.run, feeds=self._feeds.states().feeds)

    def put_market(self, spec: MarketSpec, from_file: bool = False) -> MarketStored:
        market = self._markets.get(MARKET.version_of(spec), lambda: Market(spec))
        self._specs.put(spec, from_file)
        return MarketStored(notes=market.notes)

    def clear_once(self, request: ClearingRequest) -> ClearingAround:
        if request.period > request.clock.periods:
            raise InputError(
                f"period is {request.period}, but the clock has {request.clock.periods}; set clock.periods"
            )
        version = self._specs.current()
        fed = self._fed(version, request.clock, None)
        horizon = self._market(version).on(request.clock, None, fed.varying if fed else None)
        return clear_around(horizon, request.period - 1, request.net_demand_kw)

    def cost_of_demand(self, message: protocol.MarketMessage, net_demand_kw: Floats, output_kw: Floats) -> Floats:
        """Per hour: a grid's generation cost, or on a line the integral in Definition 2. For study in one process."""
        horizon = self._horizon(message)
        return np.array(
            [
                horizon.cost_of_demand(period, *kw)
                for period, kw in enumerate(zip(net_demand_kw, output_kw, strict=True))
            ]
        )

    def check_ready(self) -> None:
        self._specs.current()
        self._feeds.check_ready()

    def prune(self, made_before_s: float) -> int:
        def delete(runs: Sequence[str]) -> int:
            with self._specs.lock:
                self._store.write(delete=[(RUN, runs), (FED, runs)])
            self._horizons.keep_runs(lambda run: run not in runs)
            return len(runs)

        pruned = in_batches(self._store.keys(RUN, made_before_s), delete)
        self._specs.prune(lambda: (version.to for _, version in self._store.scan(RUN)))
        return pruned

    def _market(self, version: str) -> Market:
        return self._markets.get(version, lambda: Market(self._specs.get(version)))

    def _fed(self, version: str, clock: Clock, planned_at_s: float | None) -> FedMarket | None:
        spec = self._specs.get(version)
        return FedMarket.of(spec, self._feeds, clock, planned_at_s) if feeds_in(spec) else None

    def _horizon(self, message: protocol.MarketMessage, begins: bool = True) -> Horizon:
        """A run keeps the market and the feeds' values that it began with, through to its settlement."""

        def build() -> Horizon:
            with self._specs.lock:
                if not begins and self._store.get(RUN, message.run) is None:
                    raise NotFoundError(f"the DSO has no run {message.run}; it never began here, or has been pruned")
                version = self._store.write_once(RUN, message.run, Pointer(to=self._specs.current()))
                fed = self._store.get(FED, message.run)
                if fed is None and (fed := self._fed(version.to, message.clock, message.planned_at_s)):
                    self._store.write(FED.row(message.run, fed))
            return self._market(version.to).on(message.clock, message.planned_at_s, fed.varying if fed else None)

        return self._horizons.get((message.run, message.clock, message.planned_at_s), build)
