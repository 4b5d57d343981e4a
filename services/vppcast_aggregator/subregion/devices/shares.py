"""Chargers that run for only a share of a period: below their least power, or because the car comes or goes in it.

A period is cut into slots. Chargers take slots in turn, each from where the last one stopped, and only those in which
their site and the subregion have room. Where that is tight, those that charge faster make way, and catch up in other
slots. The car that leaves first chooses first.
"""

import math
from collections import defaultdict
from typing import Self

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.subregion.sites.planned import PlannedSites
from vppcast_core.values.base import Floats, Ints, IntVector, Model, Vector
from vppcast_core.values.clock import Clock

_MOST_SLOTS = 30
# A plan leaves traces of power where it means none. They add up to no slot until they pass this share of one.
_DUST = 0.05
_ROUNDING = 1e-6
# With room for so many chargers at once, those that take turns need nobody to make way.
_AMPLE = 10


def slots_of(clock: Clock) -> int:
    """A minute each, unless that would be too many."""
    return min(max(round(clock.period_minutes), 1), _MOST_SLOTS)


class Shares(Model):
    """In its `period`, each `device` runs at `kw` in the slots whose bits are set, and in no others.

    A device that runs at several powers in a period has a row for each.
    """

    device: IntVector
    period: IntVector
    kw: Vector
    bits: IntVector

    @classmethod
    def of(cls, rows: list[tuple[int, int, float, int]]) -> Self:
        device, period, kw, bits = np.array(rows, dtype=np.float64).reshape(-1, 4).T
        return cls(device=device, period=period, kw=kw, bits=bits)

    def between(self, first: int, stop: int) -> Self:
        """Those of some devices, which are then counted from the first."""
        own = (self.device >= first) & (self.device < stop)
        return type(self)(
            device=self.device[own] - first, period=self.period[own], kw=self.kw[own], bits=self.bits[own]
        )

    def slot_kw(self, slots: int) -> Floats:
        """Rows by slots."""
        kw: Floats = self.kw[:, None] * (self.bits[:, None] >> np.arange(slots) & 1)
        return kw


def share_out(planned: PlannedSites, min_charge_kw: Floats, subregion_room_kw: Floats) -> Shares:
    """Devices are rows of the stores. `subregion_room_kw` is how far each period's plan is below the import limit."""
    sites, stores, power_kw = planned.sites, planned.sites.stores, planned.plan.store_kw
    slots, present = slots_of(sites.clock), stores.shares(sites.clock)
    is_charging = (present > 0) & (power_kw > 1e-3)
    is_shared = (power_kw > 0) & (power_kw < min_charge_kw[:, None]) | is_charging & (present < 1 - _ROUNDING)
    owed_kw, rows = np.zeros(len(power_kw)), []
    for period in np.flatnonzero(is_shared.any(axis=0)).tolist():
        own = np.flatnonzero(is_shared[:, period])
        running_kw = np.maximum(min_charge_kw[own], power_kw[own, period] / np.maximum(present[own, period], _ROUNDING))
        is_tight = _tight_sites(planned, period, own, running_kw, subregion_room_kw[period])
        own = np.flatnonzero(is_shared[:, period] | is_charging[:, period] & is_tight[stores.site])
        room = _Room(
            planned, period, planned.by_site(stores.site[own], power_kw[own, period]), subregion_room_kw[period]
        )
        owed_kw[own] += power_kw[own, period] * slots
        is_due = owed_kw[own] > _DUST * min_charge_kw[own]
        rows += [(store, period, 0.0, 0) for store in own[~is_due].tolist()]
        due = own[is_due]
        for store in due[np.lexsort((~is_shared[due, period], stores.stay[due, 1]))].tolist():
            site, (arrival, departure) = int(stores.site[store]), (stores.stay[store] - period) * slots
            there = range(max(math.ceil(arrival - _ROUNDING), 0), min(math.floor(departure + _ROUNDING), slots))
            owed, least_kw = float(owed_kw[store]), float(min_charge_kw[store])
            if owed < least_kw * len(there):
                taken = room.take_turn(site, there, least_kw, math.ceil(owed / least_kw - _DUST))
            else:
                taken = room.fill(site, there, owed, least_kw, float(stores.charge_kw[store]))
            owed_kw[store] -= sum(taken.values())
            for kw in set(taken.values()) or {0.0}:
                rows.append((store, period, kw, sum(1 << slot for slot in taken if taken[slot] == kw)))
    return Shares.of(rows)


