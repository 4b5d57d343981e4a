"""Savings, bills and settlement of real runs, against plain arithmetic."""

import numpy as np
import pytest

import vppcast
from tests.dso.grid.cases import Branch, two_buses

PRICES = np.array([0.3, 0.1, 0.2, 0.4])
CAR = {"id": "car", "kind": "car", "capacity_kwh": 60, "charge_kw": 10, "initial_kwh": 20, "final_kwh": 30}
BATTERY = {"id": "battery", "kind": "battery", "capacity_kwh": 10, "charge_kw": 5, "initial_kwh": 5}
NO_RENEWABLES = {"forecast_kw": 0, "actual_kw": 0}


def plan(market=None, minutes=60, in_process=True, **street):
    scenario = {
        "periods": 4,
        "period_minutes": minutes,
        "market": market or {"slope": 0, "intercept": PRICES},
        "subregions": [{"name": "street", "renewables": NO_RENEWABLES, **street}],
    }
    return vppcast.run(scenario, in_process=in_process)


def near(value):
    return pytest.approx(value, abs=2e-3)


def only_row(frame):
    return frame.drop("id", "count").row(0, named=True)


def test_a_bill_has_energy_fees_and_the_peak_apart_over_http():
    site = {"count": 3, "load_kw": [4, 1, 1, 6], "solar_kw": [0, 3, 1, 0], "peak_fee_per_kw": 2, "peak_so_far_kw": 4.5}
    fees = {"import_fee_per_kwh": [0.1, 0.1, 0.1, 0.2], "export_fee_per_kwh": 0.02}
    result = plan(minutes=30, in_process=False, sites=[site | fees])

    energy, due = (4 * 0.3 - 2 * 0.1 + 6 * 0.4) / 2, (4 * 0.1 + 2 * 0.02 + 6 * 0.2) / 2
    charges = {"energy_charge": energy, "fees": due, "peak_fee": 3, "total": energy + due + 3}
    assert only_row(result.site_bills("street")) == near({"import_kwh": 5, "export_kwh": 1, "peak_kw": 6, **charges})
    assert result.settlement.market_payment == near(3 * energy)


def test_a_transformers_local_price_is_in_no_saving_and_no_bill():
    result = plan(sites=[{"count": 2, "devices": [CAR]}], import_limit_kw=12)

    # Each car gets 6 kWh at 0.1 and 4 at 0.2. Left alone, it takes all 10 at once, for 0.3.
    assert only_row(result.savings("street")) == near(
        {"alone_cost": 3, "planned_cost": 1.4, "stored_value": 0, "saving": 1.6}
    )
    assert result.site_bills("street")["total"][0] == near(1.4)
    assert (result.saving.amount, result.saving.alone.over_limit_kwh) == (near(3.2), near(8))
    assert result.saving.planned.over_limit_kwh == near(0)


def test_each_case_pays_the_price_at_its_own_demand():
    saving = plan({"slope": 0.01, "intercept": 0.1}, sites=[{"count": 2, "devices": [CAR]}]).saving
    assert (saving.alone.total, saving.planned.total) == (near(20 * 0.3), near(20 * 0.15))
    assert (saving.amount, saving.at_planned_prices) == (near(3), near(0))


def test_emptying_a_battery_does_not_pass_for_a_saving():
    result = plan(
        {"slope": 0, "intercept": 0.2}, sites=[{"load_kw": 2, "import_fee_per_kwh": 0.1, "devices": [BATTERY]}]
    )
    saving = result.saving
    assert (saving.alone.total, saving.planned.total, saving.stored_value) == (near(0.9), near(2.4), near(1.5))
    assert saving.amount == near(0) and result.savings("street")["saving"][0] == near(0)


def test_real_output_is_curtailed_at_the_export_limit_before_it_is_priced():
    renewables = {"forecast_kw": [30, 30, 5, 5], "actual_kw": [40, 8, 25, 0]}
    result = plan(
        {"slope": 0.002, "intercept": PRICES}, renewables=renewables, sites=[{"load_kw": 4}], export_limit_kw=10
    )

    net_kw = np.array([-10, -4, -10, 4])
    prices, settled = PRICES + 0.002 * net_kw, result.settlement
    assert result.subregions["street"].curtailed_kw == near([16, 16, 0, 0])
    assert (settled.net_demand_kw, settled.curtailed_at_limits_kw["street"]) == (near(net_kw), near([26, 0, 11, 0]))
    assert (settled.price_per_kwh, settled.market_payment) == (near(prices), near(prices @ net_kw))
    assert result.site_bills("street")["energy_charge"][0] == near(4 * prices.sum())
    assert result.accounts["street"].renewables_value == near(prices @ [14, 8, 14, 0])


@pytest.fixture
def thin_cable(tmp_path):
    """It delivers 20 kW, at 0.02 a kWh."""
    (tmp_path / "cable.m").write_text(two_buses(Branch(1, 2, rating=0.02), load=0).text())
    return {"case": str(tmp_path / "cable.m"), "bus": 2}


def test_sites_and_fixed_demand_share_a_shortfall_and_the_bills_add_up(thin_cable):
    renewables = {"forecast_kw": 15, "actual_kw": [15, 4, 15, 15]}
    result = plan(thin_cable, renewables=renewables, sites=[{"count": 2, "load_kw": 10}], fixed_demand_kw=10)

    bill, account = only_row(result.site_bills("street")), result.accounts["street"]
    assert result.settlement.shortfall_kw == near([0, 6, 0, 0])
    assert bill["import_kwh"] == near(38)
    billed = 2 * bill["energy_charge"] + account.fixed_demand_charge - account.renewables_value
    assert billed == near(result.settlement.market_payment)


def test_the_price_that_stands_for_a_missed_target_is_in_no_saving(thin_cable):
    result = plan(thin_cable, sites=[{"count": 4, "devices": [CAR | {"final_kwh": 50}]}])

    (miss,) = result.misses("street").to_dicts()
    assert (miss["key"], miss["amount"], miss["count"]) == ("final_kwh", near(10), 4)
    assert result.site_bills("street")["total"][0] == near(20 * 0.02)
    assert result.savings("street")["planned_cost"][0] == near(20 * 0.02)
    assert "car ends 10 kWh short of its target" in result.notes[0]


def test_masks_change_neither_the_saving_nor_what_is_said_of_limits():
    street = {"renewables": {"forecast_kw": [0, 4, 0, 14], "actual_kw": [0, 1, 0, 40]}, "sites": [{"devices": [CAR]}]}
    subregions = [{"name": name, "import_limit_kw": 3, "export_limit_kw": 10, **street} for name in "abc"]
    scenario = {"periods": 4, "market": {"slope": 0, "intercept": PRICES}, "subregions": subregions}
    plain, masked = (vppcast.run(scenario, in_process=True, masked=masked) for masked in (False, True))

    assert masked.saving.amount == near(plain.saving.amount)
    assert masked.welfare.total_surplus == near(plain.welfare.total_surplus)
    assert masked.notes == plain.notes and len(plain.notes) == 3
