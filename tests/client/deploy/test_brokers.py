"""A scenario's `mqtt`, as it reaches its aggregator and the platform."""

import json

import pytest
from ruamel.yaml import YAML

from vppcast import InputError, Scenario
from vppcast.deploy.compose import compose_files
from vppcast.deploy.kubernetes import kubernetes_files
from vppcast.deploy.live.layout import lay_out
from vppcast.deploy.parties import split
from vppcast.scenario.party_config import read_aggregator_broker

MQTT = {"url": "mqtts://host.docker.internal", "username": "north", "password_file": "word", "ca_file": "ca.pem"}
PLAIN = {"url": "mqtt://broker"}


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "word").write_text("sesame\n")
    (tmp_path / "ca.pem").write_text("a certificate\n")

    def read(mqtt=MQTT, south=(), **top):
        output = {"renewables": {"forecast_kw": 0}}
        subregions = [
            {"name": "north", **output, "mqtt": mqtt},
            {"name": "south", **output, "sites": [{"load_kw": 1}], **dict(south)},
            {"name": "east", **output},
        ]
        return Scenario.from_dict({"market": {"slope": 0.1, "intercept": 0}, "subregions": subregions, **top}, tmp_path)

    return read


def holding(files, text):
    return {name: file.secret for name, file in files.items() if text.encode() in file.content}


@pytest.mark.parametrize("schedule", [{}, {"schedule": {}}])
def test_kubernetes_opens_the_way_to_a_broker_and_for_readings_only_where_they_are_used(scenario, schedule):
    files = kubernetes_files(split(scenario(**schedule)), "vppcast")
    policy, *_, workload = zip(
        *(YAML(typ="safe").load_all(files[f"aggregator-{name}.yaml"].content) for name in ("north", "south", "east")),
        strict=True,
    )
    ports = [{port["port"] for rule in it["spec"]["egress"] for port in rule["ports"]} for it in policy]
    assert ports == [{8883, 53}, set(), set()]
    senders = [
        [caller["podSelector"]["matchLabels"] for caller in it["spec"]["ingress"][0]["from"][1:]] for it in policy
    ]
    assert senders == [[], [{"vppcast/client-of": "aggregator-south"}] if schedule else [], []]
    ((secret, is_secret),) = holding(files, "sesame").items()
    mounts = workload[0]["spec"]["template"]["spec"]["containers"][0]["volumeMounts"]
    assert (
        is_secret and {"name": secret.removeprefix("secrets/").removesuffix(".yaml"), "mountPath": "/broker"} in mounts
    )


def test_compose_gives_the_password_to_one_aggregator(scenario):
    files = compose_files(split(scenario(schedule={})), "vppcast")
    assert holding(files, "sesame") == {"secrets/broker-aggregator-north/password": True}
    keys = YAML(typ="safe").load(files["parties/aggregator-north/config.yaml"].content)["mqtt"]
    assert keys == MQTT | {"password_file": "/broker/password", "ca_file": "broker-ca.pem"}
    assert list(holding(files, "a certificate")) == ["parties/aggregator-north/broker-ca.pem"]
    services = YAML(typ="safe").load(files["docker-compose.yml"].content)["services"]
    for needle, owner in (("/broker", "north"), ("host-gateway", "north"), ("_ADDRESS:-127.0.0.1}", "south")):
        assert [name for name, it in services.items() if needle in json.dumps(it)] == [f"aggregator-{owner}"]


def test_live_leaves_the_password_in_the_users_file(scenario, tmp_path):
    _, _, north, south, _ = lay_out(scenario(), tmp_path / "data", 0)
    assert read_aggregator_broker(north.config, "north").password_file == tmp_path / "word"
    assert read_aggregator_broker(south.config, "south") is None


@pytest.mark.parametrize(
    ("mqtt", "remedy"),
    [
        ({"url": "mqtt://north:sesame@broker"}, "give username and password_file"),
        (PLAIN | {"password": "sesame"}, "name a password_file"),
        *(({"url": url}, "must be mqtt://HOST") for url in ("broker", "ws://b", "mqtt://b:x", "mqtt://b/t", "mqtt://")),
        *((PLAIN | {"prefix": prefix}, "must be a topic") for prefix in ("a/#", "a/", "$SYS")),
        (PLAIN | {"ca_file": "ca.pem"}, "begin the url with mqtts://"),
        (PLAIN | {"password_file": "word"}, "needs a username"),
        (MQTT | {"password_file": "lost"}, "cannot read the password_file"),
        (PLAIN | {"prefix": "vppcast"}, "give each its own prefix"),
    ],
)
def test_a_bad_broker_is_refused_with_a_remedy_and_without_its_password(scenario, mqtt, remedy):
    with pytest.raises(InputError, match=remedy) as refusal:
        split(scenario(mqtt, {"mqtt": PLAIN}))
    assert "sesame" not in str(refusal.value)
