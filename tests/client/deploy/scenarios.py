"""Scenarios that are awkward to deploy, and the command that deploys them."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
from typer.testing import CliRunner

from vppcast.cli import app

ODD_NAMES = ["<script>", "=1+1", "$HOME", "operator", "Süd 東"]
FIRST_HOUR = datetime(2026, 10, 20, tzinfo=UTC)
CASE = """function mpc = two_buses
% Zwei Knoten, größer nicht.
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 20 1 1.1 0.9; 2 1 1 0 0 0 1 1 0 20 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 50 -50];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 3 4.25 31.5 0];
"""


def deploy(platform, scenario, out, *options):
    arguments = ["deploy", platform, str(scenario), "--out", str(out), *options]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def saved(folder, scenario):
    (path := folder / "scenario.json").write_text(json.dumps(scenario))
    return path


def with_subregions(names, consumers=None, **settings):
    homes = [{"count": 300, "utility_linear": 80, "utility_quadratic": 8}]
    subregions = [
        {
            "name": name,
            "renewables": {"mean_kw": 300 + 50 * place, "variance_kw2": 900},
            "consumers": consumers or homes,
        }
        for place, name in enumerate(names)
    ]
    return {"simulate": True, "market": {"slope": 0.003, "intercept": 0.03}, "subregions": subregions, **settings}


def sharing_files(folder, hours=240):
    """Two subregions and a grid. One file has everyone's series, across a clock change, and one everyone's cars.

    Each party's numbers have digits of their own: 111 for east's demand, 222 for west's, 333 for the operator's.
    """
    draws = np.random.default_rng(0).integers(1, 9, (hours, 5))
    rows = [
        f"{FIRST_HOUR + timedelta(hours=hour):%Y-%m-%dT%H:%MZ};{a}0,111111;{b}0,222222;{c}0,333333;{d}0,333333;1,{e}"
        for hour, (a, b, c, d, e) in enumerate(draws)
    ]
    header = "time;east [kW];west [kW];wind [kW];forecast [kW];load"
    (folder / "all.csv").write_text("\n".join([header, *rows]))
    cars = [
        f"{area}-car-{number},{area},{5 + number / 7},11,2026-10-25 0{number % 2}:10,2026-10-25 19:00"
        for area in ("east", "west")
        for number in range(30 if area == "east" else 3)
    ]
    (folder / "cars.csv").write_text("\n".join(["id,area,energy_kwh,max_kw,arrival,departure", *cars]))
    (folder / "grid.m").write_text(CASE, encoding="utf-8")

    def column(name):
        return {"file": "all.csv", "column": name}

    wind, forecast = column("wind [kW]"), column("forecast [kW]")
    renewables = {
        "east": {"forecast_kw": forecast, "history": {"actual": wind, "forecast": forecast}, "actual_kw": wind},
        "west": {"mean_kw": forecast, "variance_kw2": 50, "precision": 0.5, "predictions_kw": [wind, forecast, 40]},
    }
    subregions = [
        {
            "name": area,
            "renewables": renewables[area],
            "fixed_demand_kw": column(f"{area} [kW]"),
            "consumers": {"file": "cars.csv", "where": {"area": area}, "impossible": "cut"},
        }
        for area in renewables
    ]
    market = {"case": "grid.m", "bus": 2, "load_scale": column("load")}
    return saved(folder, {"day": "2026-10-25", "timezone": "Europe/Berlin", "market": market, "subregions": subregions})
