"""Least squares that stays near zero until many days agree, and measures its error on days it has not seen."""

import numpy as np

from vppcast_core.model import Floats

_PASSES = 4
# Relative to a feature's sum of squares. It keeps the system solvable when features repeat each other.
_LEAST_PENALTY = 1e-9


def fit_by_days(features: Floats, target: Floats, prior_spread: Floats) -> tuple[Floats, Floats]:
    """Fits one regression a lead. Returns the weights, and each sample's error when its day is left out of the fit.

    `features` is leads × days × samples × features, and a sample that is all zeros counts for nothing.

        β = (XᵀX + diag(n / s²))⁻¹ Xᵀy,    n_k = Σ_days (Σ_samples x_k·r)² / Σ x_k²

    This is the posterior mean under the prior β_k ~ N(0, s_k²). The noise n_k is summed by day before it is
    squared, because errors last for hours: a day's samples are far from independent evidence. The errors r depend
    on β, so a few passes alternate between the two.
    """
    transposed = features.swapaxes(-1, -2)
    day_gram, day_moment = transposed @ features, transposed @ target[..., None]
    gram, moment = day_gram.sum(1, keepdims=True), day_moment.sum(1, keepdims=True)
    squares = np.diagonal(gram, axis1=-2, axis2=-1)
    squares = np.where(squares > 0, squares, 1.0)
    identity = np.eye(features.shape[-1])

    penalty = 0.01 * squares
    for _ in range(_PASSES):
        held_out = np.linalg.solve(gram - day_gram + penalty[..., None] * identity, moment - day_moment)
        noise = ((day_moment - day_gram @ held_out)[..., 0] ** 2).sum(1, keepdims=True) / squares
        penalty = noise / prior_spread[:, None] ** 2 + _LEAST_PENALTY * squares
    held_out = np.linalg.solve(gram - day_gram + penalty[..., None] * identity, moment - day_moment)
    weights = np.linalg.solve(gram + penalty[..., None] * identity, moment)
    return weights[:, 0, :, 0].astype(np.float64), target - (features @ held_out)[..., 0]
