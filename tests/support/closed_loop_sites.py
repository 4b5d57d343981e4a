"""Simulated sites, which follow the last set-points that reached them. It imports nothing of vppcast."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from tests.support.closed_loop_devices import STEP_S, Battery, Car, House, local, value_at

# Set-points travel to the watt, and a plan leaves uncut a thousandth of the sun.
_ROUNDING_KW, _ROUNDING_SHARE = 0.01, 1e-3


@dataclass
class Tally:
    """What happened. `faults` is what must not have."""

    faults: list = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)
    short_shares: list = field(default_factory=list)
    off_c: list = field(default_factory=list)
    moves_kw: list = field(default_factory=list)
    rounds: list = field(default_factory=list)
    bill_gap_kwh: float = 0.0


class Orders(NamedTuple):
    """Set-points in equal steps."""

    start_s: float
    step_s: float
    valid_until_s: float
    devices_kw: dict
    solar_limit_kw: list

    def step_at(self, moment_s):
        return int((moment_s - self.start_s) // self.step_s)

    def mean_kw(self, device, start_s, end_s):
        values = self.devices_kw[device][self.step_at(start_s) : self.step_at(end_s)]
        return sum(values) / len(values)


class Site:
    """Its load and its sun differ from the forecast. `totals` has its meter's import and export at each tick."""

    def __init__(self, listed, random, tally, start_s):
        self.id, self.listed, self.random, self.tally = listed["id"], listed, random, tally
        kinds = {"battery": Battery, "heat": House, "car": lambda *arguments: Car(*arguments, start_s)}
        self.devices = [kinds[device["kind"]](self.id, device, random, tally) for device in listed["devices"]]
        self.orders, self.import_kwh, self.export_kwh, self.totals = None, 1000.0, 100.0, []

    def read_meter(self):
        self.totals.append((self.import_kwh, self.export_kwh))
        return {"import_kwh": self.import_kwh, "export_kwh": self.export_kwh}

    def follow(self, orders, known, now_s, tick_s):
        """`known` is what each device's aggregator had heard when it made the plan."""
        for device in self.devices:
            first_kw = orders.mean_kw(device.id, now_s, now_s + tick_s)
            if self.orders:
                self.tally.moves_kw.append(abs(first_kw - self.orders.mean_kw(device.id, now_s, now_s + tick_s)))
            device.follow(known[device], first_kw, now_s)
        self.orders = orders

    def play(self, start_s, end_s):
        """Within one hour of the clock. Gives what its set-points and its forecast add up to, in each minute."""
        hour, orders, planned_kw = local(start_s).hour, self.orders, []
        load_kw, solar_kw = (value_at(self.listed.get(key, 0), hour) for key in ("load_kw", "solar_kw"))
        real_load_kw, real_solar_kw = load_kw * self.random.lognormal(0, 0.2), solar_kw * self.random.uniform(0.6, 1.1)
        assert end_s <= orders.valid_until_s, f"{self.id} has run out of set-points"
        for now_s in range(int(start_s), int(end_s), STEP_S):
            step = orders.step_at(now_s)
            limit_kw = orders.solar_limit_kw[step] if orders.solar_limit_kw else None
            limit_kw = float("inf") if limit_kw is None else limit_kw
            told_kw, real_kw = load_kw - min(solar_kw, limit_kw), real_load_kw - min(real_solar_kw, limit_kw)
            for device in self.devices:
                told_kw += orders.devices_kw[device.id][step]
                real_kw += device.step(orders.devices_kw[device.id][step], hour, now_s)
            self.import_kwh += max(real_kw, 0) * STEP_S / 3600
            self.export_kwh += max(-real_kw, 0) * STEP_S / 3600
            planned_kw.append(told_kw)
        check_limits(self.id, self.listed, planned_kw, start_s, self.tally)
        return planned_kw


def check_limits(name, listed, planned_kw, start_s, tally):
    for key, peak_kw in (("import_limit_kw", max(planned_kw)), ("export_limit_kw", -min(planned_kw))):
        if limit_kw := listed.get(key):
            tally.counts["limits that bound"] += peak_kw > 0.99 * limit_kw
            if peak_kw > limit_kw * (1 + 3 * _ROUNDING_SHARE) + _ROUNDING_KW:
                tally.faults.append(f"{local(start_s):%a %H:%M%z} {name}: told {peak_kw:.3f} kW, past {key} {limit_kw}")
