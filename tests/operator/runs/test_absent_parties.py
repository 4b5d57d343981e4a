"""Parties that are away, silent or talking nonsense."""

import json

import numpy as np
import pytest

from tests.support.cluster import eventually
from tests.support.cluster_scenario import GRID, LINE, consumers_of, scenario
from tests.support.proxy import SILENCE, Gate, body_of, http_answer
from vppcast_core.limits import MAX_REPLY_BYTES
from vppcast_core.values import encoding
from vppcast_core.values.price_curve import PriceCurve

NORTH = "the aggregator of north"


def with_short_deadline(cluster, enough, **body):
    """A busy machine can make a healthy party miss a short deadline too. Then it is tried with a longer one."""
    for deadline_s in (1, 4, 16, 64):
        result = cluster.run(round_timeout_s=deadline_s, **body)
        if enough(result):
            return result
    pytest.fail(f"the run ended as {result}")


def changing(operation, change, from_round=0):
    def rule(passage, forward):
        answer = forward(passage.request)
        if passage.operation != operation or passage.message.get("round", 0) < from_round:
            return answer
        changed = change(encoding.unpack(body_of(answer)))
        return changed if isinstance(changed, bytes) else http_answer(encoding.pack(changed))

    return rule


@pytest.mark.parametrize(("absent", "name"), [("north", NORTH), ("dso", "the DSO")])
def test_an_unreachable_party_fails_the_run_by_name(cluster, absent, name):
    cluster.parties[absent].kill()
    result = with_short_deadline(cluster, lambda result: result["reason"].startswith(f"{name} gave no answer"))
    assert result["status"] == "failed"
    assert "Check that it is running" in result["reason"]


def test_a_silent_aggregator_is_asked_three_times_and_then_fails_the_run(cluster):
    proxy = cluster.proxies["north"]
    proxy.rule = Gate("respond", 2, SILENCE)
    result = with_short_deadline(cluster, lambda result: f"{NORTH} gave no answer to 'respond'" in result["reason"])
    assert result["status"] == "failed"
    asked = [item.message for item in proxy.passages if item.operation == "respond"]
    assert 1 <= sum((message["run"], message["round"]) == (result["id"], 2) for message in asked) <= 3
    assert not any(party.get(f"/v1/runs/{result['id']}")["committed"] for party in cluster.aggregators.values())


def test_a_run_ends_at_its_own_deadline(cluster):
    cluster.proxies["north"].rule = Gate("respond", answer=SILENCE)
    result = cluster.run(run_timeout_s=0.5, round_timeout_s=86_400)
    assert result["status"] == "failed"
    assert "run_timeout_s" in result["reason"]


@pytest.mark.parametrize("method", ["newton", "secant", "algorithm1"])
def test_with_hold_the_rest_converge_around_the_last_reply_and_the_commit_arrives_later(cluster, method):
    def silent_from_round_2(passage, forward):
        return SILENCE if passage.operation in ("respond", "commit") and is_late(passage) else forward(passage.request)

    def is_late(passage):
        return passage.operation == "commit" or passage.message["round"] >= 2

    cluster.proxies["north"].rule = silent_from_round_2
    result = with_short_deadline(
        cluster,
        lambda result: result["held"] == result["unreached"] == ["north"],
        on_missing="hold",
        method=method,
    )
    run, north = result["id"], cluster.aggregators["north"]
    assert result["status"] == "degraded"
    assert NORTH in result["reason"]
    first = cluster.operator.get(f"/v1/runs/{run}/rounds")["items"][0]
    assert result["subregions"]["north"]["net_demand_kw"] == first["subregions"]["north"]["net_demand_kw"]
    total_kw = np.sum([subregion["net_demand_kw"] for subregion in result["subregions"].values()], axis=0)
    assert result["price_per_kwh"] == pytest.approx(LINE["intercept"] + LINE["slope"] * total_kw)
    assert not north.get(f"/v1/runs/{run}")["committed"]

    cluster.operator.kill()
    cluster.calm()
    cluster.start().delivered(run)
    for name, subregion in zip(result["subregions"], scenario()["subregions"], strict=True):
        page = cluster.aggregators[name].get(f"/v1/runs/{run}/schedules")
        committed_kw = np.array(page["count"]) @ page["demand_kw"] + subregion["fixed_demand_kw"]
        assert committed_kw == pytest.approx(result["subregions"][name]["demand_kw"])
    assert north.get(f"/v1/runs/{run}")["settled"]


@pytest.mark.parametrize("step", ["preliminary round 2", "offer", "first real round"])
def test_on_a_grid_a_reply_to_the_preliminary_plan_can_be_held(prepare, step):
    def refuse_at_the_step(passage, forward):
        message, is_round = passage.message, passage.operation == "respond"
        steps = {
            "preliminary round 2": is_round and message["round"] >= 2,
            "offer": passage.operation == "offer",
            "first real round": is_round and not message["preliminary"],
        }
        return http_answer(b"{}", 400, "application/json") if steps[step] else forward(passage.request)

    planned = scenario(GRID)
    cluster = prepare(planned, proxied=True).start()
    cluster.proxies["north"].rule = refuse_at_the_step
    result = cluster.run(on_missing="hold")
    assert (result["status"], result["held"], result["unreached"]) == ("degraded", ["north"], [])
    north, given = result["subregions"]["north"], planned["subregions"][0]
    assert (north["precision"], north["expected_renewables_kw"]) == ([0, 0, 0], given["renewables"]["mean_kw"])
    page = cluster.aggregators["north"].get(f"/v1/runs/{result['id']}/schedules")
    assert np.array(page["count"]) @ page["demand_kw"] + given["fixed_demand_kw"] == pytest.approx(north["demand_kw"])


