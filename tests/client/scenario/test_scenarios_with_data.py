"""Whole runs from histories and downloads."""

import csv
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.support.needs import outside_data
from tests.support.paper import plan, schedules


def test_the_market_and_the_output_are_fitted_to_the_past_alone(tmp_path):
    rng, hours = np.random.default_rng(0), 20 * 24
    wind_kw, net_kw = rng.uniform(100, 300, hours), rng.uniform(-500, 500, hours)
    planned = slice(hours - 24, None)

    def run(future):
        columns = np.column_stack([wind_kw, wind_kw / 2, net_kw, 80 + 0.02 * net_kw])
        columns[planned, [0, 2, 3]] *= future
        rows = [
            f"{datetime(2026, 5, 1) + timedelta(hours=k)},{','.join(map(str, row))}" for k, row in enumerate(columns)
        ]
        (tmp_path / "past.csv").write_text("\n".join(["time,wind (kW),outlook (kW),net (kW),price (EUR/MWh)", *rows]))
        wind, outlook, net, price = (
            {"file": "past.csv", "column": name} for name in ("wind", "outlook", "net", "price")
        )
        subregion = {"name": "coast", "renewables": {"history": {"actual": wind, "forecast": outlook}}, "consumers": []}
        market = {"history": {"price": price, "net_demand": net}}
        return plan({"day": "2026-05-20", "market": market, "subregions": [subregion]}, tmp_path)

    result = run(future=1)
    coast = result.subregions["coast"]
    assert np.linalg.norm(coast.expected_renewables_kw - wind_kw[planned]) < 0.2 * np.linalg.norm(wind_kw[planned] / 2)
    np.testing.assert_allclose(result.price_per_kwh, 0.08 + 2e-5 * np.array(result.net_demand_kw), rtol=1e-6)
    assert np.mean(coast.precision) > 0.9
    assert run(future=7).price_per_kwh == result.price_per_kwh


def test_a_real_day_of_charging_visits():
    path = outside_data("data/elaadnl_2019_sessions.csv")
    columns = {
        "arrival": "UTCTransactionStart",
        "departure": "UTCTransactionStop",
        "energy_kwh": "TotalEnergy",
        "max_kw": "MaxPower",
    }
    cars = {"file": path.name, "columns": columns, "outside_horizon": "prorate", "impossible": "cut"}
    scenario = {
        "day": "2019-12-21",
        "timezone": "Europe/Amsterdam",
        "period_minutes": 15,
        "market": {"slope": 1e-4, "intercept": 0.1 + 0.05 * np.sin(np.arange(96) / 15)},
        "subregions": [{"name": "cars", "renewables": {"forecast_kw": 0}, "consumers": cars}],
    }
    result = plan(scenario, path.parent)
    midnight, right_kwh = datetime(2019, 12, 20, 23, tzinfo=UTC), []
    with path.open(encoding="utf-8-sig") as file:
        for row in csv.DictReader(file, delimiter=";"):
            came, left, energy, power = (row[name] for name in columns.values())
            came, left = (
                (datetime.strptime(stamp, "%d/%m/%Y %H:%M").replace(tzinfo=UTC) - midnight) / timedelta(hours=1)
                for stamp in (came, left)
            )
            inside = max(min(left, 24) - max(came, 0), 0)
            energy, power = (float(number.replace(",", ".")) for number in (energy, power))
            right_kwh.append(inside and min(energy * inside / (left - came), power * inside))
    assert np.count_nonzero(right_kwh) > 15
    assert schedules(result, "cars").sum(axis=1) / 4 == pytest.approx(right_kwh, abs=1e-6)
