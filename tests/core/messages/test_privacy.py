"""What crosses the wire, and what reaches the operator's and the DSO's records, logs and metrics."""

import re
import struct

import numpy as np
import pytest

from tests.support.cluster import flat
from tests.support.cluster_scenario import GRID, NAMES, consumers_of, scenario
from tests.support.proxy import Proxy, body_of
from vppcast import AggregatorClient
from vppcast_core.values import encoding

DECIMAL = re.compile(rb"\d+\.\d{5,}(?:e-?\d+)?")


def numbers_in(raw):
    """Every double at every offset and in both byte orders, and every long decimal in text."""
    doubles = [
        np.frombuffer(raw, order, (len(raw) - start) // 8, start)
        for order in ("<f8", ">f8")
        for start in range(min(8, len(raw)))
    ]
    numbers = np.concatenate([*doubles, [float(text) for text in DECIMAL.findall(raw)]])
    return np.abs(numbers[np.isfinite(numbers)])


def leaked(secrets, raw):
    numbers = numbers_in(raw)
    return [
        secret
        for secret in secrets
        if (secret.encode() in raw if isinstance(secret, str) else (np.abs(numbers - abs(secret)) < 1e-10).any())
    ]


def parameters_of(name):
    return [value for consumer in consumers_of(name) for key, value in consumer.items() if key != "count"]


def statements_of(cluster, name, run):
    schedules, bills = (cluster.aggregators[name].get(f"/v1/runs/{run}/{page}") for page in ("schedules", "bills"))
    return [*np.ravel(schedules["demand_kw"]), *bills["energy_kwh"], *bills["energy_charge"]]


def wire(*proxies):
    return b"".join(passage.request + passage.answer for proxy in proxies for passage in proxy.passages)


def kept_by(party):
    files = [party.log_file, *party.data_dir.glob("vppcast.sqlite3*")]
    return b"".join(file.read_bytes() for file in files) + party.call("GET", "/metrics").content


@pytest.fixture(params=["newton", "algorithm1"])
def recorded(request, prepare):
    cluster = prepare(scenario(GRID), proxied=True)
    for party in cluster.parties.values():
        party.flags = ["--log-level", "debug"]
    result = cluster.start().run(method=request.param)
    assert result["status"] == "converged"
    assert "settlement" in result
    return cluster, result


def test_the_search_finds_values_in_text_and_in_both_byte_orders():
    secrets = ["van-of-north", 0.4268135, 21.975311, -3.1415926, 7.7777777]
    raw = b'x"van-of-north": 0.4268135' + struct.pack("<d", 21.975311) + b"abc" + struct.pack(">d", -3.1415926)
    assert leaked(secrets, raw) == secrets[:-1]


def test_each_party_receives_only_what_is_its_own(recorded):
    cluster, result = recorded
    run, proxies = result["id"], cluster.proxies
    secrets = {name: [*parameters_of(name), *statements_of(cluster, name, run)] for name in NAMES}

    for name in NAMES:
        assert not leaked(secrets[name], wire(*proxies.values()))
        for other, party in cluster.parties.items():
            assert other == name or not leaked(secrets[name], kept_by(party)), other
        own = cluster.aggregators[name]
        assert not leaked(secrets[name], own.log_file.read_bytes() + own.call("GET", "/metrics").content)

        predictions = [item.message for item in proxies[name].passages if item.operation == "predict"][-1]
        assert predictions["own"]["predictions_kw"].shape == (4, 3)
        outlook = [*predictions["own"]["predictions_kw"].ravel(), *predictions["expected_kw"]]
        outlook += [*predictions["own"]["mean_kw"], *result["settlement"]["actual_kw"][name]]
        assert leaked(outlook, wire(proxies[name])) == outlook
        assert not leaked(outlook, wire(*(proxy for other, proxy in proxies.items() if other != name)))
        assert not leaked(result["subregions"][name]["net_demand_kw"], wire(proxies["dso"]))
        assert not leaked([name], wire(*(proxy for other, proxy in proxies.items() if other != name)))

    # Decoded, an aggregator's answers have these keys and no others, and no size that follows its consumers.
    shapes = {
        (passage.operation, key, np.shape(value))
        for passage in proxies["north"].passages
        for key, value in encoding.unpack(body_of(passage.answer)).items()
        if key != "run" and value is not None
    }
    assert shapes == {
        ("open", "infeasible", ()),
        ("offer", "precision", (3,)),
        ("offer", "predictions", ()),
        ("respond", "round", ()),
        ("respond", "net_demand_kw", (3,)),
        *([("respond", "sensitivity", (3, 3))] if result["method"] == "newton" else []),
    }

    # The control: the same recorder and search do find every one of the values on the owner's own connection.
    north, owners = cluster.aggregators["north"], Proxy(cluster.aggregators["north"].port)
    with AggregatorClient(owners.url, north.owner.current()) as client:
        client.put_consumers({"consumers": consumers_of("north")})
        client.schedules(run)
        client.bills(run)
    owners.close()
    assert leaked(secrets["north"], wire(owners)) == secrets["north"]


def test_of_infeasible_consumers_the_operator_learns_only_the_subregion_and_how_many(prepare):
    document = scenario()
    greedy = {"id": "greedy-kiln", "count": 7, "max_kw": 2.7182818, "energy_kwh": 161.803398}
    document["subregions"][1]["consumers"].append(greedy)
    cluster = prepare(document, proxied=True).start()
    result = cluster.run()
    assert (result["status"], result["infeasible_consumers"]) == ("infeasible", {"centre": 7})

    # Even an operator that goes on asking learns no more.
    centre, ones = cluster.aggregators["centre"], [1, 1, 1]
    questions = {
        "offer": {"slope": ones, "variance_kw2": ones, "cost": 1},
        "predict": {"expected_kw": ones},
        "respond": {"round": 1, "intercept": ones},
        "commit": {"round": 1, "intercept": ones},
    }
    refusals = [
        centre.call("POST", f"/v1/link/{operation}", centre.link.current(), json={"run": result["id"], **question})
        for operation, question in questions.items()
    ]
    assert {refusal.status_code for refusal in refusals} == {422}

    secrets = ["greedy-kiln", 161.803398, "2.71828"]
    seen = [wire(*cluster.proxies.values()), kept_by(cluster.operator), *(refusal.content for refusal in refusals)]
    seen += [str(flat(result)).encode(), centre.log_file.read_bytes(), centre.call("GET", "/metrics").content]
    assert not leaked(secrets, b"".join(seen))
    assert leaked(secrets, centre.call("GET", f"/v1/runs/{result['id']}").content) == secrets
