"""A commit or a settlement that does not arrive at once, and a restart that finds a subregion gone."""

import json

import pytest

from tests.support.cluster import differences
from tests.support.proxy import Gate, http_answer

REFUSAL = http_answer(b"{}", 400, "application/json")


@pytest.fixture
def restart_without_north(cluster):
    config = cluster.operator.config
    original = config.read_text()

    def restart():
        settings = json.loads(original)
        del settings["peers"]["aggregators"]["north"]
        settings["subregions"] = [entry for entry in settings["subregions"] if entry["name"] != "north"]
        config.write_text(json.dumps(settings))
        cluster.operator.restart()

    yield restart
    # Other tests share this cluster, and must not meet what is still to be delivered.
    config.write_text(original)
    cluster.calm()
    cluster.operator.restart()
    for item in cluster.operator.get("/v1/runs", limit=2)["items"]:
        cluster.delivered(item["id"])


def test_a_commit_that_was_refused_is_sent_again_without_a_restart(expected, cluster):
    gate = cluster.proxies["north"].rule = Gate("commit", answer=REFUSAL)
    result = cluster.run()
    assert (result["status"], result["unreached"]) == ("converged", ["north"])
    gate.open()
    assert not differences(cluster.outcome(result["id"]), expected["newton"])


def test_a_correction_that_was_refused_is_sent_again_without_a_restart(cluster):
    run = cluster.run()["id"]
    gate = cluster.proxies["north"].rule = Gate("settle", answer=REFUSAL)
    corrected = cluster.operator.ask("POST", f"/v1/runs/{run}/settlement", {"actual_kw": {"north": 5}})
    assert corrected["unreached"] == ["north"]
    gate.open()
    cluster.delivered(run)
    bills = cluster.aggregators["north"].get(f"/v1/runs/{run}/bills")
    assert bills["renewables_value"] == pytest.approx(5 * sum(corrected["settlement"]["price_per_kwh"]))


def test_after_a_restart_a_decided_run_is_delivered_and_not_planned_again(expected, cluster):
    gate = cluster.proxies["north"].rule = Gate("commit")
    run = cluster.begin()
    gate.wait()
    cluster.operator.kill()
    gate.open()
    cluster.calm()
    assert not differences(cluster.start().outcome(run), expected["newton"])
    sent = {item.operation for proxy in cluster.proxies.values() for item in proxy.passages}
    assert sent - {"ready"} == {"commit", "settle"}


def test_a_subregion_that_left_the_configuration_fails_an_undecided_run_and_stays_unreached_in_a_decided_one(
    cluster, restart_without_north
):
    committing = cluster.proxies["north"].rule = Gate("commit")
    decided = cluster.begin()
    committing.wait()
    responding = cluster.proxies["north"].rule = Gate("respond", 3)
    undecided = cluster.begin(method="algorithm1")
    responding.wait()
    assert cluster.operator.get(f"/v1/runs/{undecided}/rounds", wait=True)["items"]
    restart_without_north()
    committing.open()
    responding.open()

    failed = cluster.result(undecided)
    assert (failed["status"], failed["reason"]) == ("failed", "The operator's configuration no longer has north.")
    assert (failed["rounds"], cluster.operator.get(f"/v1/runs/{undecided}/rounds")["items"]) == (0, [])
    planned = cluster.result(decided)
    assert (planned["status"], planned["unreached"]) == ("converged", ["north"])
