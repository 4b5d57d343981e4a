"""Sells one subregion its predictions, and tells it nothing of any other's."""

from dataclasses import dataclass

import numpy as np

from vppcast_core.equilibrium.formulas import prediction_cost_per_h
from vppcast_core.errors import InputError, PartyError
from vppcast_core.limits import MAX_CELLS
from vppcast_core.messages import protocol
from vppcast_core.messages.protocol import Link
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.values.base import Floats
from vppcast_operator.forecasting.run_inputs import SubregionForecast
from vppcast_operator.forecasting.simulation import draw_predictions, generator_for


@dataclass(frozen=True)
class PredictionSale:
    precision: Floats
    expected_kw: Floats
    cost_per_h: Floats
    drawn: bool = False


async def provide(
    run: str, spec: RunSpec, outlook: SubregionForecast, link: Link, slope: Floats | None, preliminary: bool
) -> PredictionSale:
    """With no `slope`, no predictions are for sale: the subregion plans on its shared forecast, or on its mean."""
    own = None
    if outlook.expected_kw is not None and outlook.precision is not None:
        sale = PredictionSale(outlook.precision, outlook.expected_kw, np.zeros_like(outlook.precision))
    else:
        sale, own = await _sell(run, spec, outlook, link, slope)
    message = protocol.Predict(run=run, preliminary=preliminary, expected_kw=sale.expected_kw, own=own)
    await link.send(protocol.PREDICT, message, spec.round_timeout_s)
    return sale


async def _sell(
    run: str, spec: RunSpec, outlook: SubregionForecast, link: Link, slope: Floats | None
) -> tuple[PredictionSale, protocol.OwnPredictions | None]:
    mean_kw = outlook.mean_kw
    assert mean_kw is not None
    zeros = np.zeros_like(mean_kw)
    if slope is None:
        return PredictionSale(zeros, mean_kw, zeros), None
    variance_kw2 = zeros if outlook.variance_kw2 is None else outlook.variance_kw2
    cost = spec.prediction_cost
    offer = protocol.Offer(run=run, slope=slope, variance_kw2=variance_kw2, cost=cost, precision=outlook.precision)
    purchase = await link.send(protocol.OFFER, offer, spec.round_timeout_s)
    precision, buyers = purchase.precision, purchase.predictions
    if len(precision) != len(mean_kw):
        raise PartyError(link.party, f"chose {len(precision)} precisions for {len(mean_kw)} periods")
    if not buyers:
        return PredictionSale(zeros, mean_kw, zeros), None

    drawn = outlook.predictions_kw is None and outlook.shared_prediction_kw is None
    if outlook.shared_prediction_kw is not None:
        predictions_kw = outlook.shared_prediction_kw[None]
    elif outlook.predictions_kw is not None:
        predictions_kw = outlook.predictions_kw
        if len(predictions_kw) != buyers:
            raise InputError(
                f"{outlook.name}: renewables.predictions_kw has {len(predictions_kw)} series for {buyers} consumers; "
                "give one series for all, or one for each"
            )
    elif buyers * len(mean_kw) > MAX_CELLS:
        raise InputError(
            f"{outlook.name}: {buyers:,} own predictions over {len(mean_kw)} periods are more than {MAX_CELLS:,} "
            "values; use a shared forecast_kw, or split the subregion"
        )
    else:
        assert outlook.actual_kw is not None
        generator = generator_for(spec.seed, outlook.name, "predictions")
        predictions_kw = draw_predictions(generator, buyers, outlook.actual_kw, variance_kw2, precision)

    predictions_kw = np.where(precision > 0, predictions_kw, mean_kw)
    cost_per_h = prediction_cost_per_h(cost, variance_kw2, precision)
    own = protocol.OwnPredictions(
        predictions_kw=predictions_kw, mean_kw=mean_kw, precision=precision, slope=slope, cost_per_h=cost_per_h
    )
    return PredictionSale(precision, mean_kw + (predictions_kw - mean_kw).mean(axis=0), cost_per_h, drawn), own
