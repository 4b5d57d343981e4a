"""The repository's compose file and a generated one, on the real engine. Each test leaves its cluster whole."""

import json
import os
import re
import secrets
import shutil
from contextlib import ExitStack, contextmanager

import pytest
from ruamel.yaml import YAML

from tests.client.deploy.scenarios import ODD_NAMES, deploy, saved, with_subregions
from tests.deploy.closed_form import PREDICTION_COST, assert_is_the_equilibrium
from tests.deploy.engine import PATIENCE_S, PUBLIC_BASE, Project, compose_command, output, succeeds, until
from tests.support.needs import ROOT, require
from vppcast_core.values.safe_names import slug

NORTH, SOUTH = "aggregator-north", "aggregator-south"
PEERS = ["dso", NORTH, "aggregator-centre", SOUTH]
# With five subregions this is close to breaking condition C1, so Algorithm 1 takes some 60 rounds.
CONSUMERS = 640
FIVE = {name: (300 + 50 * place, 900) for place, name in enumerate(ODD_NAMES)}
VICTIM_NAME = ODD_NAMES[-1]
VICTIM, BYSTANDER = f"aggregator-{slug(VICTIM_NAME)}", f"aggregator-{slug(ODD_NAMES[0])}"
REACHES = """
import socket, sys
try:
    socket.create_connection((sys.argv[1], 8000), timeout=float(sys.argv[2]))
    print("yes")
except OSError:
    print("no")
"""
HOLDS = """
import json, pathlib, sys
files = [path for folder in sys.argv[1:] for path in pathlib.Path(folder).rglob("*") if path.is_file()]
print(json.dumps({str(path): path.read_bytes().decode("latin-1") for path in files}))
"""


def manual(heading):
    """The commands under a heading of docs/deployment.md."""
    section = (ROOT / "docs/deployment.md").read_text(encoding="utf-8").split(f"# {heading}\n")[1].split("\n#")[0]
    return re.findall(r"^\$ (.+)", section, re.MULTILINE)


def plan(project, **body):
    return project.call("operator", "POST", "/v1/runs?wait=true", json={"round_timeout_s": PATIENCE_S, **body})


def ending(project, run):
    return project.call("operator", "GET", f"/v1/runs/{run}?wait=true")


def test_compose_builds_on_the_dockerfiles_base_unless_told_otherwise():
    environment = {name: value for name, value in os.environ.items() if name != "BASE_IMAGE"}
    resolved = YAML(typ="safe").load(output(*compose_command(), "config", cwd=ROOT, env=environment))
    assert resolved["services"]["operator"]["build"]["args"] == {"BASE_IMAGE": PUBLIC_BASE}


class TestTheExample:
    @pytest.fixture(scope="class")
    @classmethod
    def project(cls):
        # No image has this tag yet, as on a user's first start.
        image = f"vppcast:test-{secrets.token_hex(4)}"
        start = manual("The example")[0]
        assert start.startswith("docker compose up --build")
        try:
            with Project(ROOT, image) as project:
                project.compose(*start.split()[2:])
                project.wait_for("operator")
                yield project
        finally:
            succeeds("docker", "image", "rm", "--no-prune", image)

    def test_the_manuals_commands_give_the_papers_equilibrium(self, project):
        require(shutil.which("curl"), "curl")
        result = json.loads(project.shell("\n".join(manual("The example")[1:])))
        assert result["method"] == "algorithm1"
        assert_is_the_equilibrium(result)
        schedules = json.loads(project.shell(f"RUN={result['id']}\n" + "\n".join(manual("An aggregator's schedules"))))
        total_kw = sum(count * row[0] for count, row in zip(schedules["count"], schedules["demand_kw"], strict=True))
        assert [total_kw] == pytest.approx(result["subregions"]["north"]["demand_kw"])

    def test_every_party_is_healthy_unprivileged_and_published_on_loopback_only(self, project):
        until(lambda: all(state["State"]["Health"]["Status"] == "healthy" for state in project.containers().values()))
        containers = project.containers()
        assert set(containers) == {"operator", *PEERS}
        for service, state in containers.items():
            process = dict(re.findall(r"(\w+):\s+(\S+)", project.docker("exec", service, "cat", "/proc/1/status")))
            assert (process["Uid"], int(process["CapEff"], 16)) == ("10001", 0)
            assert state["HostConfig"]["ReadonlyRootfs"]
            published = [port for ports in state["NetworkSettings"]["Ports"].values() for port in ports]
            assert [port["HostIp"] for port in published] == ["127.0.0.1"]

    def test_a_container_holds_only_its_own_data_and_tokens(self, project):
        plan(project)
        held, tokens = {}, {}
        for service, state in project.containers().items():
            files = json.loads(project.python(service, HOLDS, *(mount["Destination"] for mount in state["Mounts"])))
            held[service] = "".join(files.values())
            tokens[service] = {path: text.strip() for path, text in files.items() if path.endswith(".token")}

        def holders(text):
            return {service for service, content in held.items() if text in content}

        assert holders("utility_linear") == set(PEERS) - {"dso"}
        assert holders("variance_kw2: ") == {"operator"}
        assert holders("market:") == {"dso"}
        assert holders("north") == {"operator", NORTH}
        for service in held:
            assert holders(tokens[service]["/data/owner.token"]) == {service}
        for peer in PEERS:
            assert holders(tokens[peer]["/link/link.token"]) == {"operator", peer}

    def test_an_aggregator_reaches_the_operator_and_no_other_party(self, project):
        networks = {service: state["NetworkSettings"]["Networks"] for service, state in project.containers().items()}

        def reaches(caller, called, link, seconds):
            address = networks[called][f"{project.name}_link-{link}"]["IPAddress"]
            return project.python(caller, REACHES, address, str(seconds)) == "yes"

        assert reaches(NORTH, "operator", NORTH, seconds=60)
        for other in (SOUTH, "dso"):
            assert reaches("operator", other, other, seconds=60)
            assert not reaches(NORTH, other, other, seconds=2)

    def test_old_runs_are_intact_after_down_and_up_with_the_operator_last(self, project):
        run = plan(project, seed=7)["id"]

        def records():
            paths = [("operator", ""), ("operator", "/rounds"), (SOUTH, "/schedules"), (SOUTH, "/bills")]
            return [project.call(service, "GET", f"/v1/runs/{run}{path}") for service, path in paths]

        before, old = records(), {state["Id"] for state in project.containers().values()}
        assert_is_the_equilibrium(before[0])
        project.compose("stop", "--timeout", "120")
        assert {state["State"]["ExitCode"] for state in project.containers().values()} == {0}
        project.compose("down")
        project.compose("up", "-d", *PEERS)
        for peer in PEERS:
            project.wait_for(peer)
        project.compose("up", "-d")
        project.wait_for("operator")
        assert old.isdisjoint(state["Id"] for state in project.containers().values())
        assert records() == before
        assert plan(project, seed=7)["subregions"] == before[0]["subregions"]


