"""`newton` and `secant` against one central program that sees all the data."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.support import central
from tests.support.draws import compare, draw
from tests.support.paper import by_subregion, plan

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
CLOCK = {"start": "2026-06-15 00:00:00", "periods": 6, "period_minutes": 60, "tolerance_kw": 1e-6}


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_newton_equals_the_central_program(tmp_path, seed):
    compare(*draw(seed), tmp_path)


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_secant_equals_the_central_program(tmp_path, seed):
    scenario, grid = draw(seed)
    assert compare({**scenario, "method": "secant"}, grid, tmp_path).rounds <= 500


@pytest.mark.parametrize("gap", [0, 1e-9, 1e-5, 1e-3])
@pytest.mark.parametrize("quadratic", [1e-3, 1e-6])
def test_a_hundred_identical_cars_share_two_almost_equal_cheap_hours(tmp_path, gap, quadratic):
    cars = {"count": 100, "max_kw": 11, "energy_kwh": 11, "utility_quadratic": quadratic}
    scenario = {
        **CLOCK,
        "market": {"slope": 1e-5, "intercept": [0.3, 0.3, 0.1, 0.1 + gap, 0.3, 0.3]},
        "subregions": [{"name": "cars", "renewables": {"forecast_kw": 0}, "consumers": [cars]}],
    }
    result = compare(scenario, None, tmp_path)
    lead_kw = gap / (1e-5 + quadratic / 100)
    assert result.net_demand_kw == pytest.approx([0, 0, 550 + lead_kw / 2, 550 - lead_kw / 2, 0, 0], abs=1e-4)
    assert result.rounds <= 10


def _coupling(scenario):
    """The largest (L − 1)·α·Σ 1/u of any subregion and period. Below 1, each round of Algorithm 1 is a contraction."""
    subregions = scenario["subregions"]
    fleets = [central.rows_of(subregion, scenario) for subregion in subregions]
    flexibility = max((rows.count @ (1 / rows.quadratic)).max() for rows in fleets)
    return (len(subregions) - 1) * scenario["market"]["slope"] * flexibility


def _draw_on_a_line(seed):
    scenario, grid = draw(seed)
    if grid:
        scenario["market"] = {"slope": 1e-5, "intercept": 0.1}
    return scenario


def _assert_agreement(papers, newtons):
    np.testing.assert_allclose(by_subregion(papers, "demand_kw"), by_subregion(newtons, "demand_kw"), atol=1e-3)


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_algorithm_1_converges_where_it_contracts_and_agrees_with_newton_wherever_it_converges(seed):
    scenario = _draw_on_a_line(seed)
    papers, newtons = (plan(scenario, method=method, max_rounds=300) for method in ("algorithm1", "newton"))
    assert papers.status in (["converged"] if _coupling(scenario) <= 0.8 else ["converged", "diverged"]), papers.reason
    assert newtons.imbalance_kw <= 1e-6
    if papers.status == "converged":
        _assert_agreement(papers, newtons)


@settings(max_examples=8)
@given(st.integers(0, 2**32))
def test_algorithm_1_reaches_newton_s_plan_on_a_line_near_the_bound_of_contraction(seed):
    scenario = _draw_on_a_line(seed)
    assume(coupling := _coupling(scenario))
    scenario["market"]["slope"] *= 0.8 / coupling
    papers = plan(scenario, method="algorithm1", max_rounds=300)
    assert papers.status == "converged", papers.reason
    _assert_agreement(papers, plan(scenario))


def _day(per_hour):
    rng = np.random.default_rng(3)

    def hourly(low, high):
        return np.repeat(rng.uniform(low, high, 24), per_hour)

    stay = {"arrival": "2026-06-15 07:00", "departure": "2026-06-15 18:00"}
    consumers = [
        {"count": 40, "max_kw": 7, "energy_kwh": 30, **stay},
        {"count": 90, "baseline_kw": hourly(0.3, 1.5), "elasticity": -0.3, "reference_price": 0.2},
        {"count": 5, "utility_linear": 0.3, "utility_quadratic": 0.05, "max_kw": hourly(2, 4), "energy_kwh": 40},
    ]
    wind = {
        "mean_kw": hourly(50, 150),
        "variance_kw2": 900,
        "predictions_kw": hourly(50, 150),
        "actual_kw": hourly(50, 150),
    }
    sun = {"forecast_kw": hourly(0, 200), "actual_kw": hourly(0, 200)}
    return {
        "day": "2026-06-15",
        "period_minutes": 60 / per_hour,
        "tolerance_kw": 1e-8,
        "prediction_cost": 0.01,
        "market": {"slope": 1e-4, "intercept": hourly(-0.02, 0.25)},
        "subregions": [
            {"name": "wind", "renewables": wind, "consumers": consumers},
            {"name": "sun", "renewables": sun, "consumers": consumers[1:], "fixed_demand_kw": hourly(10, 30)},
        ],
    }


@pytest.mark.parametrize("method", ["newton", "secant", "algorithm1"])
def test_hours_and_quarter_hours_give_the_same_day(method):
    hours, quarters = plan(_day(1), method=method), plan(_day(4), method=method)
    np.testing.assert_allclose(quarters.price_per_kwh, np.repeat(hours.price_per_kwh, 4), atol=1e-9)
    assert hours.prediction_cost > 0
    for figure in ("planned_cost", "prediction_cost"):
        assert getattr(quarters, figure) == pytest.approx(getattr(hours, figure))
    assert quarters.welfare.total_surplus == pytest.approx(hours.welfare.total_surplus)
    for name in hours.subregions:
        np.testing.assert_allclose(
            *(result.bills(name).drop("id").to_numpy() for result in (hours, quarters)), atol=1e-6
        )
