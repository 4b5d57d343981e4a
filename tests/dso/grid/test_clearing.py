import csv
import json
import math

import numpy as np
import pytest

from tests.dso.grid.cases import Branch, Bus, Case, Generator, library_case, two_buses
from tests.support.needs import outside_data
from vppcast_core.errors import InputError
from vppcast_dso.grid.clearing_result import Clearing
from vppcast_dso.grid.market import GridMarket, UnservableError
from vppcast_dso.grid.matpower import read_case
from vppcast_dso.grid.power_flow import solve_power_flow
from vppcast_dso.grid.program import Program

CHEAP_AND_DEAR = [Generator(1, (10, 0)), Generator(2, (50, 0))]


def library_market(name, bus):
    return GridMarket(read_case(library_case(name), name), bus)


def test_every_clearing_by_matpower_is_matched():
    markets = {}
    for row in csv.DictReader(outside_data("grids/reference.csv").read_text().splitlines()):
        key = row["case"], int(row["bus"])
        if key not in markets:
            markets[key] = library_market(*key)
        clearing = markets[key].clear(float(row["net_demand_kw"]))
        assert clearing.status == row["status"], row
        if clearing.status == "cleared":
            assert clearing.cost_per_h == pytest.approx(float(row["cost_per_h"]), rel=1e-6), row
            assert clearing.price_per_kwh == pytest.approx(float(row["price_per_kwh"]), rel=1e-4), row


def test_the_dual_of_the_balance_is_the_price_at_each_bus():
    grid = read_case(two_buses(Branch(1, 2, rating=60), generators=CHEAP_AND_DEAR).text(), "small.m")
    optimum = solve_power_flow(Program(grid, 1), 5.0, 1.0)
    assert optimum.bus_price_per_mwh == pytest.approx([10, 50])
    assert optimum.congestion_per_mwh == pytest.approx([40])


def test_the_price_is_the_marginal_cost_in_kw():
    clearing = two_buses(generators=[Generator(1, (0.1, 20, 5))]).market(2).clear(10_000)
    assert clearing.price_per_kwh == pytest.approx((20 + 0.2 * 110) / 1000, rel=1e-12)
    assert clearing.cost_per_h == pytest.approx(5 + 20 * 110 + 0.1 * 110**2, rel=1e-12)


@pytest.mark.parametrize(
    ("second", "flows_mw"),
    [
        (Branch(1, 2, shift=5), [93.6, 6.4]),
        (Branch(1, 2, tap=1.1), [52.4, 47.6]),
        (Branch(1, 2, x=-0.3), [150, -50]),
        (Branch(2, 1), [50, -50]),
        (Branch(1, 2, x=0), [0, 100]),
        (Branch(1, 2, status=0), [100]),
    ],
)
def test_parallel_lines_share_the_flow(second, flows_mw):
    flows = two_buses(Branch(1, 2), second).market(2).clear(0).flows
    assert flows.flow_kw / 1000 == pytest.approx(flows_mw, abs=0.05)


def test_a_loop_without_reactance_is_refused():
    with pytest.raises(InputError, match=r"small\.m: the flows are not determined"):
        two_buses(Branch(1, 2), Branch(1, 2, x=-0.1)).market(2)


@pytest.mark.parametrize(
    ("points", "load", "price", "cost"),
    [
        (((0, 0), (50, 1000), (100, 3000)), 70, 40, 1800),
        (((0, 0), (50, 1000), (100, 3000)), 120, 40, 3800),
        (((20, 500), (50, 1100)), 10, 20, 300),
        # Not convex: the second piece's line lies above the first.
        (((0, 0), (50, 2000), (100, 3000)), 20, 20, 1400),
    ],
)
def test_a_piecewise_linear_cost_is_the_highest_of_its_lines(points, load, price, cost):
    clearing = two_buses(load=load, generators=[Generator(1, points=points)]).market(2).clear(0)
    assert (clearing.price_per_kwh * 1000, clearing.cost_per_h) == pytest.approx((price, cost))
    assert clearing.dispatch.output_kw == pytest.approx([load * 1000])


def test_gaps_in_bus_numbers_change_nothing():
    def price(third):
        generators = [*CHEAP_AND_DEAR]
        branches = [Branch(1, 2), Branch(2, third), Branch(1, third, rating=60)]
        return (
            Case([Bus(1, kind=3), Bus(2), Bus(third, 100)], generators, branches).market(third).clear(0).price_per_kwh
        )

    # One more MW at the third bus takes 2 MW more from the dear generator and 1 MW less from the cheap one.
    assert price(400) == price(3) == pytest.approx((2 * 50 - 10) / 1000)


