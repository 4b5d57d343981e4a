"""Plans around sites that are paused, whose devices follow their own control whatever the price."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.sites.model import D, SitePlan, Sites
from vppcast_aggregator.consumers.sites.solver import SiteSolver
from vppcast_aggregator.subregion.sites.left_alone import left_alone
from vppcast_core.values.base import Ints


class SolverAroundPauses(SiteSolver):
    """A solver to which each paused site is a fixed load: what it would take if left alone, for the whole horizon."""

    def __init__(self, sites: Sites, paused_rows: Ints) -> None:
        paused = np.isin(np.arange(len(sites.ids)), paused_rows)
        self._alone = left_alone(sites, cars_heed_limits=True).plan
        self._stores, self._heat, is_fixed = ~paused[sites.stores.site], ~paused[sites.heat.site], paused[:, None]
        steered = replace(
            sites,
            load_kw=np.where(is_fixed, self._alone.meter_kw, sites.load_kw),
            solar_kw=np.where(is_fixed, 0.0, sites.solar_kw),
            import_limit_kw=np.where(is_fixed, np.inf, sites.import_limit_kw),
            export_limit_kw=np.where(is_fixed, np.inf, sites.export_limit_kw),
            stores=_only(sites.stores, self._stores),
            heat=_only(sites.heat, self._heat),
        )
        super().__init__(steered)
        self.sites = sites

    def plan(self) -> SitePlan:
        steered, store_kw, heat_kw = super().plan(), self._alone.store_kw.copy(), self._alone.heat_kw.copy()
        store_kw[self._stores], heat_kw[self._heat] = steered.store_kw, steered.heat_kw
        return SitePlan(steered.meter_kw, store_kw, heat_kw)


def _only(devices: D, kept: NDArray[np.bool_]) -> D:
    columns: dict[str, Any] = {key: value[kept] for key, value in vars(devices).items() if key != "ids"}
    return type(devices)(ids=list(compress(devices.ids, kept)), **columns)
