"""The paper's own predictions: how precise a subregion buys them, and what they do to each consumer's price."""

import numpy as np

from vppcast_aggregator.consumers.flexible.loads import FlexibleLoads
from vppcast_core.equilibrium.formulas import optimal_precision, price_offsets
from vppcast_core.errors import InputError
from vppcast_core.messages.protocol import Offer, Predict
from vppcast_core.values.base import Floats, Matrix, Model, Vector


class PredictionTerms(Model):
    """All that a run's predictions mean for its plan and its bills. It is stored, so no later rule can change them.

    `offsets` are what consumers add to the common price: no rows, one for all, or one for each consumer.
    `fee` is what one consumer pays for them: one value for all rows, or one for each.
    """

    expected_kw: Vector
    offsets: Matrix
    cost_per_h: Vector
    fee: Vector

    def applied_to(self, loads: FlexibleLoads) -> FlexibleLoads:
        return (loads.one_by_one() if len(self.offsets) > 1 else loads).with_offsets(self.offsets)


def choose_precision(loads: FlexibleLoads, offer: Offer) -> Floats:
    """Proposition 4, with the harmonic mean of u. With no consumers, nobody buys."""
    buyers = int(loads.count.sum())
    if not buyers:
        return np.zeros(len(offer.slope))
    if offer.precision is not None:
        return offer.precision
    return optimal_precision(offer.slope, offer.variance_kw2, offer.cost, buyers, buyers / loads.flexibility())


def terms_of(loads: FlexibleLoads, message: Predict, hours: float) -> PredictionTerms:
    """The buyers share the cost equally."""
    expected_kw = message.expected_kw
    if (own := message.own) is None:
        no_offsets, free = np.empty((0, len(expected_kw))), np.zeros(len(expected_kw))
        return PredictionTerms(expected_kw=expected_kw, offsets=no_offsets, cost_per_h=free, fee=np.zeros(1))
    surprises, flexibility, buyers = own.predictions_kw - own.mean_kw, loads.flexibility(), loads.count.sum()
    if len(surprises) == 1:
        weighted = flexibility * surprises[0]
    elif len(surprises) == buyers:
        weighted = loads.one_by_one().flexibility(surprises)
    else:
        raise InputError("predictions_kw must have one row, or one for each prediction bought")
    offsets = price_offsets(surprises, weighted, flexibility, own.slope, own.precision)
    if not np.isfinite(offsets).all():
        raise InputError("the predictions are too large to calculate with")
    fee = np.array([own.cost_per_h.sum() * hours / max(buyers, 1)])
    return PredictionTerms(expected_kw=expected_kw, offsets=offsets, cost_per_h=own.cost_per_h, fee=fee)