def test_a_generator_out_of_service_leaves_the_others_their_costs():
    generators = [Generator(1, (1, 99), status=0), Generator(1, (30, 0)), Generator(1, (20, 0), most=60)]
    clearing = two_buses(generators=generators).market(2).clear(0)
    assert clearing.dispatch.generator.tolist() == [2, 3]
    assert clearing.dispatch.output_kw == pytest.approx([40_000, 60_000])
    assert clearing.cost_per_h == pytest.approx(2400)


def test_a_bus_of_type_4_takes_its_load_generator_and_branches_with_it():
    case = Case([Bus(1, 10), Bus(2, 50, kind=4)], [Generator(1, (20, 0)), Generator(2, (1, 0))], [Branch(1, 2)])
    clearing = case.market(1).clear(0)
    assert clearing.cost_per_h == pytest.approx(200)
    assert "type 4" in clearing.notes[0]


def test_load_scale_leaves_shunts_alone():
    market = Case([Bus(1, 100, shunt=10)], [Generator(1, (1, 0))]).market(1)
    assert market.cost_per_h(0, 0.5) == pytest.approx(60)


def test_a_generator_with_negative_output_is_a_load_that_bids():
    generators = [Generator(1, (20, 0), most=110), Generator(2, (35, 0), least=-30, most=0)]
    clearing = two_buses(generators=generators).market(2).clear(0)
    assert clearing.dispatch.output_kw == pytest.approx([110_000, -10_000])
    assert clearing.price_per_kwh == pytest.approx(0.035)


def test_generators_without_limits_clear():
    generators = [Generator(bus, (20, 0), least=-math.inf, most=math.inf) for bus in (1, 1, 2)]
    clearing = two_buses(generators=generators).market(2).clear(5000)
    assert (clearing.cost_per_h, clearing.price_per_kwh) == pytest.approx((2100, 0.02))


@pytest.mark.parametrize(
    ("angles", "flow_mw"), [((-2, 2), 1000 * math.radians(2)), ((-5, 0), 0), ((0, 0), 100), ((-360, 360), 100)]
)
def test_angle_limits_bind_unless_unset(angles, flow_mw):
    clearing = two_buses(Branch(1, 2, angles=angles), generators=CHEAP_AND_DEAR).market(2).clear(0)
    assert clearing.flows.flow_kw == pytest.approx([flow_mw * 1000], abs=1e-6)


def test_each_reference_bus_keeps_its_angle():
    case = Case([Bus(1, kind=3, angle=4), Bus(2, 100, kind=3, angle=3)], CHEAP_AND_DEAR, [Branch(1, 2)])
    assert case.market(2).clear(0).flows.flow_kw == pytest.approx([1e6 * math.radians(1)])


def test_islands_clear_on_their_own():
    clearing = Case([Bus(1, 10, kind=3), Bus(2, 20)], CHEAP_AND_DEAR).market(2).clear(0)
    assert (clearing.cost_per_h, clearing.price_per_kwh) == pytest.approx((1100, 0.05))


def test_load_without_any_generator_is_named_by_bus():
    market = Case([Bus(1, 10), Bus(7, 5), Bus(8)], [Generator(1, (20, 0))], [Branch(7, 8)]).market(1)
    assert "the load at bus 7 is cut off" in market.clear(0).reason
    assert market.cost_per_h(0) is None
    with pytest.raises(UnservableError, match="bus 7"):
        market.curve(0, 0)


def test_an_overloaded_branch_that_the_vpp_cannot_relieve_is_named():
    market = two_buses(Branch(1, 2, rating=60)).market(1)
    with pytest.raises(UnservableError, match=r"branch 1 \(bus 1 to 2\)"):
        market.curve(0, 0)
    assert market.clear(0, load_scale=0.5).status == "cleared"


def test_a_large_grid_that_cannot_clear_says_so():
    with pytest.raises(UnservableError, match="the limit of branch"):
        library_market("pglib_opf_case793_goc__sad", 1).curve(0, 0)


def test_too_much_demand_is_told_the_most_that_is_possible():
    clearing = two_buses(Branch(1, 2, rating=120)).market(2).clear(25_000)
    assert (clearing.status, clearing.price_per_kwh, clearing.cost_per_h) == ("infeasible", None, None)
    assert "at most 20,000.000 kW" in clearing.reason


@pytest.mark.parametrize("arguments", [(math.nan, 1), (0, math.inf), (1e300, 1)])
def test_numbers_out_of_range_are_refused(arguments):
    with pytest.raises(InputError):
        two_buses().market(2).clear(*arguments)


def test_a_clearing_survives_json():
    text = two_buses(Branch(1, 2), Branch(1, 2, rating=70)).market(2).clear(0).model_dump_json()
    assert json.loads(text)["flows"]["limit_kw"] == [None, 70_000]
    assert np.array_equal(Clearing.model_validate_json(text).flows.branch, [1, 2])
