"""Simulated devices, with physics of their own, which also judge their set-points. It imports nothing of vppcast.

Each takes a little more or less than it is told to. No plan can answer for drift that nobody has reported yet, or that
full power can no longer make up. So each device keeps count of just that much, and any further shortfall is a fault.
"""

import math
from datetime import datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tests.support.closed_loop_homes import PROFILES, ZONE

STEP_S = 60
_STEP_H, _MOST_DRIFT = STEP_S / 3600, 0.05
_ROUNDING_KWH, _ROUNDING_C = 0.02, 0.01


def local(moment_s):
    return datetime.fromtimestamp(moment_s, ZoneInfo(ZONE))


def value_at(series, hour):
    if isinstance(series, dict):
        return series.get("scale", 1) * float(PROFILES[series["profile"]][hour])
    return series


class Report(NamedTuple):
    """A reading, and how far its device had drifted by then in all."""

    time_s: float
    keys: dict
    drifted: float


class Device:
    """`heard` is the newest report that reached its aggregator, and `known` the one behind the plan that it follows."""

    def __init__(self, site, listed, random, tally):
        self.site, self.id, self.listed, self.random, self.tally = site, listed["id"], listed, random, tally
        self.gain = 1 + random.uniform(-_MOST_DRIFT, _MOST_DRIFT)
        self.heard = self.known = Report(-math.inf, {}, 0.0)
        self.drifted = self.beyond_help = 0.0

    @property
    def excused(self):
        return self.drifted - self.known.drifted + self.beyond_help

    def report(self, now_s):
        return Report(now_s, self.reading(), self.drifted)

    def follow(self, known, first_kw, now_s):
        """A new plan takes over, which starts at `first_kw`."""
        self.beyond_help = self.past_help(self.beyond_help + known.drifted - self.known.drifted, known, first_kw, now_s)
        self.known = known

    def past_help(self, drift, known, first_kw, now_s):
        return 0.0

    def end_period(self, hour, now_s):
        """Only heat has a target there."""

    def fault(self, now_s, text):
        self.tally.faults.append(f"{local(now_s):%a %H:%M%z} {self.site}, {self.id}: {text}")


