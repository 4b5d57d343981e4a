"""What `vppcast deploy compose` writes. test_containers.py runs it."""

import os
from ipaddress import ip_network
from itertools import combinations

import pytest
from ruamel.yaml import YAML

from tests.client.deploy.scenarios import ODD_NAMES, deploy, saved, with_subregions
from tests.support.needs import ROOT
from vppcast_core.errors import InputError


def compose_file(folder, names, *options):
    deploy("compose", saved(folder, with_subregions(names)), folder / "out", *options)
    return YAML(typ="safe").load(folder / "out/docker-compose.yml")


def contents(folder, *patterns):
    paths = [path for pattern in patterns for path in folder.glob(pattern) if path.is_file()]
    return {path.relative_to(folder): path.read_text() for path in paths}


def test_the_repositorys_compose_file_is_what_the_generator_writes(tmp_path):
    deploy("compose", "paper", tmp_path, "--parties", "deploy/paper", "--build", ".")
    committed = contents(ROOT, "docker-compose.yml", "deploy/paper/**/*")
    assert committed == contents(tmp_path, "**/*"), "run make compose-file"


def test_a_party_shares_a_network_and_a_volume_with_the_operator_alone(tmp_path):
    services = compose_file(tmp_path, ODD_NAMES)["services"]
    assert len(services) == 2 + len(ODD_NAMES)

    def sources(name):
        return {item["source"] if "source" in item else item.split(":")[0] for item in services[name]["volumes"]}

    for pair in combinations(services, 2):
        networks = set(services[pair[0]]["networks"]) & set(services[pair[1]]["networks"])
        assert len(networks) == len(sources(pair[0]) & sources(pair[1])) == int("operator" in pair)


def test_many_subregions_take_small_networks_that_do_not_overlap(tmp_path):
    networks = compose_file(tmp_path, [f"area-{number}" for number in range(40)])["networks"]
    blocks = [ip_network(network["ipam"]["config"][0]["subnet"]) for network in networks.values()]
    assert len(blocks) == 41
    assert all(block.is_private for block in blocks)
    assert not any(one.overlaps(other) for one, other in combinations(blocks, 2))


def test_containers_can_read_their_files_whatever_the_umask(tmp_path):
    umask = os.umask(0o077)
    try:
        deploy("compose", "paper", tmp_path)
    finally:
        os.umask(umask)
    assert {path.stat().st_mode & 0o777 for path in tmp_path.glob("parties/*")} == {0o755}
    assert {path.stat().st_mode & 0o777 for path in tmp_path.glob("parties/*/*")} == {0o644}


def test_an_edit_is_replaced_only_by_force(tmp_path):
    deploy("compose", "paper", tmp_path)
    deploy("compose", "paper", tmp_path)
    written = contents(tmp_path, "**/*")
    (tmp_path / "parties/dso/config.yaml").write_text("market: {slope: 1, intercept: 0}\n")
    (tmp_path / "docker-compose.yml").unlink()
    edited = contents(tmp_path, "**/*")
    with pytest.raises(InputError, match=r"dso/config.yaml differs.*--force"):
        deploy("compose", "paper", tmp_path)
    assert contents(tmp_path, "**/*") == edited
    deploy("compose", "paper", tmp_path, "--force")
    assert contents(tmp_path, "**/*") == written


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("--subnet", "10.1.0.0/27"),
        ("--subnet", "ten"),
        ("--image", "a}b"),
        ("--parties", "../up"),
        ("--namespace", "x"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(option, value, tmp_path):
    with pytest.raises(InputError, match=option):
        deploy("compose", "paper", tmp_path / "out", option, value)
    assert not list(tmp_path.iterdir())


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="out is a file"):
        deploy("compose", "paper", tmp_path / "out")
