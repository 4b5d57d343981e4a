"""Carries devices' states forward along their set-points."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from vppcast_core.messages.sites.keys import KINDS
from vppcast_core.messages.sites.table import DeviceTable
from vppcast_core.values.base import Floats, Ints

# A reading may differ from its estimate by this much, and by a share of what the set-points were to move.
_SLACK_OF_CAPACITY, _SLACK_C, _SLACK_OF_MOVED = 0.015, 0.5, 0.25


@dataclass(frozen=True)
class Physics:
    """What some devices do with power and time. `keep_per_h` is of a store's energy, or of a temperature's excess."""

    is_heat: NDArray[np.bool_]
    keep_per_h: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    min_kwh: Floats
    capacity_kwh: Floats

    @classmethod
    def of(cls, devices: DeviceTable, rows: Ints) -> Self:
        def column(key: str) -> Floats:
            return devices.with_default(key)[rows]

        is_heat = devices.kind[rows] == KINDS.index("heat")
        warmth_kept = np.exp(-column("loss_kw_per_c") / column("capacity_kwh_per_c"))
        keep_per_h = np.where(is_heat, warmth_kept, 1 - column("standing_loss_per_h"))
        sizes = (column(key) for key in ("charge_efficiency", "discharge_efficiency", "min_kwh", "capacity_kwh"))
        return cls(is_heat, keep_per_h, *sizes)

    def after(self, rows: Ints, state: Floats, hours: Floats, kwh: Floats, planned: tuple[Floats, Floats]) -> Floats:
        """The state after some hours in which each took `kwh`, and its plan went from one state to another.

        A store stops when it is full, or at its minimum. A temperature's distance from its plan decays.
        """
        keep = self.keep_per_h[rows] ** hours
        gain = np.where(kwh > 0, self.charge_efficiency[rows], 1 / self.discharge_efficiency[rows])
        idle_kwh = keep * state
        stored_kwh = np.clip(idle_kwh + gain * kwh, np.minimum(idle_kwh, self.min_kwh[rows]), self.capacity_kwh[rows])
        return np.where(self.is_heat[rows], planned[1] + keep * (state - planned[0]), stored_kwh)

    def slack(self, moved: Floats) -> Floats:
        """How far from its estimate each may be, and still count as following."""
        return np.where(self.is_heat, _SLACK_C, _SLACK_OF_CAPACITY * self.capacity_kwh) + _SLACK_OF_MOVED * moved
