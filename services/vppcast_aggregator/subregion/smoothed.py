"""A subregion that answers smoothed signals: it has sites or cheapest charging, or limits of its own.

Its limits are kept by a local price, which only steers. That is found as the operator finds the VPP's, against a
supply that is the signal between the limits, and a wall at each.
"""

from dataclasses import dataclass

import numpy as np

from vppcast_aggregator.consumers.sites.groups import Penalties
from vppcast_aggregator.consumers.sites.solver import SiteSolver
from vppcast_aggregator.subregion.net_demand import Subregion
from vppcast_core.equilibrium.path import Path
from vppcast_core.equilibrium.response import Response, add_up
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.equilibrium.supply import Supply
from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats

_TOLERANCE_KW = 1e-5
_MOST_TRIES = 1000


@dataclass(frozen=True)
class Answer:
    """What consumers respond to, the net demand after curtailment with its slopes, and that curtailment."""

    prices: Floats
    smoothing: Smoothing
    response: Response
    curtailed_kw: Floats


class SmoothedSubregion:
    """Answers one signal after another, in one thread at a time. `limits_kw` are for import and for export."""

    def __init__(self, subregion: Subregion, sites: SiteSolver | None, limits_kw: tuple[Floats, Floats] | None) -> None:
        self.subregion, self.sites, self.limits_kw = subregion, sites, limits_kw
        self._path: Path | None = None

    def answer(self, intercept: Floats, slope: Floats | None, smoothing: Smoothing) -> Answer:
        """The F at which all are content with `intercept + slope·F`, within the limits."""
        zeros = np.zeros(len(intercept))
        if self.limits_kw is None and (slope is None or not slope.any()):
            return Answer(
                intercept, smoothing, self._net_demand(intercept, smoothing, with_slopes=slope is None), zeros
            )
        most_kw, most_export_kw = self.limits_kw or (zeros + np.inf, zeros + np.inf)
        output_kw = np.maximum(self.subregion.predictions.expected_kw, 0.0)
        level = smoothing.price_level
        fine = (self.sites.penalties(level) if self.sites else Penalties.at(level, None)).overload
        line = intercept, zeros if slope is None else slope
        supply = Supply.of_limited_lines(*line, (-most_export_kw, most_kw), output_kw, fine)
        prices, smoothing, demand = self._balance(supply, intercept, smoothing)
        curtailed_kw = np.clip(-most_export_kw - demand.demand_kw, 0.0, output_kw)
        follows = ((prices == intercept) & (curtailed_kw == 0)) | (prices == supply.price[:, -1]) & (
            demand.demand_kw > most_kw
        )
        follows |= (prices == supply.price[:, 0]) & (prices < supply.price[:, 1])
        held = ~follows & (prices != supply.price[:, 1])
        return Answer(prices, smoothing, _seen_from_outside(demand, curtailed_kw, follows, held), curtailed_kw)

    def _net_demand(self, prices: Floats, smoothing: Smoothing, with_slopes: bool = True) -> Response:
        response = self.subregion.smoothed(smoothing).net_demand(prices)
        return add_up([response, self.sites.respond(prices, smoothing, with_slopes)]) if self.sites else response

    def _balance(self, supply: Supply, start: Floats, smoothing: Smoothing) -> tuple[Floats, Smoothing, Response]:
        path, self._path = self._path, None
        if path is None:
            path = Path(
                supply, start, max(smoothing.width, 0.1 * smoothing.price_level), smoothing.width, _TOLERANCE_KW
            )
        else:
            path.move_to(supply, smoothing.width)
        for _ in range(_MOST_TRIES):
            smoothing = smoothing.model_copy(update={"width": path.width})
            demand = self._net_demand(path.prices, smoothing)
            if path.observe(demand):
                self._path = path
                return path.prices, smoothing, demand
        raise InputError("the subregion found no local price that keeps its limits")


def _seen_from_outside(demand: Response, curtailed_kw: Floats, follows: np.ndarray, held: np.ndarray) -> Response:
    """The slopes of net demand, where the local price `follows` the signal in some periods.

    In those that are `held` at a limit, it moves so that demand does not. In the rest, output is being curtailed.
    """
    net_kw = demand.demand_kw + curtailed_kw
    drift = None if demand.drift is None else demand.drift * follows
    if demand.sensitivity.ndim == 1:
        return Response(net_kw, demand.sensitivity * follows, drift)
    sensitivity = demand.sensitivity * np.outer(follows, follows)
    if held.any():
        among = demand.sensitivity[np.ix_(held, held)]
        across = demand.sensitivity[:, held] * follows[:, None]
        passed_on = np.linalg.solve(among + np.diag(1e-12 * among.diagonal() + 1e-100), across.T).T
        sensitivity -= passed_on @ across.T
        np.fill_diagonal(sensitivity, np.maximum(sensitivity.diagonal(), 0.0))
        if demand.drift is not None:
            drift = demand.drift * follows - passed_on @ demand.drift[held]
    return Response(net_kw, sensitivity, drift)
