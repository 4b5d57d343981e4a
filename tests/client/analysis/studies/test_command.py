"""`vppcast study`, and the page and tables that it writes."""

import csv
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.client.analysis.studies.scenarios import scenario
from tests.support.browser import assert_fits_and_shows_its_pictures
from vppcast.analysis.studies.catalogue import attempt, chosen
from vppcast.analysis.studies.report import write_report
from vppcast.analysis.studies.setting import Setting

NAMES = ("<script>alert(1)</script>", "=1+1")


def study(folder, *arguments, source=None):
    if source:
        (folder / "mine.json").write_text(json.dumps(source))
        arguments += ("--scenario", "mine.json")
    command = [sys.executable, "-m", "vppcast", "study", "--out", "out", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_on_a_users_scenario_some_studies_run_and_the_rest_say_why_not(tmp_path, page):
    out, output = tmp_path / "out", {"forecast_kw": [400, 200], "actual_kw": [390, 210]}
    out.mkdir()
    (out / "gap.csv").write_text("from an earlier command")
    source = scenario(NAMES, {"energy_kwh": 9}, output, name="<i>", periods=2, start="2026-06-01 10:00")
    done = study(tmp_path, source=source | {"market": {"slope": 1e-5, "intercept": 0.03}})

    assert done.returncode == 0, done.stderr
    assert "4/4" in done.stderr and f"skipped: {NAMES[0]}: its predictions are a shared forecast" in done.stdout
    assert {path.name for path in out.iterdir()} == {"index.html", "convergence.csv", "scale.csv", "day.csv"}
    assert len(scale := rows_of(out / "scale.csv")) == 12 and "paper_rounds" not in scale[0]
    assert rows_of(out / "day.csv")[1]["start"] == "2026-06-01T11:00:00+00:00"

    page.context.set_offline(True)
    page.goto((out / "index.html").as_uri())
    assert_fits_and_shows_its_pictures(page)
    assert page.locator("h1").inner_text().endswith("on <i>")
    assert page.locator(".lead").inner_text() == done.stdout.splitlines()[-1]
    assert page.locator(".lead").inner_text().endswith("Skipped: gap, profit, surplus.")
    assert page.locator("#gap .notice").inner_text().startswith(f"Skipped: {NAMES[0]}")
    assert (page.locator("figure").count(), page.locator("script").count()) == (4, 0)
    for verdict in ("borne out", "not borne out", "cannot tell"):
        badges = page.locator("section .badge").all_inner_texts()
        assert badges.count(verdict.capitalize()) == done.stdout.count(f"\n  {verdict}") > 0


def test_names_stay_text_in_the_page_and_the_tables(tmp_path, page):
    setting = Setting.of(scenario(NAMES, prediction_cost=0), draws=10)
    with ThreadPoolExecutor(1) as thread:
        # Playwright's event loop has this thread.
        attempts = [thread.submit(attempt, *chosen(name), setting).result() for name in ("gap", "profit", "surplus")]
    write_report(tmp_path, setting, attempts)

    assert {row["subregion"] for row in rows_of(tmp_path / "gap.csv")} == {NAMES[0], "'=1+1"}
    page.goto((tmp_path / "index.html").as_uri())
    assert_fits_and_shows_its_pictures(page)
    assert page.locator("#gap .axis b").all_inner_texts() == [*NAMES, *NAMES]
    assert (page.locator("figure").count(), page.locator("script").count()) == (3, 0)
    # Free predictions are perfect, so the schemes are one, and there is no gap that could fall.
    claim = page.locator("#gap p", has_text="falls as consumers are added").inner_text()
    assert claim.startswith("Not borne out") and f"in {', '.join(NAMES)}." in claim


def test_the_same_seed_gives_the_same_numbers_and_another_gives_others(tmp_path):
    assert study(tmp_path, "convergence", "--seed", "7").returncode == 0
    written = [float(row["net_demand_kw"]) for row in rows_of(tmp_path / "out" / "convergence.csv")]
    same, other = (attempt(*chosen("convergence"), Setting.of(seed=seed)).findings.numbers for seed in (7, 8))

    assert {path.name for path in (tmp_path / "out").iterdir()} == {"index.html", "convergence.csv"}
    assert written == same["net_demand_kw"].to_list() and written[0] != other["net_demand_kw"][0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mine.yaml"], "there is no study mine.yaml; choose from convergence, gap, profit, scale, surplus, day"),
        (["--scenario", "absent.yaml"], "there is no file absent.yaml"),
        (["day", "--scenario", "paper"], "skipped: the scenario has one period"),
    ],
)
def test_with_nothing_to_study_it_says_why_and_exits_with_2(tmp_path, arguments, message):
    done = study(tmp_path, *arguments)
    assert done.returncode == 2 and message in done.stdout + done.stderr and "Traceback" not in done.stderr
