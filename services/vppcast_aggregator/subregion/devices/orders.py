"""What a dispatched run stores beside its plan, so that its set-points can be worked out and never change."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from vppcast_aggregator.consumers.sites.model import Sites
from vppcast_aggregator.subregion.devices.shares import Shares, surplus_kw
from vppcast_aggregator.subregion.sites.blocks import SharedSeries
from vppcast_aggregator.subregion.sites.planned import PlannedSites
from vppcast_core.messages.sites.results import ConnectionUse
from vppcast_core.values.base import Floats, Ints, Matrix, Model, Vector

NO_LIMIT = -1.0
# A plan stops just short of using all the sun, and of an export limit.
LEAST_CUT_KW, _LEAST_CUT_SHARE = 1e-3, 1e-3


class OrderBlock(Model):
    """What set-points need of the sites of one stored block. Devices are in the order of its powers.

    `solar_limit_kw` is the solar power used where it is curtailed. Both limits are `NO_LIMIT` for none.
    """

    solar_kw: Matrix
    solar_limit_kw: SharedSeries
    export_limit_kw: SharedSeries
    initial_state: Vector
    shares: Shares


class SubregionOrders(Model):
    """The subregion's own renewables, and how it keeps its export limit while chargers wait for their turn.

    Then its renewables give way first, and after them each site keeps only `exports_kept` of its exports.
    Both matrices are periods by slots.
    """

    output_kw: Vector
    curtailed_kw: Matrix
    exports_kept: Matrix

    @classmethod
    def of(
        cls,
        output_kw: Floats,
        curtailed_kw: Floats,
        slots: int,
        use: ConnectionUse | None,
        shared: tuple[PlannedSites, Shares] | None,
    ) -> Self:
        cut_kw, kept = np.repeat(curtailed_kw[:, None], slots, axis=1), np.ones((len(output_kw), slots))
        if use and shared:
            planned, shares = shared
            room_kw = np.maximum(use.net_demand_kw + use.export_limit_kw, 0)
            for period in np.intersect1d(shares.period, np.flatnonzero(np.isfinite(room_kw))).tolist():
                planned_kw, exports_kw, imports_kw = _meters_kw(planned, shares, period)
                over_kw = np.maximum(planned_kw - (imports_kw - exports_kw) - room_kw[period], 0)
                more_kw = np.minimum(over_kw, output_kw[period] - curtailed_kw[period])
                cut_kw[period] += more_kw
                left_kw = np.where(over_kw - more_kw > LEAST_CUT_KW, over_kw - more_kw, 0.0)
                kept[period] = 1 - np.minimum(left_kw / np.maximum(exports_kw, LEAST_CUT_KW), 1)
        return cls(output_kw=output_kw, curtailed_kw=cut_kw, exports_kept=kept)


def _meters_kw(planned: PlannedSites, shares: Shares, period: int) -> tuple[float, Floats, Floats]:
    """All sites' planned demand, and their exports and imports in each slot, within their own export limits."""
    sites, planned_kw = planned.sites, planned.plan.meter_kw[:, period]
    meter_kw = planned_kw[:, None] - surplus_kw(planned, shares, period)
    meter_kw = np.maximum(meter_kw, np.minimum(-sites.export_limit_kw[:, period], planned_kw)[:, None])
    exports_kw, imports_kw = sites.count @ np.maximum(-meter_kw, 0), sites.count @ np.maximum(meter_kw, 0)
    return float(sites.count @ planned_kw), exports_kw, imports_kw


def order_blocks(planned: PlannedSites, shares: Shares) -> Iterator[OrderBlock]:
    """One for each of the plan's blocks. The devices of `shares` are rows of the stores."""
    first = 0
    for some in planned.blocks():
        sites, plan, stop = some.sites, some.plan, first + len(some.sites.stores.ids)
        used_kw = sites.load_kw - plan.meter_kw
        np.add.at(used_kw, sites.stores.site, plan.store_kw)
        np.add.at(used_kw, sites.heat.site, plan.heat_kw)
        used_kw = np.clip(used_kw, 0, sites.solar_kw)
        is_cut = sites.solar_kw - used_kw > LEAST_CUT_KW + _LEAST_CUT_SHARE * sites.solar_kw
        stores, heat = device_rows(sites)
        initial = np.empty(max(stores.max(initial=-1), heat.max(initial=-1)) + 1)
        initial[stores], initial[heat] = sites.stores.initial_kwh, sites.heat.initial_c
        own = shares.between(first, stop)
        yield OrderBlock(
            solar_kw=used_kw,
            solar_limit_kw=SharedSeries.of(np.where(is_cut, used_kw, NO_LIMIT)),
            export_limit_kw=SharedSeries.of(np.where(np.isinf(sites.export_limit_kw), NO_LIMIT, sites.export_limit_kw)),
            initial_state=initial,
            shares=own.model_copy(update={"device": stores[own.device]}),
        )
        first = stop


def device_rows(sites: Sites) -> tuple[Ints, Ints]:
    """The place of each store and of each heat device among all devices, as their table has them."""
    devices = np.zeros(len(sites.ids), np.int64)
    for kind in (sites.stores, sites.heat):
        np.maximum.at(devices, kind.site, kind.position + 1)
    first = np.cumsum(devices) - devices
    return first[sites.stores.site] + sites.stores.position, first[sites.heat.site] + sites.heat.position