def _tight_sites(
    planned: PlannedSites, period: int, shared: Ints, running_kw: Floats, subregion_kw: float
) -> NDArray[np.bool_]:
    """The sites whose other chargers may have to make way for the `shared` stores."""
    sites, site, mean_kw = planned.sites, planned.sites.stores.site[shared], planned.plan.store_kw[shared, period]
    is_due, count = mean_kw > 1e-3, sites.count[site]
    most_kw = (count * running_kw)[is_due].max(initial=0.0)
    is_tight = np.full(len(sites.ids), subregion_kw < most_kw and count @ mean_kw < _AMPLE * most_kw)
    room_kw = sites.import_limit_kw[site, period] - planned.plan.meter_kw[site, period]
    is_tight[site[is_due & (np.minimum(room_kw, subregion_kw / count) < running_kw)]] = True
    return is_tight


class _Room:
    """The power that is still free in each slot of one period, at each site and in the subregion.

    It starts with all shared chargers off. What a site could then not export is its own to use, and nobody else's.
    """

    def __init__(self, planned: PlannedSites, period: int, freed_kw: Floats, subregion_kw: float) -> None:
        sites, meter_kw, slots = planned.sites, planned.plan.meter_kw[:, period], slots_of(planned.sites.clock)
        self._count, self._next = sites.count, 0
        self._site_kw = sites.import_limit_kw[:, period] - meter_kw + freed_kw
        self._trapped_kw = np.clip(freed_kw - meter_kw - sites.export_limit_kw[:, period], 0, freed_kw)
        self._subregion_kw = [float(subregion_kw + sites.count @ (freed_kw - self._trapped_kw))] * slots
        self._used_kw: dict[int, list[float]] = defaultdict(lambda: [0.0] * slots)

    def _free_kw(self, site: int, slots: range) -> list[float]:
        used_kw, count = self._used_kw[site], float(self._count[site])
        site_kw, trapped_kw = float(self._site_kw[site]), float(self._trapped_kw[site])
        return [
            min(site_kw - used_kw[slot], self._subregion_kw[slot] / count + max(trapped_kw - used_kw[slot], 0))
            + _ROUNDING
            for slot in slots
        ]

    def take_turn(self, site: int, slots: range, kw: float, wanted: int) -> dict[int, float]:
        """One power, in as many slots as are wanted and have room."""
        fit = [slot for slot, free_kw in zip(slots, self._free_kw(site, slots), strict=True) if free_kw >= kw]
        turn = sorted(fit, key=lambda slot: slot < self._next)[: max(wanted, 0)]
        self._next = turn[-1] + 1 if turn else self._next
        return self._take(site, dict.fromkeys(turn, kw))

    def fill(self, site: int, slots: range, total_kw: float, least_kw: float, most_kw: float) -> dict[int, float]:
        """Powers that add up to the total if there is room, and are as even as can be."""
        caps = sorted((min(kw, most_kw), slot) for kw, slot in zip(self._free_kw(site, slots), slots, strict=True))
        caps = [(kw, slot) for kw, slot in caps if kw >= least_kw]
        taken: dict[int, float] = {}
        for place, (cap_kw, slot) in enumerate(caps):
            if (even_kw := total_kw / (len(caps) - place)) <= cap_kw:
                taken |= {slot: max(even_kw, least_kw) for _, slot in caps[place:]}
                break
            taken[slot], total_kw = cap_kw, total_kw - cap_kw
        return self._take(site, taken)

    def _take(self, site: int, taken: dict[int, float]) -> dict[int, float]:
        used_kw, count, trapped_kw = self._used_kw[site], float(self._count[site]), float(self._trapped_kw[site])
        for slot, kw in taken.items():
            self._subregion_kw[slot] -= count * max(kw - max(trapped_kw - used_kw[slot], 0), 0)
            used_kw[slot] += kw
        return taken


def surplus_kw(planned: PlannedSites, shares: Shares, period: int) -> Floats:
    """How far below the plan each site's meter is, in each slot of a period."""
    own, slots, site = shares.period == period, slots_of(planned.sites.clock), planned.sites.stores.site
    stores = np.unique(shares.device[own])
    below_kw = np.repeat(planned.by_site(site[stores], planned.plan.store_kw[stores, period])[:, None], slots, axis=1)
    np.subtract.at(
        below_kw, site[shares.device[own]], shares.kw[own, None] * (shares.bits[own, None] >> np.arange(slots) & 1)
    )
    return below_kw
