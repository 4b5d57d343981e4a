"""Plans on the expected price, held to quadrature over a price curve that is written out here."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq, minimize

from tests.dso.grid.cases import Branch, Generator, two_buses
from tests.support.paper import plan, schedules
from vppcast_core.values.price_curve import PriceCurve
from vppcast_operator.coordination.expected_price import ExpectedCurve, expected_price

# The cable carries 500 kW each way. Beside 1,000 kW of other load, three plants give these steps.
CABLE_KW, CORNERS_KW = 500, [-500, -100, 200, 500]
PLANTS = [Generator(1, (20, 0), most=0.9), Generator(1, (70, 0), most=0.3), Generator(1, (300, 0), most=5)]
SHOPS = {"count": 100, "utility_linear": 0.8, "utility_quadratic": 0.2}


def market_price(kw):
    return 0.0 if kw < -500 else 0.02 if kw < -100 else 0.07 if kw < 200 else 0.3


def mean_of(function, centre, std, corners):
    """Over a normal distribution."""
    if not std:
        return function(centre)
    breaks = [z for corner in corners if abs(z := (corner - centre) / std) < 9]
    total = quad(lambda z: function(centre + std * z) * np.exp(-z * z / 2), -9, 9, points=breaks or None, epsabs=1e-12)
    return total[0] / np.sqrt(2 * np.pi)


def expected(kw, std_kw):
    return mean_of(market_price, kw, std_kw, CORNERS_KW)


def shops_net_kw(forecast_kw, std_kw):
    return brentq(lambda kw: 500 * (0.8 - expected(kw, std_kw)) - forecast_kw - kw, -CABLE_KW, CABLE_KW)


def subregion(forecast_kw, std_kw, name="site", **keys):
    renewables = {"forecast_kw": forecast_kw, "error_std_kw": std_kw}
    return {"name": name, "renewables": renewables, "consumers": [SHOPS], **keys}


@pytest.fixture
def run(tmp_path):
    grid = two_buses(Branch(1, 2, rating=CABLE_KW / 1000), load=0, generators=PLANTS)
    grid.buses[0].load = 1
    (tmp_path / "grid.m").write_text(grid.text())
    market = {"case": "grid.m", "bus": 2}
    return lambda *subregions, **settings: plan({"market": market, "subregions": [*subregions], **settings}, tmp_path)


def drawn_curve(random):
    """Slopes, flat stretches, jumps and near jumps, with or without ends, and perhaps below zero."""
    runs_kw = random.choice([0, 1e-9, 1e-3, 40, 300], random.integers(0, 7))
    rises = random.choice([0, 0.01, 0.2], len(runs_kw))
    below, above = ([None, 0.0, 1e-4][choice] for choice in random.integers(3, size=2))
    return PriceCurve(
        net_demand_kw=np.cumsum([-300, *runs_kw]),
        price_per_kwh=np.cumsum([random.uniform(-0.1, 0.1), *rises]),
        slope_below=below,
        slope_above=above,
    )


@pytest.mark.parametrize("seed", range(30))
def test_the_closed_form_agrees_with_quadrature(seed):
    random = np.random.default_rng(seed)
    curve, std_kw = drawn_curve(random), random.choice([0.1, 30, 2000])
    points_kw = random.choice(curve.net_demand_kw, 3) + std_kw * random.normal(size=3)
    right = [mean_of(curve.price_at, kw, std_kw, np.unique(curve.net_demand_kw.round(6))) for kw in points_kw]
    assert expected_price(curve, std_kw, points_kw) == pytest.approx(right, abs=1e-8)


def test_a_curve_is_exact_where_it_was_last_focused_and_stays_small():
    steps = {"net_demand_kw": [-500, 200, 200, 500], "price_per_kwh": [0.07, 0.07, 0.3, 0.3]}
    market = PriceCurve(**steps, slope_below=None, slope_above=None)
    drawn = ExpectedCurve(market, 20.0, 0.001)
    for kw in np.random.default_rng(0).uniform(150, 250, 40):
        drawn.focus(market, kw)
        assert drawn.curve.price_at(kw) == pytest.approx(expected_price(market, 20.0, np.array([kw]))[0], abs=1e-6)
        assert not drawn.focus(market, kw)
    assert len(drawn.curve.net_demand_kw) < 60


@pytest.mark.parametrize("method", ["newton", "secant"])
def test_a_plan_lies_where_demand_meets_the_expected_price(run, method):
    forecast_kw, std_kw = [850, 480, 120, 120, 120, 0, 300], [100, 30, 60, 0.01, 900, 40, 0]
    result = run(subregion(forecast_kw, std_kw), periods=7, method=method)
    net_kw = list(map(shops_net_kw, forecast_kw, std_kw))
    assert result.net_demand_kw == pytest.approx(net_kw, abs=0.002)
    assert result.price_per_kwh == pytest.approx(0.8 - np.add(net_kw, forecast_kw) / 500, abs=1e-5)
    assert result.planned_cost == pytest.approx(np.dot(result.price_per_kwh, result.net_demand_kw))
    assert result.error_std_kw == pytest.approx(std_kw)
    assert result.rounds <= (10 if method == "newton" else 40)


def test_algorithm_1_finds_it_where_certain_output_leaves_it_on_a_jump(run):
    halves = [subregion(60, 100, name, consumers=[SHOPS | {"count": 50}]) for name in "ab"]
    result = run(*halves, method="algorithm1", error_correlation=0.5)
    assert result.net_demand_kw == pytest.approx([shops_net_kw(120, 100 * np.sqrt(3))], abs=0.01)
    assert run(subregion(120, None), method="algorithm1").status == "diverged"


def test_the_plan_stays_between_the_ends_and_is_settled_on_the_markets_own_curve(run):
    site = subregion([2000, 0, 120], 100, fixed_demand_kw=[0, 400, 0])
    site["renewables"]["actual_kw"] = [2000, 0, 400]
    result = run(site, periods=3)
    assert result.net_demand_kw[:2] == pytest.approx([-CABLE_KW, CABLE_KW], abs=0.002)
    assert result.price_per_kwh[:2] == pytest.approx([0, 0.6], abs=1e-5)
    assert result.curtailed_kw == pytest.approx([1100, 0, 0], abs=0.002)
    assert result.settlement.price_per_kwh == pytest.approx([0, 0.6, 0.07], abs=1e-5)
    assert run(subregion(0, 100, fixed_demand_kw=501)).status == "infeasible"


def test_the_expected_cost_is_the_mean_of_the_settlements(run):
    std_kw = [60, 300, 100, 0]
    result = run(subregion([120, 1100, 0, 300], std_kw, fixed_demand_kw=[0, 0, 400, 0]), periods=4)
    assert result.curtailed_kw[1] > 0

    def payment(planned_price):
        return lambda kw: np.clip(kw, -500, 500) * (max(0.3, planned_price) if kw > 500 else market_price(kw))

    periods = zip(result.price_per_kwh, result.subregions["site"].net_demand_kw, std_kw, strict=True)
    means = [mean_of(payment(price), kw, std, CORNERS_KW) for price, kw, std in periods]
    assert result.expected_cost == pytest.approx(sum(means))


def test_on_a_line_the_plan_is_the_same_and_is_expected_to_cost_the_slope_times_the_variance_more():
    line = {"market": {"slope": 0.001, "intercept": 0.1}, "period_minutes": 30}
    certain, uncertain = (plan({**line, "subregions": [subregion(120, std_kw)]}) for std_kw in (None, 50))
    assert uncertain.price_per_kwh == certain.price_per_kwh
    assert uncertain.expected_cost == pytest.approx(certain.planned_cost + 0.001 * 50**2 / 2)
    assert certain.expected_cost is None


@pytest.mark.parametrize("method", ["newton", "secant"])
def test_a_battery_and_cheapest_cars_agree_with_a_central_program(run, method):
    forecast_kw, std_kw = np.array([700.0, 100, 400, 0]), [120, 40, 80, 20]
    battery = {"id": "b", "kind": "battery", "capacity_kwh": 400, "initial_kwh": 200, "final_kwh": 200}
    battery |= {"charge_kw": 150, "discharge_kw": 150, "charge_efficiency": 1, "discharge_efficiency": 1}
    keys = {
        "consumers": [{"count": 10, "max_kw": 20, "energy_kwh": 40}],
        "charging": "cheapest",
        "fixed_demand_kw": 300,
    }
    site = subregion(forecast_kw.tolist(), std_kw, sites=[{"devices": [battery]}], **keys)
    result = run(site, periods=4, method=method)

    def net_kw(kw):
        return 300 - forecast_kw + kw[:4] + kw[4:]

    def supply_cost(kw):
        return 0.02 * max(kw + 500, 0) + 0.05 * max(kw + 100, 0) + 0.23 * max(kw - 200, 0)

    def cost(net_kw):
        return sum(mean_of(supply_cost, *pair, CORNERS_KW) for pair in zip(net_kw, std_kw, strict=True))

    best = minimize(
        lambda kw: 1000 * cost(net_kw(kw)),
        np.repeat([0.0, 100.0], 4),
        jac=lambda kw: 1000 * np.tile(list(map(expected, net_kw(kw), std_kw)), 2),
        bounds=[(-150, 150)] * 4 + [(0, 200)] * 4,
        constraints=[
            {"type": "eq", "fun": lambda kw: [kw[:4].sum(), kw[4:].sum() - 400]},
            {"type": "ineq", "fun": lambda kw: 200 + np.outer([1, -1], np.cumsum(kw[:4])).ravel()},
        ],
    )
    assert best.success
    assert schedules(result, "site").sum() == pytest.approx(40)
    assert cost(result.net_demand_kw) == pytest.approx(best.fun / 1000, rel=1e-4)
    assert result.price_per_kwh == pytest.approx(list(map(expected, result.net_demand_kw, std_kw)), abs=1e-5)


@pytest.mark.parametrize("scheme", ["complete", "none"])
def test_a_scheme_that_sets_the_forecast_aside_has_no_error(run, scheme):
    site = subregion(0, 100)
    site["renewables"] |= {"actual_kw": 120, "mean_kw": 120}
    result = run(site, scheme=scheme)
    assert result.net_demand_kw == pytest.approx([200], abs=0.002)
    assert result.error_std_kw is None


def test_cheapest_cars_alone_fill_the_valleys_of_the_expected_price_in_few_rounds(run):
    forecast_kw = np.linspace(0, 330, 12).tolist()
    cars = [{"count": 100, "max_kw": 11, "energy_kwh": 42}]
    result = run(subregion(forecast_kw, 30, consumers=cars, charging="cheapest"), periods=12, max_rounds=50)
    assert result.net_demand_kw == pytest.approx([4200 / 12 - 165] * 12, abs=0.1)