def test_hold_has_nothing_to_hold_before_a_first_reply(cluster):
    cluster.proxies["north"].rule = changing("respond", lambda reply: {**reply, "round": 9})
    result = cluster.run(on_missing="hold")
    assert result["status"] == "failed"
    assert result["reason"].startswith(NORTH)


BAD_REPLIES = {
    "finite numbers only": lambda reply: {**reply, "net_demand_kw": np.array([1, np.nan, 1])},
    "2 values for 3 periods": lambda reply: {**reply, "net_demand_kw": np.ones(2)},
    "for round 1, not round 2": lambda reply: {**reply, "round": 1},
    "for another run": lambda reply: {**reply, "run": "other"},
    "a number beyond": lambda reply: {**reply, "net_demand_kw": np.full(3, 1e300)},
    "no sensitivity": lambda reply: {**reply, "sensitivity": None},
    "2 rows for 3 periods": lambda reply: {**reply, "sensitivity": np.ones((2, 3))},
    "demand rises with its price": lambda reply: {**reply, "sensitivity": -np.eye(3)},
    "not a known key": lambda reply: {**reply, "consumers": []},
    "not valid MessagePack": lambda reply: http_answer(b"<html>"),
    "recursion": lambda reply: http_answer(b"[" * 100_000, media_type="application/json"),
    f"over {MAX_REPLY_BYTES:,} bytes": lambda reply: http_answer(bytes(MAX_REPLY_BYTES + 1)),
}


@pytest.mark.parametrize("fault", BAD_REPLIES)
def test_a_bad_reply_is_rejected_and_attributed(cluster, fault):
    cluster.proxies["north"].rule = changing("respond", BAD_REPLIES[fault], from_round=2)
    result = cluster.run()
    assert result["status"] == "failed"
    assert result["reason"].startswith(f"{NORTH} sent a reply that was rejected")
    assert fault in result["reason"]


def test_with_hold_a_bad_reply_counts_as_silence(cluster):
    cluster.proxies["north"].rule = changing("respond", BAD_REPLIES["finite numbers only"], from_round=2)
    result = cluster.run(on_missing="hold")
    assert (result["status"], result["held"], result["unreached"]) == ("degraded", ["north"], [])


@pytest.mark.parametrize(
    ("link", "operation", "change"),
    [
        ("north", "offer", {"precision": np.ones(2)}),
        ("north", "offer", {"precision": np.full(3, 1.5)}),
        ("north", "open", {"infeasible": -1}),
        ("dso", "curves", {"curves": []}),
        ("dso", "curves", {"curves": [PriceCurve.line(1e308, 0)] * 3}),
        ("dso", "curves", {"curves": [PriceCurve.line(0, 1e308)] * 3}),
        ("dso", "clear", {"price_per_kwh": np.full(3, np.inf)}),
        ("dso", "clear", {"price_per_kwh": np.full(3, 1e308)}),
        ("dso", "clear", {"price_per_kwh": np.ones(4)}),
    ],
)
def test_a_bad_answer_outside_the_rounds_is_attributed_too(cluster, link, operation, change):
    cluster.proxies[link].rule = changing(operation, lambda reply: {**reply, **change})
    result = cluster.run()
    assert result["status"] == "failed"
    assert result["reason"].startswith("the DSO" if link == "dso" else NORTH)
    assert cluster.result(result["id"]) == result


def test_a_refusal_in_broken_text_is_still_reported(cluster):
    refusal = http_answer(json.dumps({"detail": "no \ud800"}).encode(), 409, "application/json")
    cluster.proxies["north"].rule = Gate("open", answer=refusal)
    assert cluster.run()["reason"] == f"{NORTH} refused 'open': no ?"


def test_parties_that_start_too_early_say_not_ready_and_recover(prepare):
    cluster = prepare(scenario())
    operator, north = cluster.operator, cluster.aggregators["north"]
    north.config.write_text('{"name": "north"}')
    cluster.dso.config.unlink()
    waiting = operator.start().wait_until_up().http.get("/readyz")
    assert waiting.status_code == 503
    assert "not ready: waiting for 4" in waiting.json()["detail"]

    run = cluster.begin()
    cluster.start()
    assert "PUT /v1/consumers" in north.http.get("/readyz").json()["detail"]
    assert "PUT /v1/market" in cluster.dso.http.get("/readyz").json()["detail"]
    eventually(
        lambda: {state["party"] for state in operator.get("/v1/parties") if not state["ready"]} == {"the DSO", NORTH},
        "the other two aggregators",
    )
    north.ask("PUT", "/v1/consumers", {"consumers": consumers_of("north")})
    cluster.dso.ask("PUT", "/v1/market", LINE)
    eventually(lambda: operator.http.get("/readyz").is_success, "the operator to be ready")
    assert cluster.result(run)["status"] == "converged"
