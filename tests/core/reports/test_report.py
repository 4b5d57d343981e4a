"""The files that `vppcast run --out` writes: the report in a browser, and the spreadsheets beside it."""

import base64
import csv
import re
from xml.etree import ElementTree

import pytest

import vppcast
from tests.support.browser import assert_fits_and_shows_its_pictures
from tests.support.page_scenarios import FEEDER, FORMULA, MARKUP, SCRIPT, evening


@pytest.fixture
def open_report(page, tmp_path):
    def run_and_open(scenario, **settings):
        result = vppcast.run(scenario, in_process=True, out=tmp_path / "out", consumers=False, **settings)
        page.context.set_offline(True)
        page.goto((tmp_path / "out" / "report.html").as_uri())
        assert_fits_and_shows_its_pictures(page)
        return result

    return run_and_open


def rows_of(page, label):
    rows = page.locator(f"[aria-label='{label}'] tbody tr").all()
    return [row.locator("th, td").all_text_contents() for row in rows]


def texts_in(image):
    svg = ElementTree.fromstring(base64.b64decode(image.get_attribute("src").partition(",")[2]))
    return [text.text for text in svg.iterfind(".//{*}text")]


def on_the_feeder(folder, **subregion):
    (folder / "feeder.m").write_text(FEEDER)
    market = {"case": str(folder / "feeder.m"), "bus": 2}
    return evening(market=market, subregions=[{"name": "town", "consumers": [], **subregion}])


def test_the_report_leads_with_the_answer_in_units_and_local_times(open_report, page):
    open_report(evening())
    # Half an hour each at 0, 20 and 40 kW. At 18:30, 20 kW of output fails to come, so 40 kW are bought at 0.5.
    assert page.locator(".lead").all_inner_texts() == [
        "The plan uses 105 kWh, and expects 75 kWh from renewables. The VPP buys 30 kWh, at a net cost of 13.00. "
        "The price runs from 0.1 per kWh at 18:00 to 0.5 at 19:00.",
        "Real output was 65 kWh, and the plan settled at a net cost of 20.00. "
        "The largest change came at 18:30, with output 20 kW below plan and a price of 0.5.",
    ]
    assert "from 17 Jun 2026, 18:00 CEST" in page.locator("h1 + p").inner_text()
    assert [row[1:] for row in rows_of(page, "By period")] == [
        ["0.1", "0", "0.1", "0"],
        ["0.3", "20", "0.5", "40"],
        ["0.5", "40", "0.5", "40"],
    ]
    assert page.locator("h2").all_inner_texts()[:6] == [
        "The plan",
        "Demand against renewables, by subregion",
        "Price curve and clearing point",
        "Convergence",
        "Net demand on the grid",
        "Settlement",
    ]
    assert "upright" not in page.locator("figure", has_text="Price curve").inner_text()
    assert {"18:00", "19:00", "Time (Europe/Amsterdam)"} <= set(texts_in(page.locator("img").first))


def test_names_stay_text_in_the_report_and_its_charts(open_report, page):
    scenario = evening(name=MARKUP, periods=1)
    scenario["subregions"][0]["renewables"] = {"forecast_kw": 50}
    scenario["subregions"].append({"name": "$x^2$ </svg>", "renewables": {"forecast_kw": 0}, "consumers": []})
    open_report(scenario)
    names = [SCRIPT, FORMULA, "$x^2$ </svg>"]

    assert page.locator("h1").inner_text() == f"{MARKUP} converged"
    assert [row[0] for row in rows_of(page, "By subregion")] == names
    assert set(names) <= set(texts_in(page.locator("img").first))
    assert page.locator("script, [onerror]").count() == 0


