import csv
import json
import subprocess
import sys

import numpy as np
import pytest

from tests.client.analysis.backtest.history import NAMES, columns, row_of, scenario
from tests.support.browser import assert_fits_and_shows_its_pictures


def backtest(folder, source, *flags):
    if isinstance(source, dict):
        (folder / "wind.json").write_text(json.dumps(source))
        source = "wind.json"
    command = [sys.executable, "-m", "vppcast", "backtest", source, *flags]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_json_tables_and_report_agree_and_names_stay_text(tmp_path, page):
    values, out = columns(), tmp_path / "out"
    values["b actual"][row_of(30, 9)] = np.nan
    done = backtest(tmp_path, scenario(tmp_path, values), "--from", "2026-03-28", "--json", "--out", "out")
    found = json.loads(done.stdout)
    outcomes = found["total"]["outcomes"]

    assert done.returncode == 0
    assert "4/4" in done.stderr and "skipped 2026-03-30" in done.stderr
    assert json.loads((out / "backtest.json").read_text()) == found
    for name, rows in {"days.csv": 3, "settlements.csv": 72}.items():
        costs = [float(row["cost"]) for row in rows_of(out / name) if row["basis"] == "vppcast"]
        assert (len(costs), sum(costs)) == (rows, pytest.approx(outcomes["vppcast"]["cost"]))
    assert {row["subregion"] for row in rows_of(out / "predictions.csv")} == {"<script>", "'=1+1"}
    assert rows_of(out / "skipped.csv")[0]["reason"].startswith("'=1+1")

    page.context.set_offline(True)
    page.goto((out / "report.html").as_uri())
    assert_fits_and_shows_its_pictures(page)
    gain = outcomes["vppcast"]["surplus"] - outcomes["none"]["surplus"]
    assert f"total surplus was {gain:,.2f} higher" in page.inner_text("main")
    earned = f"Planning would have earned {found['earned']['amount']:,.2f} in 3 days, against unmanaged demand."
    assert page.locator(".lead").inner_text().startswith(earned)
    assert page.get_by_role("region", name="by subregion").locator("tbody th").all_inner_texts() == list(NAMES)
    assert "2026-03-30, bad input. =1+1" in page.locator(".notice").inner_text()
    assert (page.locator("figure").count(), page.locator("script").count()) == (5, 0)


def test_when_no_day_can_be_replayed_it_says_why_and_leaves_no_older_table(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "days.csv").write_text("day\n2026-01-01\n")
    done = backtest(tmp_path, scenario(tmp_path), "--to", "2026-03-11", "--out", "out")

    assert done.returncode == 2
    assert "skipped 2026-03-11, bad input" in done.stderr
    assert "No day could be replayed" in (tmp_path / "out" / "report.html").read_text()
    assert rows_of(tmp_path / "out" / "days.csv") == []


def test_a_scenario_without_a_history_is_refused_with_the_key_to_add(tmp_path):
    done = backtest(tmp_path, "paper")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("error: north: a backtest needs its past; give renewables.history")


def test_the_summer_example_needs_no_flags_and_its_predictions_pay(tmp_path):
    done = backtest(tmp_path, "summer")
    labels = ("vppcast's prediction", "Outside forecast", "No prediction", "Complete information")
    totals = [line.split()[2:] for line in done.stdout.splitlines() if line.strip().startswith(labels)]
    (ours, outside, none, complete) = np.char.replace(totals, ",", "").astype(float)

    assert done.returncode == 0
    assert "Replayed 14 days from 2026-06-04 to 2026-06-17 (Europe/Amsterdam)." in done.stdout
    assert 0 == complete[0] < ours[0] < outside[0] < none[0]
    assert 0 == none[2] < outside[2] < ours[2] < complete[2]
