"""Replays a plan with sites on their physics, and measures it. It shares no code with vppcast.

A market here is a line, or `{steps: [[from kW, price], ...], import_end_kw}`. Renewables are one shared forecast.
"""

import csv
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from tests.support import central

POWER_SLACK_KW, ENERGY_SLACK_KWH = 1e-4, 1e-3


class Measures(NamedTuple):
    """What a plan is judged by, in the order of the aims. `missed` adds kWh and degree-hours."""

    over_kwh: float
    missed: float
    cost: float


@dataclass
class SubregionPlan:
    """One subregion's part of a plan in kW, by the id of a site, of (site, device) and of a consumer."""

    net_demand_kw: np.ndarray
    meters: dict = field(default_factory=dict)
    devices: dict = field(default_factory=dict)
    schedules: dict = field(default_factory=dict)


@dataclass
class Store:
    """A battery or a car on the clock."""

    charge_kw: np.ndarray
    discharge_kw: np.ndarray
    kept: np.ndarray
    into: float
    out_of: float
    initial: float
    least: float
    capacity: float
    target: float
    wear: float


@dataclass
class Heat:
    """A heated or cooled mass on the clock: next temperature = kept·temperature + per_kw·power + free."""

    max_kw: np.ndarray
    kept: float
    per_kw: np.ndarray
    free: np.ndarray
    initial: float
    low: np.ndarray
    high: np.ndarray


class Reader:
    """Turns the keys of one subregion into arrays."""

    def __init__(self, scenario, subregion):
        self.scenario, self.subregion = scenario, subregion
        self.periods, self.hours = scenario["periods"], scenario["period_minutes"] / 60
        self.sites = subregion.get("sites", [])
        self.output_kw = self.series(subregion["renewables"], "forecast_kw")
        self.curtailable_kw = self.output_kw if "export_limit_kw" in subregion else np.zeros(self.periods)

    def series(self, owner, key, default=0.0):
        value = owner.get(key, default)
        if isinstance(value, dict):
            return value.get("scale", 1) * self.series(self.subregion["profiles"], value["profile"])
        return np.zeros(self.periods) + value

    def limits(self, owner):
        return -self.series(owner, "export_limit_kw", np.inf), self.series(owner, "import_limit_kw", np.inf)

    def consumers(self):
        """The ids and the rows of the paper's consumers. Those that charge at the least cost have no utility."""
        entries = self.subregion.get("consumers", [])
        rows = central.rows_of({"renewables": {"forecast_kw": 0}, "consumers": entries}, self.scenario)
        if self.subregion.get("charging") == "cheapest":
            for row, entry in enumerate(entries):
                if not entry.keys() & {"utility_linear", "utility_quadratic", "baseline_kw"}:
                    rows.quadratic[row] = 0
        return [entry["id"] for entry in entries], rows

    def device(self, entry):
        return self._heat(entry) if entry["kind"] == "heat" else self._store(entry)

    def _hours_in(self, stamp):
        zone = ZoneInfo(self.scenario.get("timezone", "UTC"))
        start, then = (datetime.fromisoformat(text).replace(tzinfo=zone) for text in (self.scenario["start"], stamp))
        return (then.timestamp() - start.timestamp()) / 3600

    def _store(self, entry):
        end = self.periods * self.hours
        came = self._hours_in(entry["arrival"]) if "arrival" in entry else 0
        left = self._hours_in(entry["departure"]) if "departure" in entry else end
        starts = np.arange(self.periods) * self.hours
        present_h = np.maximum(np.minimum(left, starts + self.hours) - np.maximum(came, starts), 0)
        power, into = entry["charge_kw"], entry.get("charge_efficiency", 1)
        return Store(
            charge_kw=power * present_h / self.hours,
            discharge_kw=entry.get("discharge_kw", 0 if entry["kind"] == "car" else power) * present_h / self.hours,
            kept=(1 - entry.get("standing_loss_per_h", 0)) ** present_h,
            into=into,
            out_of=entry.get("discharge_efficiency", 1),
            initial=entry["initial_kwh"],
            least=entry.get("min_kwh", 0),
            capacity=entry["capacity_kwh"],
            target=entry.get("final_kwh", entry["initial_kwh"]) - power * into * max(left - max(end, came), 0),
            wear=entry.get("wear_per_kwh", 0),
        )

    def _heat(self, entry):
        loss, capacity = entry.get("loss_kw_per_c", 0), entry["capacity_kwh_per_c"]
        lost = -np.expm1(-loss * self.hours / capacity)
        degrees_per_kw = lost / loss if loss > 0 else self.hours / capacity
        return Heat(
            max_kw=self.series(entry, "max_kw"),
            kept=1 - lost,
            per_kw=(-degrees_per_kw if entry.get("cooling") else degrees_per_kw) * self.series(entry, "cop", 1),
            free=lost * self.series(entry, "ambient_c") - degrees_per_kw * self.series(entry, "draw_kw"),
            initial=entry["initial_c"],
            low=self.series(entry, "min_c", -np.inf),
            high=self.series(entry, "max_c", np.inf),
        )


def states(device, power, hours):
    """The kWh or the degrees at the end of each period."""
    if isinstance(device, Heat):
        added = device.per_kw * power + device.free
    else:
        added = hours * (np.maximum(power, 0) * device.into + np.minimum(power, 0) / device.out_of)
    track, state = [], device.initial
    for kept, more in zip(np.broadcast_to(device.kept, len(power)), added, strict=True):
        track.append(state := kept * state + more)
    return np.array(track)


def outside(values, low, high):
    return np.maximum(low - values, 0) + np.maximum(values - high, 0)