def test_names_stay_text_in_spreadsheets_and_file_names(tmp_path):
    scenario, out = evening(), tmp_path / "out"
    car = {"id": "@SUM(A1)", "energy_kwh": 99, "max_kw": 1}
    renewables = {"forecast_kw": 0, "actual_kw": 0}
    scenario["subregions"].append({"name": "../up", "renewables": renewables, "consumers": [car], "impossible": "cut"})
    vppcast.run(scenario, in_process=True, out=out)

    assert list(tmp_path.iterdir()) == [out]
    assert all(re.fullmatch(r"[a-z0-9-]+\.(csv|json|html)", file.name) for file in out.iterdir())
    tables = [list(csv.reader(file.read_text().splitlines())) for file in out.glob("*.csv")]
    assert len(tables) == 2 + 3 + 3 + 1
    cells = {cell for table in tables for row in table for cell in row}
    assert {SCRIPT, "'=1+1", "'@SUM(A1)", "../up"} <= cells
    assert not [cell for cell in cells if re.match(r"[=+@]|-\D", cell)]


def test_a_run_without_a_plan_says_what_to_do_and_leaves_no_older_schedules(open_report, page, tmp_path):
    vppcast.run(evening(), in_process=True, out=tmp_path / "out")
    (tmp_path / "out" / "mine.csv").write_text("kept")
    stiff = {"renewables": {"forecast_kw": 0}, "consumers": [{"utility_linear": 1, "utility_quadratic": 0.001}]}
    open_report(evening(subregions=[{"name": name, **stiff} for name in "abcd"]), method="algorithm1")

    assert page.locator(".lead").inner_text() == "There is no plan: the rounds did not settle on one."
    assert "What to do next. Run it again with the method newton." in page.locator(".notice").inner_text()
    assert page.locator("h2").all_inner_texts() == ["Convergence"]
    assert {file.name for file in (tmp_path / "out").iterdir()} == {"mine.csv", "report.html", "result.json"}


def test_curtailment_and_shortfall_are_in_the_answer(open_report, page, tmp_path):
    # The feeder has nowhere to export to, and carries 1,000 kW.
    renewables = {"forecast_kw": [1400, 400, 400], "actual_kw": [1400, 400, 100]}
    open_report(on_the_feeder(tmp_path, fixed_demand_kw=1200, renewables=renewables))
    plan, settlement = page.locator(".lead").all_inner_texts()
    assert "The grid cannot take 100 kWh, which is curtailed." in plan
    assert "The grid could not deliver 50 kWh" in settlement
    assert "An upright stretch" in page.locator("figure", has_text="Price curve").inner_text()


def test_an_unsettled_run_says_how_to_settle_it(open_report, page, tmp_path):
    open_report(on_the_feeder(tmp_path, fixed_demand_kw=500, renewables={"forecast_kw": 0}))
    assert page.locator(".lead").count() == 1
    assert "Give actual_kw for every subregion" in page.locator("main").inner_text()


def test_the_repeated_hour_of_a_long_day_is_told_apart(open_report, page):
    scenario = {key: value for key, value in evening(period_minutes=60).items() if key not in ("start", "periods")}
    scenario["subregions"][0]["renewables"] = {"forecast_kw": [50, 50, 90, 10] + [50] * 21}
    open_report(scenario, day="2026-10-25")
    assert "0.1 per kWh at 02:00 CEST to 0.5 at 02:00 CET." in page.locator(".lead").inner_text()
    assert len({row[0] for row in rows_of(page, "By period")}) == 25


def test_many_subregions_show_the_largest_first(open_report, page):
    subregions = [
        {"name": f"street {size}", "fixed_demand_kw": size, "renewables": {"forecast_kw": 1}, "consumers": []}
        for size in range(1, 10)
    ]
    open_report(evening(subregions=subregions))
    figure = page.locator("figure", has_text="by subregion")
    assert figure.locator(".axis b").all_inner_texts() == [f"street {size}" for size in range(9, 3, -1)]
    assert len(rows_of(page, "By subregion")) == 9


@pytest.mark.parametrize(("example", "scheme"), [("paper", "decentralized"), ("paper", "centralized"), ("day", "none")])
def test_the_examples_have_reports_under_study_schemes_too(open_report, page, example, scheme):
    result = open_report(example, scheme=scheme)
    assert f"net cost of {result.planned_cost:,.2f}" in page.locator(".lead").first.inner_text()
    assert "rests on simulated values" in page.locator("h1 + p").inner_text()
