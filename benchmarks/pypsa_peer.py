"""Compares the cost of a few small sites with PyPSA's: python -m benchmarks.pypsa_peer. It needs the bench extra.

Each is one site over a day of half-hours, at prices above zero that it does not move.
"""

import logging
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pypsa

import vppcast
from tests.support.site_replay import replay, written_plan

Keys = dict[str, Any]
PERIODS, HOURS = 48, 0.5
_HOUR = (12 + np.arange(PERIODS) * HOURS) % 24
PRICES = 0.11 + 0.12 * np.exp(-(((_HOUR - 19) / 2.5) ** 2)) + 0.03 * np.sin(_HOUR / 1.3)
_NO_LIMIT_KW, _TOLERANCE = 1e4, 1e-4

_BATTERY = {"id": "battery", "kind": "battery", "capacity_kwh": 10, "charge_kw": 4, "initial_kwh": 3, "min_kwh": 1}
_BATTERY |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.93, "wear_per_kwh": 0.01}
_CAR = {"id": "car", "kind": "car", "capacity_kwh": 60, "charge_kw": 11, "initial_kwh": 15, "final_kwh": 50}
_CAR |= {"charge_efficiency": 0.9, "arrival": "2026-06-15 18:00", "departure": "2026-06-16 07:00"}
_TANK = {"id": "tank", "kind": "heat", "max_kw": 1.5, "cop": 3, "capacity_kwh_per_c": 0.35, "initial_c": 50}
_TANK |= {"min_c": 45, "max_c": 65, "draw_kw": np.where(np.isin(_HOUR // 1, (7, 20, 21)), 3.0, 0.1).tolist()}
_HOME = {
    "load_kw": (0.4 + np.exp(-(((_HOUR - 19) / 2) ** 2))).tolist(),
    "solar_kw": (6 * np.maximum(np.sin(np.pi * (_HOUR - 6) / 14), 0)).tolist(),
    "import_fee_per_kwh": 0.12,
}
SITES: dict[str, Keys] = {
    "A battery alone": {"devices": [_BATTERY]},
    "A home with solar, a battery and a permit": _HOME | {"export_limit_kw": 2, "devices": [_BATTERY]},
    "A car that feeds a home": _HOME | {"devices": [_CAR | {"discharge_kw": 7, "discharge_efficiency": 0.9}]},
    "A battery, a car and a tank behind a fuse": _HOME | {"import_limit_kw": 5, "devices": [_BATTERY, _CAR, _TANK]},
}


def scenario_of(site: Keys) -> Keys:
    subregion = {"name": "street", "renewables": {"forecast_kw": 0}, "sites": [{"id": "home"} | site]}
    clock = {"start": "2026-06-15 12:00", "periods": PERIODS, "period_minutes": 60 * HOURS}
    return clock | {"market": {"slope": 0, "intercept": PRICES.tolist()}, "subregions": [subregion]}


def _add_store(network: pypsa.Network, store: Keys) -> None:
    name, capacity, out_of = store["id"], store["capacity_kwh"], store.get("discharge_efficiency", 1)
    stamps = np.datetime64("2026-06-15 12:00") + np.arange(PERIODS) * np.timedelta64(int(60 * HOURS), "m")
    there = np.ones(PERIODS)
    if store["kind"] == "car":
        there *= (stamps >= np.datetime64(store["arrival"])) & (stamps < np.datetime64(store["departure"]))
    least = np.append(np.full(PERIODS - 1, store.get("min_kwh", 0)), store.get("final_kwh", store["initial_kwh"]))
    network.add("Bus", name)
    network.add("Store", name, bus=name, e_nom=capacity, e_initial=store["initial_kwh"], e_min_pu=least / capacity)
    charging = {"p_nom": store["charge_kw"], "efficiency": store["charge_efficiency"]}
    network.add("Link", f"{name} in", bus0="meter", bus1=name, p_max_pu=there, **charging)
    # A link's power and cost are counted where it starts, and vppcast's at the meter.
    most_kw = store.get("discharge_kw", 0 if store["kind"] == "car" else store["charge_kw"])
    feeding = {"p_nom": most_kw / out_of, "efficiency": out_of, "marginal_cost": store.get("wear_per_kwh", 0) * out_of}
    network.add("Link", f"{name} out", bus0=name, bus1="meter", p_max_pu=there, **feeding)


def _add_tank(network: pypsa.Network, tank: Keys) -> None:
    name = tank["id"]
    most_kwh, initial_kwh = (tank["capacity_kwh_per_c"] * (tank[key] - tank["min_c"]) for key in ("max_c", "initial_c"))
    network.add("Bus", name)
    network.add("Store", name, bus=name, e_nom=most_kwh, e_initial=initial_kwh)
    network.add("Load", name, bus=name, p_set=np.array(tank["draw_kw"]))
    network.add("Link", name, bus0="meter", bus1=name, p_nom=tank["max_kw"], efficiency=tank["cop"])


def pypsa_cost(site: Keys) -> float:
    network = pypsa.Network()
    network.set_snapshots(range(PERIODS))
    network.snapshot_weightings = network.snapshot_weightings * HOURS
    network.add("Bus", "meter")
    network.add("Load", "load", bus="meter", p_set=np.zeros(PERIODS) + site.get("load_kw", 0))
    network.add("Generator", "solar", bus="meter", p_nom=1, p_max_pu=np.zeros(PERIODS) + site.get("solar_kw", 0))
    most_in, most_out = (site.get(key, _NO_LIMIT_KW) for key in ("import_limit_kw", "export_limit_kw"))
    buying = PRICES + site.get("import_fee_per_kwh", 0)
    network.add("Generator", "imports", bus="meter", p_nom=most_in, marginal_cost=buying)
    network.add("Generator", "exports", bus="meter", p_nom=most_out, p_min_pu=-1, p_max_pu=0, marginal_cost=PRICES)
    for device in site["devices"]:
        (_add_tank if device["kind"] == "heat" else _add_store)(network, device)
    status, condition = network.optimize(solver_name="highs", log_to_console=False)
    if status != "ok":
        raise RuntimeError(f"PyPSA ended as {condition}")
    return float(network.objective)


def vppcast_cost(site: Keys) -> float:
    scenario = scenario_of(site)
    with tempfile.TemporaryDirectory() as folder:
        result = vppcast.run(scenario, in_process=True, out=folder)
        broken, measures = replay(scenario, written_plan(result, Path(folder)))
    if broken or max(measures.over_kwh, measures.missed) > 0.001:
        raise RuntimeError(f"the plan breaks a rule or misses a target: {broken}, {measures}")
    return float(measures.cost)


def main() -> int:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    differs = False
    for name, site in SITES.items():
        ours, theirs = vppcast_cost(site), pypsa_cost(site)
        difference = abs(ours / theirs - 1)
        differs |= difference > _TOLERANCE
        print(f"{name}: {ours:.5f}, beside PyPSA's {theirs:.5f}; they differ by {difference:.0e}, relative", flush=True)
    return int(differs)


if __name__ == "__main__":
    sys.exit(main())
