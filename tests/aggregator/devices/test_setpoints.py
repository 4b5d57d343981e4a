"""Set-points, replayed step by step against the limits and targets as they were given."""

import numpy as np
import pytest

from tests.support.live_sites import HOUR, MONDAY, Live, battery, car, stamp
from vppcast_aggregator.subregion.sites import planned

MINUTES = 15


def by_minute(steps, values):
    return np.repeat(np.array(values, float), round(steps.period_minutes))


def devices_kw(live, site):
    setpoints = live.setpoints(site)
    return {device: by_minute(setpoints, kw) for device, kw in setpoints.devices.items()}


def solar_kw(live, site, forecast_kw):
    setpoints = live.setpoints(site)
    return np.fmin(by_minute(setpoints, setpoints.solar_limit_kw), forecast_kw)


def slow_car(name, kwh, **keys):
    return car(**{"id": name, "final_kwh": 10 + kwh, "min_charge_kw": 4} | keys)


def test_set_points_are_the_plan_in_force_and_a_what_if_moves_nothing():
    live, heard = Live([{"id": "home", "devices": [battery()]}]), []
    live.devices.dispatch.listeners.append(heard.append)
    live.plan([0.5, 0.1], dispatch=False)
    assert (live.setpoints().run, live.setpoints().devices, heard) == (None, {}, [])
    first = live.plan([0.1, 0.5], start_s=MONDAY + HOUR)
    assert live.setpoints().devices["battery"] == pytest.approx([4, -4], abs=1e-3)
    live.time.advance(1.5 * HOUR)
    second = live.plan([0.5, 0.1], start_s=MONDAY + 2 * HOUR)
    live.restart()
    assert (live.setpoints().run, live.devices.dispatch.next_change_s()) == (first, MONDAY + 2 * HOUR)
    assert live.devices.overview.site("home").devices[0].setpoint_kw == pytest.approx(4, abs=1e-3)
    live.time.advance(HOUR)
    now = live.setpoints()
    assert (now.run, now.period_minutes, now.valid_until.timestamp()) == (second, 60, MONDAY + 4 * HOUR)
    live.time.advance(2 * HOUR)
    assert (live.setpoints().devices, heard) == ({}, [None, None])


def test_a_pause_clears_set_points_until_it_is_lifted_and_outlasts_a_restart():
    live, heard = Live([{"id": name, "devices": [battery()]} for name in "ab"]), []
    live.plan([0.1, 0.5])
    live.devices.dispatch.listeners.append(heard.append)
    for paused, site, steered in ((True, "a", "b"), (True, None, ""), (False, None, "b"), (False, "a", "ab")):
        live.devices.dispatch.pause(paused, site)
        again = Live(store=live.store)
        assert "".join(name for name in "ab" if again.setpoints(name).devices) == steered
    assert heard == [["a"], None, None, ["a"]]


def test_solar_is_limited_only_where_the_plan_or_the_permit_asks_and_so_is_the_subregion_s_output():
    sites = [{"id": "free", "solar_kw": 5}, {"id": "capped", "solar_kw": [2, 9, 5], "export_limit_kw": 3, "load_kw": 1}]
    live = Live(sites)
    live.plan([0.1, 0.1, -0.1])
    assert live.setpoints("free").solar_limit_kw == [None, None, pytest.approx(0, abs=1e-3)]
    assert live.setpoints("capped").solar_limit_kw == pytest.approx([4, 4, 0], abs=1e-3)
    live = Live([{"id": "home", "load_kw": 10}], export_limit_kw=20)
    live.plan([0.1, 0.1], output_kw=np.array([25, 50]))
    curtailment = live.devices.dispatch.curtailment()
    assert curtailment.curtailed_kw == pytest.approx([0, 20], abs=1e-3)
    assert curtailment.output_limit_kw == [None, pytest.approx(30, abs=1e-3)]


def test_chargers_take_turns_under_a_fuse_and_wait_where_even_one_does_not_fit():
    cars = [slow_car(name, 1.2) for name in "abc"]
    live = Live([{"id": name, "import_limit_kw": kw, "devices": cars} for name, kw in (("depot", 4.5), ("weak", 3.9))])
    live.plan([0.2] * 4, minutes=MINUTES)
    kw = np.array(list(devices_kw(live, "depot").values()))
    assert set(kw.ravel()) == {0, 4}
    assert kw.sum(axis=0).max() == 4
    assert kw.sum(axis=1) / 60 == pytest.approx([1.2] * 3, abs=0.07)
    assert not np.any(list(devices_kw(live, "weak").values()))
    live.time.advance(7 * 60)
    assert live.start().stores.initial_kwh[:3] == pytest.approx(10 + kw[:, :7].sum(axis=1) / 60)


