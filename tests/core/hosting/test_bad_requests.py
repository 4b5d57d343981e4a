"""Requests that are wrong or past a limit get a 4xx that names the field and the remedy, and change nothing."""

import socket

import pytest

from tests.support.cluster import PATIENCE_S, differences
from tests.support.cluster_scenario import GRID, scenario
from tests.support.proxy import Gate, status_of
from vppcast_core import limits
from vppcast_core.values import encoding


def north(**renewables):
    return {"subregions": [{"name": "north", "renewables": renewables}]}


def consumer(**keys):
    return {"consumers": [{"id": "kiln", "utility_linear": 1, "utility_quadratic": 0.1, **keys}]}


RUNS, CONSUMERS, MARKET = "operator POST /v1/runs", "north PUT /v1/consumers", "dso PUT /v1/market"
OBSERVATIONS = "operator POST /v1/subregions/north/observations"
HOUR = {"times": ["2026-06-01T10:00Z"], "period_minutes": 60, "actual_kw": [1]}
WRONG = [
    (RUNS, {"metod": "newton"}, "metod is not a known key; did you mean method?"),
    (RUNS, {"method": "guess"}, "method is 'guess', but must be 'newton', 'secant' or 'algorithm1'"),
    (RUNS, {"market": {"case": "grid.m"}}, "market is not a known key"),
    (RUNS, {"peers": {}}, "peers is not a known key"),
    (RUNS, {"scheme": "centralized"}, "study it with vppcast run --in-process"),
    (RUNS, {"subregions": [{"name": "west"}]}, "no aggregator for west; it knows north, centre, south"),
    (RUNS, north(mean_kw=[1, 2]), "north: renewables.mean_kw has 2 values, but the horizon has 3 periods; give one"),
    (RUNS, north(precision=1.5), "north: renewables.precision is 1.5 in period 1; it must be between 0 and 1"),
    (RUNS, north(forecast_kw={"file": "wind.csv"}), "north: renewables.forecast_kw.file is not a known key"),
    (RUNS, b'{"tolerance_kw": NaN}', "tolerance_kw is nan, but must be a finite number"),
    (RUNS, b'{"seed": 1, "seed": 2}', "the key 'seed' is repeated; keep one"),
    (RUNS, b"periods: 3", "the body is not valid JSON"),
    (RUNS, b"[" * 100_000, "the body is not valid JSON"),
    (RUNS, b"[]", "the body must be a mapping"),
    (RUNS, b"null", "the body is null, but must be a mapping"),
    ("operator GET /v1/runs?limit=0", None, "limit is '0', but must be greater than or equal to 1"),
    (OBSERVATIONS, {**HOUR, "times": ["2026-06-01 10:00"]}, "no offset; add one, or set timezone"),
    (OBSERVATIONS, {**HOUR, "actual_kw": [1, 2]}, "need one value for each of the times"),
    (CONSUMERS, {}, "consumers is missing, and so is sites; give a list, which may be empty"),
    (CONSUMERS, consumer(utility_quadratic=0), "consumer kiln: utility_quadratic"),
    (CONSUMERS, consumer(min_kw=5, max_kw=2), "consumer kiln: min_kw"),
    (CONSUMERS, consumer(max_kw="high"), "consumer kiln: max_kw is 'high', but must be a number"),
    (MARKET, {"slope": 1}, "has slope; give slope and intercept"),
    (MARKET, {"slope": -1, "intercept": 0}, "market.slope is -1 in period 1; it must be at least 0"),
    (MARKET, {"case": {"text": GRID["case"]}, "bus": 77}, "bus 77"),
    ("dso POST /v1/clearings", {}, "net_demand_kw is missing; add it"),
]
PAST_A_LIMIT = [
    (RUNS, {"periods": 10**9}, f"periods is 1000000000, but must be less than or equal to {limits.MAX_PERIODS}"),
    (RUNS, {"max_rounds": limits.MAX_ROUNDS + 1}, f"must be less than or equal to {limits.MAX_ROUNDS}"),
    (RUNS, {"day": "2026-06-01", "period_minutes": 0.25}, f"at most {limits.MAX_PERIODS:,} whole periods"),
    (RUNS, {"subregions": [{"name": "x"}] * (limits.MAX_SUBREGIONS + 1)}, f"at most {limits.MAX_SUBREGIONS} items"),
    (RUNS, dict.fromkeys(range(limits.MAX_KEYS + 1), 0), f"more than {limits.MAX_KEYS:,} keys"),
    (CONSUMERS, consumer(count=10**12), "consumer kiln: count is 1000000000000, but must be less"),
    (CONSUMERS, {"consumers": [{"count": limits.MAX_CONSUMERS}] * 2}, "count adds up to 20,000,000; split"),
    (OBSERVATIONS, {**HOUR, "actual_kw": [0] * (limits.MAX_OBSERVATIONS + 1)}, f"at most {limits.MAX_OBSERVATIONS}"),
]


