"""What a run starts from, against the physics worked out by hand."""

from math import exp

import numpy as np
import pytest

from tests.support.live_sites import HOUR, MONDAY, Live, battery, car, stamp
from tests.support.simulated_time import seconds
from vppcast_core.errors import InputError
from vppcast_core.messages.sites.site import Site

DAY = 24 * HOUR
RISING = [0.1, 0.2, 0.3, 0.4]


def home(*devices, **keys):
    return [{"id": "home", "devices": list(devices), **keys}]


def stays(sites):
    """Arrival and departure in hours, and the first and the due energy, of each stay that is not empty."""
    stores = sites.stores
    rows = np.column_stack([stores.stay, stores.initial_kwh, stores.final_kwh])
    return [(max(a, 0), d, first, due) for a, d, first, due in rows.round(4).tolist() if d > max(a, 0)]


def test_a_state_follows_the_set_points_from_the_time_it_was_stored_and_then_from_its_newest_reading():
    live = Live(home(battery(initial_kwh=1, final_kwh=9, charge_efficiency=0.9)))
    live.plan(RISING)
    assert live.setpoints().devices["battery"][:2] == pytest.approx([4, 4], abs=1e-3)
    live.time.advance(HOUR)
    assert live.start(start_s=MONDAY + 1.5 * HOUR).stores.initial_kwh == pytest.approx([1 + 1.5 * 3.6], abs=1e-3)
    live.open()
    for at_h, kwh in ((0.5, 2.0), (0.25, 7.0), (0.5, 2.0)):
        live.read(device="battery", at_s=MONDAY + at_h * HOUR, energy_kwh=kwh)
    stores = live.start().stores
    assert (stores.initial_kwh[0], stores.final_kwh[0]) == pytest.approx((2 + 0.5 * 3.6, 9), abs=1e-3)


def test_a_reading_leaves_the_default_target_and_an_open_run_as_they_were_even_after_a_restart():
    live = Live(home(battery()))
    before = live.open()
    live.read(device="battery", state_of_charge=0.2)
    after = live.open()
    live.read(device="battery", energy_kwh=9)
    live.devices.registry.put("home", Site(devices=[battery(capacity_kwh=20)]))
    live.restart()
    assert [stays(live.devices.sites(run)) for run in (before, after)] == [[(0, 4, 5, 5)], [(0, 4, 2, 5)]]
    assert stays(live.start()) == [(0, 4, 9, 5)]


def test_a_temperature_follows_its_physics_from_a_reading_off_the_plan():
    keys = {"max_kw": 2, "capacity_kwh_per_c": 5, "loss_kw_per_c": 0.5, "ambient_c": 8, "cop": 3, "min_c": 19}
    live = Live(home({"id": "house", "kind": "heat", "initial_c": 20, **keys}))
    live.plan([0.1, 0.5, 0.1, 0.5])
    live.time.advance(HOUR)
    live.read(device="house", temperature_c=17)
    expected_c, keep = 17, exp(-0.1)
    for kw in live.setpoints().devices["house"][1:3]:
        expected_c = keep * expected_c + (1 - keep) * (8 + 3 * kw / 0.5)
    assert live.start(start_s=MONDAY + 3 * HOUR).heat.initial_c == pytest.approx([expected_c])


def test_a_state_is_held_while_paused_and_outlasts_the_pruning_of_its_plans():
    live = Live(home(battery(capacity_kwh=100, initial_kwh=0, final_kwh=100)))
    live.plan(RISING)
    for paused in (True, False):
        live.time.advance(HOUR / 2)
        live.devices.dispatch.pause(paused, "home")
    live.time.advance(10 * HOUR)
    assert live.aggregator.prune(np.inf) == 1
    live.restart()
    assert live.start().stores.initial_kwh == pytest.approx([3.5 * 4], abs=1e-3)


@pytest.mark.parametrize(("kwh", "paused", "flagged"), [(4.9, False, False), (1, False, True), (1, True, False)])
def test_a_device_that_does_not_follow_is_flagged(kwh, paused, flagged):
    live = Live(home(battery(final_kwh=9)))
    live.read(device="battery", energy_kwh=1)
    live.plan(RISING)
    live.devices.dispatch.pause(paused)
    live.time.advance(HOUR)
    live.read(device="battery", energy_kwh=kwh)
    live.open()
    assert live.flags() == [("home", "battery", "not_following")] * flagged


