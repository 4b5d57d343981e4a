"""Data written by earlier versions must open, and mean the same. tests/support/cluster_sample.py makes a sample."""

import json
from pathlib import Path
from zipfile import ZipFile

import pytest

from tests.support.cluster import flat
from tests.support.cluster_sample import OBSERVATIONS, hour, make_sample, start_keyed
from tests.support.cluster_scenario import scenario
from vppcast_core.storage import schema

SAMPLES = sorted(Path(__file__).with_name("samples").glob("*.zip"))


def assert_holds(found, then):
    """A later version may add keys, and may round differently."""
    found, then = flat(found), flat(then)
    for path, value in then.items():
        assert found[path] == (pytest.approx(value, rel=1e-6, abs=1e-6) if isinstance(value, float) else value), path


def test_each_format_has_a_sample():
    formats = Path(schema.__file__).parent.glob("migrations/versions/format_*.py")
    assert {sample.stem for sample in SAMPLES} == {file.stem for file in formats}


@pytest.mark.parametrize("sample", [*SAMPLES, None], ids=lambda sample: sample.stem if sample else "made now")
def test_a_sample_opens_and_its_unfinished_runs_go_on(sample, forker, prepare, tmp_path):
    if sample is None:
        make_sample(forker, tmp_path / "making", sample := tmp_path / "sample.zip")
    cluster = prepare(scenario())
    with ZipFile(sample) as files:
        then = json.loads(files.read("answers.json"))
        for name, party in cluster.parties.items():
            party.data_dir.mkdir()
            (party.data_dir / "vppcast.sqlite3").write_bytes(files.read(f"{name}.sqlite3"))
            if name != "operator":
                party.config.unlink()
    operator, runs = cluster.start().operator, then["runs"]

    assert [item["id"] for item in operator.get("/v1/runs")["items"]] == list(runs.values())[::-1]
    for page in ("rounds", "curves"):
        assert_holds(operator.get(f"/v1/runs/{runs['ended']}/{page}"), then[page])
    assert start_keyed(cluster)["id"] == runs["ended"]
    assert operator.ask("POST", OBSERVATIONS, hour(1)) == {"actual_rows": 2, "forecast_rows": 2}
    for state in ("ended", "undelivered"):
        assert_holds(cluster.outcome(runs[state]), then["outcome"])
    # These two are planned by today's method, which need only agree within the run's tolerance.
    for run in (runs["cut off"], cluster.begin(start="2026-06-01 12:00", timezone="Europe/Berlin")):
        assert cluster.result(run)["net_demand_kw"] == pytest.approx(then["outcome"]["net_demand_kw"], abs=0.01)
