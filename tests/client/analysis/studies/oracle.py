"""The paper's example simulated straight from Propositions 1 to 4, with none of the product's code."""

from dataclasses import dataclass

import numpy as np

MEANS, VARIANCES = np.array([300.0, 500.0, 400.0]), np.array([400.0, 3000.0, 1600.0])
COST, U, T, ALPHA, BETA = 5.0, 8.0, 80.0, 0.003, 0.03
_PAIRS = 20_000


@dataclass
class Draws:
    """`demand` is a consumer's mean, with a column for each subregion."""

    demand: np.ndarray
    profit: np.ndarray
    surplus: np.ndarray


def simulate(consumers, factor, noisy=True):
    """Every scheme's draws. Without `noisy`, the mean of the predictions is real output, as in Proposition 5."""
    generator, variances, everyone = np.random.default_rng(1), factor * VARIANCES, 3 * consumers

    def normal(variance, *shape):
        """Each draw comes with its opposite, so that all that is linear in the draws cancels."""
        half = generator.standard_normal((_PAIRS, *shape)) * np.sqrt(variance)
        return np.concatenate([half, -half])

    def purchase(buyers):
        tau = (variances - np.sqrt(2 * COST * U / buyers) / ALPHA) / (variances + np.sqrt(2 * COST * buyers / U))
        weight, noise = ALPHA * tau / (ALPHA * buyers * tau + U), variances * (1 - tau) / tau
        return weight, noise, (COST / variances * tau / (1 - tau)).sum()

    def outcome(demand, scatter=0.0, fee=0.0):
        """`scatter` is the expected sum of the consumers' squared distances from their subregion's mean."""
        total = consumers * demand.sum(axis=1)
        utility = consumers * (T * demand - U * demand**2 / 2).sum(axis=1) - U * scatter / 2
        floor = BETA - ALPHA * (MEANS + surprise).sum(axis=1)
        return Draws(
            demand, utility - (floor + ALPHA * total) * total - fee, utility - (floor + ALPHA * total / 2) * total
        )

    surprise = normal(variances, 3)
    base = np.full(surprise.shape, (T - BETA + ALPHA * MEANS.sum()) / (ALPHA * everyone + U))
    found = {
        "none": outcome(base),
        "complete": outcome(base + ALPHA * surprise.sum(axis=1, keepdims=True) / (ALPHA * everyone + U)),
    }

    weight, noise, fee = purchase(everyone)
    demand = base + (surprise[:, None] + noisy * normal(noise / consumers, 3, 3)) @ weight
    found["centralized"] = outcome(demand, 3 * (consumers - 1) * weight**2 @ noise, fee)

    # D_l = (t − β_l + α·w̄_l)/(γ + u) + b2·(m_l − w̄_l), where β_l = β0 + α·Σ_{j≠l} (I·D_j − m_j).
    weight, noise, fee = purchase(consumers)
    predicted, others = MEANS + surprise + noisy * normal(noise / consumers, 3), 1 - np.eye(3)
    own = ALPHA * consumers + U
    known = T - BETA + ALPHA * (predicted @ others + MEANS) + own * weight * (predicted - MEANS)
    demand = np.linalg.solve(own * np.eye(3) + ALPHA * consumers * others, known.T).T
    found["decentralized"] = outcome(demand, (consumers - 1) * weight**2 @ noise, fee)
    return found
