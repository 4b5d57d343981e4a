"""docs/operations.md and docs/api.md: their commands work, and their tables leave nothing out."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from tests.support.cluster import eventually
from tests.support.cluster_scenario import scenario
from tests.support.needs import ROOT
from vppcast.cli import app
from vppcast_core import limits

OPERATIONS, API, LIVE = ((ROOT / "docs" / name).read_text() for name in ("operations.md", "api.md", "live.md"))


def blocks(page, kind):
    return re.findall(rf"```{kind}\n(.*?)```", page, re.DOTALL)


def commands(block):
    return [line.removeprefix("$ ") for line in block.splitlines()]


def test_the_party_files_and_calls_work_as_shown(forker, prepare, tmp_path):
    # The cluster is never started. It keeps three free ports, to stand in for the usual ones.
    cluster = prepare(scenario())
    parties = {"operator": cluster.operator, "dso": cluster.dso, "aggregator": cluster.aggregators["north"]}

    def on_free_ports(text):
        return re.sub(r"http://127.0.0.1:800([012])", lambda found: list(parties.values())[int(found[1])].url, text)

    for block in blocks(OPERATIONS, "yaml"):
        (tmp_path / block.split()[1]).write_text(on_free_ports(block))
    for command in commands(blocks(OPERATIONS, "console")[0]):
        party = parties[command.split()[2]]
        party.pid = forker.start(command.split()[1:], tmp_path / f"{party.role}.log", {"VPPCAST_PORT": str(party.port)})
    for party in parties.values():
        party.wait_until_up()
    eventually(lambda: cluster.operator.http.get("/readyz").is_success, "the operator to be ready")

    script = on_free_ports("; echo\n".join(commands(blocks(API, "console")[0])))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    output = subprocess.check_output(["bash", "-ec", script], cwd=tmp_path, env={"PATH": path}, text=True)
    schedules, settled, bills = map(json.loads, filter(None, output.splitlines()))
    # Each of 50 homes takes (0.9 − p)/0.2 at p = 0.1 + 0.0002·(50·demand + 40 − forecast).
    demand_kw = [(0.8 - 0.0002 * (40 - forecast_kw)) / 0.21 for forecast_kw in (120, 90)]
    assert schedules["demand_kw"][0] == pytest.approx(demand_kw)
    assert bills["energy_charge"][0] == pytest.approx(
        sum(kw * price for kw, price in zip(demand_kw, settled["settlement"]["price_per_kwh"], strict=True))
    )

    observations, _, consumers, rows, error = map(json.loads, blocks(API, "json"))
    operator, north = ((tmp_path / "vppcast-data" / name / "owner.token") for name in ("operator", "aggregator-north"))

    def post(path, body):
        return cluster.operator.call("POST", path, operator.read_text().strip(), json=body).json()

    assert post("/v1/subregions/north/observations", observations) == {"actual_rows": 1, "forecast_rows": 2}
    assert parties["aggregator"].call("PUT", "/v1/consumers", north.read_text().strip(), json=consumers).is_success
    stamped = {"start": "2026-06-15T10:00Z", "subregions": [{"name": "north", "renewables": {"forecast_kw": rows}}]}
    assert post("/v1/runs?wait=true", stamped)["price_per_kwh"] == pytest.approx(settled["price_per_kwh"])
    assert post("/v1/runs", {"subregions": [{"name": "north", "renewables": {"mean_kw": [1, 2, 3]}}]}) == error


def test_every_route_and_metric_is_listed(cluster):
    for party in cluster.parties.values():
        paths = party.get("/openapi.json")["paths"]
        routes = [f"`{method.upper()} {path}`" for path, methods in paths.items() for method in methods]
        assert [route for route in routes if route not in API] == []
        metrics = re.findall(r"# TYPE (vppcast_\w+)(?<!_created) ", party.call("GET", "/metrics").text)
        assert metrics
        assert [name for name in metrics if f"`{name}`" not in OPERATIONS + LIVE] == []


def test_every_setting_is_listed():
    parameters = get_command(app).commands["serve"].params
    options = [option for option in parameters if option.name != "party" and not option.hidden]
    listed = re.findall(r"^\| `(--[\w-]+)` \| `(\w+)` \|", OPERATIONS, re.MULTILINE)
    assert listed == [(option.opts[0], option.envvar) for option in options]


def test_every_limit_is_listed():
    numbers = set(re.findall(r"\d(?:[\d,e]*\d)?(?: MiB)?", API.partition("## Errors")[2]))
    for name, value in vars(limits).items():
        if name.startswith("MAX_"):
            spelt = f"{value >> 20} MiB" if name.endswith("_BYTES") else f"{value:,}"
            assert (f"{value:.0e}".replace("+", "") if isinstance(value, float) else spelt) in numbers, name