class Battery(Device):
    """It stops when it is full, or at its minimum."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.kwh = self.listed["initial_kwh"]

    def reading(self):
        return {"state_of_charge": self.kwh / self.listed["capacity_kwh"]}

    def step(self, told_kw, hour, now_s):
        listed = self.listed
        most_out_kw = listed["charge_kw"] if listed["kind"] == "battery" else 0
        if not -most_out_kw - 1e-3 <= told_kw <= listed["charge_kw"] + 1e-3:
            self.fault(now_s, f"told {told_kw:.3f} kW, which is past its rating")
        if 1e-3 < told_kw < listed.get("min_charge_kw", 0) - 1e-3:
            self.fault(now_s, f"told {told_kw:.3f} kW, which is below its least power")
        efficiency = listed["charge_efficiency"] if told_kw > 0 else 1 / listed.get("discharge_efficiency", 1)
        asked_kwh, before = told_kw * efficiency * _STEP_H, self.kwh
        self.kwh = min(max(before + self.gain * asked_kwh, listed.get("min_kwh", 0)), listed["capacity_kwh"])
        self.drifted += max((1 - self.gain) * asked_kwh, 0)
        return (self.kwh - before) / efficiency / _STEP_H


class Car(Battery):
    """It comes late on 3 days in 10. It leaves early on 2 in 10 having said so, and on 1 in 10 without a word."""

    def __init__(self, site, listed, random, tally, start_s):
        super().__init__(site, listed, random, tally)
        self.is_here = False
        self._draw_stay(start_s)

    def _draw_stay(self, after_s):
        random, day = self.random, local(after_s).date()
        comes_s, due_s = (
            datetime.combine(day + timedelta(days), time.fromisoformat(self.listed[key]), ZoneInfo(ZONE)).timestamp()
            for days, key in enumerate(("arrival", "departure"))
        )
        late_s, early_s = 60 * random.integers(15, 150, 2)
        is_late, manner = random.random() < 0.3, random.choice(["listed", "said", "unsaid"], p=[0.7, 0.2, 0.1])
        self.comes_s, self.is_late, self.manner = comes_s + late_s * is_late, is_late, manner
        self.leaves_s = due_s if manner == "listed" else due_s - early_s

    def reading(self):
        if not self.is_here:
            return {"plugged_in": False}
        said = {"departure": local(self.leaves_s).isoformat()} if self.manner == "said" else {}
        return {"plugged_in": True, "energy_kwh": self.kwh, **said}

    def past_help(self, drift, known, first_kw, now_s):
        if not self.is_here or known.time_s < self.comes_s:
            return 0.0
        most_kwh = self.listed["charge_kw"] * self.listed["charge_efficiency"] * (self.leaves_s - now_s) / 3600
        out_of_reach_kwh = max(self.listed["final_kwh"] - self.kwh - most_kwh, 0)
        is_first_plan = self.known.time_s < self.comes_s
        return out_of_reach_kwh if is_first_plan else min(out_of_reach_kwh, drift)

    def step(self, told_kw, hour, now_s):
        if self.is_here and now_s >= self.leaves_s:
            self._leave(now_s)
        elif not self.is_here and now_s >= self.comes_s:
            self.is_here, self.kwh = True, self.listed["initial_kwh"] * self.random.uniform(0.8, 1.1)
        return super().step(told_kw, hour, now_s) if self.is_here else 0.0

    def _leave(self, now_s):
        short_kwh, counts = max(self.listed["final_kwh"] - self.kwh, 0), self.tally.counts
        counts["stays that began late"] += self.is_late
        if self.manner == "unsaid" or self.known.time_s < self.comes_s:
            counts["stays whose end no plan knew"] += 1
        else:
            counts["stays judged"] += 1
            counts["stays that ended early, as said"] += self.manner == "said"
            self.tally.short_shares.append(short_kwh / self.listed["capacity_kwh"])
            if short_kwh > self.excused + _ROUNDING_KWH:
                self.fault(now_s, f"left {short_kwh:.3f} kWh short, of which drift explains {self.excused:.3f}")
        self.is_here = False
        self._draw_stay(now_s)


class House(Device):
    """One heat capacity, stepped by the midpoint rule."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.degrees = self.listed["initial_c"]

    def reading(self):
        return {"temperature_c": self.degrees}

    def past_help(self, drift, known, first_kw, now_s):
        is_flat_out = first_kw > 0.99 * self.listed["max_kw"] if self.gain < 1 else first_kw < 0.01
        return drift if is_flat_out else 0.0

    def step(self, told_kw, hour, now_s):
        listed = self.listed
        if not -1e-3 <= told_kw <= listed["max_kw"] + 1e-3:
            self.fault(now_s, f"told {told_kw:.3f} kW, which is past its rating")
        heat_kw, per_kw = self.gain * told_kw * listed["cop"], _STEP_H / listed["capacity_kwh_per_c"]
        outdoors_c, loss = value_at(listed["ambient_c"], hour), listed["loss_kw_per_c"]
        halfway_c = self.degrees + per_kw / 2 * (heat_kw - loss * (self.degrees - outdoors_c))
        self.degrees += per_kw * (heat_kw - loss * (halfway_c - outdoors_c))
        self.drifted += abs(self.gain - 1) * told_kw * listed["cop"] * per_kw
        return self.gain * told_kw

    def end_period(self, hour, now_s):
        off_c = max(value_at(self.listed["min_c"], hour) - self.degrees, self.degrees - self.listed["max_c"], 0)
        self.tally.off_c.append(off_c)
        if off_c > self.excused + _ROUNDING_C:
            self.fault(now_s, f"{off_c:.3f} °C outside its band, of which drift explains {self.excused:.3f}")
