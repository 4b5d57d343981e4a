"""Least squares that stays near zero until many days agree, and measures its error on days it has not seen."""

import numpy as np

from vppcast_core.values.base import Floats

_PASSES = 4
# Penalties relative to a feature's sum of squares. The least keeps the system solvable when features repeat each other.
_FIRST_PENALTY, _LEAST_PENALTY = 0.01, 1e-9
# A sum of squares below this is treated as zero, before its penalty can underflow.
_NEGLIGIBLE = 1e-100


def fit_by_days(features: Floats, target: Floats, prior_spread: Floats) -> tuple[Floats, Floats]:
    """Fits one regression a lead. Returns the weights, and each sample's value from a fit without its day.

    `features` is leads × days × samples × features, and a sample that is all zeros counts for nothing.

        β = (XᵀX + diag(n / s²))⁻¹ Xᵀy,    n_k = Σ_days (Σ_samples x_k·r)² / Σ x_k²

    This is the posterior mean under the prior β_k ~ N(0, s_k²). The noise n_k is summed by day before it is
    squared, because errors last for hours: a day's samples are far from independent evidence. The errors r depend
    on β, so a few passes alternate between the two.
    """
    transposed = features.swapaxes(-1, -2)
    day_gram, day_moment = transposed @ features, transposed @ target[..., None]
    gram, moment = day_gram.sum(1, keepdims=True), day_moment.sum(1, keepdims=True)
    squares = np.maximum(np.diagonal(gram, axis1=-2, axis2=-1), _NEGLIGIBLE)

    def solve(gram: Floats, moment: Floats, penalty: Floats) -> Floats:
        return np.asarray(np.linalg.solve(gram + penalty[..., None] * np.eye(gram.shape[-1]), moment))

    penalty = _FIRST_PENALTY * squares
    held_out = solve(gram - day_gram, moment - day_moment, penalty)
    for _ in range(_PASSES):
        noise = ((day_moment - day_gram @ held_out)[..., 0] ** 2).sum(1, keepdims=True) / squares
        penalty = noise / prior_spread[:, None] ** 2 + _LEAST_PENALTY * squares
        held_out = solve(gram - day_gram, moment - day_moment, penalty)
    return solve(gram, moment, penalty)[:, 0, :, 0], (features @ held_out)[..., 0]
