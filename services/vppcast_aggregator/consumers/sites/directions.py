"""Chooses whether each store may charge or discharge in each period, since it never does both at once.

Nearly always, the sign of its power in the relaxed plan costs nothing. Two rules are not convex, and where the relaxed
plan breaks one, the store's best order is searched for: it burns energy by doing both, or it starts below its minimum
and discharges.
"""

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.sites.model import SitePlan, Sites, Stores
from vppcast_aggregator.consumers.sites.ordering import KERNEL, Meter, Store
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock

Mask = NDArray[np.bool_]
# A cell whose reduced cost is within this many widths of zero is partly filled.
_MARGINAL = 30.0
# Less than this share of a store's power or capacity is what smoothing alone leaves.
_TRACE = 1e-3
_PENALTY = 1e3


def choose_directions(
    sites: Sites, relaxed: SitePlan, reduced_costs: tuple[Floats, Floats], prices: Floats, width: float
) -> Mask:
    """True where a store may discharge. `reduced_costs` are those of discharging less, and of charging more."""
    stores, clock, power_kw = sites.stores, sites.clock, relaxed.store_kw
    able = (stores.discharge_kw[:, None] > 0) & (stores.shares(clock) > 0)
    less_out, more_in = reduced_costs
    would_burn = able & (less_out - more_in > width)
    burns = would_burn & (less_out > -_MARGINAL * width) & (more_in < _MARGINAL * width)
    marginal = (np.abs(less_out) < _MARGINAL * width) | (np.abs(more_in) < _MARGINAL * width)
    trace_kw = _trace_kw(stores)
    starts_below = stores.min_kwh - stores.initial_kwh > _TRACE * stores.capacity_kwh

    discharging = able & (power_kw < 0) & _may_discharge(stores, clock, power_kw)
    for row in np.flatnonzero(burns.any(axis=1) | (starts_below & (power_kw < -trace_kw).any(axis=1))).tolist():
        site = int(stores.site[row])
        alone = sites.between(site, site + 1)
        own_plan, own = _part_of(relaxed, sites, site), row - int(np.searchsorted(stores.site, site))
        ordered_kw = _best_power_kw(alone, own_plan, own, prices)
        # Where the store is indifferent, other sites' demand has settled its power.
        open_to_choice = would_burn[row] | ~marginal[row] | (np.abs(power_kw[row]) < trace_kw[row])
        chosen = open_to_choice & (np.abs(ordered_kw) > trace_kw[row])
        discharging[row, chosen] = ordered_kw[chosen] < 0
        discharging[row] &= _may_discharge(alone.stores, clock, np.broadcast_to(ordered_kw, own_plan.store_kw.shape))[
            own
        ]
    return _with_energy_to_give(sites, discharging)


def _trace_kw(stores: Stores) -> Floats:
    return _TRACE * (stores.charge_kw + stores.discharge_kw)[:, None]


def _may_discharge(stores: Stores, clock: Clock, power_kw: Floats) -> Mask:
    """To discharge, a store must stay above its minimum. That is no rule to lay on one that idles down past it."""
    keep = stores.keep(clock)
    before_kwh = np.column_stack([stores.initial_kwh, stores.energies_kwh(clock, power_kw)[:, :-1]])
    spare_kwh = keep * before_kwh - stores.min_kwh[:, None]
    lost_kwh = stores.min_kwh * (1 - keep.prod(axis=1))
    needed_kwh = np.where(lost_kwh > 0, lost_kwh, -_TRACE * stores.capacity_kwh)
    may: Mask = spare_kwh > np.where(power_kw < -_trace_kw(stores), 0.0, needed_kwh[:, None])
    return may


def _part_of(plan: SitePlan, sites: Sites, site: int) -> SitePlan:
    stores, heat = (slice(*np.searchsorted(devices.site, [site, site + 1])) for devices in (sites.stores, sites.heat))
    return SitePlan(plan.meter_kw[site : site + 1], plan.store_kw[stores], plan.heat_kw[heat])


def _best_power_kw(alone: Sites, relaxed: SitePlan, own: int, prices: Floats) -> Floats:
    """For one store of one site, with its other devices, and its peak, as they are in the relaxed plan."""
    stores, clock = alone.stores, alone.clock
    devices_kw = relaxed.store_kw.sum(axis=0) + relaxed.heat_kw.sum(axis=0)
    meter_kw, import_limit_kw = relaxed.meter_kw[0], alone.import_limit_kw[0]
    if alone.peak_fee_per_kw[0] > 0:
        import_limit_kw = np.minimum(import_limit_kw, max(meter_kw.max(), alone.peak_so_far_kw[0]))
    import_price, export_price = prices + alone.import_fee_per_kwh[0], prices - alone.export_fee_per_kwh[0]
    meter = Meter(
        rest_kw=alone.load_kw[0] + devices_kw - relaxed.store_kw[own],
        solar_kw=np.array(alone.solar_kw[0]),
        import_price=import_price,
        export_price=export_price,
        import_limit_kw=np.maximum(import_limit_kw, meter_kw),
        export_limit_kw=np.maximum(alone.export_limit_kw[0], -meter_kw),
        penalty=_PENALTY * float(np.abs([import_price, export_price]).max() + stores.wear_per_kwh[own]),
    )
    shares = stores.shares(clock)[own]
    store = Store(
        keep=stores.keep(clock)[own],
        charge_kw=stores.charge_kw[own] * shares,
        discharge_kw=stores.discharge_kw[own] * shares,
        gain_in=clock.hours * stores.charge_efficiency[own],
        gain_out=clock.hours / stores.discharge_efficiency[own],
        wear=stores.wear_per_kwh[own],
        initial_kwh=stores.initial_kwh[own],
        min_kwh=stores.min_kwh[own],
        capacity_kwh=stores.capacity_kwh[own],
        target_kwh=stores.target_kwh(clock)[own],
    )
    power_kw = np.empty(clock.periods)
    KERNEL.for_work(clock.periods)(store, meter, power_kw)
    return power_kw


def _with_energy_to_give(sites: Sites, discharging: Mask) -> Mask:
    """A store must end a period of discharge above its minimum. Where it could not, it may charge instead."""
    stores, clock = sites.stores, sites.clock
    keep = stores.keep(clock)
    most_in_kwh = stores.shares(clock) * (clock.hours * stores.charge_kw * stores.charge_efficiency)[:, None]
    most_kwh = stores.initial_kwh
    for period in range(clock.periods):
        most_kwh = keep[:, period] * most_kwh
        discharging[:, period] &= most_kwh > stores.min_kwh
        most_kwh = np.minimum(most_kwh + ~discharging[:, period] * most_in_kwh[:, period], stores.capacity_kwh)
    return discharging
