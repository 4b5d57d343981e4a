"""One subregion in one run: its net demand at a signal."""

from dataclasses import dataclass, replace

from vppcast_aggregator.consumers.fleet import Fleet
from vppcast_aggregator.subregion.predictions import PredictionTerms
from vppcast_core.equilibrium.newton import Newton
from vppcast_core.equilibrium.response import Response
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.equilibrium.supply import Supply
from vppcast_core.errors import InputError
from vppcast_core.messages.protocol import Signal
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock

# Far below any tolerance of the rounds, whose stopping rule would otherwise see this error as a move.
_TOLERANCE_KW = 1e-10
_MOST_TRIES = 5000


@dataclass(frozen=True)
class Subregion:
    """A subregion's consumers on a run's clock, with the predictions that they plan on."""

    clock: Clock
    consumers: Fleet
    fixed_demand_kw: Floats
    predictions: PredictionTerms

    def smoothed(self, smoothing: Smoothing | None) -> "Subregion":
        return replace(self, consumers=self.consumers.smoothed(smoothing)) if smoothing else self

    def net_demand(self, prices: Floats) -> Response:
        """F = Σ D + fixed demand − expected output."""
        response = self.consumers.respond(prices)
        return replace(response, demand_kw=self._net_kw(response.demand_kw))

    def net_demand_kw(self, signal: Signal) -> Floats:
        """The F that answers a signal. At a plain price, no sensitivity is worked out."""
        if signal.slope is not None and signal.slope.any():
            return self.answer(signal)[1].demand_kw
        return self._net_kw(self.consumers.demand_kw(signal.intercept))

    def _net_kw(self, demand_kw: Floats) -> Floats:
        return demand_kw + self.fixed_demand_kw - self.predictions.expected_kw

    def answer(self, signal: Signal) -> tuple[Floats, Response]:
        """The prices and the F at which the consumers are content with `intercept + slope·F`."""
        if signal.slope is None or not signal.slope.any():
            return signal.intercept, self.net_demand(signal.intercept)
        search = Newton(Supply.of_lines(signal.intercept, signal.slope), float(signal.intercept.mean()), _TOLERANCE_KW)
        for _ in range(_MOST_TRIES):
            response = self.net_demand(search.prices)
            if search.observe(response):
                return search.prices, response
        raise InputError("the consumers found no demand that fits this supply line; use the method newton")
