"""One party's, site's or consumer's bad data does not cost the others their plan, and a paused site is not steered."""

import asyncio

import pytest

from tests.support.live_sites import HOUR, MONDAY, Live, battery, car
from tests.support.unattended import Unattended
from vppcast_core.messages.consumers import SubregionConsumers

PRICES = [0.4, 0.3, 0.1, 0.2]
FINE = {"id": "fine", "devices": [car(final_kwh=21)]}
UNTIL_TWO = {"start_s": [MONDAY - 24 * HOUR + HOUR * hour for hour in range(26)], "values": list(range(26))}
UNTIL_TWO["end_s"] = [start_s + HOUR for start_s in UNTIL_TWO["start_s"]]


def meter_kw(live, site):
    return live.devices.dispatch.with_meter(site)[1]


@pytest.mark.parametrize(
    ("keys", "planned_kw", "why"),
    [
        ({"load_kw": [1, 2, 6]}, [3, 3, 3, 3], "load_kw has 3 values"),
        ({"load_kw": UNTIL_TWO}, [24, 25, 2, 3], "has no row for"),
        ({"load_kw": 2, "solar_kw": {"daily": [-1, 0]}}, [2, 2, 2, 2], "solar_kw is -1"),
    ],
)
def test_a_site_that_does_not_fit_keeps_its_load_and_gets_no_set_points(keys, planned_kw, why):
    live = Live([{"id": "odd", "devices": [battery()], **keys}, FINE])
    run = live.plan(PRICES)
    live.restart()
    assert live.setpoints("fine").devices["car"] == pytest.approx([0, 0, 11, 0], abs=0.01)
    assert (live.setpoints("odd").devices, live.flags()) == ({}, [("odd", None, "unfit")])
    assert meter_kw(live, "odd") == pytest.approx(planned_kw, abs=1e-6)
    assert why in live.aggregator.queries.report(run).faults
    live.devices.registry.put("odd", live.devices.registry.get("fine").model_copy(update={"id": "odd"}))
    live.time.advance(HOUR)
    assert live.aggregator.queries.report(live.plan(PRICES)).faults is None
    assert live.setpoints("odd").devices["car"] == pytest.approx([0, 0, 11, 0], abs=0.01)


def test_a_paused_site_is_planned_as_if_left_alone_and_the_others_make_room():
    paused = {"id": "paused", "import_limit_kw": 9, "load_kw": 1, "devices": [car(final_kwh=30)]}
    live = Live([paused, FINE], import_limit_kw=12)
    live.devices.dispatch.pause(True, "paused")
    live.plan(PRICES)
    assert live.setpoints("fine").devices["car"] == pytest.approx([0, 0, 7, 4], abs=0.01)
    live.devices.dispatch.pause(False, "paused")
    assert live.setpoints("paused").devices["car"] == pytest.approx([8, 8, 4, 0])
    live.devices.dispatch.pause(True)
    use = live.aggregator.queries.report(live.plan(PRICES)).connection
    assert use.net_demand_kw == pytest.approx([20, 9, 5, 1], abs=1e-6)


def test_a_car_that_is_added_during_its_stay_is_flagged_unless_it_reports():
    stays = {"silent": "22:00", "heard": "22:00", "later": "01:00"}
    live = Live([{"id": id, "devices": [car(arrival=arrival, departure="07:00")]} for id, arrival in stays.items()])
    live.read("heard", "car", energy_kwh=30)
    live.open()
    assert live.flags() == [("silent", "car", "assumed")]


def play(south, story):
    def subregion(name):
        return {"name": name, "renewables": {"forecast_kw": 0}, "consumers": [{"max_kw": 5, "energy_kwh": 8}]}

    async def main():
        market, schedule = {"slope": 0, "intercept": 0.1}, {"every_minutes": 60, "horizon_hours": 4}
        vpp = Unattended(
            {"market": market, "schedule": schedule, "subregions": [subregion("north"), subregion("south")]}, MONDAY
        )
        vpp.aggregators["south"].put_consumers(SubregionConsumers(**south))
        async with vpp.running():
            story(await vpp.operator.plan(), vpp.aggregators["south"], await vpp.post())

    asyncio.run(main())


@pytest.mark.parametrize("key", ["fixed_demand_kw", "import_limit_kw"])
def test_the_others_plan_around_an_aggregator_whose_own_data_does_not_fit(key):
    def story(plan, south, what_if):
        assert (plan.status, plan.away, south.in_force.now()) == ("degraded", ["south"], None)
        assert plan.subregions["north"].demand_kw == pytest.approx([2] * 4)
        assert what_if.bad_input

    play({"consumers": [], key: [1, 2]}, story)


def test_a_consumer_that_cannot_be_planned_is_flagged_and_the_rest_are_planned():
    def story(plan, south, what_if):
        assert (plan.status, what_if.status) == ("converged", "infeasible")
        kwh = south.queries.schedule_page(plan.id, 0, 10).demand_kw.sum(axis=1)
        assert kwh == pytest.approx([8, 20, 0, 0])
        flags = {(flag.site, flag.consumer, flag.kind) for flag in south.devices.overview.flag_page(0, 10).flags}
        assert flags == {(None, "greedy", "cut"), (None, "odd", "unfit"), (None, "elastic", "unfit")}
        assert "consumer odd: max_kw has 2 values" in south.queries.report(plan.id).faults
        assert "odd" not in plan.model_dump_json()

    consumers = [
        {"id": "fine", "max_kw": 5, "energy_kwh": 8},
        {"id": "greedy", "max_kw": 5, "energy_kwh": 50},
        {"id": "odd", "max_kw": [5, 5], "energy_kwh": 1, "arrival": "01:00", "departure": "03:00"},
        {"id": "elastic", "baseline_kw": [1, 2], "elasticity": -0.3, "reference_price": 0.1},
    ]
    play({"consumers": consumers}, story)
