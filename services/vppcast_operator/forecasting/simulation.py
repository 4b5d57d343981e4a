"""Seeded draws of real output and of predictions around it, for `simulate: true`."""

import hashlib

import numpy as np

from vppcast_core.equilibrium.formulas import noise_variance
from vppcast_core.values.base import Floats


def generator_for(seed: int, subregion: str, purpose: str) -> np.random.Generator:
    """A stream of its own for each subregion and purpose, so that schemes and fleets compare on the same output."""
    stream = hashlib.sha256(f"{purpose}:{subregion}".encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(stream[:16])])


def draw_output(generator: np.random.Generator, mean_kw: Floats, variance_kw2: Floats) -> Floats:
    """Normal, but never below zero unless the mean is."""
    return np.maximum(generator.normal(mean_kw, np.sqrt(variance_kw2)), np.minimum(mean_kw, 0.0))


def draw_predictions(
    generator: np.random.Generator, buyers: int, actual_kw: Floats, variance_kw2: Floats, precision: Floats
) -> Floats:
    """w_i = W + noise_i, a row for each buyer."""
    noise = generator.standard_normal((buyers, len(actual_kw)))
    return actual_kw + noise * np.sqrt(noise_variance(variance_kw2, precision))
