import csv
import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import vppcast
from tests.support.draws import case_text
from tests.support.paper import NAMES, paper

GRID = {
    "load_mw": [1, 0],
    "lines": [{"from": 0, "to": 1, "x": 0.1, "limit": 2}],
    "generators": [{"bus": 0, "min": 0, "max": 10, "c1": 50, "c2": 5}],
}


def written(folder, scenario):
    (folder / "scenario.json").write_text(json.dumps(scenario))
    return "scenario.json"


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_papers_example_shows_its_rounds_and_a_table(command):
    done = command("run", "paper")
    price = vppcast.run("paper", in_process=True).price_per_kwh[0]
    assert "round 2" in " ".join(done.stderr.lower().split())
    assert all(word in done.stdout for word in (*NAMES, str(price)[:5], "toy numbers", "vppcast run community"))


def test_an_example_written_out_gives_the_same_result_over_http_and_in_process(command, tmp_path):
    assert {"paper", "day", "summer"} <= set(command("examples").stdout.split())
    command("examples", "day")
    remote = json.loads(command("run", "day.yaml", "--json", "--method", "newton", "--out", "out").stdout)
    local = vppcast.run("day", in_process=True, method="newton")
    assert (remote["price_per_kwh"], remote["rounds"]) == (local.price_per_kwh, local.rounds)
    assert json.loads((tmp_path / "out/result.json").read_text()) == remote
    assert [float(row["price_per_kwh"]) for row in table(tmp_path / "out/periods.csv")] == pytest.approx(
        local.price_per_kwh
    )
    for name in NAMES:
        rows = table(tmp_path / f"out/schedules-{name}.csv")
        assert sum(float(row["period_3"]) for row in rows) == pytest.approx(remote["subregions"][name]["demand_kw"][2])
        assert len(table(tmp_path / f"out/bills-{name}.csv")) == len(rows) == 300


def test_writing_an_example_keeps_the_users_edits(command, tmp_path):
    (tmp_path / "paper.yaml").write_text("mine")
    assert "paper.yaml" in command("examples", "paper", status=2).stderr
    assert (tmp_path / "paper.yaml").read_text() == "mine"


def test_a_run_that_diverges_exits_with_3_and_one_json_document(command, tmp_path):
    done = command("run", written(tmp_path, paper(3000, method="algorithm1")), "--json", "--in-process", status=3)
    assert json.loads(done.stdout)["status"] == "diverged"
    assert "C1" in done.stderr


def test_clear_gives_cost_and_price_or_says_why_not(command, tmp_path):
    (tmp_path / "grid.m").write_text(case_text(GRID))
    cleared = json.loads(command("clear", "grid.m", "--bus", 2, "--net-demand-kw", 1000, "--json").stdout)
    assert (cleared["cost_per_h"], cleared["price_per_kwh"]) == pytest.approx((2 * 50 + 4 * 5, 0.07))
    done = command("clear", "grid.m", "--bus", 2, "--net-demand-kw", 2500, "--json", status=3)
    assert json.loads(done.stdout)["status"] == "infeasible"
    assert "bus 7" in command("clear", "grid.m", "--bus", 7, status=2).stderr


@pytest.mark.parametrize(("limit", "status"), [("-Sn", 0), ("-n", 1)])
def test_a_low_limit_on_open_files_is_raised_or_else_named(tmp_path, limit, status):
    scenario = paper(1)
    scenario["subregions"] = [{**scenario["subregions"][0], "name": number} for number in range(12)]
    run = [sys.executable, "-m", "vppcast", "run", written(tmp_path, scenario)]
    limited = ["sh", "-c", f'ulimit {limit} 24 && exec "$@"', "sh", *run]
    done = subprocess.run(limited, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "open files" in done.stderr) == (status, bool(status))
    assert "Traceback" not in done.stderr


def marked_processes(mark):
    found = [
        process for process in psutil.process_iter(["environ"]) if mark in (process.info["environ"] or {}).values()
    ]
    return [process for process in found if process.is_running()]


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL, "bad input"])
def test_no_process_or_file_is_left_behind(tmp_path, ending):
    scenario = paper(2660, method="algorithm1", max_rounds=10_000)
    if ending == "bad input":
        scenario["subregions"][2]["consumers"] = [{"id": "0017", "max_kw": 1, "energy_kwh": 5}]
    (scratch := tmp_path / "scratch").mkdir()
    with subprocess.Popen(
        [sys.executable, "-m", "vppcast", "run", written(tmp_path, scenario)],
        cwd=tmp_path,
        env={**os.environ, "TMPDIR": str(scratch)},
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        first = process.stderr.readline()
        if ending == "bad input":
            assert "south, consumer 0017" in first
            assert process.wait() == 2
        else:
            assert len(marked_processes(str(scratch))) >= 6
            process.send_signal(ending)
        assert "Traceback" not in process.stderr.read()
        assert process.wait() != 0
    deadline = time.monotonic() + 30
    while marked_processes(str(scratch)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not marked_processes(str(scratch))
    assert not list(scratch.iterdir())
