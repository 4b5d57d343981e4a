"""The paper's own predictions: how precise a subregion buys them, and what they do to each consumer's price."""

import numpy as np

from vppcast_aggregator.consumers.flexible.loads import FlexibleLoads
from vppcast_core.equilibrium.formulas import optimal_precision, price_offsets
from vppcast_core.errors import InputError
from vppcast_core.messages.protocol import Offer, Predict, Purchase
from vppcast_core.values.base import Floats, Matrix, Model, Vector

# Where every baseline is zero, u is infinite. Proposition 4 has its limit there, but cannot be calculated at it.
_LEAST_FLEXIBILITY = 1e-100


class PredictionTerms(Model):
    """All that a run's predictions mean for its plan and its bills. It is stored, so no later rule can change them.

    `offsets` are what consumers add to the common price: no rows, one for all, or one for each buyer.
    `fee` is what one consumer pays for them: one value for all rows, or one for each.
    """

    expected_kw: Vector
    offsets: Matrix
    cost_per_h: Vector
    fee: Vector

    def applied_to(self, loads: FlexibleLoads) -> FlexibleLoads:
        if len(self.offsets) <= 1:
            return loads.with_offsets(self.offsets)
        each = loads.one_by_one()
        return each.with_offsets(_for_every_row(each, self.offsets))


def count_buyers(loads: FlexibleLoads) -> int:
    """A consumer whose stay lies outside the horizon buys no prediction."""
    return int(loads.count @ loads.present)


def purchase_of(loads: FlexibleLoads, offer: Offer) -> Purchase:
    precision = choose_precision(loads, offer)
    # An operator of the first release checks a list of predictions against this number, so it is told of everyone.
    predictions = count_buyers(loads) if "absences" in offer.features else int(loads.count.sum())
    return Purchase(run=offer.run, precision=precision, predictions=predictions if precision.any() else 0)


def choose_precision(loads: FlexibleLoads, offer: Offer) -> Floats:
    """Proposition 4, with the harmonic mean of u. With no consumers there, nobody buys."""
    if not (buyers := count_buyers(loads)):
        return np.zeros(len(offer.slope))
    if offer.precision is not None:
        return offer.precision
    quadratic = buyers / np.maximum(loads.flexibility(), _LEAST_FLEXIBILITY)
    return optimal_precision(offer.slope, offer.variance_kw2, offer.cost, buyers, quadratic)


def terms_of(loads: FlexibleLoads, message: Predict, hours: float) -> PredictionTerms:
    """The buyers share the cost equally."""
    expected_kw = message.expected_kw
    if (own := message.own) is None:
        no_offsets, free = np.empty((0, len(expected_kw))), np.zeros(len(expected_kw))
        return PredictionTerms(expected_kw=expected_kw, offsets=no_offsets, cost_per_h=free, fee=np.zeros(1))
    predictions_kw, flexibility = _bought(loads, own.predictions_kw), loads.flexibility()
    surprises = predictions_kw - own.mean_kw
    if len(surprises) == 1:
        weighted = flexibility * surprises[0]
    else:
        loads = loads.one_by_one()
        weighted = loads.flexibility(_for_every_row(loads, surprises))
    offsets = price_offsets(surprises, weighted, flexibility, own.slope, own.precision)
    if len(predictions_kw) < len(own.predictions_kw):
        if "absences" in message.features:
            expected_kw = predictions_kw.mean(axis=0)
        else:
            # This operator goes on with the mean of all, and the offsets take out of the price whichever mean is in it.
            offsets += own.slope * (expected_kw - predictions_kw.mean(axis=0))
    if not np.isfinite(offsets).all():
        raise InputError("the predictions are too large to calculate with")
    fee = own.cost_per_h.sum() * hours / max(count_buyers(loads), 1)
    fees = np.array([fee]) if loads.present.all() else fee * loads.present
    return PredictionTerms(expected_kw=expected_kw, offsets=offsets, cost_per_h=own.cost_per_h, fee=fees)


def _bought(loads: FlexibleLoads, predictions_kw: Floats) -> Floats:
    """One row for all buyers, or one for each. A list for every consumer loses the rows of those who are absent."""
    buyers, everyone = count_buyers(loads), int(loads.count.sum())
    if len(predictions_kw) in (1, buyers):
        return predictions_kw
    if len(predictions_kw) == everyone and buyers:
        return predictions_kw[np.repeat(loads.present, loads.count.astype(np.int64))]
    raise InputError(
        f"renewables.predictions_kw has {len(predictions_kw)} series for {everyone} consumers; "
        "give one series for all, or one for each"
    )


def _for_every_row(loads: FlexibleLoads, by_buyer: Floats) -> Floats:
    """Adds a row of zeros for each consumer who has none, being absent."""
    if len(by_buyer) == len(loads.count):
        return by_buyer
    by_row = np.zeros((len(loads.count), by_buyer.shape[1]))
    by_row[loads.present] = by_buyer
    return by_row
