"""Schemathesis on each party's OpenAPI document. FUZZ_EXAMPLES sets how many requests of each kind a route gets."""

import os
import random

import numpy as np
import pytest
import requests
import schemathesis
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.support.cluster import PATIENCE_S
from tests.support.cluster_scenario import GRID, LINE, scenario

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 15))
EXTREMES = [0.0, 5e-324, 1e-300, 1e-15, -1.0, 1.0, 1e9, 1e15, -1e15, 1e100, -1e100, 1e308]


def errors_logged(cluster):
    return [line for party in cluster.parties.values() for line in party.log.splitlines() if '"level": "error"' in line]


def fuzz(party, operation, token, run, session):
    """Returns the statuses that came. Half the requests name a real run or subregion, to get past the 404."""
    statuses = set()
    modes = st.one_of([operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode])

    @settings(max_examples=2 * EXAMPLES, phases=[Phase.generate])
    @given(modes, st.booleans())
    def send(case, made_up):
        for part in (case.path_parameters, case.body):
            if not made_up and isinstance(part, dict) and "run" in part:
                part["run"] = run
        if not made_up and "name" in case.path_parameters:
            case.path_parameters["name"] = "north"
        headers = {"Authorization": f"Bearer {token}"}
        answer = case.call(base_url=party.url, session=session, headers=headers, timeout=PATIENCE_S)
        assert answer.status_code < 500, f"{case.method} {case.formatted_path} {case.body}\n{party.log[-3000:]}"
        statuses.add(answer.status_code)

    send()
    return statuses


@pytest.mark.parametrize("name", ["operator", "north", "dso"])
def test_no_request_gets_a_server_error(prepare, name):
    cluster = prepare(scenario(GRID)).start()
    party, run = cluster.parties[name], cluster.run()["id"]
    document = party.get("/openapi.json")
    schema = schemathesis.openapi.from_dict(document)
    schema.validate()
    schema.config.generation.update(with_security_parameters=False)
    operations = [found.ok() for found in schema.get_all_operations()]
    assert len(operations) == sum(map(len, document["paths"].values()))

    statuses = set()
    with requests.Session() as session:
        session.trust_env = False
        # Replacing data and pruning come last, as they take away what the other routes work on.
        for operation in sorted(operations, key=lambda item: {"put": 1, "delete": 2}.get(item.method.lower(), 0)):
            tokens = party.link if operation.path.startswith("/v1/link/") else party.owner
            statuses |= fuzz(party, operation, tokens.current(), run, session)
    assert {200, 422} <= statuses
    assert 401 not in statuses
    assert not errors_logged(cluster)


def with_extremes(value, draw, share):
    """Random bodies seldom get past validation. These keep a valid body's shape, and so reach the mathematics."""
    if isinstance(value, dict):
        return {key: with_extremes(item, draw, share) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [with_extremes(item, draw, share) for item in value]
    return draw.choice(EXTREMES) if isinstance(value, float) and draw.random() < share else value


@pytest.mark.parametrize("method", ["newton", "algorithm1"])
def test_extreme_numbers_in_the_messages_of_a_run_get_no_server_error(prepare, method):
    cluster = prepare(scenario(GRID if method == "newton" else LINE), proxied=True).start()
    cluster.run(method=method)
    draw, statuses = random.Random(0), set()
    for name in ("north", "dso"):
        party = cluster.parties[name]
        sent = {item.operation: item.message for item in cluster.proxies[name].passages}
        for number in range(EXAMPLES):
            for operation, message in sent.items():
                body = {**with_extremes(message, draw, 0.15), "run": f"run-{number}"}
                answer = party.call("POST", f"/v1/link/{operation}", party.link.current(), json=body)
                assert answer.status_code < 500, f"{body}\n{errors_logged(cluster)}"
                statuses.add((operation, answer.status_code))
            for page in ("schedules", "bills") if name == "north" else ():
                assert party.call("GET", f"/v1/runs/run-{number}/{page}").status_code < 500, errors_logged(cluster)
    assert {("respond", 200), ("settle", 200), ("clear", 200)} <= statuses


def test_extreme_numbers_in_the_owners_data_end_a_run_with_a_result_or_a_reason(prepare):
    cluster, draw, statuses = prepare(scenario()).start(), random.Random(0), set()
    north = scenario()["subregions"][0]
    for _ in range(2 * EXAMPLES):
        body = {"prediction_cost": 0.005, "subregions": [{"name": "north", "renewables": north["renewables"]}]}
        body |= {"method": draw.choice(["newton", "algorithm1"]), "max_rounds": 12, "tolerance_kw": 0.001}
        market = draw.choice([LINE, {**GRID, "case": {"text": GRID["case"]}}])
        calls = [
            (cluster.dso, "PUT", "/v1/market", market),
            (cluster.aggregators["north"], "PUT", "/v1/consumers", {"consumers": north["consumers"]}),
            (cluster.operator, "POST", "/v1/runs?wait=true", body),
        ]
        calls = [(*call, with_extremes(data, draw, 0.15)) for *call, data in calls]
        answers = [party.call(method, path, json=data) for party, method, path, data in calls]
        assert not errors_logged(cluster), [call[-1] for call in calls]
        if answers[-1].is_success:
            assert cluster.result(answers[-1].json()["id"]) == answers[-1].json()
            statuses.add(answers[-1].json()["status"])
    assert "converged" in statuses
