"""A subregion's sites on one run's clock, in columns, with every default applied; and a plan for them.

A series has a row for each site or device, and a column for each period. It may be a read-only, broadcast view.
A limit that is none is infinite. Devices are sorted by `site`, which is a row of `Sites`, and `position` is a device's
place in its site's own list.
"""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.clock import Clock

D = TypeVar("D", "Stores", "HeatDevices")


@dataclass(frozen=True)
class Stores:
    """Batteries and cars: E' = keep·E + h·(P·charge_efficiency if P > 0, else P/discharge_efficiency).

    `stay` is arrival and departure, in periods from the horizon's start, and may reach outside the horizon.
    A car that comes every day has a row for each stay, in order of time. Those share an id and a position.
    """

    ids: list[str]
    site: Ints
    position: Ints
    is_car: NDArray[np.bool_]
    capacity_kwh: Floats
    charge_kw: Floats
    discharge_kw: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    standing_loss_per_h: Floats
    initial_kwh: Floats
    min_kwh: Floats
    final_kwh: Floats
    wear_per_kwh: Floats
    stay: Floats

    def first_stays(self) -> Ints:
        """The row at which each device begins."""
        return np.flatnonzero((np.diff(self.site, prepend=-1) != 0) | (np.diff(self.position, prepend=-1) != 0))

    def powers_by_device(self, power_kw: Floats) -> Floats:
        first = self.first_stays()
        return power_kw if len(first) == len(self.ids) else np.add.reduceat(power_kw, first)

    def energies_by_device(self, energies_kwh: Floats) -> Floats:
        """At the end of each period, that of the last stay to have begun."""
        first, periods = self.first_stays(), np.arange(energies_kwh.shape[1])
        if len(first) == len(self.ids):
            return energies_kwh
        begun = np.add.reduceat((self.stay[:, :1] < periods + 1).astype(np.int64), first)
        latest_kwh: Floats = energies_kwh[first[:, None] + np.maximum(begun - 1, 0), periods]
        return latest_kwh

    def shares(self, clock: Clock) -> Floats:
        """How much of each period lies inside each stay."""
        return np.diff(np.clip(np.arange(clock.periods + 1), self.stay[:, :1], self.stay[:, 1:]), axis=1)

    def keep(self, clock: Clock) -> Floats:
        """The share of its energy that each still has a period later."""
        keep: Floats = (1 - self.standing_loss_per_h[:, None]) ** (clock.hours * self.shares(clock))
        return keep

    def target_kwh(self, clock: Clock) -> Floats:
        """The least that each should hold when its stay or the horizon ends. One that is never there has no target."""
        later_h = np.maximum(self.stay[:, 1] - clock.periods, 0) * clock.hours
        target_kwh = np.maximum(self.final_kwh - later_h * self.charge_kw * self.charge_efficiency, 0)
        return np.where((self.stay[:, 0] < clock.periods) & (self.stay[:, 1] > 0), target_kwh, 0.0)

    def energies_kwh(self, clock: Clock, power_kw: Floats) -> Floats:
        """At the end of each period."""
        gain = np.where(power_kw > 0, self.charge_efficiency[:, None], 1 / self.discharge_efficiency[:, None])
        return follow(self.initial_kwh, self.keep(clock), power_kw * gain * clock.hours)


@dataclass(frozen=True)
class HeatDevices:
    """Houses, tanks and cold rooms: θ' = k·θ + (1 − k)·ambient + g·(±cop·P − draw).

    `max_kw`, `cop`, `ambient_c`, `draw_kw`, `min_c` and `max_c` are series.
    """

    ids: list[str]
    site: Ints
    position: Ints
    cooling: NDArray[np.bool_]
    capacity_kwh_per_c: Floats
    loss_kw_per_c: Floats
    initial_c: Floats
    max_kw: Floats
    cop: Floats
    ambient_c: Floats
    draw_kw: Floats
    min_c: Floats
    max_c: Floats

    def steps(self, clock: Clock) -> tuple[Floats, Floats, Floats]:
        """The series (keep, drift, gain) of θ' = keep·θ + drift + gain·P."""
        lossless = (clock.hours / self.capacity_kwh_per_c)[:, None]
        loss = self.loss_kw_per_c[:, None]
        lost = -np.expm1(-loss * lossless)
        per_kw = np.divide(lost, loss, out=lossless.copy(), where=loss > 0)
        gain = per_kw * np.where(self.cooling[:, None], -self.cop, self.cop)
        return np.broadcast_to(1 - lost, gain.shape), lost * self.ambient_c - per_kw * self.draw_kw, gain

    def temperatures_c(self, clock: Clock, power_kw: Floats) -> Floats:
        """At the end of each period."""
        keep, drift, gain = self.steps(clock)
        return follow(self.initial_c, keep, drift + gain * power_kw)


@dataclass(frozen=True)
class Sites:
    """A row is `count` sites alike. The fields from `load_kw` to `export_fee_per_kwh` are series."""

    clock: Clock
    ids: list[str]
    count: Floats
    load_kw: Floats
    solar_kw: Floats
    import_limit_kw: Floats
    export_limit_kw: Floats
    import_fee_per_kwh: Floats
    export_fee_per_kwh: Floats
    peak_fee_per_kw: Floats
    peak_so_far_kw: Floats
    stores: Stores
    heat: HeatDevices

    def between(self, start: int, stop: int) -> "Sites":
        """Some rows, with their devices."""
        whole: dict[str, Any] = {
            "clock": self.clock,
            "stores": _behind(self.stores, start, stop),
            "heat": _behind(self.heat, start, stop),
        }
        return Sites(**whole, **{key: value[start:stop] for key, value in vars(self).items() if key not in whole})


def _behind(devices: D, start: int, stop: int) -> D:
    rows = slice(*np.searchsorted(devices.site, [start, stop]))
    columns = {key: value[rows] for key, value in vars(devices).items()}
    return type(devices)(**columns | {"site": columns["site"] - start})


@dataclass(frozen=True)
class SitePlan:
    """The kW of one site of each row, and of each of its devices, in each period. Consuming is positive."""

    meter_kw: Floats
    store_kw: Floats
    heat_kw: Floats


def follow(initial: Floats, keep: Floats, inflow: Floats) -> Floats:
    """Each row's state at the end of each period, where state' = keep·state + inflow."""
    states, state = np.empty(inflow.shape), initial
    for period in range(inflow.shape[1]):
        states[:, period] = state = keep[:, period] * state + inflow[:, period]
    return states
