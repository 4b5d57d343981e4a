"""What a consumer's keys mean, which consumers are refused, and what they are billed."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vppcast
from tests.support.paper import by_subregion, paper, plan, schedules


def day(consumers, price=0.1, **keys):
    subregion = {"name": "centre", "renewables": {"forecast_kw": 0}, "consumers": consumers, **keys}
    clock = {"day": "2026-06-15", "timezone": "Europe/Amsterdam"}
    return {**clock, "market": {"slope": 0, "intercept": price}, "subregions": [subregion]}


def car(arrival, departure, energy_kwh, **keys):
    return {
        "arrival": f"2026-06-{arrival}",
        "departure": f"2026-06-{departure}",
        "energy_kwh": energy_kwh,
        "max_kw": 11,
        **keys,
    }


def test_a_baseline_is_taken_at_the_reference_price_and_moves_by_its_elasticity():
    home = {"baseline_kw": 2, "elasticity": -0.3, "reference_price": 0.2}
    result = plan(day([home], [0.2, 0.22, -0.2] * 8))
    assert result.net_demand_kw[:3] == pytest.approx([2, 2 * 0.97, 2 * 1.6])


def test_limits_are_scaled_by_the_share_of_a_period_inside_the_stay():
    result = plan(day([car("15 17:30", "15 19:15", 11 * 1.75)]))
    assert result.net_demand_kw == pytest.approx([0] * 17 + [5.5, 11, 2.75] + [0] * 4)


@given(st.integers(0, 600), st.integers(1, 800), st.sampled_from([3.7, 7.4, 11.1, 0.1]), st.sampled_from([5, 15, 60]))
def test_a_need_of_exactly_power_times_stay_is_feasible(start, minutes, power, period_minutes):
    arrival, departure = (f"15 {at // 60:02}:{at % 60:02}" for at in (start, start + minutes))
    result = plan(day([car(arrival, departure, power * minutes / 60, max_kw=power)]), period_minutes=period_minutes)
    assert sum(result.net_demand_kw) * period_minutes / 60 == pytest.approx(power * minutes / 60)


def test_all_impossible_consumers_are_named_with_their_shortfall():
    cars = [car("15 17:00", "15 19:00", 30, id="0017"), car("15 08:00", "15 12:00", 9), car("15 01:00", "15 02:00", 12)]
    with pytest.raises(vppcast.InputError) as refusal:
        plan(day(cars))
    first, second, _ = str(refusal.value).splitlines()
    assert first.startswith("centre, consumer 0017: energy_kwh is 30, but max_kw 11 from 17:00 to 19:00")
    assert "8 kWh short" in first
    assert "consumer 3" in second


def test_the_list_of_impossible_consumers_has_a_cap():
    with pytest.raises(vppcast.InputError, match=r"centre has \d+ more") as refusal:
        plan(day([car("15 17:00", "15 19:00", 30)] * 500))
    assert len(str(refusal.value).splitlines()) < 100


def test_impossible_consumers_can_be_cut_and_are_listed():
    result = plan(day([car("15 17:00", "15 19:00", 30, id="0017"), car("15 08:00", "15 12:00", 9)], impossible="cut"))
    assert result.adjustments("centre").rows() == [("0017", 30, 22)]
    assert "0017" in result.notes[0]
    assert schedules(result, "centre").sum(axis=1) == pytest.approx([22, 9])


def test_a_stay_that_crosses_the_horizon_needs_all_its_energy_inside_unless_prorated():
    cars = [car("15 20:00", "16 08:00", 30), car("14 08:00", "14 12:00", 9)]
    with pytest.raises(vppcast.InputError, match="outside_horizon: prorate"):
        plan(day(cars))
    assert schedules(plan(day(cars[:1])), "centre").sum() == pytest.approx(30)
    result = plan(day(cars, outside_horizon="prorate"))
    assert schedules(result, "centre").sum(axis=1) == pytest.approx([10, 0])
    assert "1 stays cross an end of the horizon, and 1 lie outside" in result.notes[0]


@pytest.mark.parametrize(("date", "periods"), [("2026-03-29", 92), ("2026-06-15", 96), ("2026-10-25", 100)])
def test_a_day_has_the_quarter_hours_of_its_zone(date, periods):
    result = plan(day([{"energy_kwh": 50}]), day=date, period_minutes=15)
    assert result.net_demand_kw == pytest.approx([200 / periods] * periods)
    assert schedules(result, "centre").shape == (1, periods)


@pytest.mark.parametrize("scheme", ["decentralized", "centralized"])
def test_bills_add_up_to_the_market_payment_and_the_prediction_cost(scheme):
    scenario = paper(50, periods=4, period_minutes=30, prediction_cost=2)
    scenario["subregions"][1]["fixed_demand_kw"] = [10, 20, 30, 40]
    result = plan(scenario, scheme=scheme)
    net_kw = by_subregion(result, "demand_kw").sum(axis=0) - np.sum(list(result.settlement.actual_kw.values()), axis=0)
    payment = 0.5 * (0.03 + 0.003 * net_kw) @ net_kw
    charges = fees = 0
    for name, account in result.accounts.items():
        bills = result.bills(name)
        charges += (
            (bills["count"] * bills["energy_charge"]).sum() + account.fixed_demand_charge - account.renewables_value
        )
        fees += (bills["count"] * bills["prediction_fee"]).sum()
    assert charges == pytest.approx(payment) == result.settlement.market_payment
    assert fees == pytest.approx(result.prediction_cost)
    assert fees > 0
