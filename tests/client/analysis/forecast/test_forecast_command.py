"""`vppcast forecast`, and a run, a backtest and a deployment of the same scenario."""

import json

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import vppcast
from tests.support import plants
from tests.support.browser import assert_fits_and_shows_its_pictures
from vppcast.analysis.backtest.replay import replay as backtest
from vppcast.analysis.forecast.replay import replay
from vppcast.cli import app
from vppcast.deploy.party_folder import Folder
from vppcast.scenario.sections import Reader
from vppcast_core.values.safe_names import slug

NAME = "<b>farm"
OUTPUT_KW, WEATHER = plants.wind_farm(18)
# The last day is yet to come.
OUTPUT_KW[-24:] = np.nan


@pytest.fixture
def document(tmp_path):
    past = plants.write_plant(tmp_path / "plant.csv", OUTPUT_KW, WEATHER)
    subregions = [{"name": NAME, "renewables": {"history": past}, "consumers": []}]
    return {"day": "2025-03-17", "market": {"slope": 0, "intercept": 0.1}, "subregions": subregions}


def test_the_table_the_scores_and_the_report_agree_with_a_run_and_a_backtest(document, tmp_path, page):
    (source := tmp_path / "farm.json").write_text(json.dumps(document))
    flags = ["--from", "2025-03-17", "--to", "2025-04-01", "--json", "--out", str(tmp_path)]
    found = json.loads(CliRunner().invoke(app, ["forecast", str(source), *flags], catch_exceptions=False).stdout)
    table = pl.read_csv(tmp_path / f"quantiles-{slug(NAME)}.csv")
    assert table.columns == ["time", *(f"q{level:02}" for level in range(1, 100))]
    assert (len(table), table["time"][0]) == (48, "2025-03-17T00:00:00+00:00")
    assert found["notes"] == ["The range was cut, as the scenario's files cover only 2025-03-01 to 2025-03-18."]

    quantiles_kw, actual_kw, score = table.drop("time").to_numpy()[:24], OUTPUT_KW[-48:-24], found["subregions"][NAME]
    assert score["pinball_kw"] == pytest.approx(plants.pinball_kw(quantiles_kw, actual_kw), rel=1e-4)
    planned = vppcast.run(source, in_process=True).subregions[NAME]
    assert planned.quantiles_kw == {f"0.{tenth}": pytest.approx(table[f"q{tenth}0"][:24]) for tenth in (1, 5, 9)}
    replayed_kw = backtest(source, "2025-03-17", "2025-03-17").output_frame()["vppcast_kw"].to_list()
    assert replayed_kw == pytest.approx(quantiles_kw.mean(axis=1)) == planned.expected_renewables_kw

    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator(".lead").inner_text().startswith(f"{NAME} was forecast with an RMSE of")
    assert_fits_and_shows_its_pictures(page)


def test_a_day_that_cannot_be_forecast_is_skipped_and_a_fallback_is_named(document):
    found = replay(vppcast.Scenario.from_dict(document), "2025-03-02", "2025-03-03")
    assert [reason[:10] for reason in found.skipped] == ["2025-03-02"]
    assert found.subregions[0].models == ["linear"]
    assert "too short to learn from weather" in found.notes[0]
    assert "too short to learn from weather" in vppcast.run(document, in_process=True, day="2025-03-03").notes[0]


def test_panels_alone_are_forecast_on_the_scenario_s_day(document):
    panels = {"latitude": 52, "longitude": 5, "tilt": 30, "peak_kw": 10}
    document["subregions"][0]["renewables"] = {"panels": panels}
    scenario = vppcast.Scenario.from_dict(document | {"day": "2025-03-30", "timezone": "Europe/Amsterdam"})
    assert replay(scenario).subregions[0].quantiles_kw.shape == (23, 99)


def test_a_scenario_with_nothing_to_forecast_from_is_refused():
    with pytest.raises(vppcast.InputError, match="no subregion has anything to forecast from"):
        replay(vppcast.load_scenario("paper"))


def test_a_deployment_gets_the_same_weather(document, tmp_path):
    given, folder = vppcast.Scenario.from_dict(document).spec, Folder()
    config = folder.spell(given)
    for name, content in folder.with_config("", config).items():
        (tmp_path / name).write_bytes(content)
    found, wanted = (
        spec.subregions[0].renewables.history.weather for spec in (Reader({}, tmp_path).run(config), given)
    )
    assert found.keys() == wanted.keys()
    np.testing.assert_array_equal(found["wind_speed_100m"].values, wanted["wind_speed_100m"].values)