def test_a_wrong_or_oversized_value_gets_422_and_changes_nothing(expected, cluster):
    runs_before, surprises = cluster.operator.get("/v1/runs", limit=1)["items"][0]["id"], []
    for route, body, words in WRONG + PAST_A_LIMIT:
        name, method, path = route.split()
        answer = cluster.parties[name].call(method, path, **{"content" if isinstance(body, bytes) else "json": body})
        if answer.status_code != 422 or words not in answer.json()["detail"]:
            surprises.append(f"{words}: {answer.status_code} {answer.text[:300]}")
    assert not surprises, "\n".join(surprises)
    assert cluster.operator.get("/v1/runs", limit=1)["items"][0]["id"] == runs_before
    assert not differences(cluster.outcome(cluster.run()["id"]), expected["newton"])


@pytest.mark.parametrize("body", [b"\xc1", b"\xdd\xff\xff\xff\xff", b"\xc7\x08\x02" + b"\xff" * 8, b"\x91" * 5000])
def test_messagepack_that_is_broken_or_claims_a_huge_size_gets_422(cluster, body):
    answer = cluster.operator.call("POST", "/v1/runs", headers={"content-type": encoding.MEDIA_TYPE}, content=body)
    assert (answer.status_code, "not valid MessagePack" in answer.text) == (422, True)


def test_what_is_not_there_gets_404_and_a_hint(cluster):
    for party, method, path, words in [
        (cluster.operator, "GET", "/v1/runs/nothing", "there is no run nothing; GET /v1/runs lists them"),
        (cluster.operator, "POST", "/v1/subregions/west/observations", "the operator knows north, centre, south"),
        (cluster.aggregators["north"], "GET", "/v1/runs/nothing/schedules", "never opened here, or has been pruned"),
        (cluster.operator, "GET", "/v1/consumers", "this is the vppcast operator; /docs lists its routes"),
    ]:
        answer = party.call(method, path, json=HOUR if method == "POST" else None)
        assert (answer.status_code, words in answer.json()["detail"]) == (404, True), answer.text


def announce(party, route, size, token):
    """Sends only the head of a request, so an answer shows that the party did not wait for the body."""
    head = f"{route} HTTP/1.1\r\nhost: party\r\nauthorization: Bearer {token}\r\ncontent-length: {size}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", party.port), PATIENCE_S) as connection:
        connection.sendall(head.encode())
        return status_of(connection.recv(4096))


@pytest.mark.parametrize(
    ("route", "limit"),
    [(RUNS, limits.MAX_BODY_BYTES), (MARKET, limits.MAX_BODY_BYTES), (CONSUMERS, limits.MAX_BULK_BODY_BYTES)],
)
def test_a_body_that_is_too_large_or_has_no_token_is_refused_before_it_is_sent(cluster, route, limit):
    name, _, route = route.partition(" ")
    party = cluster.parties[name]
    assert announce(party, route, limit + 1, party.owner.current()) == 413
    assert announce(party, route, limit, "wrong") == 401


def test_a_body_of_unstated_length_is_taken_up_to_the_limit_and_no_further(cluster):
    def post(size):
        body = b'{"net_demand_kw": 1}'.ljust(size)
        chunks = (body[start : start + 2**20] for start in range(0, size, 2**20))
        return cluster.dso.call("POST", "/v1/clearings", content=chunks)

    assert post(limits.MAX_BODY_BYTES).json()["status"] == "cleared"
    refusal = post(limits.MAX_BODY_BYTES + 1)
    assert refusal.status_code == 413
    assert f"larger than {limits.MAX_BODY_BYTES:,} bytes; send less" in refusal.json()["detail"]


def test_a_full_queue_gets_429_until_there_is_room(prepare):
    cluster = prepare(scenario(), proxied=True).start()
    operator, gate = cluster.operator, Gate("open")
    cluster.proxies["north"].rule = gate
    first = operator.call("POST", "/v1/runs", headers={"idempotency-key": "first"}).json()["id"]
    runs = [first, *(cluster.begin() for _ in range(limits.MAX_ACTIVE_RUNS + limits.MAX_QUEUED_RUNS - 1))]
    refusal = operator.call("POST", "/v1/runs")
    assert (refusal.status_code, refusal.headers["retry-after"]) == (429, "1")
    assert "try again later, or cancel some" in refusal.json()["detail"]
    assert operator.call("POST", "/v1/runs", headers={"idempotency-key": "first"}).json()["id"] == first
    opened = {item.message["run"] for item in cluster.proxies["north"].passages if item.operation == "open"}
    assert opened <= set(runs[: limits.MAX_ACTIVE_RUNS])

    assert operator.ask("POST", f"/v1/runs/{runs[-1]}/cancel")["status"] == "cancelled"
    assert operator.call("POST", "/v1/runs").status_code == 202
    operator.kill()
    gate.open()
