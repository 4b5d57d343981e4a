from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest

from tests.dso.grid.cases import Branch, Generator, library_case, random_case, two_buses
from tests.dso.grid.oracle import Oracle
from vppcast_core.errors import InputError
from vppcast_dso.grid import market as market_module
from vppcast_dso.grid.market import GridMarket, UnservableError
from vppcast_dso.grid.matpower import read_case
from vppcast_dso.grid.power_flow import solve_power_flow
from vppcast_dso.grid.program import Program

EVERYTHING = (-np.inf, np.inf)
# Twin lines bring 60 MW at 10, from two tied offers. A local generator then goes from 30 to 40, and another adds
# 20 MW at 40.
STEPS = two_buses(
    Branch(1, 2, rating=30),
    Branch(1, 2, rating=30),
    load=20,
    generators=[
        Generator(1, (10, 0), most=40),
        Generator(1, (10, 0), most=40),
        Generator(2, (0.1, 30, 0), most=50),
        Generator(2, (40, 0), most=20),
    ],
)


def area(curve, low_kw, high_kw):
    edges = np.unique(np.clip([low_kw, *curve.net_demand_kw, high_kw], low_kw, high_kw))
    return sum(curve.price_at((left + right) / 2) * (right - left) for left, right in pairwise(edges))


def assert_same(curve, other):
    assert curve.net_demand_kw == pytest.approx(other.net_demand_kw, rel=1e-9, abs=1e-6)
    assert curve.price_per_kwh == pytest.approx(other.price_per_kwh, rel=1e-9, abs=1e-12)


def test_the_curve_has_exact_flats_jumps_slopes_and_ends():
    curve = STEPS.market(2).curve(*EVERYTHING)
    corners, prices = curve.net_demand_kw, curve.price_per_kwh
    assert corners == pytest.approx([-20_000, 40_000, 40_000, 90_000, 110_000], rel=1e-12)
    assert prices == pytest.approx([0.01, 0.01, 0.03, 0.04, 0.04], rel=1e-12)
    assert (corners[1], prices[0], prices[3]) == (corners[2], prices[1], prices[4])
    assert (curve.slope_below, curve.slope_above, curve.complete) == (None, None, True)


def test_a_window_of_one_point_on_a_jump_holds_the_whole_jump():
    curve = STEPS.market(2).curve(40_000, 40_000)
    assert [curve.price_at(40_000, planned, 1e-6) for planned in (0, 0.02, 1)] == pytest.approx([0.01, 0.02, 0.03])


def test_a_part_of_the_curve_tells_the_slopes_beyond_it():
    curve = STEPS.market(2).curve(95_000, 96_000)
    assert (curve.slope_below, curve.slope_above, curve.complete) == (pytest.approx(0.2e-6), None, False)


def test_a_window_out_of_reach_gives_the_nearest_end():
    assert STEPS.market(2).curve(1e6, 2e6).most_kw == pytest.approx(110_000)
    assert STEPS.market(2).curve(-2e6, -1e6).least_kw == pytest.approx(-20_000)


def test_fixed_generators_leave_one_point():
    curve = two_buses(generators=[Generator(1, (20, 0), least=130, most=130)]).market(2).curve(0, 0)
    assert (curve.least_kw, curve.most_kw) == pytest.approx((30_000, 30_000))


def test_a_crossed_window_is_refused():
    with pytest.raises(InputError, match="the lower one first"):
        STEPS.market(2).curve(1, 0)


def test_a_clearing_on_a_jump_takes_its_top_from_either_side():
    market = STEPS.market(2)
    for before_kw in (0, 100_000):
        market.clear(before_kw)
        assert market.clear(40_000).price_per_kwh == pytest.approx(0.03)


@pytest.mark.parametrize("seed", range(60))
def test_the_area_under_the_curve_is_the_cost_that_a_plain_program_finds(seed):
    case, bus = random_case(seed)
    if bus not in {generator.bus for generator in case.generators} and len(case.branches) < len(case.buses):
        bus = case.generators[0].bus
    market, oracle = case.market(bus), Oracle(case, bus, load_scale=0.5)
    market.cost_per_h(10_000, load_scale=1.0)
    if (ends := oracle.feasible_kw()) is None:
        with pytest.raises(UnservableError):
            market.curve(0, 0, load_scale=0.5)
        return
    curve = market.curve(*EVERYTHING, load_scale=0.5)
    assert [curve.least_kw, curve.most_kw] == pytest.approx(ends, abs=1e-4)
    least_cost = market.cost_per_h(curve.least_kw, load_scale=0.5)
    for kw in np.linspace(*ends, 7)[1:-1]:
        assert least_cost + area(curve, curve.least_kw, kw) == pytest.approx(oracle.cost_per_h(kw), abs=1e-4)


@pytest.mark.parametrize("name", ["case30", "case30pwl", "case24_ieee_rts", "pglib_opf_case118_ieee__api"])
def test_the_curve_passes_through_the_solvers_duals(name):
    grid = read_case(library_case(name), name)
    curve, index = GridMarket(grid, 8).curve(*EVERYTHING), grid.bus_index(8)
    for kw in np.random.default_rng(0).uniform(curve.least_kw, curve.most_kw, 8):
        dual = solve_power_flow(Program(grid, index), kw / 1000, 1.0).bus_price_per_mwh[index]
        assert curve.price_at(kw) * 1000 == pytest.approx(dual, rel=1e-5, abs=1e-6)


def test_the_curve_is_found_even_if_the_solver_gives_up(monkeypatch):
    grid = read_case(library_case("case30"), "case30.m")
    expected = GridMarket(grid, 8).curve(*EVERYTHING)
    monkeypatch.setattr(market_module, "solve_power_flow", lambda *_: None)
    assert_same(GridMarket(grid, 8).curve(*EVERYTHING), expected)


def test_growing_windows_from_many_threads_give_the_curves_of_fresh_markets():
    grid = read_case(library_case("case30"), "case30.m")
    shared = GridMarket(grid, 8)
    requests = [(-reach, reach, scale) for reach in (0, 3e4, 9e4, 1e4, 1e6) for scale in (0.5, 0.8, 1.0, 1.1)]
    with ThreadPoolExecutor(4) as threads:
        curves = list(threads.map(lambda request: shared.curve(*request), requests))
    for request, curve in zip(requests, curves, strict=True):
        assert_same(curve, GridMarket(grid, 8).curve(*request))


@pytest.mark.parametrize(("name", "bus", "load_scale"), [("case145", 98, 0.7), ("pglib_opf_case300_ieee__api", 208, 1)])
def test_ends_where_prices_run_away_are_found_from_inside_and_from_outside(name, bus, load_scale):
    grid = read_case(library_case(name), name)
    market = GridMarket(grid, bus)
    curve = market.curve(*EVERYTHING, load_scale)
    assert all(market.cost_per_h(end, load_scale) is not None for end in (curve.least_kw, curve.most_kw))
    # At the very ends, a thousandth of a watt is worth more than the tolerance.
    low_kw, high_kw = curve.least_kw + 10, curve.most_kw - 10
    rise = market.cost_per_h(high_kw, load_scale) - market.cost_per_h(low_kw, load_scale)
    assert area(curve, low_kw, high_kw) == pytest.approx(rise, rel=1e-7)
    assert GridMarket(grid, bus).curve(-1e9, -1e9, load_scale).least_kw == pytest.approx(curve.least_kw, abs=1)
