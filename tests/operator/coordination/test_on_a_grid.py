"""Whole runs on two-bus grids whose price curves can be read off their offers."""

import numpy as np
import pytest

from tests.support.draws import case_text
from tests.support.paper import plan

# The VPP is at bus 2. A line of 1 MW brings power at 0.05; a local 1 MW at 0.20 follows. It can export 0.5 MW.
STEPS = {
    "load_mw": [0.5, 0],
    "lines": [{"from": 0, "to": 1, "x": 0.1, "limit": 1}],
    "generators": [
        {"bus": 0, "min": 0, "max": 10, "c1": 50, "c2": 0},
        {"bus": 1, "min": 0, "max": 1, "c1": 200, "c2": 0},
    ],
}


@pytest.fixture
def run(tmp_path):
    def run(subregion, grid=STEPS, **settings):
        (tmp_path / "grid.m").write_text(case_text(grid))
        subregion = {"name": "only", "renewables": {"forecast_kw": 0}, "consumers": [], **subregion}
        scenario = {"market": {"case": "grid.m", "bus": 2}, "subregions": [subregion], "tolerance_kw": 1e-6}
        return plan(scenario | settings, tmp_path)

    return run


def homes(linear):
    return [{"count": 1000, "utility_linear": linear, "utility_quadratic": 0.1}]


def test_flat_stretches_the_jump_and_the_import_end_each_give_their_price(run):
    result = run({"consumers": homes([0.1, 0.22, 0.35, 0.9])}, periods=4)
    assert result.price_per_kwh == pytest.approx([0.05, 0.12, 0.2, 0.7])
    assert result.net_demand_kw == pytest.approx([500, 1000, 1500, 2000])


@pytest.mark.parametrize("method", ["newton", "secant", "algorithm1"])
def test_a_grid_that_cannot_serve_the_least_needed_names_the_period_and_the_shortfall(run, method):
    result = run({"fixed_demand_kw": [100, 2300, 100], "consumers": homes(0.1)}, periods=3, method=method)
    assert result.status == "infeasible"
    assert "period 2" in result.reason
    assert "300.000 kW" in result.reason


def test_energy_that_fits_no_set_of_periods_is_infeasible(run):
    result = run({"consumers": [{"count": 100, "max_kw": 40, "energy_kwh": 45}]}, periods=2)
    assert result.status == "infeasible"
    assert "500.000 kWh" in result.reason


def test_output_that_cannot_be_exported_is_curtailed_at_a_price_of_zero(run):
    result = run({"renewables": {"forecast_kw": 3000, "actual_kw": 2800}, "consumers": homes(0.1)})
    assert (result.price_per_kwh, result.net_demand_kw) == ([pytest.approx(0)], [pytest.approx(-500)])
    assert result.curtailed_kw == [pytest.approx(1500)]
    assert result.settlement.curtailed_kw == [pytest.approx(1300)]


def test_settlement_keeps_the_planned_price_on_a_jump_and_reports_a_shortfall_past_the_end(run):
    renewables = {"forecast_kw": 2000, "actual_kw": [2000, 2100, 1900, 500]}
    result = run({"renewables": renewables, "consumers": homes(0.42)}, periods=4)
    assert result.price_per_kwh == pytest.approx([0.12] * 4)
    assert result.settlement.price_per_kwh == pytest.approx([0.12, 0.05, 0.2, 0.2])
    assert result.settlement.shortfall_kw == pytest.approx([0, 0, 0, 500])


def test_precision_is_bought_for_the_slope_at_a_preliminary_plan(run):
    grid = {**STEPS, "generators": [{**STEPS["generators"][0], "c2": 5}, {**STEPS["generators"][1], "c2": 40}]}
    renewables = {"mean_kw": 100, "variance_kw2": 900, "predictions_kw": 120}
    result = run({"renewables": renewables, "consumers": homes([0.1, 0.4])}, grid, periods=2, prediction_cost=0.1)
    slopes = np.array([2 * 5, 2 * 40]) / 1e6
    precision = (900 - np.sqrt(2 * 0.1 * 0.1 / 1000) / slopes) / (900 + np.sqrt(2 * 0.1 * 1000 / 0.1))
    assert result.preliminary_rounds >= 1
    assert result.subregions["only"].precision == pytest.approx(precision)


def test_surplus_on_a_grid_is_utility_less_the_cost_of_generation(run):
    result = run({"consumers": homes(0.35)})
    assert result.welfare.total_surplus == pytest.approx(1000 * (0.35 * 1.5 - 0.05 * 1.5**2) - 1.5 * 50 - 0.5 * 200)


def test_algorithm_1_says_that_it_cycles_across_a_jump(run):
    result = run({"consumers": homes(0.22)}, method="algorithm1")
    assert result.status == "diverged"
    assert "jump" in result.reason


def test_algorithm_1_takes_the_segment_at_its_total_however_coarse_its_tolerance(run):
    result = run({"consumers": homes(0.149)}, method="algorithm1", tolerance_kw=20)
    assert (result.price_per_kwh, result.net_demand_kw) == ([pytest.approx(0.05)], [pytest.approx(990)])


# One generator that must give 1 to 3 MW, so that the curve is one segment, of slope 1e-5, from 800 to 2,800 kW.
MUST_RUN = {
    "load_mw": [0.2, 0],
    "lines": [{"from": 0, "to": 1, "x": 0.1, "limit": 5}],
    "generators": [{"bus": 0, "min": 1, "max": 3, "c1": 50, "c2": 5}],
}


def test_with_all_output_curtailed_the_price_falls_until_demand_takes_what_the_grid_must_deliver(run):
    renewables = {"forecast_kw": [0, 100], "actual_kw": [50, 70]}
    result = run({"renewables": renewables, "consumers": homes(0.05)}, MUST_RUN, periods=2)
    assert result.net_demand_kw == pytest.approx([800, 800])
    assert result.price_per_kwh == pytest.approx([0.05 - 0.1 * 0.8] * 2)
    assert result.settlement.price_per_kwh == pytest.approx(result.price_per_kwh)
    assert result.settlement.curtailed_kw == pytest.approx([50, 70], abs=1e-4)


def test_a_curve_of_one_segment_has_a_preliminary_plan_too(run):
    renewables = {"mean_kw": [100, 3000], "variance_kw2": 900, "predictions_kw": [120, 3100]}
    result = run({"renewables": renewables, "consumers": homes(0.25)}, MUST_RUN, periods=2)
    assert result.preliminary_rounds >= 1
    assert result.subregions["only"].precision == [1, 0]


def test_predicted_output_can_make_demand_fit_where_the_preliminary_plan_did_not(run):
    renewables = {"mean_kw": 0, "precision": 0.5, "predictions_kw": 500}
    result = run({"renewables": renewables, "fixed_demand_kw": 3000, "consumers": homes(0.05)}, MUST_RUN)
    assert (result.price_per_kwh, result.net_demand_kw) == ([pytest.approx(0.077)], [pytest.approx(2500)])


def test_a_preliminary_plan_that_diverges_is_named(run):
    renewables = {"mean_kw": 0, "variance_kw2": 900, "predictions_kw": 500}
    result = run({"renewables": renewables, "consumers": homes(0.22)}, method="algorithm1")
    assert (result.status, result.rounds) == ("diverged", 0)
    assert "preliminary plan" in result.reason
