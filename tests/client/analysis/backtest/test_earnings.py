"""What planning earns against unmanaged demand, on prices plain enough to work it out."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import vppcast
from tests.client.analysis.backtest import history
from tests.dso.grid.cases import Branch, two_buses
from vppcast.analysis.backtest.earnings import Earned
from vppcast.analysis.backtest.earnings_wording import answer
from vppcast.analysis.backtest.replay import replay

# For the four quarters of a day.
PRICES = np.array([0.1, 0.2, 0.4, 0.3])
TWICE_A_DAY = {"every_minutes": 720, "horizon_hours": 24}
BATTERY = {"id": "battery", "kind": "battery", "capacity_kwh": 12, "charge_kw": 5, "initial_kwh": 0}
NIGHTS = {"arrival": "18:00", "departure": "06:00"}
CAR = {"id": "car", "kind": "car", "capacity_kwh": 60, "charge_kw": 10, "initial_kwh": 20, "final_kwh": 50, **NIGHTS}


@pytest.fixture
def street(tmp_path):
    """A scenario with no renewables, and prices from 30 March to 2 April. The real ones run the other way."""
    start, file = datetime(2026, 3, 30, tzinfo=UTC), tmp_path / "prices.csv"
    rows = [f"{start + timedelta(hours=6 * row)},{PRICES[row % 4]},{PRICES[3 - row % 4]}" for row in range(16)]
    file.write_text("\n".join(["time,expected (EUR/kWh),real (EUR/kWh)", *rows]))

    def street(schedule=TWICE_A_DAY, real=False, **keys):
        return {
            "period_minutes": 360,
            "currency": "EUR",
            "market": {"slope": 0, "intercept": {"file": str(file), "column": "expected"}},
            "subregions": [{"name": "street", "renewables": {"forecast_kw": 0}, **keys}],
            **({"schedule": schedule} if schedule else {}),
            **({"backtest": {"actual_price": {"file": str(file), "column": "real"}}} if real else {}),
        }

    return street


def near(value):
    return pytest.approx(value, abs=0.01)


def kwh(backtest, case="vppcast"):
    return 6 * backtest.period_frame().filter(basis=case)["demand_kw"].to_numpy()


def test_a_battery_sells_what_the_plan_before_it_bought(street):
    backtest = replay(street(sites=[{"count": 2, "devices": [BATTERY]}]))

    assert kwh(backtest) == near([24, 0, -24, 0] * 3)
    assert (backtest.earned.amount, backtest.earned.low_per_day) == (near(3 * 24 * 0.3), near(24 * 0.3))
    assert answer(backtest)[0] == "Planning would have earned 21.60 EUR in 3 days, against unmanaged demand."


def test_it_settles_on_the_prices_that_came_and_plans_without_them(street):
    backtest = replay(street(real=True, sites=[{"devices": [BATTERY]}]), last_day="2026-03-30")

    assert kwh(backtest) == near([12, 0, -12, 0])
    assert backtest.total.outcomes["vppcast"].cost == near(12 * 0.3 - 12 * 0.2)
    assert answer(backtest)[:2] == [
        "Planning would have lost 1.20 EUR in 1 day, against unmanaged demand.",
        "That says little about other days: replay at least 3, and better a few weeks.",
    ]


@pytest.mark.parametrize("kind", ["site", "cheapest"])
def test_a_car_is_charged_once_a_night_across_plans(street, kind):
    consumer = {"consumers": [{"max_kw": 10, "energy_kwh": 30, **NIGHTS}], "charging": "cheapest"}
    keys = {"sites": [{"devices": [CAR]}]} if kind == "site" else consumer
    backtest = replay(street(**keys), last_day="2026-03-31")

    # The first night began before the replay, and a consumer has had half of its energy by then.
    first = 30 if kind == "site" else 15
    assert kwh(backtest) == near([first, 0, 0, 0, 30, 0, 0, 0])
    assert kwh(backtest, "unmanaged") == near([first, 0, 0, 30, 0, 0, 0, 30])
    assert backtest.total.costs["vppcast"].short_kwh == near(0)
    # The last night's charge is in the unmanaged car, at the mean price, and is yet to be bought for the other.
    assert backtest.earned.amount == near(30 * (0.3 - 0.1) + 30 * (0.3 - 0.25))


def test_a_tank_keeps_its_heat_from_one_day_to_the_next(street):
    tank = {"id": "tank", "kind": "heat", "max_kw": 9, "capacity_kwh_per_c": 1, "draw_kw": 1, "min_c": 40, "max_c": 70}
    backtest = replay(street(None, sites=[{"devices": [tank | {"initial_c": 64}]}]), last_day="2026-03-31")

    assert kwh(backtest) == near([0, 0, 0, 0, 24, 0, 0, 0])
    assert kwh(backtest, "unmanaged") == near([0, 0, 0, 0, 6, 6, 6, 6])
    assert backtest.total.costs["vppcast"].stored_value == near(-24 * 0.25)


def test_a_peak_is_paid_for_once_a_month(street):
    site = {"load_kw": {"daily": [1, 5, 2, 1]}, "peak_fee_per_kw": 10, "peak_so_far_kw": 3, "import_fee_per_kwh": 0.1}
    backtest = replay(street(sites=[site]))

    for case in ("vppcast", "unmanaged"):
        assert [day.costs[case].peak_fees for day in backtest.days.values()] == near([20, 0, 50])
        assert backtest.total.costs[case].fees == near(3 * 54 * 0.1)
    assert backtest.total.outcomes["vppcast"].surplus == near(-backtest.total.costs["vppcast"].paid)


def test_consumers_keep_their_baseline_and_what_they_give_up_counts(street):
    home = {"baseline_kw": 2, "elasticity": -0.5, "reference_price": 0.2}
    backtest = replay(street(None, consumers=[home]), last_day="2026-03-30")

    # Demand falls by 5 kW for each unit of price, and answering the price gains the triangle under that line.
    assert kwh(backtest, "unmanaged") == near([12] * 4)
    assert backtest.earned.amount == near(6 * np.sum(5 * (PRICES - 0.2) ** 2 / 2))


def test_unmanaged_demand_moves_the_price_and_meets_real_output(tmp_path):
    backtest = replay(history.scenario(tmp_path), "2026-03-25", "2026-03-25")
    planned, unmanaged = (backtest.period_frame().filter(basis=case) for case in ("vppcast", "unmanaged"))

    def net_cost(demand_kw):
        net_kw = demand_kw - planned["actual_kw"].to_numpy()
        utility = history.LINEAR * demand_kw - history.QUADRATIC * demand_kw**2 / history.HOMES / 2
        return np.sum((history.INTERCEPT + history.SLOPE * net_kw) * net_kw - utility)

    flat_kw = (history.LINEAR - planned["planned_price_per_kwh"].mean()) * history.HOMES / history.QUADRATIC
    assert unmanaged["demand_kw"].to_numpy() == pytest.approx(flat_kw)
    assert backtest.earned.amount == pytest.approx(net_cost(flat_kw) - net_cost(planned["demand_kw"].to_numpy()))


def test_unmanaged_demand_saves_nothing_by_going_unserved(street, tmp_path):
    (tmp_path / "cable.m").write_text(two_buses(Branch(1, 2, rating=0.02), load=0).text())
    scenario = street(None, consumers=[{"max_kw": 50, "energy_kwh": 240}])
    scenario["backtest"] = {"actual_price": scenario["market"]["intercept"]}
    backtest = replay(scenario | {"market": {"case": str(tmp_path / "cable.m"), "bus": 2}}, last_day="2026-03-30")

    costs = backtest.total.costs["unmanaged"]
    assert (costs.shortfall_kwh, costs.paid) == (near(120), near(240 * 0.1))
    assert answer(backtest)[2] == "Unmanaged, demand would ask for 120 kWh more than the grid could deliver."


@pytest.mark.parametrize(
    ("keys", "every", "message"),
    [
        ({"fixed_demand_kw": [1, 2, 3, 4]}, 720, "street: fixed_demand_kw is a list.*daily"),
        ({"consumers": [{"energy_kwh": 5}]}, 720, "consumer 1: energy_kwh would be due anew"),
        ({"consumers": []}, 60, "give --every a multiple of period_minutes"),
        ({"consumers": []}, 7, "--every.*divide a day"),
    ],
)
def test_what_a_schedule_would_misread_is_refused(street, keys, every, message):
    with pytest.raises(vppcast.InputError, match=message):
        replay(street(None, **keys), every_minutes=every)


def test_a_scenario_with_no_file_has_nothing_to_replay(street):
    with pytest.raises(vppcast.InputError, match="nothing in the scenario has a past"):
        replay(street(consumers=[]) | {"market": {"slope": 0, "intercept": 0.1}})


@pytest.mark.parametrize("likeness", [0, 0.6])
def test_the_interval_holds_the_true_mean_even_if_days_resemble_each_other(likeness):
    days = np.random.default_rng(1).normal(size=(600, 48))
    for day in range(1, 48):
        days[:, day] += likeness * days[:, day - 1]
    found = [Earned.of(sample) for sample in days[:, 20:]]
    assert 0.92 < np.mean([item.low_per_day < 0 < item.high_per_day for item in found]) < 0.99
