"""Stays that come every day, and energy that is due once however often it is planned."""

import asyncio
import math

import numpy as np
import pytest

import vppcast
from tests.support.simulated_time import seconds
from tests.support.unattended import Unattended

PRICES = [0.1 + 0.01 * (7 * hour % 24) for hour in range(24)]
BUS = {"id": "bus", "max_kw": 50, "energy_kwh": 300}
TONIGHT = {"arrival": "2026-06-12 22:00", "departure": "2026-06-13 06:00"}
NIGHTLY = {"arrival": "22:00", "departure": "06:00"}
CAR = {"id": "car", "kind": "car", "capacity_kwh": 60, "charge_kw": 10, "initial_kwh": 20, "final_kwh": 35}


def depot(depot, **settings):
    return {
        "timezone": "Europe/Berlin",
        "market": {"slope": 0, "intercept": {"daily": PRICES}},
        "subregions": [{"name": "depot", "renewables": {"forecast_kw": 0, "actual_kw": 0}, **depot}],
        **settings,
    }


def at(moment):
    return seconds(f"2026-06-{moment}+02:00")


def drawn_kwh(aggregator, start, end):
    """Each consumer's power, times the time for which each plan was in force."""
    total = 0.0
    for span in aggregator.in_force.between(at(start), at(end)):
        hours = np.diff(np.clip(span.clock.edges_s(), span.start_s, span.end_s)) / 3600
        total += aggregator.queries.schedule_page(span.run, 0, 10).demand_kw @ hours
    return total


def play(part, story, start, horizon_hours=24, **settings):
    async def main():
        schedule = {"every_minutes": 60, "horizon_hours": horizon_hours}
        async with Unattended(depot(part, schedule=schedule, **settings), at(start)).running() as vpp:
            await story(vpp, vpp.aggregators["depot"])
            assert {result.status for result in await vpp.results()} == {"converged"}

    asyncio.run(main())


@pytest.mark.parametrize(
    ("stay", "options", "horizon_hours"),
    [(TONIGHT, {}, 24), (TONIGHT, {}, 3), (TONIGHT, {"outside_horizon": "prorate"}, 3), (NIGHTLY, {}, 3)],
)
def test_rolling_plans_deliver_the_energy_of_a_stay_once(stay, options, horizon_hours):
    async def story(vpp, aggregator):
        await vpp.play_until(at("13T08:00"))
        assert drawn_kwh(aggregator, "12T22:00", "13T06:00") == pytest.approx([300, 7])
        assert drawn_kwh(aggregator, "12T00:00", "13T08:00") == pytest.approx([300, 7])

    vans = {"id": "vans", "count": 3, "max_kw": 4, "energy_kwh": 7, **stay}
    play({"consumers": [BUS | stay, vans], **options}, story, "12T18:30", horizon_hours)


def test_each_night_has_its_energy_through_restarts_pruning_and_plans_within_a_period():
    async def story(vpp, aggregator):
        drawn = kept = 0.0
        for hour in range(23, 24 + 9):
            moment = f"{12 + hour // 24}T{hour % 24:02}:20"
            await vpp.play_until(at(moment))
            drawn += drawn_kwh(aggregator, "12T00:00", moment)[0] - kept
            aggregator.prune(math.inf)
            kept = drawn_kwh(aggregator, "12T00:00", moment)[0]
            aggregator = vpp.start_aggregator("depot")
        assert drawn == pytest.approx(300)
        assert drawn_kwh(aggregator, "13T22:00", "14T06:00") == pytest.approx([300])

    play({"consumers": [BUS | NIGHTLY]}, story, "12T21:00")


def test_a_plan_within_a_period_counts_what_was_delivered_in_it_and_a_what_if_counts_nothing():
    async def story(vpp, aggregator):
        await vpp.play_until(at("13T00:30"))
        delivered_kwh = drawn_kwh(aggregator, "12T22:00", "13T00:30")[0]
        again, what_if = await vpp.post(dispatch=True, day="2026-06-13"), await vpp.post(day="2026-06-12", periods=None)
        assert delivered_kwh > 50
        assert sum(again.subregions["depot"].demand_kw) == pytest.approx(300 - delivered_kwh)
        assert sum(what_if.subregions["depot"].demand_kw) == pytest.approx(100)

    play({"consumers": [BUS | TONIGHT], "impossible": "cut"}, story, "12T21:00")


