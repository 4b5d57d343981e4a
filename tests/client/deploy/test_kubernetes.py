"""What `vppcast deploy kubernetes` writes. No cluster runs it, so these hold it to the schema and to itself."""

import base64
import os
import subprocess
from itertools import permutations
from pathlib import PurePosixPath

import kubernetes_validate
import pytest
from kubernetes_validate.utils import latest_version
from ruamel.yaml import YAML

from tests.client.deploy.scenarios import ODD_NAMES, deploy, saved, sharing_files, with_subregions
from vppcast.scenario.party_config import read_operator_file
from vppcast_core.errors import InputError


def applied(out):
    """Every resource that the kustomization lists, by kind and name, read as YAML 1.1 as kubectl does."""
    yaml = YAML(typ="safe", pure=True)
    yaml.version = (1, 1)
    resources = {}
    for name in yaml.load(out / "kustomization.yaml")["resources"]:
        for resource in yaml.load_all(out / name):
            resources.setdefault(resource["kind"], {})[resource["metadata"]["name"]] = resource
    return resources


def pods(resources):
    return {name: workload["spec"]["template"] for name, workload in resources["StatefulSet"].items()}


def secret_files(resources, party):
    """The content of each file that a party's pod gets from a secret, by its path."""
    pod = pods(resources)[party]["spec"]
    folders = {mount["name"]: mount["mountPath"] for mount in pod["containers"][0]["volumeMounts"]}
    return {
        f"{folders[volume['name']]}/{key}": token
        for volume in pod["volumes"]
        if "secret" in volume
        for key, token in resources["Secret"][volume["secret"]["secretName"]]["stringData"].items()
    }


def config_files(resources, party):
    config_map = resources["ConfigMap"][party]
    files = {name: text.encode() for name, text in config_map.get("data", {}).items()}
    return files | {name: base64.b64decode(text) for name, text in config_map.get("binaryData", {}).items()}


def argument(pod, option):
    arguments = pod["spec"]["containers"][0]["args"]
    return arguments[arguments.index(option) + 1]


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd")
    deploy("kubernetes", saved(folder, with_subregions([*ODD_NAMES, "x" * 200])), folder / "out", "--namespace", "no")
    return applied(folder / "out")


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    assert "upload.sh" in deploy("kubernetes", sharing_files(folder, hours=2400), folder / "out")
    return folder / "out"


def test_manifests_fit_the_strict_schema(odd, large):
    for resources in (odd, applied(large)):
        assert set(resources) == {"Namespace", "Secret", "NetworkPolicy", "ConfigMap", "Service", "StatefulSet"}
        for of_kind in resources.values():
            for resource in of_kind.values():
                kubernetes_validate.validate(resource, latest_version(), strict=True)
    # The schema does not know that a StatefulSet's name goes into a label, with a hash after it.
    assert max(map(len, odd["StatefulSet"])) <= 52


def test_the_operator_holds_the_token_that_each_peer_checks_and_no_peer_holds_anothers(odd, tmp_path):
    (tmp_path / "config.yaml").write_bytes(config_files(odd, "operator")["config.yaml"])
    peers, _ = read_operator_file(tmp_path / "config.yaml")
    operators = secret_files(odd, "operator")
    held = []
    for peer in (peers.dso, *peers.aggregators.values()):
        host = peer.url.split("/")[2].partition(":")[0]
        assert odd["Service"][host]["spec"]["selector"] == pods(odd)[host]["metadata"]["labels"]
        own = secret_files(odd, host)
        assert own[argument(pods(odd)[host], "--link-token-file")] == operators[str(peer.token_file)]
        assert own["/owner/owner.token"] not in operators.values()
        held += own.values()
    assert len(held) == len(set(held))
    assert all(str(peer.observations_token_file) in operators for peer in peers.aggregators.values())


def test_policies_let_the_operator_call_the_others_and_allow_no_other_call(odd):
    labels = {name: pod["metadata"]["labels"] for name, pod in pods(odd).items()}

    def selects(selector, party):
        return selector["podSelector"]["matchLabels"].items() <= labels[party].items()

    def allows(party, direction, side, other):
        policies = [item["spec"] for item in odd["NetworkPolicy"].values() if selects(item["spec"], party)]
        assert any(direction.title() in policy["policyTypes"] for policy in policies)
        rules = [rule for policy in policies for rule in policy[direction]]
        rules = [rule for rule in rules if any(port["port"] == 8000 for port in rule["ports"])]
        return any(side not in rule or any(selects(peer, other) for peer in rule[side]) for rule in rules)

    for caller, called in permutations(labels, 2):
        assert allows(caller, "egress", "to", called) == (caller == "operator")
        assert allows(called, "ingress", "from", caller) == (caller == "operator")


def test_the_operator_stays_in_its_service_while_a_peer_is_down(odd):
    paths = {name: pod["spec"]["containers"][0]["readinessProbe"]["httpGet"]["path"] for name, pod in pods(odd).items()}
    assert paths.pop("operator") == "/healthz"
    assert set(paths.values()) == {"/readyz"}


def test_config_maps_hold_the_same_files_as_a_compose_deployment(tmp_path):
    deploy("kubernetes", source := sharing_files(tmp_path), tmp_path / "kubernetes")
    deploy("compose", source, tmp_path / "compose")
    resources = applied(tmp_path / "kubernetes")
    for folder in (tmp_path / "compose/parties").iterdir():
        assert config_files(resources, folder.name) == {path.name: path.read_bytes() for path in folder.iterdir()}


def test_files_too_large_for_a_config_map_are_uploaded_to_where_the_pod_waits_for_them(large, tmp_path):
    resources = applied(large)
    assert set(resources["StatefulSet"]) - set(resources["ConfigMap"]) == {"operator"}
    pod = pods(resources)["operator"]
    # In place of a cluster: it runs the command after --, with this folder for the pod's volume.
    (tmp_path / "kubectl").write_text(
        '#!/bin/bash\n[[ $* == *" operator-0 --container wait-for-files "* ]] || exit 1\n'
        f'while [ "$1" != -- ]; do shift; done; shift; exec "${{@/#\\/data/{tmp_path}}}"\n'
    )
    (tmp_path / "kubectl").chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    subprocess.run(["sh", large / "upload.sh"], env=environment, check=True, timeout=60)
    waiting = [word.replace("/data/", f"{tmp_path}/") for word in pod["spec"]["initContainers"][0]["command"]]
    subprocess.run(waiting, check=True, timeout=30)
    _, spec = read_operator_file(tmp_path / PurePosixPath(argument(pod, "--config")).relative_to("/data"))
    assert len(spec.subregions[0].renewables.history.actual.values) == 2400


def test_tokens_are_fresh_for_each_deployment_and_survive_force(tmp_path):
    def tokens(out, names):
        deploy("kubernetes", saved(tmp_path, with_subregions(names)), tmp_path / out, "--force")
        secrets = applied(tmp_path / out)["Secret"].values()
        return {token for secret in secrets for token in secret["stringData"].values()}

    first = tokens("one", ["north"])
    assert first < tokens("one", ["south", "north"])
    assert first.isdisjoint(tokens("other", ["north"]))
    assert {path.stat().st_mode & 0o777 for path in tmp_path.glob("one/secrets/*.yaml")} == {0o600}


def test_a_namespace_that_kubernetes_would_refuse_is_named(tmp_path):
    with pytest.raises(InputError, match="--namespace is My VPP"):
        deploy("kubernetes", "paper", tmp_path, "--namespace", "My VPP")
