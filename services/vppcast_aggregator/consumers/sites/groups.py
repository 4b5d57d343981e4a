"""The physics and the costs of what is behind a meter, as the groups of program.py."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.sites.model import Sites, follow
from vppcast_aggregator.consumers.sites.program import GroupsOfAKind, Pieces, State
from vppcast_core.values.base import Floats

# A barrier needs room inside its bounds, which a full store that may only charge has not. In kW, kWh or °C, this
# is far below what any meter shows.
_ROOM = 1e-6
# Bounds that only say what can be reached stand this far back, so that they never bind.
_MARGIN = 0.01
# Prices stay below this many times their level, and each aim outweighs the next by at least this much.
_HIGHEST_PRICE, _OUTWEIGHS = 10.0, 3.0
# In price levels. Nearly every subregion then has the same, and their targets count one for one at a grid's end.
_LEAST_MISS = 3e4


@dataclass(frozen=True)
class Penalties:
    """The order of aims, as costs for each kWh or degree-hour: of missing a target, and of passing a limit."""

    miss: float
    overload: float

    @classmethod
    def at(cls, price_level: float, sites: Sites | None) -> Self:
        """A kWh spent on a target must earn more than it can ever cost, and one kept within a limit more than that."""
        dearest, least_gain, most_gain = _HIGHEST_PRICE * price_level, 1.0, 1.0
        if sites is not None:
            stores, heat, hours = sites.stores, sites.heat, sites.clock.hours
            fees = max(np.abs(sites.import_fee_per_kwh).max(), np.abs(sites.export_fee_per_kwh).max())
            dearest += fees + stores.wear_per_kwh.max(initial=0) + sites.peak_fee_per_kw.max() / hours
            round_trip = (stores.charge_efficiency * stores.discharge_efficiency).min(initial=1)
            per_kwh = hours / heat.capacity_kwh_per_c
            least_gain = (per_kwh * heat.cop.min(axis=1, where=heat.cop > 0, initial=np.inf)).min(initial=round_trip)
            most_gain = (per_kwh * heat.cop.max(axis=1) * sites.clock.periods).max(initial=1) / round_trip
        miss = max(_LEAST_MISS * price_level, _OUTWEIGHS * dearest / least_gain)
        return cls(float(miss), float(_OUTWEIGHS * miss * most_gain))


def all_groups(sites: Sites, penalties: Penalties, discharging: NDArray[np.bool_] | None) -> list[GroupsOfAKind]:
    """Stores, heat, the grid and the sun. With `discharging`, each store keeps to one direction in each period."""
    stores, (least_store_kw, most_store_kw) = _stores(sites, penalties, discharging)
    least_kw, most_kw = sites.load_kw - sites.solar_kw, np.array(sites.load_kw)
    np.add.at(least_kw, sites.stores.site, least_store_kw)
    np.add.at(most_kw, sites.stores.site, most_store_kw)
    np.add.at(most_kw, sites.heat.site, sites.heat.max_kw)
    return [stores, _heat(sites, penalties), _grid(sites, penalties, least_kw, most_kw), _solar(sites)]


def _stores(
    sites: Sites, penalties: Penalties, discharging: NDArray[np.bool_] | None
) -> tuple[GroupsOfAKind, tuple[Floats, Floats]]:
    """Also gives each one's least and most power, whatever its directions."""
    stores, clock = sites.stores, sites.clock
    shares, keep = stores.shares(clock), stores.keep(clock)
    gain_in, gain_out = (
        clock.hours * stores.charge_efficiency[:, None],
        clock.hours / stores.discharge_efficiency[:, None],
    )
    charge_kw, discharge_kw = stores.charge_kw[:, None] * shares, stores.discharge_kw[:, None] * shares
    lowest, highest = _energy_range(sites, keep, gain_in * charge_kw, gain_out * discharge_kw)
    lowest_before, highest_before = (np.column_stack([stores.initial_kwh, end[:, :-1]]) for end in (lowest, highest))
    charge_kw = _without_dust(np.minimum(charge_kw, (highest - keep * lowest_before) / gain_in))
    discharge_kw = _without_dust(np.minimum(discharge_kw, (keep * highest_before - lowest) / gain_out))
    power_kw, power_range = _largest(charge_kw + discharge_kw), (-discharge_kw, charge_kw)

    if discharging is not None:
        lowest = np.where(discharging & (discharge_kw > 0), np.clip(stores.min_kwh[:, None], lowest, highest), lowest)
        charge_kw, discharge_kw = np.where(discharging, 0.0, charge_kw), np.where(discharging, discharge_kw, 0.0)
    # Once a car has left, its energy is nobody's concern.
    periods = np.arange(clock.periods)
    last = np.clip(np.ceil(stores.stay[:, 1:]), 1, clock.periods) - 1
    lowest = np.where(periods <= last, lowest - _ROOM, 0.0)
    highest = np.where(periods <= last, highest + _ROOM, 0.0)
    target = np.where(periods == last, np.clip(stores.target_kwh(clock)[:, None], lowest, highest), lowest)
    target = np.where(target > lowest + 2 * _ROOM, target, lowest)
    state = State(
        present=np.ones(len(stores.ids), bool),
        pieces=Pieces([lowest, target, highest], [-penalties.miss / clock.hours, 0.0]),
        initial=stores.initial_kwh,
        keep=keep * (periods <= last),
        drift=np.zeros_like(keep),
        gains=[gain_out, gain_in],
    )
    flow = Pieces([-discharge_kw, np.zeros_like(keep), charge_kw], [-stores.wear_per_kwh[:, None], 0.0])
    return GroupsOfAKind(stores.site, power_kw, flow, state), power_range


