"""Kills, repeated messages and changes of data at chosen points of a run."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.cluster import differences
from tests.support.cluster_faults import run_with_faults
from tests.support.cluster_scenario import GRID, LINE, scenario
from tests.support.proxy import Gate, status_of


def test_runs_with_random_faults_end_right_or_with_a_named_failure(prepare):
    tally = run_with_faults(prepare(scenario(GRID), proxied=True).start(), range(8), deadline_s=12)
    assert tally.endings["right"]
    assert {"kill operator", "kill aggregator", "drop reply", "double", "replay"} <= set(tally.faults)


@pytest.mark.parametrize(
    ("victim", "link", "operation", "from_round"),
    [
        ("operator", "north", "respond", 3),
        ("operator", "north", "commit", 0),
        ("operator", "north", "settle", 0),
        ("north", "north", "respond", 3),
        ("north", "north", "commit", 0),
        ("dso", "dso", "clear", 0),
    ],
)
def test_a_run_comes_to_the_same_result_after_a_kill(expected, cluster, victim, link, operation, from_round):
    gate = cluster.proxies[link].rule = Gate(operation, from_round)
    run = cluster.begin(method="algorithm1")
    gate.wait()
    cluster.parties[victim].kill()
    gate.open()
    cluster.start()
    assert not differences(cluster.outcome(run), expected["algorithm1"])
    rounds = cluster.operator.get(f"/v1/runs/{run}/rounds")["items"]
    assert [item["round"] for item in rounds] == list(range(1, expected["algorithm1"]["rounds"] + 1))


def test_a_run_that_the_operator_never_survives_is_given_up(prepare):
    cluster = prepare(scenario(), proxied=True).start()
    gate = cluster.proxies["north"].rule = Gate("open")
    run = cluster.begin()
    for _ in range(11):
        gate.wait()
        cluster.operator.kill()
        gate = cluster.proxies["north"].rule = Gate("open")
        cluster.start()
    assert "stopped 10 times" in cluster.result(run)["reason"]


@pytest.mark.parametrize("method", ["newton", "secant", "algorithm1"])
def test_every_message_again_and_in_another_order_changes_nothing(cluster, method):
    run = cluster.run(method=method)["id"]
    cluster.operator.ask("POST", f"/v1/runs/{run}/settlement", {"actual_kw": {"north": 5}})
    before = cluster.outcome(run)
    passages = [(proxy, passage) for proxy in cluster.proxies.values() for passage in proxy.passages]
    cluster.aggregators["north"].restart()
    for proxy, passage in random.Random(1).sample(passages, len(passages)) + passages[::-1]:
        again = proxy.forward(passage.request)
        assert status_of(again) == 200
        assert again.partition(b"\r\n\r\n")[2] == passage.answer.partition(b"\r\n\r\n")[2]
    assert cluster.outcome(run) == before


def test_a_message_that_contradicts_an_earlier_one_is_refused(cluster):
    run, north = cluster.run()["id"], cluster.aggregators["north"]
    before, ones = cluster.outcome(run), [1, 1, 1]
    committed = next(item.message for item in cluster.proxies["north"].passages if item.operation == "commit")
    contradictions = [
        ("open", {"clock": {"periods": 4}}),
        ("predict", {"expected_kw": ones}),
        ("commit", {"round": before["rounds"] + 1, "intercept": ones}),
        ("commit", {"round": before["rounds"], "intercept": ones}),
        ("commit", {"round": before["rounds"] + 1, "intercept": list(committed["intercept"])}),
    ]
    for operation, message in contradictions:
        answer = north.call("POST", f"/v1/link/{operation}", north.link.current(), json={"run": run, **message})
        assert answer.status_code == 409, operation
    assert cluster.outcome(run) == before


def test_new_consumers_and_a_new_market_apply_only_to_later_runs(expected, prepare):
    cluster = prepare(scenario(), proxied=True).start()
    gate = cluster.proxies["north"].rule = Gate("respond", 2)
    run = cluster.begin(method="algorithm1")
    gate.wait()
    cluster.aggregators["north"].ask("PUT", "/v1/consumers", {"consumers": [], "fixed_demand_kw": 900})
    cluster.dso.ask("PUT", "/v1/market", {"slope": 0, "intercept": 0.25})
    for party in cluster.parties.values():
        party.kill()
    gate.open()
    cluster.start()
    assert not differences(cluster.outcome(run), expected["algorithm1"])

    later = cluster.run()
    assert later["price_per_kwh"] == pytest.approx([0.25] * 3)
    assert later["subregions"]["north"]["demand_kw"] == pytest.approx([900] * 3)
    settled = cluster.operator.ask("POST", f"/v1/runs/{run}/settlement", {"actual_kw": {"north": 0}})["settlement"]
    old_line = [LINE["intercept"] + LINE["slope"] * kw for kw in settled["net_demand_kw"]]
    assert settled["price_per_kwh"] == pytest.approx(old_line)


def test_the_same_idempotency_key_is_one_run_even_across_a_restart(cluster):
    def post(body):
        return cluster.operator.call("POST", "/v1/runs", headers={"idempotency-key": "monday"}, json=body)

    gate = cluster.proxies["north"].rule = Gate("respond")
    with ThreadPoolExecutor(6) as threads:
        answers = list(threads.map(post, [{"name": "keyed", "seed": 3}] * 6))
    gate.wait()
    cluster.operator.restart()
    answers.append(post({"seed": 3, "name": "keyed"}))
    gate.open()
    (run,) = {answer.json()["id"] for answer in answers}
    assert {(answer.status_code, answer.headers["location"]) for answer in answers} == {(202, f"/v1/runs/{run}")}
    assert cluster.result(run)["status"] == "converged"
    assert [item["id"] for item in cluster.operator.get("/v1/runs")["items"] if item["name"] == "keyed"] == [run]

    other = post({"name": "keyed", "seed": 4})
    assert other.status_code == 409
    assert "use a new key" in other.json()["detail"]


def test_a_cancelled_run_commits_nothing_and_stays_cancelled(cluster):
    gate = cluster.proxies["north"].rule = Gate("respond")
    run = cluster.begin()
    gate.wait()
    assert cluster.operator.ask("POST", f"/v1/runs/{run}/cancel")["status"] == "cancelled"
    gate.open()
    cluster.operator.restart()
    assert cluster.operator.ask("POST", f"/v1/runs/{run}/cancel")["status"] == "cancelled"
    assert not any(party.get(f"/v1/runs/{run}")["committed"] for party in cluster.aggregators.values())
    assert cluster.operator.call("POST", f"/v1/runs/{run}/settlement").status_code == 409


def test_a_decided_run_cannot_be_cancelled(expected, cluster):
    gate = cluster.proxies["north"].rule = Gate("commit")
    run = cluster.begin()
    gate.wait()
    with ThreadPoolExecutor(1) as thread:
        refusal = thread.submit(cluster.operator.call, "POST", f"/v1/runs/{run}/cancel")
        cluster.operator.get(f"/v1/runs/{run}")
        gate.open()
    assert refusal.result().status_code == 409
    assert not differences(cluster.outcome(run), expected["newton"])
