"""What the person who runs a party sees: runs side by side, metrics, logs, and stopping."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.cluster import differences, eventually
from tests.support.cluster_scenario import scenario
from tests.support.proxy import Gate
from vppcast_core.limits import MAX_ACTIVE_RUNS


def metric(party, name, **labels):
    families = text_string_to_metric_families(party.call("GET", "/metrics").text)
    samples = [sample for family in families for sample in family.samples if sample.name == name]
    return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


def test_twenty_runs_at_once_each_give_what_they_give_alone(cluster):
    bodies = [
        {"seed": seed, "period_minutes": 60 + seed, "method": "newton" if seed % 5 else "algorithm1"}
        for seed in range(20)
    ]
    alone = [cluster.outcome(cluster.run(**body)["id"]) for body in bodies]
    assert len({tuple(outcome["price_per_kwh"]) for outcome in alone}) == 20

    cluster.calm()
    proxy = cluster.proxies["north"]
    gate = proxy.rule = Gate("respond")
    with ThreadPoolExecutor(20) as threads:
        runs = list(threads.map(lambda body: cluster.begin(**body), bodies))
    eventually(
        lambda: len({item.message["run"] for item in proxy.passages if item.operation == "respond"}) == MAX_ACTIVE_RUNS,
        "several runs to be in their rounds",
    )
    gate.open()
    assert not differences([cluster.outcome(run) for run in runs], alone)


def test_metrics_count_runs_rounds_and_requests(prepare):
    cluster = prepare(scenario(), proxied=True).start()
    operator, north = cluster.operator, cluster.aggregators["north"]
    results = [cluster.run(), cluster.run(method="algorithm1"), cluster.run(method="algorithm1", max_rounds=2)]
    rounds = sum(result["rounds"] for result in results)
    north.call("GET", f"/v1/runs/{results[0]['id']}/schedules", "a wrong token")
    gate = cluster.proxies["north"].rule = Gate("open")
    cluster.begin()

    endings = {status: metric(operator, "vppcast_runs_total", status=status) for status in ("converged", "diverged")}
    assert endings == {"converged": 2, "diverged": 1}
    assert metric(operator, "vppcast_runs_open") == 1
    assert metric(operator, "vppcast_rounds_total") == rounds
    assert metric(north, "vppcast_requests_total", route="/v1/link/respond", status="200") == rounds
    assert metric(north, "vppcast_request_seconds_count", route="/v1/link/respond") == rounds
    assert metric(north, "vppcast_requests_total", route="/v1/runs/{run}/schedules", status="401") == 1
    assert metric(cluster.dso, "vppcast_requests_total", route="/v1/link/clear") == 4
    gate.open()


def test_logs_are_json_lines_that_carry_the_run_through_every_party(cluster):
    run = cluster.run()["id"]
    for name, party in cluster.parties.items():
        entries = [json.loads(line) for line in party.log.splitlines()]
        assert {entry["party"] for entry in entries} == {f"aggregator {name}" if party.role == "aggregator" else name}
        of_run = [entry for entry in entries if entry.get("run") == run]
        if name == "operator":
            assert [entry["status"] for entry in of_run if entry["message"] == "run ended"] == ["converged"]
        else:
            sent = [item.operation for item in cluster.proxies[name].passages if item.message["run"] == run]
            assert [entry["route"] for entry in of_run] == [f"/v1/link/{operation}" for operation in sent]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_parties_stop_cleanly_in_mid_run_and_the_run_goes_on_at_the_next_start(expected, cluster, how):
    logged = {name: len(party.log) for name, party in cluster.parties.items()}
    gate = cluster.proxies["north"].rule = Gate("respond", 2)
    with ThreadPoolExecutor(1) as thread:
        waiting = thread.submit(cluster.operator.call, "POST", "/v1/runs?wait=true", json={"method": "algorithm1"})
        gate.wait()
        run = cluster.proxies["north"].passages[-1].message["run"]
        assert [party.stop(how) for party in cluster.parties.values()] == [0] * 5
    assert waiting.result().status_code == 503
    assert f"run {run} goes on at the next start" in waiting.result().json()["detail"]
    for name, party in cluster.parties.items():
        entries = [json.loads(line) for line in party.log[logged[name] :].splitlines()]
        assert entries[-1]["message"] == "stopped"
        assert "error" not in {entry["level"] for entry in entries}
    gate.open()
    assert not differences(cluster.start().outcome(run), expected["algorithm1"])


def test_a_port_that_is_taken_is_explained(cluster, prepare):
    second = prepare(scenario()).dso
    second.flags = ["--port", cluster.dso.port]
    assert second.start().exit_code() == 2
    assert "choose another --host or --port" in second.log
