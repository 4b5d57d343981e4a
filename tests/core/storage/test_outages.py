"""Parties whose PostgreSQL is down, read-only or locked."""

from concurrent.futures import ThreadPoolExecutor

import psycopg

from tests.support.cluster import differences, eventually
from tests.support.cluster_scenario import LINE, scenario
from tests.support.cluster_storage import URL
from tests.support.proxy import Gate


def test_a_party_waits_for_a_database_that_is_down_at_its_start(prepare, postgres):
    cluster = prepare(scenario())
    dso, north = cluster.dso, cluster.aggregators["north"]
    for party in (dso, north):
        party.environment[URL] = postgres.new_database()
    postgres.crash()
    try:
        for party in (dso.start(), north.start()):
            answer = party.wait_until_up().http.get("/readyz")
            assert (answer.status_code, "the database is unavailable" in answer.text) == (503, True)
        assert dso.call("PUT", "/v1/market", json=LINE).status_code == 503
        assert north.stop() == 0
    finally:
        postgres.start()
    eventually(lambda: '"started"' in dso.log, "the DSO to start")
    assert dso.http.get("/readyz").is_success
    assert postgres.password not in dso.log
    assert dso.stop() == 0


def test_a_run_waits_out_a_read_only_database_but_not_past_its_deadline(expected, prepare, postgres):
    cluster = prepare(scenario(), proxied=True)
    operator = cluster.operator
    url = operator.environment[URL] = postgres.new_database()
    gate = cluster.start().proxies["north"].rule = Gate("respond")
    patient, hasty = cluster.begin(), cluster.begin(run_timeout_s=1)
    postgres.set_read_only(url, True)
    postgres.disconnect(url)
    assert operator.call("POST", "/v1/runs").status_code == 503
    assert "read-only" in operator.http.get("/readyz").text
    late = operator.call("GET", f"/v1/runs/{hasty}?wait=true")
    gate.open()
    assert (late.status_code, "passed run_timeout_s" in late.text) == (503, True)
    assert operator.call("GET", f"/v1/runs/{hasty}").status_code == 503

    postgres.set_read_only(url, False)
    assert not differences(cluster.outcome(patient), expected["newton"])
    eventually(lambda: operator.call("GET", f"/v1/runs/{hasty}").is_success, "the ending to be stored")
    assert "passed run_timeout_s" in cluster.result(hasty)["reason"]
    assert cluster.aggregators["north"].call("GET", f"/v1/runs/{hasty}/schedules").status_code in (404, 409)


def test_a_locked_table_holds_up_neither_answers_nor_a_stop(prepare, postgres):
    dso = prepare(scenario()).dso
    url = dso.environment[URL] = postgres.new_database()
    dso.start().wait_until_up()
    with psycopg.connect(url) as other, ThreadPoolExecutor(30) as threads:
        other.execute("LOCK TABLE records")
        calls = [threads.submit(dso.call, "POST", "/v1/clearings", json={"net_demand_kw": 1}) for _ in range(30)]
        assert dso.http.get("/readyz").status_code == 503
        assert {call.result().status_code for call in calls} == {503}
        assert dso.stop() == 0
