"""Sells one subregion its predictions, and tells it nothing of any other's."""

from dataclasses import dataclass, replace

import numpy as np

from vppcast_core.equilibrium.formulas import prediction_cost_per_h
from vppcast_core.errors import InputError, PartyError
from vppcast_core.limits import MAX_CELLS
from vppcast_core.messages import protocol
from vppcast_core.messages.protocol import Link
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.values.base import Floats
from vppcast_operator.forecasting.run_inputs import (
    OneForEach,
    PredictionsForSale,
    SameForAll,
    SharedForecast,
    Simulated,
    SubregionInputs,
)
from vppcast_operator.forecasting.simulation import draw_predictions, generator_for


@dataclass(frozen=True)
class PredictionSale:
    """What one subregion bought: the precision, the output that it then expects, and what that costs."""

    precision: Floats
    expected_kw: Floats
    cost_per_h: Floats
    drawn: bool = False
    buyers: int = 0
    """How many bought a prediction of their own."""


def without_sale(subregion: SubregionInputs) -> PredictionSale:
    """What a subregion that is away is taken to expect."""
    match subregion.forecast:
        case SharedForecast(expected_kw=expected_kw, precision=precision):
            return PredictionSale(precision, expected_kw, np.zeros_like(precision))
        case PredictionsForSale(mean_kw=mean_kw):
            return PredictionSale(np.zeros_like(mean_kw), mean_kw, np.zeros_like(mean_kw))


async def provide(
    run: str, spec: RunSpec, subregion: SubregionInputs, link: Link, slope: Floats | None, preliminary: bool
) -> PredictionSale:
    """With no `slope`, no predictions are for sale: the subregion plans on its shared forecast, or on its mean."""
    own = None
    match subregion.forecast:
        case SharedForecast(expected_kw=expected_kw, precision=precision):
            sale = PredictionSale(precision, expected_kw, np.zeros_like(precision))
        case PredictionsForSale() as for_sale:
            sale, own = await _sell(run, spec, subregion, for_sale, link, slope)
    message = protocol.Predict(run=run, preliminary=preliminary, expected_kw=sale.expected_kw, own=own)
    reply = await link.send(protocol.PREDICT, message, spec.round_timeout_s)
    if reply.expected_kw is None:
        return sale
    if len(reply.expected_kw) != len(sale.expected_kw):
        raise PartyError(link.party, f"expects {len(reply.expected_kw)} outputs in {len(sale.expected_kw)} periods")
    return replace(sale, expected_kw=reply.expected_kw)


async def _sell(
    run: str, spec: RunSpec, subregion: SubregionInputs, for_sale: PredictionsForSale, link: Link, slope: Floats | None
) -> tuple[PredictionSale, protocol.OwnPredictions | None]:
    mean_kw, variance_kw2 = for_sale.mean_kw, for_sale.variance_kw2
    zeros = np.zeros_like(mean_kw)
    if slope is None:
        return PredictionSale(zeros, mean_kw, zeros), None
    cost = spec.prediction_cost
    offer = protocol.Offer(run=run, slope=slope, variance_kw2=variance_kw2, cost=cost, precision=for_sale.precision)
    purchase = await link.send(protocol.OFFER, offer, spec.round_timeout_s)
    precision, buyers = purchase.precision, purchase.predictions
    if len(precision) != len(mean_kw):
        raise PartyError(link.party, f"chose {len(precision)} precisions for {len(mean_kw)} periods")
    if not buyers:
        return PredictionSale(zeros, mean_kw, zeros), None

    listed = len(for_sale.predictions.kw) if isinstance(for_sale.predictions, OneForEach) else buyers
    # A longer list may count consumers who are absent. Only their aggregator knows which, and leaves them out.
    if listed < buyers or (listed > buyers and "absences" not in await link.features(spec.round_timeout_s)):
        raise InputError(
            f"{subregion.name}: renewables.predictions_kw has {listed} series for {buyers} consumers; "
            "give one series for all, or one for each"
        )
    bought_kw = for_sale.within_rating(_predictions_kw(subregion, for_sale, buyers, precision, spec.seed))
    predictions_kw = np.where(precision > 0, bought_kw, mean_kw)
    drawn = isinstance(for_sale.predictions, Simulated)
    cost_per_h = prediction_cost_per_h(cost, variance_kw2, precision)
    own = protocol.OwnPredictions(
        predictions_kw=predictions_kw, mean_kw=mean_kw, precision=precision, slope=slope, cost_per_h=cost_per_h
    )
    return PredictionSale(precision, mean_kw + (predictions_kw - mean_kw).mean(axis=0), cost_per_h, drawn, buyers), own


def _predictions_kw(
    subregion: SubregionInputs, for_sale: PredictionsForSale, buyers: int, precision: Floats, seed: int
) -> Floats:
    """A row for each buyer, or one row for all."""
    name, periods = subregion.name, len(precision)
    match for_sale.predictions:
        case SameForAll(kw):
            return kw[None]
        case OneForEach(kw):
            return kw
        case Simulated():
            if buyers * periods > MAX_CELLS:
                raise InputError(
                    f"{name}: {buyers:,} own predictions over {periods} periods are more than {MAX_CELLS:,} "
                    "values; use a shared forecast_kw, or split the subregion"
                )
            assert subregion.actual_kw is not None
            generator = generator_for(seed, name, "predictions")
            return draw_predictions(generator, buyers, subregion.actual_kw, for_sale.variance_kw2, precision)
