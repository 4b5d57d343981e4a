"""The paper's closed forms, for each period. docs/model.md maps them to its results.

α is the slope of the price, σ² the variance of output, τ the precision, m the cost coefficient of predictions,
I the number of consumers who buy them and u their quadratic utility.
"""

import numpy as np

from vppcast_core.values.base import Floats


def noise_variance(variance: Floats, precision: Floats) -> Floats:
    """σ²(1 − τ)/τ, by Definition 1. At τ = 0 nobody buys a prediction, and this returns 0."""
    return np.divide(variance * (1 - precision), precision, out=np.zeros_like(variance), where=precision > 0)


def best_linear_estimate(prediction: Floats, mean: Floats, precision: Floats) -> Floats:
    """Lemma 1: w̄ + τ·(prediction − w̄)."""
    return mean + precision * (prediction - mean)


def optimal_precision(slope: Floats, variance: Floats, cost: float, buyers: int, quadratic: Floats) -> Floats:
    """Proposition 4, and Proposition 2 when all consumers of all subregions buy.

    τ = max(0, (σ² − √(2mu/I)/α) / (σ² + √(2mI/u))), and 0 where α, σ² or I is 0.
    """
    useful = (slope > 0) & (variance > 0) & (buyers > 0)
    with np.errstate(all="ignore"):
        gain = variance - np.sqrt(2 * cost * quadratic / buyers) / slope
        precision = gain / (variance + np.sqrt(2 * cost * buyers / quadratic))
    return np.where(useful, np.maximum(precision, 0.0), 0.0)


def prediction_cost_per_h(cost: float, variance: Floats, precision: Floats) -> Floats:
    """What all buyers pay together: m/σ² · τ/(1 − τ). Nothing is due where there is nothing to predict."""
    scale = variance * (1 - precision)
    return np.divide(cost * precision, scale, out=np.zeros_like(scale), where=scale > 0)


def price_offsets(surprises: Floats, weighted: Floats, flexibility: Floats, slope: Floats, precision: Floats) -> Floats:
    """δ_i = α·(m − w̄) − k·[α·Σ_j (w_j − w̄)/u_j + (w_i − w̄)], with k = α·τ / (1 + α·τ·Σ 1/u_j).

    This is what consumer i adds to the common price, given its own prediction w_i; m is their mean here. For
    identical consumers without limits it gives Proposition 3. `surprises` has a row w_i − w̄ for each consumer,
    `weighted` is Σ (w_j − w̄)/u_j, and `flexibility` is Σ 1/u_j.
    """
    trust = slope * precision / (1 + slope * flexibility * precision)
    offsets: Floats = slope * surprises.mean(axis=0) - trust * (slope * weighted + surprises)
    return offsets


def base_demand(
    linear: Floats, quadratic: Floats, intercept: Floats, slope: Floats, consumers: int, mean: Floats
) -> Floats:
    """b1 of Proposition 1: (t − β0 + α·Σw̄) / (ζ + u), where ζ is α times all consumers and `mean` is Σw̄."""
    return (linear - intercept + slope * mean) / (slope * consumers + quadratic)


def prediction_weight(quadratic: Floats, slope: Floats, buyers: int, precision: Floats) -> Floats:
    """b2 of Propositions 1 and 3: α·τ / (α·buyers·τ + u), the demand added for each kW predicted above the mean."""
    return slope * precision / (slope * buyers * precision + quadratic)


def gap_variance(
    quadratic: Floats, slope: Floats, consumers: int, variances: Floats, central: Floats, local: Floats
) -> Floats:
    """Theorem 2: the variance of a subregion's mean demand under the centralized scheme less that under Algorithm 1.

    `consumers` is I. `variances`, the two schemes' precisions and the result have a row for each subregion.
    """
    everyone = consumers * len(variances)
    unit = slope / (slope * consumers * local + quadratic)
    spread = (slope * consumers + quadratic) / (slope * everyone + quadratic) * unit
    any_output = spread - prediction_weight(quadratic, slope, everyone, central)
    own_output = any_output + unit * (local - 1)
    terms = any_output**2 * variances
    variance: Floats = terms.sum(axis=0) - terms + own_output**2 * variances
    return variance