def test_what_no_longer_fits_is_cut_and_reported_and_no_run_fails():
    async def story(vpp, aggregator):
        cuts = aggregator.queries.report(aggregator.in_force.now().run).adjustments
        assert (cuts.cut_ids, cuts.asked_kwh.tolist(), cuts.planned_kwh.tolist()) == (["bus"], [300], [125])
        await vpp.play_until(at("13T07:00"))

    play({"consumers": [BUS | TONIGHT]}, story, "13T03:30")


@pytest.mark.parametrize("options", [{}, {"charging": "cheapest"}])
def test_a_consumer_with_several_stays_has_one_row_which_is_the_sum_of_them(options):
    elastic = {"id": "shop", "utility_linear": 0.5, "utility_quadratic": 0.1, "max_kw": {"daily": [1, 9]}}
    days = [(f"2026-06-{day} 22:00", f"2026-06-{day + 1} 06:00") for day in (12, 13)]

    def run(consumers):
        return vppcast.run(
            depot({"consumers": consumers, **options}, start="2026-06-12 12:00", periods=48), in_process=True
        )

    daily = run([BUS | NIGHTLY, elastic | NIGHTLY])
    dated = run([one | {"id": one["id"] + a, "arrival": a, "departure": d} for one in (BUS, elastic) for a, d in days])
    assert daily.schedules("depot")["id"].to_list() == daily.bills("depot")["id"].to_list() == ["bus", "shop"]
    for table, columns in (("schedules", slice(-48, None)), ("bills", ["energy_kwh", "energy_charge"])):
        joined, apart = (getattr(result, table)("depot")[:, columns].to_numpy() for result in (daily, dated))
        assert joined == pytest.approx(apart.reshape(2, 2, -1).sum(axis=1))


def test_a_car_meets_its_target_in_each_stay_from_its_initial_energy(tmp_path):
    (tmp_path / "cars.csv").write_text("site,id,arrival,departure\nhome,car,22:00,6:00\n")
    (tmp_path / "homes.csv").write_text("id\nhome\n")
    keys = {key: value for key, value in CAR.items() if key != "id"}
    tables = {"file": str(tmp_path / "homes.csv"), "devices": {"file": str(tmp_path / "cars.csv"), "defaults": keys}}
    for sites in ([{"id": "home", "devices": [CAR | NIGHTLY]}], tables):
        result = vppcast.run(depot({"sites": sites}, start="2026-06-13 03:00", periods=28), in_process=True)
        (power_kw,), (energy_kwh,) = (table("depot")[:, -28:].to_numpy() for table in (result.devices, result.states))
        # The cheapest hours are 04:00 and 05:00 of what is left of the first night, and 00:00 and 04:00 of the second.
        expected_kw = np.zeros(28)
        expected_kw[[1, 2, 21, 25]] = 10, 5, 10, 5
        assert power_kw == pytest.approx(expected_kw, abs=0.02)
        assert energy_kwh[[0, 2, 18, 19, 27]] == pytest.approx([20, 35, 35, 20, 35], abs=0.02)
        assert result.subregions["depot"].targets_missed == 0


@pytest.mark.parametrize(
    ("part", "error"),
    [
        (
            {"consumers": [BUS | {"departure": "06:00"}]},
            "consumer bus: give both arrival and departure as times of day",
        ),
        ({"sites": [{"devices": [CAR | TONIGHT | {"arrival": "22:00"}]}]}, "device car: give both"),
        ({"consumers": [BUS | NIGHTLY | {"arrival": "25:00"}]}, "for every day a time such as 17:30"),
        ({"consumers": [BUS | NIGHTLY | {"energy_kwh": 401}]}, "delivers at most 400"),
    ],
)
def test_a_daily_stay_that_cannot_be_is_refused(part, error):
    with pytest.raises(vppcast.InputError, match=error):
        vppcast.run(depot(part, start="2026-06-12 12:00", periods=24), in_process=True)
