"""A running operator that takes observations, plans on them and settles, all through the API."""

from datetime import date, timedelta

import numpy as np
import pytest

from tests.support.cluster_scenario import LINE, NAMES, scenario
from tests.support.proxy import Gate

FIRST_DAY, PAST_DAYS = date(2026, 6, 1), 14
FORECAST_KW = {name: np.random.default_rng(seed).uniform(40, 160, (20, 24)) for seed, name in enumerate(NAMES)}
# The forecast is twice too high, which only the observations can tell.
ACTUAL_KW = {name: kw / 2 + np.random.default_rng(9).normal(0, 1, kw.shape) for name, kw in FORECAST_KW.items()}


def observe(cluster, key, values_kw, first, days=1):
    times = [f"{FIRST_DAY + timedelta(day)} {hour:02}:00" for day in range(first, first + days) for hour in range(24)]
    for name in NAMES:
        body = {"times": times, "period_minutes": 60, "timezone": "Europe/Berlin"}
        body[key] = values_kw[name][first : first + days].ravel().tolist()
        path, token = f"/v1/subregions/{name}/observations", cluster.observations(name).current()
        answer = cluster.operator.call("POST", path, token, json=body)
        assert answer.is_success, answer.text


def settle(cluster, run, **actual_kw):
    return cluster.operator.call("POST", f"/v1/runs/{run}/settlement", json={"actual_kw": actual_kw})


def check_accounts(cluster, result, actual_kw):
    """The price is the line's at what really flowed, and the bills add up to the market's."""
    settlement, hours = result["settlement"], result["clock"]["period_minutes"] / 60
    net_kw = sum(np.array(result["subregions"][name]["demand_kw"]) - actual_kw[name] for name in NAMES)
    prices = LINE["intercept"] + LINE["slope"] * net_kw
    assert settlement["price_per_kwh"] == pytest.approx(prices)
    assert settlement["market_payment"] == pytest.approx(prices @ net_kw * hours)
    bills = [party.get(f"/v1/runs/{result['id']}/bills") for party in cluster.aggregators.values()]
    charges = [np.dot(b["count"], b["energy_charge"]) + b["fixed_demand_charge"] - b["renewables_value"] for b in bills]
    assert sum(charges) == pytest.approx(settlement["market_payment"])
    assert sum(np.dot(b["count"], b["prediction_fee"]) for b in bills) == pytest.approx(result["prediction_cost"])


def test_three_days_in_a_row_without_a_restart(prepare):
    document = scenario(periods=None, simulate=False, timezone="Europe/Berlin")
    for subregion in document["subregions"]:
        del subregion["renewables"]
        subregion["consumers"][1]["energy_kwh"] *= 8
    cluster = prepare(document).start()
    refusal = cluster.operator.call("POST", "/v1/runs", json={"day": str(FIRST_DAY)})
    assert (refusal.status_code, "north: renewables has nothing to plan on" in refusal.text) == (422, True)
    observe(cluster, "actual_kw", ACTUAL_KW, 0, PAST_DAYS)
    observe(cluster, "forecast_kw", FORECAST_KW, 0, PAST_DAYS)

    for number in range(PAST_DAYS, PAST_DAYS + 3):
        day, actual_kw = str(FIRST_DAY + timedelta(number)), {name: ACTUAL_KW[name][number] for name in NAMES}
        observe(cluster, "forecast_kw", FORECAST_KW, number)
        plan = cluster.run(day=day)
        assert (plan["status"], "settlement" in plan) == ("converged", False)
        for name, subregion in plan["subregions"].items():
            assert subregion["history"] == {"rows_used": 24 * number, "gaps_skipped": 0}
            errors_kw = np.array([subregion["expected_renewables_kw"], FORECAST_KW[name][number]]) - actual_kw[name]
            planned, outside = np.linalg.norm(errors_kw, axis=1)
            assert planned < 0.25 * outside

        early = settle(cluster, plan["id"])
        assert (early.status_code, f"has no row for {day}" in early.text) == (422, True)
        assert cluster.aggregators["north"].call("GET", f"/v1/runs/{plan['id']}/bills").status_code == 409
        observe(cluster, "actual_kw", ACTUAL_KW, number)
        check_accounts(cluster, settle(cluster, plan["id"]).json(), actual_kw)

    # The observations outlast a kill, and the day's own output, which is known by now, stays out of its plan.
    cluster.operator.restart()
    assert cluster.run(day=day)["subregions"] == plan["subregions"]


def test_a_settlement_can_be_repeated_and_corrected_and_leaves_the_plan_alone(cluster):
    plan = cluster.run(period_minutes=45)
    assert plan["prediction_cost"] > 0
    check_accounts(cluster, plan, plan["settlement"]["actual_kw"])
    actual_kw = {"north": [10, 20, 30], "centre": 0, "south": [300, 200, 100]}
    first = settle(cluster, plan["id"], **actual_kw).json()
    check_accounts(cluster, first, actual_kw)
    assert settle(cluster, plan["id"], **actual_kw).json() == first

    corrected = settle(cluster, plan["id"], centre=50).json()
    check_accounts(cluster, corrected, {**actual_kw, "centre": 50})
    assert [result["settlement"]["revision"] for result in (plan, first, corrected)] == [1, 2, 3]
    assert {**corrected, "settlement": None} == {**plan, "settlement": None}

    for wrong, words in (({"west": 1}, "no subregion west; it has north"), ({"north": [1]}, "north: actual_kw has 1")):
        refusal = settle(cluster, plan["id"], **wrong)
        assert (refusal.status_code, words in refusal.text) == (422, True)
    assert cluster.result(plan["id"]) == corrected


def test_settling_with_no_values_goes_back_to_the_run_s_own_output(cluster):
    plan = cluster.run()
    assert settle(cluster, plan["id"], north=5).json()["settlement"]["actual_kw"]["north"] == [5, 5, 5]
    assert settle(cluster, plan["id"]).json()["settlement"] == {**plan["settlement"], "revision": 3}


def test_a_bill_is_the_same_on_whichever_page_it_is_read(cluster):
    path, north = f"/v1/runs/{cluster.run()['id']}/bills", cluster.aggregators["north"]
    whole = north.get(path)
    assert min(whole["prediction_fee"]) > 0
    pages = [north.get(path, offset=row, limit=1) for row in range(whole["total"])]
    for key in ("energy_kwh", "energy_charge", "prediction_fee"):
        assert [value for page in pages for value in page[key]] == pytest.approx(whole[key]), key


def test_a_run_cannot_be_settled_while_its_commit_is_on_the_way(cluster):
    gate = cluster.proxies["north"].rule = Gate("commit")
    run = cluster.begin()
    gate.wait()
    early = settle(cluster, run, north=5)
    gate.open()
    assert (early.status_code, "is running" in early.text) == (409, True)
    assert cluster.delivered(run)["settlement"]["revision"] == 1
