"""Identities and rosters, as `vppcast identity` and `vppcast deploy` make them."""

import json

import pytest
from ruamel.yaml import YAML
from typer.testing import CliRunner

from tests.client.deploy.scenarios import deploy, saved
from tests.support.cluster_scenario import NAMES, forecast_scenario
from vppcast import InputError, Scenario
from vppcast.cli import app
from vppcast.scenario.party_config import read_aggregator_file
from vppcast_aggregator.app import create_aggregator
from vppcast_core.hosting.settings import Settings
from vppcast_core.masks.identity import Identity

ROSTER = {name: Identity.new().public for name in NAMES}


def identity(*arguments):
    return CliRunner().invoke(app, ["identity", *map(str, arguments)], catch_exceptions=False).stdout.strip()


def files_in(out):
    return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}


def test_the_command_makes_one_private_identity_which_its_aggregator_then_uses(tmp_path):
    (config := tmp_path / "north.json").write_text(json.dumps({"name": "north", "roster": ROSTER}))
    settings = Settings(tmp_path / "data")
    with pytest.raises(InputError, match="make one with 'vppcast identity'"):
        create_aggregator(Settings(tmp_path / "other"), *read_aggregator_file(config))
    public = identity("--data-dir", settings.data_dir)
    assert identity(settings.data_dir / "identity.key") == public
    assert (settings.data_dir / "identity.key").stat().st_mode & 0o777 == 0o600
    config.write_text(json.dumps({"name": "north", "roster": ROSTER | {"north": public}}))
    create_aggregator(settings, *read_aggregator_file(config))
    with pytest.raises(InputError, match="holds no identity"):
        identity(config)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"masked": True}, "masked needs a roster"),
        ({"roster": ROSTER | {"south": "ed25519:abc"}}, "south.*the line that 'vppcast identity' prints"),
        ({"roster": ROSTER | {"south": ROSTER["north"]}}, "each with an identity of its own"),
        ({"roster": {"north": ROSTER["north"]}}, "3 or more members"),
    ],
)
def test_a_faulty_roster_is_bad_input(tmp_path, keys, message):
    (config := tmp_path / "north.json").write_text(json.dumps({"name": "north", **keys}))
    with pytest.raises(InputError, match=message):
        read_aggregator_file(config)


def test_a_scenario_has_no_roster():
    document = forecast_scenario()
    document["subregions"][0]["roster"] = ROSTER
    with pytest.raises(InputError, match="roster"):
        Scenario.from_dict(document)


def from_compose(out, service):
    spec = YAML(typ="safe").load(out / "docker-compose.yml")["services"][service]
    folder, _, file = spec["command"][spec["command"].index("--identity-file") + 1].rpartition("/")
    [source] = [volume["source"] for volume in spec["volumes"] if "target" in volume and volume["target"] == folder]
    assert (out / source).parent.stat().st_mode & 0o777 == 0o700
    return (out / source / file).read_bytes(), YAML(typ="safe").load(out / "parties" / service / "config.yaml")


def from_kubernetes(out, service):
    resources = {item["kind"]: item for item in YAML(typ="safe").load_all(out / f"{service}.yaml")}
    pod = resources["StatefulSet"]["spec"]["template"]["spec"]
    [container] = pod["containers"]
    folder, _, file = container["args"][container["args"].index("--identity-file") + 1].rpartition("/")
    [mount] = [mount["name"] for mount in container["volumeMounts"] if mount["mountPath"] == folder]
    [secret] = [volume["secret"]["secretName"] for volume in pod["volumes"] if volume["name"] == mount]
    assert f"secrets/{secret}.yaml" in (out / "kustomization.yaml").read_text()
    pem = YAML(typ="safe").load(out / "secrets" / f"{secret}.yaml")["stringData"][file].encode()
    return pem, YAML(typ="safe").load(resources["ConfigMap"]["data"]["config.yaml"])


@pytest.mark.parametrize(("platform", "read"), [("compose", from_compose), ("kubernetes", from_kubernetes)])
def test_deploy_pins_one_roster_and_keeps_each_private_key_to_its_owner(tmp_path, platform, read):
    scenario, out = saved(tmp_path, forecast_scenario(masked=True)), tmp_path / "out"
    deploy(platform, scenario, out)
    parties, files = {name: read(out, f"aggregator-{name}") for name in NAMES}, files_in(out)
    roster = {name: Identity.from_pem(pem, name).public for name, (pem, _) in parties.items()}
    for pem, config in parties.values():
        assert (config["roster"], config["masked"], config["reveal"]) == (roster, True, "totals")
        [holder] = [path for path, content in files.items() if pem.splitlines()[1] in content]
        assert holder.is_relative_to(out / "secrets")
    deploy(platform, scenario, out)
    assert files_in(out) == files
