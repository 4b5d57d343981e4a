"""One subregion in one run: its answer to a signal, and the schedules and bills that follow from it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from vppcast_aggregator.consumers.kind import ConsumerKind
from vppcast_core.equilibrium.formulas import optimal_precision, price_offsets
from vppcast_core.equilibrium.newton import Newton
from vppcast_core.equilibrium.response import Response
from vppcast_core.equilibrium.supply import Supply
from vppcast_core.errors import InputError
from vppcast_core.messages.protocol import Offer, Predict, Signal
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock

# Far below any tolerance of the rounds, whose stopping rule would otherwise see this error as a move.
_TOLERANCE_KW = 1e-10
_MOST_TRIES = 5000


def choose_precision(consumers: ConsumerKind, offer: Offer) -> Floats:
    """Proposition 4, with the harmonic mean of u. With no consumers, nobody buys."""
    buyers = int(consumers.count.sum())
    if not buyers:
        return np.zeros(len(offer.slope))
    if offer.precision is not None:
        return offer.precision
    return optimal_precision(offer.slope, offer.variance_kw2, offer.cost, buyers, buyers / consumers.flexibility())


@dataclass(frozen=True)
class Subregion:
    clock: Clock
    consumers: ConsumerKind
    fixed_demand_kw: Floats
    expected_kw: Floats
    prediction_cost_per_h: Floats

    @classmethod
    def uninformed(cls, clock: Clock, consumers: ConsumerKind, fixed_demand_kw: Floats) -> Self:
        return cls(clock, consumers, fixed_demand_kw, np.zeros(clock.periods), np.zeros(clock.periods))

    def informed_by(self, message: Predict) -> Self:
        if (own := message.own) is None:
            return replace(self, expected_kw=message.expected_kw)
        consumers, surprises = self.consumers, own.predictions_kw - own.mean_kw
        flexibility = consumers.flexibility()
        if len(surprises) == 1:
            weighted = flexibility * surprises[0]
        elif len(surprises) == consumers.count.sum():
            consumers = consumers.one_by_one()
            weighted = consumers.flexibility(surprises)
        else:
            raise InputError("predictions_kw must have one row, or one for each prediction bought")
        offsets = price_offsets(surprises, weighted, flexibility, own.slope, own.precision)
        return replace(
            self,
            consumers=consumers.with_offsets(offsets),
            expected_kw=message.expected_kw,
            prediction_cost_per_h=own.cost_per_h,
        )

    def net_demand(self, prices: Floats) -> Response:
        """F = Σ D + fixed demand − expected output."""
        response = self.consumers.respond(prices)
        return Response(response.demand_kw + self.fixed_demand_kw - self.expected_kw, response.sensitivity)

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
