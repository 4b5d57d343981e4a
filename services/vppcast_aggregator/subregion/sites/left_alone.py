"""What sites would do with no plan, and no regard for prices or for import limits."""

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.sites.model import SitePlan, Sites
from vppcast_aggregator.subregion.sites.planned import PlannedSites
from vppcast_core.values.base import Floats, Ints


def left_alone(sites: Sites, cars_heed_limits: bool = False) -> PlannedSites:
    """Cars charge at once, thermostats hold the edge of their band, and batteries serve only their own site.

    Solar is curtailed only at the site's export limit, as its inverter would.
    With `cars_heed_limits`, a site's cars take only what its import limit leaves, in the order of its devices.
    """
    stores = sites.stores
    store_kw, heat_kw = np.zeros((len(stores.ids), sites.clock.periods)), _thermostats(sites)
    meter_kw = sites.load_kw - sites.solar_kw
    _add_to(meter_kw, sites.heat.site, heat_kw)
    cars = np.flatnonzero(stores.is_car)
    if cars_heed_limits:
        for turn in _in_turns(stores.site[cars]):
            rows, site = cars[turn], stores.site[cars[turn]]
            store_kw[rows] = _cars(sites, rows, np.maximum(sites.import_limit_kw[site] - meter_kw[site], 0))
            meter_kw[site] += store_kw[rows]
    else:
        store_kw[cars] = _cars(sites, cars, np.full((len(cars), sites.clock.periods), np.inf))
        _add_to(meter_kw, stores.site[cars], store_kw[cars])
    batteries = np.flatnonzero(~stores.is_car)
    for turn in _in_turns(stores.site[batteries]):
        rows = batteries[turn]
        store_kw[rows] = _batteries(sites, rows, surplus_kw=-meter_kw[stores.site[rows]])
        meter_kw[stores.site[rows]] += store_kw[rows]
    curtailed_kw = np.clip(-sites.export_limit_kw - meter_kw, 0, sites.solar_kw)
    return PlannedSites(sites, SitePlan(meter_kw + curtailed_kw, store_kw, heat_kw))


def _in_turns(site: Ints) -> list[NDArray[np.bool_]]:
    """Every site's first device, then every site's second, and so on."""
    place = np.arange(len(site)) - np.searchsorted(site, site)
    return [place == turn for turn in np.unique(place)]


def _add_to(meter_kw: Floats, site: Ints, power_kw: Floats) -> None:
    for turn in _in_turns(site):
        meter_kw[site[turn]] += power_kw[turn]


def _thermostats(sites: Sites) -> Floats:
    """The least power that ends each period at `min_c`, or for cooling at `max_c`."""
    heat = sites.heat
    keep, drift, gain = heat.steps(sites.clock)
    set_point_c = np.where(heat.cooling[:, None], heat.max_c, heat.min_c)
    power_kw, temperature_c = np.zeros(gain.shape), heat.initial_c
    for period, per_kw in enumerate(gain.T):
        idle_c = keep[:, period] * temperature_c + drift[:, period]
        wanted_kw = np.divide(set_point_c[:, period] - idle_c, per_kw, out=np.zeros(len(per_kw)), where=per_kw != 0)
        power_kw[:, period] = np.clip(wanted_kw, 0, heat.max_kw[:, period])
        temperature_c = idle_c + per_kw * power_kw[:, period]
    return power_kw


def _cars(sites: Sites, rows: Ints, room_kw: Floats) -> Floats:
    """As much power as there is room for from arrival, until they hold `final_kwh`."""
    return _follow(sites, rows, room_kw, sites.stores.final_kwh[rows])


def _batteries(sites: Sites, rows: Ints, surplus_kw: Floats) -> Floats:
    """They take what the site would export, and cover what it would import."""
    return _follow(sites, rows, surplus_kw, sites.stores.capacity_kwh[rows])


def _follow(sites: Sites, rows: Ints, wanted_kw: Floats, full_kwh: Floats) -> Floats:
    """The nearest to `wanted_kw` that these stores can do, period by period."""
    stores, clock = sites.stores, sites.clock
    shares, keep = stores.shares(clock)[rows], stores.keep(clock)[rows]
    power_kw = np.clip(wanted_kw, -stores.discharge_kw[rows, None] * shares, stores.charge_kw[rows, None] * shares)
    gained, spent = stores.charge_efficiency[rows] * clock.hours, clock.hours / stores.discharge_efficiency[rows]
    energy_kwh, empty_kwh = stores.initial_kwh[rows], stores.min_kwh[rows]
    for period in range(clock.periods):
        energy_kwh = keep[:, period] * energy_kwh
        least_kw, most_kw = np.minimum(empty_kwh - energy_kwh, 0) / spent, np.maximum(full_kwh - energy_kwh, 0) / gained
        power_kw[:, period] = now_kw = np.clip(power_kw[:, period], least_kw, most_kw)
        energy_kwh = energy_kwh + now_kw * np.where(now_kw > 0, gained, spent)
    return power_kw
