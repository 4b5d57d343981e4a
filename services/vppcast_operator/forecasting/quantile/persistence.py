"""A forecast that has just been too low will stay so for a while. This learns for how long, and corrects for it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr, ndtri

from vppcast_core.values.base import Floats
from vppcast_operator.forecasting.quantile.hours import LEVELS

MEMORY_HOURS = 7 * 24
_FADING_HOURS = np.array([1.0, 2, 4, 8, 24, 96, 500])
_DAILY_FADING_HOURS = 240
# An outcome beyond all quantiles counts as one at this level, and some of each score is always noise.
_TAIL, _LEAST_NOISE = 0.005, 0.05
# A day that is held out lies among days that were fitted, so it hides errors that last for weeks. This share of the
# variance is added for those, both to the slowest decay and to the daily cycle.
_DRIFT = 0.04


def normal_scores(less: Floats, same: Floats, share: Floats | float = 0.5) -> Floats:
    """Φ⁻¹ of an outcome's level, from the chances of less and of just as much. A right forecast gives N(0, 1)."""
    return np.asarray(ndtri(np.clip(less + share * same, _TAIL, 1 - _TAIL)))


@dataclass(frozen=True)
class Persistence:
    """The normal scores of a forecast's outcomes, as a Gaussian process over the hours."""

    weights: Floats
    """Of the shapes that the correlation is a sum of: decays, and a daily cycle."""
    spread: float
    """The scores' standard deviation. Above 1, the forecast was too sure of itself."""

    @classmethod
    def fitted(cls, less: Floats, same: Floats) -> Self:
        """From consecutive hours that the forecast was not fitted to. NaN marks a gap."""
        known = ~np.isnan(less)
        scores, lags = np.nan_to_num(normal_scores(less, same)), np.arange(1, MEMORY_HOURS)
        pairs = np.array([np.count_nonzero(known[lag:] & known[:-lag]) for lag in lags])
        products = np.array([scores[lag:] @ scores[:-lag] for lag in lags])
        correlation = products / np.maximum(pairs, 1) / max(np.mean(scores[known] ** 2), 1e-9)
        # The first few lags carry most of the gain, and the many later ones are mostly noise.
        trust = np.sqrt(pairs / lags)
        weights = nnls(_shapes(lags) * trust[:, None], correlation * trust)[0]
        # Outcomes that tie, as zeros do, are spread over the levels that they share.
        untied = normal_scores(less, same, np.random.default_rng(0).random(len(less)))
        spread = float(np.sqrt(np.mean(untied[known] ** 2)))
        weights *= (1 - 2 * _DRIFT) / max(weights.sum() / (1 - _LEAST_NOISE), 1)
        weights[-2:] += _DRIFT
        return cls(weights, spread * (1 + 2 * _DRIFT) ** 0.5)

    def levels(self, scores: Floats, hours: int) -> Floats:
        """The levels at which to read the forecast for each of `LEVELS`, in the hours that follow these scores."""
        known = np.flatnonzero(~np.isnan(scores))
        by_lag = _shapes(np.arange(len(scores) + hours)) @ self.weights
        by_lag[0] = 1.0
        among_known = by_lag[np.abs(known[:, None] - known)]
        ahead = by_lag[len(scores) + np.arange(hours) - known[:, None]]
        gains = np.linalg.solve(among_known, ahead)
        centre, unexplained = scores[known] @ gains, 1 - (gains * ahead).sum(axis=0)
        return np.asarray(ndtr(centre[:, None] + self.spread * np.sqrt(unexplained)[:, None] * ndtri(LEVELS)))


def _shapes(lags: np.ndarray) -> Floats:
    daily = np.cos(2 * np.pi * lags / 24) * np.exp(-lags / _DAILY_FADING_HOURS)
    return np.column_stack([np.exp(-lags[:, None] / _FADING_HOURS), daily])
