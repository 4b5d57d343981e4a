"""The consumer who takes its baseline at the reference price, and moves from it by an elasticity."""

import numpy as np

from vppcast_core.messages.consumer_keys import SMALLEST
from vppcast_core.values.base import Floats


def baseline_fields(
    baseline_kw: Floats, elasticity: Floats, reference_price: Floats, low_kw: Floats, high_kw: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """t, u and the two limits: u = reference_price / (|elasticity|·baseline), and t = reference_price + u·baseline.

    No price moves a baseline of zero. So there u is infinite, and both limits become 0. If they rule out 0, they
    become the power nearest to it, which then stands for the baseline.
    """
    idle, forced_kw = baseline_kw < SMALLEST, np.clip(0.0, low_kw, high_kw)
    with np.errstate(divide="ignore", over="ignore"):
        quadratic = reference_price / (np.abs(elasticity) * np.where(idle, np.abs(forced_kw), baseline_kw))
    linear = reference_price + reference_price / np.abs(elasticity)
    return linear, quadratic, np.where(idle, forced_kw, low_kw), np.where(idle, forced_kw, high_kw)