def at(hour):
    return stamp(MONDAY + hour * HOUR)


IN, OUT = {"plugged_in": True}, {"plugged_in": False}
NIGHTLY = {"arrival": "18:00", "departure": "07:00"}
ONCE = {"arrival": at(18), "departure": at(31)}


@pytest.mark.parametrize(
    ("listed", "readings", "hour", "expected"),
    [
        (NIGHTLY, {}, 20, [(0, 11, 10, 40), (22, 35, 10, 40)]),
        (NIGHTLY, {19: {"energy_kwh": 25}}, 20, [(0, 11, 25, 40), (22, 35, 10, 40)]),
        (NIGHTLY, {6: IN | {"energy_kwh": 55, "final_kwh": 55}}, 20, [(0, 11, 10, 40), (22, 35, 10, 40)]),
        (NIGHTLY, {6: IN | {"energy_kwh": 55}}, 12, [(6, 19, 10, 40)]),
        (NIGHTLY, {12: {"energy_kwh": 33}}, 13, [(5, 18, 10, 40)]),
        (NIGHTLY, {16: IN | {"energy_kwh": 22}}, 17, [(0, 14, 22, 40)]),
        (NIGHTLY, {19: OUT}, 20, [(22, 35, 10, 40)]),
        (NIGHTLY, {19: OUT, 19.5: IN | {"energy_kwh": 7}}, 20, [(0, 11, 7, 40), (22, 35, 10, 40)]),
        (NIGHTLY, {19: IN | {"departure": at(29), "final_kwh": 50}}, 20, [(0, 9, 10, 50), (22, 35, 10, 40)]),
        (NIGHTLY, {19: IN | {"departure": at(29)}}, 30, [(12, 25, 10, 40)]),
        (NIGHTLY, {6: IN | {"energy_kwh": 30, "departure": at(10)}}, 8, [(0, 2, 30, 40), (10, 23, 10, 40)]),
        (NIGHTLY, {6: {"energy_kwh": 30, "departure": at(10)}}, 8, [(0, 2, 30, 40), (10, 23, 10, 40)]),
        (NIGHTLY, {6: IN | {"energy_kwh": 30}, 7.5: IN}, 8, [(0, 23, 30, 40)]),
        (ONCE, {}, 12, [(6, 19, 10, 40)]),
        (ONCE, {11: OUT | {"energy_kwh": 58}}, 12, [(6, 19, 10, 40)]),
        (ONCE, {11: IN | {"energy_kwh": 20}}, 12, [(0, 19, 20, 40)]),
        (ONCE, {19: IN, 22: OUT}, 23, []),
        (ONCE, {19: IN | {"energy_kwh": 20}}, 32, []),
        (ONCE, {33: IN | {"energy_kwh": 20, "departure": at(40)}}, 34, [(0, 6, 20, 40)]),
        ({}, {1: OUT | {"energy_kwh": 50}}, 2, []),
        ({}, {1: IN | {"energy_kwh": 50, "final_kwh": 55, "departure": at(9)}}, 2, [(0, 7, 50, 55)]),
        ({}, {1: IN | {"energy_kwh": 50, "final_kwh": 55, "departure": at(9)}, 3: OUT, 4: IN}, 5, [(0, 24, 10, 40)]),
        ({}, {1: IN | {"departure": at(9)}}, 10, []),
        ({}, {1: {"departure": at(9), "final_kwh": 55}, 11: {"energy_kwh": 20}}, 12, [(0, 24, 20, 40)]),
    ],
)
def test_a_car_is_planned_where_it_says_it_is_in_whatever_order_it_is_heard(listed, readings, hour, expected):
    for order in (1, -1):
        live = Live(home(car(**listed)), now_s=MONDAY - DAY)
        live.time.set(MONDAY + hour * HOUR)
        for at_h, keys in list(readings.items())[::order]:
            assert live.read(device="car", at_s=MONDAY + at_h * HOUR, **keys).accepted
        assert stays(live.start(periods=24)) == expected


