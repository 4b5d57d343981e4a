"""Cars at the least cost, against a bisection in 60 digits, a linear program, and differences."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy.optimize import linprog

from vppcast_aggregator.adapters.stored_loads import StoredLoads
from vppcast_aggregator.consumers.cheapest import cars as cars_module
from vppcast_aggregator.consumers.cheapest import kernel
from vppcast_aggregator.consumers.cheapest.cars import CHEAPEST_KERNEL, CheapestCars
from vppcast_aggregator.consumers.cheapest.split import SplitLoads
from vppcast_aggregator.consumers.errors import FleetError
from vppcast_aggregator.consumers.flexible.build import build_loads
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.values.clock import Clock

CLOCK = Clock(periods=8, start="2026-06-15T00:00Z")
ALL = slice(None)


def described(consumers, charging="cheapest"):
    return SubregionConsumers(consumers=consumers, charging=charging, timezone="UTC")


def at(width):
    return Smoothing(width=width, price_level=0.1, firm=True)


def cars_of(consumers, width):
    return CheapestCars(build_loads("here", described(consumers), CLOCK)[0], at(width))


def draw_car(rng):
    """A car, and its limits in each hour."""
    came, left = sorted(rng.choice(8 * 60, 2, replace=False).tolist())
    shares = np.diff(np.clip(np.arange(9), came / 60, left / 60))
    high = 10 ** rng.uniform(-1, 3) * (rng.choice([0, 0.5, 1], 8) if rng.random() < 0.3 else np.ones(8))
    low = high * rng.choice([0, 0, 0.3, -1])
    fullness = rng.choice([rng.random(), rng.random(), 0, 1, 1e-9, 1 - 1e-9, 0.5])
    car = {"energy_kwh": float((low + fullness * (high - low)) @ shares)}
    car |= {key: f"2026-06-15 {at // 60:02}:{at % 60:02}" for key, at in (("arrival", came), ("departure", left))}
    missing = rng.choice(["min_kw", "max_kw", "", "", ""])
    limits = []
    for key, limit, none in (("min_kw", low, -np.inf), ("max_kw", high, np.inf)):
        car[key] = None if key == missing else limit.tolist() if np.ptp(limit) else float(limit[0])
        limits.append(np.where(shares > 0, none, 0) if key == missing else limit * shares)
    return car, *limits


def draw_prices(rng):
    prices = rng.choice([0.1, 0.1, -0.02, 0.3, 0.1 + 1e-8], 8) if rng.random() < 0.5 else rng.uniform(-0.05, 0.3, 8)
    return prices + rng.choice([0, 1e6]) * (rng.random(8) < 0.7)


def barrier_optimum(prices, width, low, high, need):
    """Solves w/x − w/(1 − x) = p − v in each hour, and bisects on v."""
    lacking, unused = need - low.sum(), high.sum() - need
    if lacking > unused:
        return -barrier_optimum(-prices, width, -high, -low, -need)
    with localcontext(prec=60):
        room = [Decimal(size) for size in np.minimum(high - low, 2 * max(lacking, 0))]
        below, above = Decimal("-1e9"), Decimal("1e9")
        for _ in range(130):
            value = (below + above) / 2
            gaps = [(Decimal(price) - value) / Decimal(width) for price in prices]
            filled = [size * 2 / (2 + y + (y * y + 4).sqrt()) for size, y in zip(room, gaps, strict=True)]
            below, above = (below, value) if sum(filled) > Decimal(lacking) else (value, above)
    return low + np.array(filled, float)


@pytest.mark.parametrize("width", [1e-1, 1e-3, 1e-5, 1e-8])
def test_a_schedule_is_the_optimum_of_the_barrier_problem_and_has_its_energy(width):
    rng = np.random.default_rng(1)
    for _ in range(60):
        (car, low, high), prices = draw_car(rng), draw_prices(rng)
        (power,) = cars_of([car], width).schedules(prices, ALL)
        size = np.abs(power).sum()
        right = barrier_optimum(prices, width, low, high, car["energy_kwh"])
        np.testing.assert_allclose(power, right, rtol=0, atol=1e-12 * size)
        assert abs(power.sum() - car["energy_kwh"]) <= 1e-14 * size
        assert ((power >= low - 1e-14 * size) & (power <= high + 1e-14 * size)).all()


def test_at_a_narrow_smoothing_a_car_pays_what_a_linear_program_does():
    rng = np.random.default_rng(2)
    for _ in range(60):
        (car, low, high), prices = draw_car(rng), rng.uniform(-0.05, 0.3, 8)
        (power,) = cars_of([car], 1e-8).schedules(prices, ALL)
        least = linprog(prices, A_eq=np.ones((1, 8)), b_eq=[car["energy_kwh"]], bounds=np.column_stack([low, high]))
        assert prices @ power == pytest.approx(least.fun, abs=1e-6 * (1 + np.abs(power).sum()))


@pytest.mark.parametrize("width", [1e-1, 1e-3, 1e-5])
def test_sensitivity_and_drift_are_the_slopes_of_demand(width):
    rng = np.random.default_rng(3)
    cars = cars_of([draw_car(rng)[0] | {"count": count} for count in range(1, 30)], width)
    prices, rise = 0.1 + 5 * width * rng.normal(size=8), 1e-4 * width * rng.normal(size=8)
    response = cars.respond(prices)
    np.testing.assert_allclose(response.demand_kw, cars.count @ cars.schedules(prices, ALL), rtol=1e-12)
    fall_kw = (cars.respond(prices - rise).demand_kw - cars.respond(prices + rise).demand_kw) / 2
    np.testing.assert_allclose(response.fall_kw(rise), fall_kw, rtol=1e-5)
    narrower, wider = (cars.smoothed(at(width * factor)).respond(prices).demand_kw for factor in (0.9999, 1.0001))
    np.testing.assert_allclose(response.drift, (wider - narrower) / (0.0002 * width), rtol=1e-5)


def test_compiled_and_interpreted_kernels_agree_in_any_number_of_parts(monkeypatch):
    rng = np.random.default_rng(4)
    cars, prices = cars_of([draw_car(rng)[0] for _ in range(50)], 1e-4), draw_prices(rng)
    answers = []
    for respond, rows_at_once in ((kernel.respond, 1000), (CHEAPEST_KERNEL.compiled(), 7)):
        monkeypatch.setattr(CHEAPEST_KERNEL, "for_work", lambda cells, respond=respond: respond)
        monkeypatch.setattr(cars_module, "_ROWS_AT_ONCE", rows_at_once)
        answers.append(cars.respond(prices))
    np.testing.assert_allclose(answers[1].demand_kw, answers[0].demand_kw, rtol=1e-12)
    np.testing.assert_allclose(answers[1].sensitivity, answers[0].sensitivity, rtol=1e-9)
    np.testing.assert_allclose(answers[1].drift, answers[0].drift, rtol=1e-9, atol=1e-6)


MIXED = [
    {"id": "bus", "max_kw": 150, "energy_kwh": 200, "count": 4},
    {"id": "home", "utility_linear": 0.5, "utility_quadratic": 0.1, "count": 2},
    {"id": "car", "max_kw": 11, "energy_kwh": 11},
    {"id": "own utility", "max_kw": 11, "energy_kwh": 8, "utility_quadratic": [1e3] * 8},
]


@pytest.mark.parametrize("rows", [ALL, slice(1, 4), slice(3, 4), slice(9, 12)])
def test_both_kinds_keep_the_order_of_their_table_and_only_those_with_a_utility_pay_for_predictions(rows):
    split = SplitLoads.of(build_loads("here", described(MIXED), CLOCK)[0])
    informed = split.flexible.one_by_one()
    fleet = split.fleet(informed).smoothed(at(1e-9))
    assert fleet.ids == ["bus", "home#1", "home#2", "car", "own utility"]
    assert fleet.count.tolist() == [4, 1, 1, 1, 1]
    assert split.fees(informed, np.array([0.5])).tolist() == [0, 0.5, 0.5, 0, 0.5]
    right = np.array([[150, 50, 0], [4, 3, 2], [4, 3, 2], [11, 0, 0], [1, 1, 1]])
    np.testing.assert_allclose(fleet.schedules(np.arange(1, 9) / 10, rows)[:, :3], right[rows], atol=1e-3)


@pytest.mark.parametrize(("charging", "cheapest"), [("smooth", []), ("cheapest", ["bus", "car"])])
def test_a_runs_stored_loads_say_who_charges_at_the_least_cost_without_a_cell_for_each(charging, cheapest):
    consumers = described(MIXED, charging)
    table = consumers.as_table()
    stored = StoredLoads.of(*build_loads("here", consumers, CLOCK), table, CLOCK)
    assert SplitLoads.of(stored.loads(table, CLOCK)).cars.ids == cheapest
    assert (stored.scalars.cells // 4 == 3).all()


def test_a_car_with_neither_limit_is_refused_as_it_could_trade_without_end():
    with pytest.raises(FleetError, match="here, consumer free: charging: cheapest needs min_kw or max_kw"):
        cars_of([{"id": "free", "energy_kwh": 5, "min_kw": None}], 1e-3)
