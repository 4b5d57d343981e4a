"""Recovers cars' stays from recorded rounds, to measure what those reveal.

Each recovery returns, by arrival and departure, how many cars it expects. It is told all that an operator might know:
the number of cars, the distribution that they were drawn from, and their `utility_quadratic`.
"""

import numba
import numpy as np
from scipy.optimize import nnls
from scipy.special import pdtrc

from tests.support.stay_traffic import ARRIVAL, DEPARTURE, ENERGY_KWH, HOURS, MAX_KW, PERIODS, draw_cars

QUADRATIC = 0.001
_ROUNDS_USED = 8
# A direction in which drawn cars hardly differ is weighed as if they differed by this share of the usual.
_FLOOR = 1e-3


def counted(cars, weights=1.0):
    counts = np.zeros((PERIODS + 1, PERIODS + 1))
    np.add.at(counts, (cars[:, ARRIVAL].astype(int), cars[:, DEPARTURE].astype(int)), weights)
    return counts


def share_recovered(expected, cars):
    """Names as many stays as there are cars, the likeliest first. Each that matches a car of its own counts."""
    chances = pdtrc(np.arange(12)[:, None, None], np.maximum(expected, 0))
    sure = np.isclose(expected, np.round(expected), atol=1e-3) & (expected > 0.5)
    chances = np.where(sure, np.arange(12)[:, None, None] < np.round(expected), chances)
    named = np.argsort(-chances, axis=None, kind="stable")[: len(cars)] % expected.size
    return np.minimum(np.bincount(named, minlength=expected.size), counted(cars).ravel()).sum() / len(cars)


def blind(count):
    """The best guess without any message."""
    return counted(draw_cars(np.random.default_rng(0), 10**6)) * count / 10**6


def from_matrix(matrix):
    """At a flat price, a car that stays n periods puts −1/(u·n) between any two of them.

    So the matrix's mixed second difference is zero, except at each car's first and last period.
    """
    above = np.pad(np.triu(-matrix, 1), 1)
    corners = np.triu(above[1:-1, 1:-1] - above[:-2, 1:-1] - above[1:-1, 2:] + above[:-2, 2:], 1)
    first, last = np.indices(corners.shape)
    return np.pad(corners * (last - first + 1) * QUADRATIC, ((0, 1), (1, 0)))


class FromTotals:
    """Two recoveries from prices and demand alone. Both work out how many drawn cars would have answered."""

    def __init__(self, traffic, count, draws=40_000):
        self._rng, self._count = np.random.default_rng(1), count
        rounds = _most_unlike(traffic.prices)
        self._prices, self._cars = traffic.prices[rounds], draw_cars(self._rng, draws)
        answers = _answers(self._cars, self._prices)
        variances, axes = np.linalg.eigh((answers.T @ answers).astype(float) / draws)
        self._whitening = (axes / np.sqrt(np.maximum(variances, 0) + _FLOOR * variances.mean())).astype(np.float32)
        self._answers = answers @ self._whitening
        self._seen = traffic.demand_kw[rounds].ravel() @ self._whitening

    def linear(self):
        """The best linear estimate, which suits a large fleet: the blind guess, moved by how demand differs from it."""
        surprise = self._seen - self._count * self._answers.mean(axis=0)
        return blind(self._count) + counted(self._cars, self._answers @ surprise / len(self._cars))

    def sparse(self, steps=40):
        """Fits the demand with as few cars as it can, by non-negative least squares, which suits a small fleet.

        Each step adds the drawn cars, and the variants of those chosen so far, that best match what is left to explain.
        """
        cars, answers, left = self._cars[:0], self._answers[:0], self._seen
        lengths = np.linalg.norm(self._answers, axis=1)
        for step in range(steps):
            best = np.argsort(-(self._answers @ left.astype(np.float32)) / lengths)[:60]
            variants = self._variants(cars, 0.3 * 0.88**step)
            tried = _answers(variants, self._prices) @ self._whitening
            better = np.argsort(-(tried @ left) / np.linalg.norm(tried, axis=1))[:150]
            cars = np.vstack([cars, self._cars[best], variants[better]])
            answers = np.vstack([answers, self._answers[best], tried[better]])
            weights, _ = nnls(answers.T.astype(float), self._seen, maxiter=50 * len(cars))
            cars, answers, weights = cars[weights > 0], answers[weights > 0], weights[weights > 0]
            left = self._seen - weights @ answers
        return counted(cars, weights)

    def _variants(self, cars, spread):
        rng = self._rng
        variants = cars[rng.integers(len(cars), size=1500)] if len(cars) else draw_cars(rng, 1500)
        ends = variants[:, :2] + rng.integers(-4, 5, (1500, 2)) * (rng.random((1500, 2)) < 0.3)
        sizes = variants[:, 2:] * np.exp(spread * rng.normal(size=(1500, 2)) * rng.random((1500, 1)))
        variants = np.column_stack([np.clip(ends, 0, PERIODS), sizes])
        room_kwh = (variants[:, DEPARTURE] - variants[:, ARRIVAL]) * HOURS * variants[:, MAX_KW]
        return variants[variants[:, ENERGY_KWH] < room_kwh]


def _most_unlike(prices):
    """The rounds whose prices differ most. Later ones, a hair apart, add little."""
    chosen = [0]
    while len(chosen) < min(_ROUNDS_USED, len(prices)):
        chosen.append(int(np.linalg.norm(prices[:, None] - prices[chosen], axis=2).min(axis=1).argmax()))
    return chosen


@numba.njit(cache=True, fastmath=True)
def _answers(cars, prices):
    """Each car's demand in all rounds, as one row. It bisects for the value of energy that fills the car."""
    answers = np.zeros((len(cars), prices.size), np.float32)
    for row, (arrival, departure, max_kw, energy_kwh) in enumerate(cars):
        for number in range(len(prices)):
            stay = prices[number, int(arrival) : int(departure)] / QUADRATIC
            low, high = stay.min(), stay.max() + max_kw
            for _ in range(22):
                value, total_kw = (low + high) / 2, 0.0
                for price in stay:
                    total_kw += min(max(value - price, 0.0), max_kw)
                low, high = (value, high) if total_kw * HOURS < energy_kwh else (low, value)
            for period, price in enumerate(stay):
                answers[row, number * PERIODS + int(arrival) + period] = min(max(low - price, 0.0), max_kw)
    return answers
