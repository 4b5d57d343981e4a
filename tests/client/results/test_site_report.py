"""What the owner of sites reads: the report, the terminal and the files."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import vppcast
from tests.client.results.test_site_money import BATTERY, CAR, PRICES
from tests.support.browser import assert_fits_and_shows_its_pictures
from vppcast.cli.display import show_result
from vppcast_aggregator.subregion.sites import planned

TANK = {"id": "<b>tank", "kind": "heat", "max_kw": 1, "capacity_kwh_per_c": 1, "initial_c": 40, "min_c": 42}


def community(*sites, **street):
    renewables = {"forecast_kw": [0, 4, 0, 0], "actual_kw": [0, 1, 0, 0]}
    subregions = [{"name": "street", "renewables": renewables, "sites": list(sites), **street}]
    clock = {"start": "2026-01-15 00:00", "periods": 4}
    return {**clock, "currency": "€", "market": {"slope": 0, "intercept": PRICES.tolist()}, "subregions": subregions}


def rows(page, table):
    return [line.split("\t") for line in page.get_by_role("region", name=table).locator("tbody tr").all_inner_texts()]


def test_the_report_has_the_saving_then_limits_then_a_site_then_convergence(tmp_path, page):
    homes = {"id": "<script>", "count": 2, "import_fee_per_kwh": 0.1, "devices": [CAR]}
    vppcast.run(community(homes, {"devices": [TANK]}, import_limit_kw=9), in_process=True, out=tmp_path)
    page.goto((tmp_path / "report.html").as_uri())

    # The tank runs for two hours either way. The cars get 12 kWh at 0.1 and 8 at 0.2, in place of 20 at 0.3.
    assert page.locator(".lead").first.inner_text().startswith("Planning saves €3.20, or 40%, against leaving")
    assert rows(page, "Costs")[-1] == ["Total", "8.00", "4.80", "3.20"]
    assert "a typical site saves €1.60, and the range is from €0.00 to €1.60" in page.inner_text("main")
    assert rows(page, "Limits") == [["street", "Import limit of 9 kW", "01:00–02:00"]]
    assert rows(page, "Bills") == [["street", "3.20", "2.00", "0.00", "5.20"]]
    missed, passed = page.locator(".notice").all_inner_texts()
    assert "1 target missed" in missed and "<b>tank is 1 degree-hours too cold, at 00:00" in missed
    assert "with real output, it passes its limit by up to 3 kW (01:00–02:00)" in passed
    headings = page.locator("h2").all_text_contents()
    places = [headings.index(text) for text in ("Where the saving comes from", "Limits and targets")]
    assert places[0] == 0 < places[1] < headings.index("One site: <script>, in street")
    assert headings[-1] == "Convergence"
    assert_fits_and_shows_its_pictures(page)


def test_the_terminal_says_the_saving(capsys):
    show_result(vppcast.run(community({"count": 2, "devices": [CAR]}), in_process=True))
    assert "Planning saves €4.00, or 71%, against leaving the sites alone." in capsys.readouterr().out


def test_files_and_totals_do_not_depend_on_where_blocks_end(tmp_path, monkeypatch):
    kinds = [[BATTERY, TANK, CAR], [], [TANK], [CAR, BATTERY]]
    sites = [{"load_kw": row / 4, "count": row + 1, "devices": kinds[row % 4]} for row in range(9)]
    whole = vppcast.run(community(*sites), in_process=True, out=tmp_path / "whole")
    monkeypatch.setattr(planned, "_CELLS_A_BLOCK", 20)
    parted = vppcast.run(community(*sites), in_process=True, out=tmp_path / "parted")

    assert parted.saving.amount == pytest.approx(whole.saving.amount)
    assert parted.savings("street")["saving"].to_numpy() @ np.arange(1, 10) == pytest.approx(whole.saving.amount)
    for table in ("sites", "devices", "states", "site-bills", "savings", "misses"):
        first, second = (pl.read_csv(tmp_path / run / f"{table}-street.csv") for run in ("whole", "parted"))
        assert len(first) >= 5
        assert_frame_equal(first, second)
