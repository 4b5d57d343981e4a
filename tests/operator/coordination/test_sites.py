"""Plans with sites, against a central program and against plain arithmetic."""

import pytest

import vppcast
from tests.support.site_central import solve
from tests.support.site_draws import KINDS, draw, kind_of
from tests.support.site_runs import run_and_judge

BATTERY = {"id": "battery", "kind": "battery", "capacity_kwh": 10, "charge_kw": 10, "initial_kwh": 0}


def plan(intercept, sites, slope=0, method="newton", **keys):
    street = {"name": "street", "renewables": {"forecast_kw": 0}, "sites": sites, **keys}
    market = {"slope": slope, "intercept": intercept}
    scenario = {"periods": len(intercept), "method": method, "market": market, "subregions": [street]}
    return vppcast.run(scenario, in_process=True, consumers=False)


@pytest.mark.parametrize("seed", range(len(KINDS)), ids=kind_of)
def test_both_methods_find_the_central_plan(seed, tmp_path):
    scenario = draw(seed)
    best = solve(scenario)
    for method in ("newton", "secant"):
        assert run_and_judge(scenario | {"method": method}, best, tmp_path)[1] == []


@pytest.mark.parametrize("method", ["newton", "secant", "algorithm1"])
def test_a_battery_trades_until_prices_are_equal(method):
    result = plan([0.1, 0.2], [{"devices": [BATTERY]}], slope=0.01, method=method)
    assert result.net_demand_kw == pytest.approx([5, -5], abs=1e-3)
    assert result.price_per_kwh == pytest.approx([0.15, 0.15], abs=1e-5)


def test_a_transformer_holds_by_a_price_that_is_not_billed():
    result = plan([0.1, 0.2, 0.3], [{"devices": [BATTERY]}], import_limit_kw=6)
    assert result.net_demand_kw == pytest.approx([6, 4, -10], abs=1e-3)
    assert result.price_per_kwh == pytest.approx([0.1, 0.2, 0.3])


def test_load_alone_passes_a_transformer_by_as_little_as_can_be():
    site = {"load_kw": [2, 20], "devices": [BATTERY]}
    result = plan([0.3, 0.1], [site], import_limit_kw=6)
    assert result.net_demand_kw == pytest.approx([6, 16], abs=1e-3)
    assert result.subregions["street"].limits_passed == 1


def test_a_store_that_idles_below_its_minimum_is_not_topped_up():
    battery = BATTERY | {"initial_kwh": 5, "min_kwh": 5, "final_kwh": 0, "standing_loss_per_h": 0.05}
    assert plan([0.3, 0.3, 0.3], [{"devices": [battery]}]).net_demand_kw == pytest.approx([0, 0, 0], abs=1e-4)
