"""Demand at some prices, and how it moves with them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vppcast_core.values.base import Floats


@dataclass(frozen=True)
class Response:
    """Demand at some prices, with its sensitivity to them.

    `sensitivity` is −d(demand)/d(price): periods by periods, or just its diagonal if no period affects another.
    `drift` is d(demand)/d(smoothing width), if demand depends on that.
    """

    demand_kw: Floats
    sensitivity: Floats
    drift: Floats | None = None

    @property
    def diagonal(self) -> Floats:
        return self.sensitivity if self.sensitivity.ndim == 1 else np.diagonal(self.sensitivity)

    def fall_kw(self, price_rise: Floats) -> Floats:
        """How far demand falls, to first order, when prices rise."""
        return self.sensitivity * price_rise if self.sensitivity.ndim == 1 else self.sensitivity @ price_rise


def add_up(responses: Sequence[Response]) -> Response:
    periods = len(responses[0].demand_kw)
    demand_kw, diagonal = np.zeros(periods), np.zeros(periods)
    matrix = None
    for response in responses:
        demand_kw += response.demand_kw
        if response.sensitivity.ndim == 1:
            diagonal += response.sensitivity
        else:
            matrix = response.sensitivity if matrix is None else matrix + response.sensitivity
    drifts = [response.drift for response in responses if response.drift is not None]
    sensitivity = diagonal if matrix is None else matrix + np.diag(diagonal)
    return Response(demand_kw, sensitivity, np.sum(drifts, axis=0) if drifts else None)
