"""Power that a full cable cannot deliver, worked out by hand: nobody pays for it, and it is worth nothing."""

import numpy as np
import pytest

from tests.dso.grid.cases import Branch, Generator, two_buses
from tests.support.paper import plan
from vppcast_core.messages import features

CABLE_KW, PRICE = 500, 0.06
HOMES = {"count": 10, "utility_linear": 0.5, "utility_quadratic": 0.002}
# With 200 kW of wind the homes take 70 kW each, and this price keeps them from taking more.
SCARCE = 0.36


def site(expected_kw, actual_kw, consumers=(HOMES,), name="site", **more):
    renewables = {"forecast_kw": expected_kw, "actual_kw": actual_kw}
    return {"name": name, "renewables": renewables, "consumers": list(consumers), **more}


@pytest.fixture
def run(tmp_path):
    cable = two_buses(Branch(1, 2, rating=CABLE_KW / 1000), load=0, generators=[Generator(1, (1000 * PRICE, 0))])
    (tmp_path / "grid.m").write_text(cable.text())
    common = {"market": {"case": "grid.m", "bus": 2}, "tolerance_kw": 1e-6}
    return lambda *subregions, **settings: plan({**common, "subregions": list(subregions), **settings}, tmp_path)


def charges(result):
    bills = [result.bills(name) for name in result.subregions]
    accounts = [account.fixed_demand_charge - account.renewables_value for account in result.accounts.values()]
    return sum(accounts) + sum((bill["count"] * bill["energy_charge"]).sum() for bill in bills)


def test_the_planned_price_holds_past_the_import_end_if_it_is_the_higher(run):
    result = run(site([200, 200, 200, 2000], [200, 199.998, 0, 0]), periods=4)
    assert result.price_per_kwh == pytest.approx([SCARCE] * 3 + [PRICE])
    assert result.settlement.price_per_kwh == pytest.approx(result.price_per_kwh)


def test_only_power_that_arrives_is_billed_and_has_utility(run):
    result = run(site(200, [200, 100]), periods=2, period_minutes=30)
    assert result.bills("site")["energy_kwh"].to_list() == pytest.approx([(70 + 60) / 2])
    assert charges(result) == pytest.approx(SCARCE * CABLE_KW) == result.settlement.market_payment
    kw = np.array([70, 60])
    utility = 10 * (0.5 * kw - 0.001 * kw**2)
    assert result.welfare.surplus_by_period == pytest.approx((utility - PRICE * CABLE_KW) / 2)
    assert result.welfare.profit_by_period == pytest.approx((utility - SCARCE * 10 * kw) / 2)


def test_subregions_share_a_shortfall_by_demand_and_an_exporter_loses_nothing(run):
    seller = {"utility_linear": 0, "utility_quadratic": 1, "min_kw": -100, "max_kw": -100}
    result = run(site(200, 60, [HOMES, seller]), site(0, 0, [], "works", fixed_demand_kw=100))
    # Of 140 kW, the works goes without 20, and the homes without 120.
    assert result.bills("site")["energy_kwh"].to_list() == pytest.approx([58, -100])
    assert result.accounts["works"].fixed_demand_charge == pytest.approx(SCARCE * 80)
    assert charges(result) == pytest.approx(SCARCE * CABLE_KW) == result.settlement.market_payment


@pytest.mark.parametrize(
    "others",
    [
        {"fixed_demand_kw": 300, "consumers": []},
        {"consumers": [{"count": 30, "energy_kwh": 10}]},
        {"consumers": [{"utility_linear": 0.01, "utility_quadratic": 0.001, "min_kw": 300}]},
        {"consumers": [{"count": 3, "utility_linear": 0.7, "utility_quadratic": 0.01}]},
    ],
    ids=["fixed demand", "cars", "a floor", "other homes"],
)
def test_no_forecast_beats_complete_information(run, others):
    def surplus(expected_kw):
        return run(site(expected_kw, 100), site(0, 0, name="others", **others)).welfare.total_surplus

    assert max(surplus(150), surplus(600)) <= surplus(100) + 1e-5


def test_demand_that_had_to_be_met_and_was_not_counts_at_the_highest_price(run):
    result = run(site([200, 0], [100, 0], [], fixed_demand_kw=[650, 0]), periods=2)
    assert result.welfare.surplus_by_period == pytest.approx([-PRICE * (CABLE_KW + 50), 0])
    assert result.settlement.market_payment == pytest.approx(PRICE * CABLE_KW)


def test_an_aggregator_of_the_first_release_is_settled_and_bills_whole_schedules(run, monkeypatch):
    monkeypatch.setattr(features, "FEATURES", frozenset())
    result = run(site(200, 100))
    assert result.unreached == []
    assert result.bills("site")["energy_charge"].to_list() == pytest.approx([SCARCE * 70])