def test_a_car_that_leaves_within_a_period_gets_its_energy_before_it_goes():
    live = Live([{"id": "home", "devices": [car(departure=stamp(MONDAY + 20 * 60), final_kwh=13.5)]}])
    live.plan([0.3, 0.1], minutes=MINUTES)
    kw = devices_kw(live, "home")["car"]
    assert (kw[:20].sum() / 60, kw[20:].sum(), kw.max()) == pytest.approx((3.5, 0, 11), abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_no_limit_is_passed_in_any_minute(seed, monkeypatch):
    monkeypatch.setattr(planned, "_CELLS_A_BLOCK", 40)
    rng, sites = np.random.default_rng(seed), []
    for row in range(6):
        cars = [slow_car(f"car {number}", rng.uniform(0.5, 4)) for number in range(rng.integers(0, 3))]
        own = {"load_kw": rng.uniform(0, 1), "solar_kw": rng.choice([0, 2, 5.0]), "count": int(rng.integers(1, 3))}
        limits = {"import_limit_kw": rng.uniform(5, 10), "export_limit_kw": rng.choice([0, 1, 9.0])}
        sites.append({"id": str(row), "devices": [battery(charge_kw=1), *cars], **own, **limits})
    most_kw, most_export_kw, output_kw = rng.uniform(10, 16), rng.uniform(0, 3), rng.choice([0, 4.0])
    live = Live(sites, import_limit_kw=most_kw, export_limit_kw=most_export_kw)
    live.plan(rng.choice([0.1, 0.2], 8), output_kw, minutes=MINUTES)

    curtailment, shared = live.devices.dispatch.curtailment(), 0
    net_kw = by_minute(curtailment, curtailment.curtailed_kw) - output_kw
    for site in sites:
        kw = devices_kw(live, site["id"])
        meter_kw = site["load_kw"] - solar_kw(live, site["id"], site["solar_kw"]) + sum(kw.values())
        assert -site["export_limit_kw"] - 0.01 <= meter_kw.min() <= meter_kw.max() <= site["import_limit_kw"] + 0.01
        for device in site["devices"][1:]:
            assert ((kw[device["id"]] == 0) | (kw[device["id"]] >= 4)).all()
            shared += (kw[device["id"]] == 4).sum()
        net_kw = net_kw + site["count"] * meter_kw
    assert shared
    assert -most_export_kw - 0.05 <= net_kw.min() <= net_kw.max() <= most_kw + 0.05


@pytest.mark.parametrize(("heard", "efficiency"), [(0.0, 1.0), (0.7, 0.85)], ids=["no readings", "cars that drift"])
def test_planning_again_and_again_fills_each_car_once(heard, efficiency):
    leaves_min, rng = {"a": 100, "b": 170, "c": 175}, np.random.default_rng(0)
    cars = [slow_car(name, 5, departure=stamp(MONDAY + 60 * minute)) for name, minute in leaves_min.items()]
    live, kwh = Live([{"id": "depot", "import_limit_kw": 9, "devices": cars}]), dict.fromkeys(leaves_min, 10.0)
    # What a car lost after the last reading that a plan could still answer.
    unseen_kwh = dict.fromkeys(leaves_min, 0.0)
    for tick in range(12):
        live.plan(0.1 + 0.01 * (tick + np.arange(12)), minutes=MINUTES)
        kw = devices_kw(live, "depot")
        assert sum(kw.values()).max() <= 9 + 1e-3
        live.time.advance(60 * MINUTES)
        for name, minute in leaves_min.items():
            told_kwh = kw[name][: np.clip(minute - MINUTES * tick, 0, MINUTES)].sum() / 60
            kwh[name] += efficiency * told_kwh
            unseen_kwh[name] += (1 - efficiency) * told_kwh
            if MINUTES * (tick + 1) < minute and rng.random() < heard:
                live.read("depot", name, energy_kwh=kwh[name])
                unseen_kwh[name] = 0.0
        live.restart()
    assert [kwh[name] + unseen_kwh[name] for name in kwh] == pytest.approx([15] * 3, abs=4 / 60)
