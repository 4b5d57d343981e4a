"""Each party of a deployment gets its own feeds, their tokens and a way out, and no other party gets any."""

import kubernetes_validate
from kubernetes_validate.utils import latest_version
from ruamel.yaml import YAML

from tests.support.feed_server import TOKEN
from vppcast import Scenario
from vppcast.deploy.compose import compose_files
from vppcast.deploy.kubernetes import kubernetes_files
from vppcast.deploy.parties import split

OTHER_TOKEN = "the-souths-own-token"
# Nothing is asked while a deployment is written.
BASE_URL = "http://127.0.0.1:8443"


def parts(folder, forecast_kw=0):
    (folder / "dso.token").write_text(TOKEN)
    (folder / "south.token").write_text(OTHER_TOKEN)
    prices = {"feed": "entsoe", "area": "NL", "base_url": BASE_URL}
    south = {"utility_linear": prices | {"token_file": "south.token"}, "utility_quadratic": 1}
    sites = [{"load_kw": {"url": f"{BASE_URL}/load", "base_url": BASE_URL}}] * 21
    document = {
        "schedule": {},
        "market": {"slope": 0, "intercept": prices | {"token_file": "dso.token"}},
        "subregions": [
            {"name": "north", "renewables": {"forecast_kw": forecast_kw}, "consumers": []},
            {"name": "south", "renewables": {"forecast_kw": 0}, "consumers": [south], "sites": sites},
        ],
    }
    return split(Scenario.from_dict(document, folder))


def test_compose_mounts_each_token_for_its_own_party_where_its_file_looks(tmp_path):
    files = compose_files(parts(tmp_path), "image")
    services = YAML(typ="safe").load(files["docker-compose.yml"].content)["services"]
    for service, token in {"dso": TOKEN, "aggregator-south": OTHER_TOKEN}.items():
        (name,) = [name for name, file in files.items() if token.encode() in file.content]
        folder, _, file = name.rpartition("/")
        mount = {"type": "bind", "source": f"./{folder}", "target": "/feeds", "read_only": True}
        assert files[name].secret and [other for other in services if mount in services[other]["volumes"]] == [service]
        assert f"token_file: /feeds/{file}".encode() in files[f"parties/{service}/config.yaml"].content
    assert files["parties/aggregator-south/config.yaml"].content.count(b"/load") == 1
    assert services["operator"]["dns"] == ["127.0.0.1"]


def test_an_operator_with_a_feed_resolves_outside_names(tmp_path):
    files = compose_files(parts(tmp_path, {"url": f"{BASE_URL}/sun", "base_url": BASE_URL}), "image")
    operator = YAML(typ="safe").load(files["docker-compose.yml"].content)["services"]["operator"]
    assert "dns" not in operator and operator["dns_search"] == ["."]


def test_kubernetes_opens_only_the_feeds_ports_for_only_their_parties(tmp_path):
    files = kubernetes_files(parts(tmp_path), "image")
    ports, secrets = {}, {}
    for service in ("operator", "dso", "aggregator-north", "aggregator-south"):
        policy, *_, workload = YAML(typ="safe").load_all(files[f"{service}.yaml"].content)
        ports[service] = {port["port"] for rule in policy["spec"]["egress"] for port in rule["ports"]}
        names = [volume["name"] for volume in workload["spec"]["template"]["spec"]["volumes"] if "secret" in volume]
        secrets[service] = b"".join(files[f"secrets/{name}.yaml"].content for name in names).decode()
        if service == "dso":
            kubernetes_validate.validate(policy, latest_version(), strict=True)
    assert ports == {
        "operator": {53, 8000},
        "dso": {53, 8443},
        "aggregator-north": set(),
        "aggregator-south": {53, 8443},
    }
    assert [service for service in secrets if TOKEN in secrets[service]] == ["dso"]
    assert [service for service in secrets if OTHER_TOKEN in secrets[service]] == ["aggregator-south"]
    assert all(file.secret for file in files.values() if TOKEN.encode() in file.content)
