"""Chargers that run for only a share of a period: below their least power, or because the car comes or goes in it.

A period is cut into slots. Chargers take slots in turn, each from where the last one stopped, and only those in which
their site and the subregion have room. The car that leaves first chooses first.
"""

import math
from collections import defaultdict
from typing import Self

import numpy as np

from vppcast_aggregator.subregion.sites.planned import PlannedSites
from vppcast_core.values.base import Floats, Ints, IntVector, Model, Vector
from vppcast_core.values.clock import Clock

_MOST_SLOTS = 30
# A plan leaves traces of power where it means none. They add up to no slot until they pass this share of one.
_DUST = 0.05
_ROUNDING = 1e-6


def slots_of(clock: Clock) -> int:
    """A minute each, unless that would be too many."""
    return min(max(round(clock.period_minutes), 1), _MOST_SLOTS)


class Shares(Model):
    """In its `period`, each `device` runs at `kw` in the slots whose bits are set, and otherwise not at all."""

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
    is_partly_there = (present > 0) & (present < 1 - _ROUNDING) & (power_kw > 1e-3)
    is_shared = (power_kw > 0) & (power_kw < min_charge_kw[:, None]) | is_partly_there
    owed_kw, rows = np.zeros(len(power_kw)), []
    for period in np.flatnonzero(is_shared.any(axis=0)).tolist():
        own = np.flatnonzero(is_shared[:, period])
        freed_kw = planned.by_site(stores.site[own], power_kw[own, period])
        room = _Room(planned, period, freed_kw, subregion_room_kw[period])
        owed_kw[own] += power_kw[own, period] * slots
        is_due = owed_kw[own] > _DUST * min_charge_kw[own]
        rows += [(store, period, 0.0, 0) for store in own[~is_due].tolist()]
        for store in own[is_due][np.argsort(stores.stay[own[is_due], 1], kind="stable")].tolist():
            site, (arrival, departure) = int(stores.site[store]), (stores.stay[store] - period) * slots
            there = range(max(math.ceil(arrival - _ROUNDING), 0), min(math.floor(departure + _ROUNDING), slots))
            kw = min_charge_kw[store]
            if there and is_partly_there[store, period]:
                kw = max(kw, min(owed_kw[store] / len(there), stores.charge_kw[store], *room.free_kw(site, there)))
            taken = room.take(site, there, float(kw), math.ceil(owed_kw[store] / kw - _DUST)) if kw > 0 else []
            owed_kw[store] -= kw * len(taken)
            rows.append((store, period, kw, sum(1 << slot for slot in taken)))
    return Shares.of(rows)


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

    def free_kw(self, site: int, slots: range) -> list[float]:
        used_kw, count = self._used_kw[site], float(self._count[site])
        site_kw, trapped_kw = float(self._site_kw[site]), float(self._trapped_kw[site])
        return [
            min(site_kw - used_kw[slot], self._subregion_kw[slot] / count + max(trapped_kw - used_kw[slot], 0))
            for slot in slots
        ]

    def take(self, site: int, slots: range, kw: float, wanted: int) -> list[int]:
        """As many as are wanted and have room."""
        fit = [
            slot for slot, free_kw in zip(slots, self.free_kw(site, slots), strict=True) if free_kw >= kw - _ROUNDING
        ]
        taken = sorted(fit, key=lambda slot: slot < self._next)[: max(wanted, 0)]
        used_kw, count, trapped_kw = self._used_kw[site], float(self._count[site]), float(self._trapped_kw[site])
        for slot in taken:
            self._subregion_kw[slot] -= count * max(kw - max(trapped_kw - used_kw[slot], 0), 0)
            used_kw[slot] += kw
            self._next = slot + 1
        return taken


def surplus_kw(planned: PlannedSites, shares: Shares, period: int) -> tuple[Ints, Floats]:
    """The sites with a share in this period, and how far below the plan each one's meter is in each slot."""
    own = shares.period == period
    rows, places = np.unique(planned.sites.stores.site[shares.device[own]], return_inverse=True)
    slots = slots_of(planned.sites.clock)
    running_kw = shares.kw[own, None] * (shares.bits[own, None] >> np.arange(slots) & 1)
    below_kw = np.zeros((len(rows), slots))
    np.add.at(below_kw, places, planned.plan.store_kw[shares.device[own], period, None] - running_kw)
    return rows, below_kw