def _energy_range(sites: Sites, keep: Floats, most_in_kwh: Floats, most_out_kwh: Floats) -> tuple[Floats, Floats]:
    """The least and the most that each store can hold. Its losses, or a low start, may leave it below its minimum."""
    stores = sites.stores
    lowest, highest = np.empty(keep.shape), np.empty(keep.shape)
    low = high = stores.initial_kwh
    floor = np.minimum(stores.initial_kwh, stores.min_kwh)
    for period in range(keep.shape[1]):
        kept = keep[:, period]
        floor = kept * floor
        highest[:, period] = high = np.minimum(kept * high + most_in_kwh[:, period], stores.capacity_kwh)
        lowest[:, period] = low = np.maximum(kept * low - most_out_kwh[:, period], floor)
    return lowest, highest


def _largest(power_kw: Floats) -> Floats:
    largest: Floats = power_kw.max(axis=1) + _ROOM
    return largest


def _without_dust(power_kw: Floats) -> Floats:
    return np.where(power_kw > 1e-9, power_kw, 0.0)


def _heat(sites: Sites, penalties: Penalties) -> GroupsOfAKind:
    heat = sites.heat
    keep, drift, gain = heat.steps(sites.clock)
    idle, full = follow(heat.initial_c, keep, drift), follow(heat.initial_c, keep, drift + gain * heat.max_kw)
    margin = _MARGIN * np.abs(full - idle) + _ROOM
    lowest, highest = np.minimum(idle, full) - margin, np.maximum(idle, full) + margin
    edges = [lowest, np.clip(heat.min_c, lowest, highest), np.clip(heat.max_c, lowest, highest), highest]
    pieces = Pieces(edges, [-penalties.miss, 0.0, penalties.miss])
    state = State(np.ones(len(heat.ids), bool), pieces, heat.initial_c, keep, drift, [gain])
    return GroupsOfAKind(heat.site, _largest(heat.max_kw), Pieces([np.zeros_like(keep), heat.max_kw], [0.0]), state)


def _grid(sites: Sites, penalties: Penalties, least_kw: Floats, most_kw: Floats) -> GroupsOfAKind:
    """Its flow is minus the meter's. The kernel adds the price."""
    span_kw = _largest(most_kw - least_kw)
    margin_kw = _MARGIN * span_kw[:, None] + _ROOM
    low, high = -most_kw - margin_kw, -least_kw + margin_kw
    inner = (np.clip(edge, low, high) for edge in (-sites.import_limit_kw, 0.0, sites.export_limit_kw))
    imports, exports = -sites.import_fee_per_kwh, sites.export_fee_per_kwh
    flow = Pieces([low, *inner, high], [imports - penalties.overload, imports, exports, exports + penalties.overload])
    return GroupsOfAKind(np.arange(len(sites.ids)), span_kw, flow, _peak(sites, low, high))


def _peak(sites: Sites, low: Floats, high: Floats) -> State | None:
    """The state is how far the meter is below the peak."""
    so_far_kw, zeros = sites.peak_so_far_kw[:, None], np.zeros(low.shape)
    span_kw = (high - low).max(axis=1, keepdims=True)
    most_rise_kw = (-low).max(axis=1, keepdims=True) - so_far_kw
    due = (sites.peak_fee_per_kw[:, None] > 0) & (most_rise_kw > 0)
    if not due.any():
        return None
    rise_kw = zeros.copy()
    rise_kw[:, :1] = np.where(due, most_rise_kw + span_kw, 0.0)
    headroom = Pieces([zeros, np.where(due, so_far_kw + rise_kw[:, :1] + high, 0.0)], [0.0])
    peak = Pieces([zeros, rise_kw], [sites.peak_fee_per_kw[:, None] / sites.clock.hours])
    return State(due[:, 0], headroom, zeros[:, 0], zeros, so_far_kw + zeros, [due.astype(float)] * 4, peak)


def _solar(sites: Sites) -> GroupsOfAKind:
    flow = Pieces([-sites.solar_kw, np.zeros(sites.solar_kw.shape)], [0.0])
    return GroupsOfAKind(np.arange(len(sites.ids)), _largest(sites.solar_kw), flow)