def test_a_car_that_came_late_is_not_credited_with_the_set_points_that_it_missed():
    live = Live(home(car(arrival="00:00", departure="03:00", final_kwh=60)))
    live.plan(RISING)
    live.time.advance(HOUR)
    live.read(device="car", at_s=MONDAY + 60, **OUT)
    live.read(device="car", at_s=MONDAY + HOUR / 2, **IN)
    assert live.start().stores.initial_kwh == pytest.approx([10 + 5.5], abs=1e-3)


def meter(live, start_s, kw, first_kwh=100.0):
    totals = first_kwh + np.cumsum([0, *kw])
    rows = [
        {"site": "home", "time": stamp(start_s + hour * HOUR), "import_kwh": kwh} for hour, kwh in enumerate(totals)
    ]
    assert live.devices.readings.take(rows).refused == 0


def test_the_peak_so_far_comes_from_the_meter_takes_late_data_and_ends_with_the_local_month():
    eve_s, horizon = seconds("2026-06-30T18:00+02:00"), {"timezone": "Europe/Berlin", "dispatch": True}
    live = Live(home(peak_fee_per_kw=3, peak_so_far_kw=2), now_s=eve_s)

    def peak_kw(hours):
        live.time.set(eve_s + hours * HOUR)
        live.restart()
        return live.start(**horizon).peak_so_far_kw[0]

    assert peak_kw(4) == 2
    for hour, kwh in ((0, 100), (2, 110), (3, 111)):
        live.read(at_s=eve_s + hour * HOUR, import_kwh=kwh)
    assert peak_kw(4) == 5
    live.read(at_s=eve_s + HOUR, import_kwh=102)
    assert [peak_kw(5), peak_kw(6), peak_kw(7)] == [8, 0, 0]
    live.read(import_kwh=115)
    assert peak_kw(8) == 1


def test_a_meter_s_spike_does_not_stay_the_peak():
    live, peaks_kw = Live(home(peak_fee_per_kw=3)), []
    for kwh in (100, 101, 9999, 103, 104):
        live.read(import_kwh=kwh)
        peaks_kw.append(live.start(dispatch=True).peak_so_far_kw[0])
        live.time.advance(HOUR)
    assert peaks_kw == [0, 1, 9898, 9898, 1]


def test_with_no_meter_the_peak_so_far_comes_from_the_plans_in_force():
    live = Live(home(peak_fee_per_kw=3, load_kw={"daily": [1, 6, 2, 9] * 6}))
    live.plan(RISING)
    live.time.advance(3 * HOUR)
    assert live.start().peak_so_far_kw == pytest.approx([6], abs=1e-3)


def test_a_learned_load_is_that_of_the_same_local_time_of_the_week_across_a_clock_change():
    first_s, now_s = seconds("2026-10-12T00:00+02:00"), seconds("2026-10-26T00:00+01:00")
    live = Live(home(load_kw="learned"), now_s=now_s, timezone="Europe/Berlin")
    assert not live.start().load_kw.any()
    assert live.flags() == [("home", None, "no_history")]
    week = np.random.default_rng(0).uniform(0.2, 3, 168).round(3)
    meter(live, first_s, [*week, *(week + 1)])
    assert live.start(periods=48).load_kw[0] == pytest.approx(week[:48] + 0.5)


def test_a_learned_load_leaves_out_devices_and_solar_and_falls_back_on_other_days():
    load_kw, solar_kw = np.array([5, 8, 6, 7.0]), [0, 2, 1, 0]
    live = Live(home(battery(), load_kw="learned", solar_kw={"daily": solar_kw * 6}))
    live.plan([0.1, 0.5, 0.1, 0.5])
    battery_kw = np.array(live.setpoints().devices["battery"])
    assert np.abs(battery_kw).max() > 3
    live.time.advance(DAY)
    meter(live, MONDAY, load_kw - solar_kw + battery_kw)
    assert live.start(periods=5).load_kw[0] == pytest.approx([*load_kw, load_kw.mean()], abs=1e-3)


def test_only_a_load_can_be_learned():
    with pytest.raises(InputError, match="site home: solar_kw cannot be learned"):
        Live(home(solar_kw="learned"))