def _replay_device(device, power, hours):
    """Its broken rules, by how much it misses its target, and its wear."""
    track = states(device, power, hours)
    if isinstance(device, Heat):
        rules = {"passes its power": outside(power, 0, device.max_kw) > POWER_SLACK_KW}
        missed, wear = hours * outside(track, device.low, device.high).sum(), 0
    else:
        rules = {
            "passes its power": outside(power, -device.discharge_kw, device.charge_kw) > POWER_SLACK_KW,
            "passes its capacity": track > device.capacity + ENERGY_SLACK_KWH,
            "is discharged below its minimum": (power < -POWER_SLACK_KW) & (track < device.least - ENERGY_SLACK_KWH),
        }
        missed, wear = max(device.target - track[-1], 0), device.wear * hours * np.maximum(-power, 0).sum()
    return [f"{rule} in period {where.argmax() + 1}" for rule, where in rules.items() if where.any()], missed, wear


def _replay_site(read, site, plan):
    meter, broken, missed, cost = plan.meters[site["id"]], [], 0, 0
    before_solar = read.series(site, "load_kw")
    for entry in site.get("devices", []):
        power = plan.devices[site["id"], entry["id"]]
        rules, short, wear = _replay_device(read.device(entry), power, read.hours)
        broken += [f"{site['id']}, {entry['id']}: {rule}" for rule in rules]
        before_solar, missed, cost = before_solar + power, missed + short, cost + wear
    if outside(before_solar - meter, 0, read.series(site, "solar_kw")).max() > POWER_SLACK_KW:
        broken.append(f"{site['id']}: the meter is not load and devices less solar")
    cost += read.hours * read.series(site, "import_fee_per_kwh") @ np.maximum(meter, 0)
    cost -= read.hours * read.series(site, "export_fee_per_kwh") @ np.minimum(meter, 0)
    cost += site.get("peak_fee_per_kw", 0) * max(meter.max() - site.get("peak_so_far_kw", 0), 0)
    return broken, np.array([read.hours * outside(meter, *read.limits(site)).sum(), missed, cost])


def _replay_subregion(read, plan):
    ids, rows = read.consumers()
    power = np.reshape([plan.schedules[name] for name in ids], (-1, read.periods))
    wrong = (outside(power, rows.low, rows.high) > POWER_SLACK_KW).any(axis=1)
    wrong |= np.abs(read.hours * power.sum(axis=1) - rows.energy) > ENERGY_SLACK_KWH
    broken = [f"{ids[row]}: passes its limits or misses its energy" for row in np.flatnonzero(wrong)]
    utility = read.hours * rows.count @ (rows.linear * power - rows.quadratic / 2 * power**2).sum(axis=1)
    totals = np.array([read.hours * outside(plan.net_demand_kw, *read.limits(read.subregion)).sum(), 0, -utility])
    demand_kw = read.series(read.subregion, "fixed_demand_kw") + rows.count @ power
    for site in read.sites:
        rules, measures = _replay_site(read, site, plan)
        broken, totals = broken + rules, totals + site.get("count", 1) * measures
        demand_kw = demand_kw + site.get("count", 1) * plan.meters[site["id"]]
    curtailed_kw = plan.net_demand_kw - demand_kw + read.output_kw
    if outside(curtailed_kw, 0, read.curtailable_kw).max() > _slack_kw(demand_kw):
        broken.append("the net demand is not the demand less the renewables")
    return broken, totals


def _slack_kw(total_kw):
    return 0.01 + 1e-6 * np.abs(total_kw).max()


def supply_cost_per_h(market, net_kw):
    """The area under the price curve from zero to each period's net demand, summed."""
    if "steps" not in market:
        return float(np.sum(net_kw * (np.array(market["intercept"]) + np.array(market["slope"]) * net_kw / 2)))
    edges, prices = np.transpose(market["steps"])
    jumps = np.maximum(net_kw[:, None] - edges[1:], 0) - np.maximum(-edges[1:], 0)
    return float(prices[0] * net_kw.sum() + (jumps @ np.diff(prices)).sum())


def replay(scenario, plan):
    """The rules that a plan breaks, and its `Measures`. A plan is a `SubregionPlan` for each subregion's name."""
    broken, totals = [], np.zeros(3)
    for subregion in scenario["subregions"]:
        rules, measures = _replay_subregion(Reader(scenario, subregion), plan[subregion["name"]])
        broken, totals = broken + [f"{subregion['name']}: {rule}" for rule in rules], totals + measures
    net_kw, market = sum(part.net_demand_kw for part in plan.values()), scenario["market"]
    if net_kw.max() > market.get("import_end_kw", np.inf) + _slack_kw(net_kw):
        broken.append("the VPP passes the grid's import end")
    totals[2] += scenario["period_minutes"] / 60 * supply_cost_per_h(market, net_kw)
    if not np.isfinite(totals).all():
        broken.append("the plan holds a number that is not finite")
    return broken, Measures(*totals.tolist())


def written_plan(result, folder):
    """The plan in a run's result and the files that it wrote."""

    def table(name, keys):
        if not (folder / name).exists():
            return {}
        with (folder / name).open(newline="", encoding="utf-8-sig") as file:
            return {
                tuple(row[:2]) if keys == 2 else row[0]: np.array(row[2:], float) for row in [*csv.reader(file)][1:]
            }

    return {
        name: SubregionPlan(
            np.array(part.net_demand_kw),
            table(f"sites-{name}.csv", 1),
            table(f"devices-{name}.csv", 2),
            table(f"schedules-{name}.csv", 1),
        )
        for name, part in result.subregions.items()
    }
