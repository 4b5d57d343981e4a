"""Runs with sites over HTTP: kills, repeats, silence, released parties, and what crosses."""

import re

import numpy as np
import pytest

from tests.support.cluster import Cluster
from tests.support.proxy import Gate, body_of, http_answer, status_of
from vppcast_core.values.encoding import unpack

BATTERY = {"id": "secret-battery", "kind": "battery", "capacity_kwh": 10, "charge_kw": 10, "initial_kwh": 0}
SCENARIO = {
    "periods": 2,
    "market": {"slope": 0.01, "intercept": [0.1, 0.3]},
    "subregions": [
        {"name": name, "renewables": {"forecast_kw": 0}, "sites": [{"id": "secret-home", "devices": [BATTERY]}]} | more
        for name, more in (("north", {"import_limit_kw": 2}), ("south", {}))
    ],
}
# Ten kW make the two prices equal. Smoothing alone would share them evenly, so north's transformer binds.
SHARES_KW = {"north": 2, "south": 8}


@pytest.fixture(scope="module")
def _lasting(forker, tmp_path_factory):
    with Cluster(forker, tmp_path_factory.mktemp("sites"), SCENARIO, proxied=True) as cluster:
        yield cluster


@pytest.fixture
def vpp(_lasting):
    _lasting.calm()
    return _lasting.start()


def meters_kw(vpp, run, name):
    return np.array(vpp.aggregators[name].get(f"/v1/runs/{run}/sites")["meter_kw"][0])


def assert_best(vpp, run):
    result = vpp.delivered(run)
    assert result["status"] == "converged"
    assert result["price_per_kwh"] == pytest.approx([0.2, 0.2], abs=1e-4)
    for name, kw in SHARES_KW.items():
        assert meters_kw(vpp, run, name) == pytest.approx([kw, -kw], abs=0.01)
        assert meters_kw(vpp, run, name) == pytest.approx(result["subregions"][name]["net_demand_kw"], abs=0.01)


@pytest.mark.parametrize(
    ("victim", "operation", "from_round", "method"),
    [
        ("north", "respond", 4, "newton"),
        ("north", "summarise", 0, "secant"),
        ("north", "commit", 0, "newton"),
        ("operator", "summarise", 0, "newton"),
    ],
)
def test_a_plan_is_as_good_after_a_kill(vpp, victim, operation, from_round, method):
    gate = vpp.proxies["north"].rule = Gate(operation, from_round)
    run = vpp.begin(method=method)
    gate.wait()
    vpp.parties[victim].kill()
    gate.open()
    assert_best(vpp.start(), run)


def test_a_repeated_message_gets_the_same_reply_and_no_name_crosses(vpp):
    pairs = []

    def twice(passage, forward):
        pairs.append([forward(passage.request) for _ in range(2)])
        return pairs[-1][0]

    vpp.proxies["north"].rule = twice
    assert_best(vpp, vpp.run()["id"])
    assert len(pairs) > 5
    for first, second in pairs:
        assert (status_of(second), body_of(second)) == (200, body_of(first))
        assert b"secret" not in first


def test_under_secant_only_net_demand_crosses(vpp):
    assert_best(vpp, vpp.run(method="secant")["id"])
    replies = [unpack(body_of(item.answer)) for item in vpp.proxies["north"].passages if item.operation == "respond"]
    assert {key for reply in replies for key in reply} == {"run", "round", "net_demand_kw"}


def test_the_others_plan_around_a_silent_subregion_which_later_commits_to_its_last_signal(vpp):
    gate = vpp.proxies["north"].rule = Gate("respond", 3, answer=http_answer(b"", 503))
    run = vpp.begin(on_missing="hold", round_timeout_s=1)
    result = vpp.delivered(run)
    gate.open()
    assert (result["status"], result["held"]) == ("degraded", ["north"])
    assert result["price_per_kwh"][0] == pytest.approx(result["price_per_kwh"][1], abs=1e-4)
    held_kw = result["subregions"]["north"]["net_demand_kw"]
    assert meters_kw(vpp, run, "north") == pytest.approx(held_kw, abs=0.5)


def test_a_released_operator_is_told_to_upgrade(vpp):
    def as_released(passage, forward):
        return forward(re.sub(rb"x-vppcast-features:[^\r]*\r\n", b"", passage.request))

    vpp.proxies["north"].rule = as_released
    result = vpp.run()
    assert result["status"] == "failed"
    assert "the operator must upgrade vppcast: this run needs sites" in result["reason"]