class TestFiveSubregions:
    @pytest.fixture(scope="class")
    @classmethod
    def project(cls, tmp_path_factory):
        """Only the operator has been started, on empty volumes."""
        folder = tmp_path_factory.mktemp("five")
        homes = [{"count": CONSUMERS // 40, "utility_linear": 80, "utility_quadratic": 8}] * 40
        scenario = with_subregions(ODD_NAMES, homes, method="algorithm1", prediction_cost=PREDICTION_COST)
        deploy("compose", saved(folder, scenario), folder / "out")
        with Project(folder / "out") as project:
            project.compose("up", "-d", "operator")
            project.wait_for("operator", "/healthz")
            yield project

    @pytest.fixture(scope="class")
    @classmethod
    def status_alone(cls, project):
        """What the operator's /readyz said before the others were started."""
        status = project.status("operator", "/readyz")
        project.compose("up", "-d")
        project.wait_for("operator")
        return status

    @pytest.fixture(scope="class")
    @classmethod
    def undisturbed(cls, project, status_alone):
        return plan(project)

    @contextmanager
    def in_mid_run(self, project, undisturbed, round_timeout_s=PATIENCE_S):
        """Yields a run that has had some rounds, and is held before its last ones by a paused BYSTANDER."""
        for _ in range(5):
            run = project.call("operator", "POST", "/v1/runs", json={"round_timeout_s": round_timeout_s})["id"]
            until(lambda run=run: self.has_begun(project, run))
            project.docker("pause", BYSTANDER)
            try:
                if project.call("operator", "GET", f"/v1/runs/{run}")["rounds"] < undisturbed["rounds"] - 2:
                    yield run
                    return
            finally:
                project.docker("unpause", BYSTANDER)
        pytest.fail("five runs ended before they could be caught")

    def has_begun(self, project, run):
        page = project.call("operator", "GET", f"/v1/runs/{run}/rounds?wait=true&limit=1")
        return page["items"] or not page["more"]

    def test_an_operator_that_starts_first_is_not_ready_until_its_peers_are(self, project, status_alone):
        assert status_alone == 503
        assert [party["ready"] for party in project.call("operator", "GET", "/v1/parties")] == [True] * 6
        assert {state["RestartCount"] for state in project.containers().values()} == {0}

    def test_it_gives_the_papers_equilibrium(self, undisturbed):
        assert_is_the_equilibrium(undisturbed, FIVE, CONSUMERS)

    @pytest.mark.parametrize("victim", [VICTIM, "operator"], ids=["aggregator", "operator"])
    def test_a_run_outlives_a_party_that_is_killed(self, victim, project, undisturbed):
        with self.in_mid_run(project, undisturbed) as run:
            project.docker("kill", victim)
            until(lambda: not project.containers()[victim]["State"]["Running"])
        project.docker("start", victim)
        project.wait_for("operator")
        result = ending(project, run)
        assert (result["status"], result["unreached"]) == ("converged", [])
        assert result["subregions"] == undisturbed["subregions"]
        assert project.call(VICTIM, "GET", f"/v1/runs/{run}")["committed"]

    @contextmanager
    def cut_off(self, project, service):
        network = f"{project.name}_link-{service}"
        project.docker(f"network disconnect {network}", service)
        try:
            yield
        finally:
            project.docker(f"network connect --alias {service} {network}", service)

    def test_a_run_waits_out_a_cut_in_an_aggregators_network(self, project, undisturbed):
        with ExitStack() as cut:
            # A message that the cut swallows is sent again after a sixth of this deadline.
            with self.in_mid_run(project, undisturbed, round_timeout_s=90) as run:
                cut.enter_context(self.cut_off(project, VICTIM))
            assert project.status("operator", "/readyz") == 503
            assert project.call("operator", "GET", f"/v1/runs/{run}")["status"] == "running"
        assert ending(project, run)["subregions"] == undisturbed["subregions"]

    def test_a_lasting_cut_fails_the_run_by_name_and_the_next_run_is_right(self, project, undisturbed):
        with self.cut_off(project, VICTIM):
            result = plan(project, round_timeout_s=8)
        assert result["status"] == "failed"
        assert f"aggregator of {VICTIM_NAME}" in result["reason"]
        assert plan(project, method="newton")["price_per_kwh"] == pytest.approx(undisturbed["price_per_kwh"], abs=1e-4)
