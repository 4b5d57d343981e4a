"""Tells whether demand fails to fit the grid only because a few weak predictions came out low."""

from collections.abc import Mapping

import numpy as np

from vppcast_core.equilibrium.formulas import noise_variance
from vppcast_core.reports.formats import counted
from vppcast_core.values.base import Floats
from vppcast_operator.coordination.prediction_sales import PredictionSale
from vppcast_operator.forecasting.run_inputs import PredictionsForSale, RunInputs

# Noise of up to this many standard deviations is taken as a likely cause.
_DEVIATIONS = 3


def blame_noise(inputs: RunInputs, sales: Mapping[str, PredictionSale], beyond_kw: Floats) -> str | None:
    """Sentences for the reason, if noise can account for all that is short."""
    short = beyond_kw > 0
    noise_kw = {
        subregion.name: float(_noise_kw(subregion.forecast, sales[subregion.name])[short].sum())
        for subregion in inputs.subregions
        if isinstance(subregion.forecast, PredictionsForSale) and sales[subregion.name].buyers
    }
    if not short.any() or sum(noise_kw.values()) < beyond_kw[short].sum():
        return None
    name = max(noise_kw, key=noise_kw.__getitem__)
    sale = sales[name]
    return (
        f"Noise in own predictions can account for this: {name} plans on the mean of "
        f"{counted(sale.buyers, 'prediction')} at a precision of {sale.precision[short].mean():.2g}, which comes to "
        f"{sale.expected_kw[short].mean():,.1f} kW there. Raise its precision, set it to 0 to plan on mean_kw, "
        "or give one forecast_kw."
    )


def _noise_kw(for_sale: PredictionsForSale, sale: PredictionSale) -> Floats:
    """How much of the fall from `mean_kw` to the predictions' mean may be noise.

    By Lemma 1, the share (1 − τ)/(I·τ + 1 − τ) of it is expected to be. It may be more, given the noise's variance.
    """
    fall_kw, precision = np.maximum(for_sale.mean_kw - sale.expected_kw, 0.0), sale.precision
    expected_kw = fall_kw * (1 - precision) / (sale.buyers * precision + 1 - precision)
    deviation_kw = np.sqrt(noise_variance(for_sale.variance_kw2, precision) / sale.buyers)
    noise_kw: Floats = np.clip(_DEVIATIONS * deviation_kw, expected_kw, fall_kw)
    return noise_kw
