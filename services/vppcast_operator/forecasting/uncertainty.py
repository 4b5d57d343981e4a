"""How far real output may lie from what is expected: in each subregion, and in all of them together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats

_HOUR_S, _HOURS_A_DAY = 3_600, 24


@dataclass(frozen=True)
class FittedErrors:
    """What an estimator knows of its own errors, from output that it was not fitted to."""

    std_kw: Floats
    """The standard deviation of the error in each period of the horizon."""
    past_start_s: Floats
    past_kw: Floats
    """Output less its prediction, at a like lead time, in past periods with these starts. NaN marks a gap."""


def total_std_kw(stds_kw: Floats, correlation: float) -> Floats:
    """√(Σ σ_i² + ρ·Σ_{i≠j} σ_i·σ_j), from a row of σ for each subregion."""
    variance_kw2 = (1 - correlation) * (stds_kw**2).sum(axis=0) + correlation * stds_kw.sum(axis=0) ** 2
    std_kw: Floats = np.sqrt(np.maximum(variance_kw2, 0.0))
    return std_kw


def least_correlation(subregions: int) -> float:
    """Below it, the variance of a sum of this many errors could be negative."""
    return -1 / max(subregions - 1, 1)


def fit_correlation(errors: Sequence[FittedErrors]) -> float:
    """ρ = Σ e_i·e_j / Σ σ_i·σ_j, over all past hours and all pairs: the one that gives the sum its past variance.

    σ_i is the root mean square of subregion i's errors at that hour of the day.
    """
    hours = np.unique(np.concatenate([item.past_start_s // _HOUR_S for item in errors] or [np.zeros(0)]))
    hour_of_day = (hours % _HOURS_A_DAY).astype(np.int64)
    # The sum over pairs is the square of the sum, less the squares.
    sums, squares = np.zeros((2, len(hours))), np.zeros(2)
    for item in errors:
        error_kw = _means_by(np.searchsorted(hours, item.past_start_s // _HOUR_S), item.past_kw, len(hours))
        std_kw = np.sqrt(_means_by(hour_of_day, error_kw**2, _HOURS_A_DAY))[hour_of_day]
        both_kw = np.where(np.isnan(error_kw), 0.0, [error_kw, std_kw])
        sums, squares = sums + both_kw, squares + (both_kw**2).sum(axis=1)
    together, at_most = (sums**2).sum(axis=1) - squares
    if at_most > 1e-9 * squares[1]:
        return float(np.clip(together / at_most, -1.0, 1.0))
    if len(errors) < 2:
        raise InputError(
            "error_correlation: fitted needs two subregions with both error_std_kw and a history; give a number instead"
        )
    return 0.0


def _means_by(group: np.ndarray, values: Floats, groups: int) -> Floats:
    """The mean of each group's known values, or NaN."""
    known = ~np.isnan(values)
    total, count = (np.bincount(group[known], weights, groups) for weights in (values[known], None))
    return np.asarray(np.divide(total, count, out=np.full(groups, np.nan), where=count > 0))
