"""pandas and polars values, sweeps, and what a notebook shows."""

import json
from datetime import date
from importlib.metadata import version

import numpy as np
import pandas as pd
import polars as pl
import pytest

import vppcast
from tests.support.paper import plan
from vppcast.scenario.indexed import in_order_of
from vppcast.scenario.plain import plain
from vppcast.scenario.sections import with_fleet_read
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.values import encoding
from vppcast_core.values.clock import Clock

ZONE = "Europe/Berlin"
HOURS = pd.date_range("2026-06-15 06:00", periods=8, freq="h", tz=ZONE)
PRICES = pd.Series(np.arange(1, 9) / 10, HOURS)


def morning(intercept=0.1, **depot):
    """10 kW of fixed demand from 08:00 to 12:00, for a price-taker."""
    subregion = {"name": "depot", "renewables": {"forecast_kw": 0}, "fixed_demand_kw": 10, "consumers": [], **depot}
    market = {"slope": 0, "intercept": intercept}
    return {"start": "2026-06-15 08:00", "timezone": ZONE, "periods": 4, "market": market, "subregions": [subregion]}


@pytest.mark.parametrize(
    "prices",
    [
        PRICES,
        PRICES.tz_convert("Asia/Tokyo"),
        PRICES.tz_localize(None),
        PRICES.tz_localize(None).to_period(),
        PRICES[::-1],
        PRICES.resample("15min").ffill(),
        PRICES.to_frame("price"),
        PRICES.reset_index(),
        pl.DataFrame({"time": HOURS.to_pydatetime().tolist(), "price": PRICES.to_numpy()}),
        pd.Series([0.3, 0.4, 0.5, 0.6]),
    ],
)
def test_a_series_is_placed_by_its_index(prices):
    assert plan(morning(prices)).price_per_kwh == pytest.approx([0.3, 0.4, 0.5, 0.6])


def test_an_undated_scenario_takes_stamped_prices_in_their_order_and_says_so():
    street = {"name": "street", "renewables": {"forecast_kw": 0}, "consumers": []}
    market = {"slope": 0, "intercept": PRICES[:3]}
    scenario = vppcast.Scenario.from_dict({"periods": 3, "market": market, "subregions": [street]})
    assert vppcast.run(scenario, in_process=True).price_per_kwh == pytest.approx(PRICES[:3].tolist())
    assert "intercept: the scenario has no start or day" in scenario.notes[0]


def test_prices_stamped_two_hours_later_give_another_plan():
    assert plan(morning(PRICES.shift(2, "h"))).price_per_kwh == pytest.approx([0.1, 0.2, 0.3, 0.4])


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        (PRICES[4:], "no row for 2026-06-15T08:00"),
        (PRICES.drop(HOURS[3]), "no row for 2026-06-15T09:00"),
        (PRICES.mask(HOURS.hour == 9), "no value for 2026-06-15T09:00"),
        (pd.concat([PRICES, PRICES]), "market.intercept: its index has .* twice"),
        (pd.Series([1, 2, 3, 4], ["08:00", "09:00", "10:00", "11:00"]), "neither times nor row numbers.*to_numpy"),
        (pd.Series([1, 2, 3, 4], [3, 2, 1, 0]), "neither times nor row numbers"),
        (pd.Series(1, pd.date_range("2026-10-25", periods=4, freq="h")), "02:00 is skipped or repeated"),
        (pd.DataFrame({"a": PRICES, "b": PRICES}), "columns are a, b; choose one"),
    ],
)
def test_an_index_that_does_not_fit_is_refused(prices, message):
    with pytest.raises(vppcast.InputError, match=message):
        plan(morning(prices))


def test_a_daily_row_lasts_its_whole_local_day():
    daily = plain(pd.Series([1, 2, 3], [date(2026, 10, day) for day in (24, 25, 26)]), ZONE)
    assert daily.on(Clock.for_day(date(2026, 10, 25), 60, ZONE)).tolist() == [2] * 25


def test_a_frames_columns_are_profiles_for_sites():
    sites = [{"id": "a", "load_kw": {"profile": "home", "scale": 10}}, {"id": "b", "load_kw": PRICES}]
    result = plan(morning(fixed_demand_kw=0, profiles=PRICES.to_frame("home"), sites=sites))
    assert result.net_demand_kw == pytest.approx([3.3, 4.4, 5.5, 6.6], abs=1e-3)


def test_a_client_sends_stamps_and_guesses_no_zone():
    assert encoding.unpack(encoding.pack(plain({"north": PRICES})))["north"]["start_s"][0] == HOURS[0].timestamp()
    with pytest.raises(vppcast.InputError, match="north: its times have no zone"):
        plain({"north": PRICES.tz_localize(None)})
    assert in_order_of(["2026-06-15T07:00Z", "2026-06-15T06:00+02:00"], PRICES, None, "kw").tolist() == [0.4, 0.1]
    assert in_order_of(["2026-06-15 07:00"], PRICES, ZONE, "kw").tolist() == [0.2]
    with pytest.raises(vppcast.InputError, match="kw has no row for"):
        in_order_of(HOURS.shift(2), PRICES, None, "kw")


VANS = {"id": ["007", "008"], "energy_kwh": [11.0, 5.5], "max_kw": [11, 11], "arrival": list(HOURS[[2, 4]])}
VANS["departure"] = list(HOURS[[6, 6]])


@pytest.mark.parametrize(
    "vans",
    [
        pd.DataFrame(VANS),
        pd.DataFrame(VANS).set_index("id"),
        pl.DataFrame(VANS),
        {"table": pd.DataFrame(VANS).drop(columns="max_kw"), "defaults": {"max_kw": 11}},
    ],
)
def test_consumers_may_be_a_frame(vans):
    body = SubregionConsumers(**with_fleet_read(plain({"consumers": vans, "timezone": ZONE})))
    assert body.table.column("arrival").tolist() == [HOURS[2].timestamp(), HOURS[4].timestamp()]
    schedules = plan(morning(PRICES, consumers=vans)).schedules("depot").to_pandas().set_index("id")
    assert schedules.drop(columns="count").sum(axis=1).to_dict() == pytest.approx({"007": 11, "008": 5.5})
    assert schedules.loc["008"].iloc[1:3].tolist() == [0, 0]


def test_ids_in_an_unnamed_index_are_not_lost():
    with pytest.raises(vppcast.InputError, match="rename_axis"):
        plan(morning(consumers=pd.DataFrame(VANS).set_index("id").rename_axis(None)))


def test_to_pandas_keeps_times_and_their_zone():
    frame = plan(morning(PRICES)).to_frame().to_pandas().set_index("start")
    assert str(frame.index.tz) == ZONE
    assert frame["price_per_kwh"].to_dict() == pytest.approx(PRICES[2:6].to_dict())


def test_slope_and_fleet_size_can_be_swept():
    scenario = vppcast.Scenario.from_dict(morning())
    for slope, count in [(0.001, 1), (0.002, 30)]:
        vans = [{"id": "van", "count": count, "max_kw": 11, "energy_kwh": 8}]
        settings = {"market": {"slope": slope}, "subregions": [{"name": "depot", "consumers": vans}]}
        again = scenario.with_settings(**settings).to_dict()
        for result in (vppcast.run(scenario, in_process=True, **settings), plan(again)):
            assert result.price_per_kwh == pytest.approx([0.1 + slope * (10 + 2 * count)] * 4, abs=1e-5)
    assert scenario.to_dict() == morning()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"market": {"slop": 1}}, "slop is not a known key; did you mean slope"),
        ({"market": {"bus": 1}}, "has bus; give"),
        ({"markt": {}}, "did you mean market"),
        ({"subregions": [{"name": "yard", "consumers": []}]}, "yard.*depot"),
        ({"subregions": [{"name": "depot", "consumer": []}]}, "did you mean consumers"),
    ],
)
def test_a_wrong_section_is_refused(settings, message):
    with pytest.raises(vppcast.InputError, match=message):
        vppcast.Scenario.from_dict(morning()).with_settings(**settings)


def test_to_dict_names_the_same_files_from_any_folder(tmp_path):
    (tmp_path / "p.csv").write_text("time,EUR/MWh\n2026-06-16 00:00,200\n2026-06-16 12:00,400\n")
    scenario = vppcast.Scenario.from_dict(morning(), tmp_path)
    changed = scenario.with_settings(day="2026-06-16", period_minutes=720, market={"intercept": {"file": "p.csv"}})
    assert plan(changed.to_dict(), "/").price_per_kwh == pytest.approx([0.2, 0.4])


def test_a_result_shows_itself_and_names_stay_text():
    result = plan(morning(PRICES), name="<i>x</i>", currency="EUR")
    page = result._repr_html_()
    assert "18.00 EUR" in page and page.count("<img ") == 2
    assert "&lt;i&gt;x" in page and "<i>" not in page and "<style" not in page
    assert result.to_dict() == json.loads(result.to_json())
    assert vppcast.__version__ == version("vppcast")


def test_backtest_and_forecast_are_functions():
    hours = pd.date_range("2026-06-01", periods=24 * 16, freq="h", tz=ZONE)
    history = pd.DataFrame({"actual": hours.hour * 1.0}, hours)
    scenario = morning(pd.Series(0.2, hours), renewables={"history": history})
    forecast = vppcast.forecast(scenario, "2026-06-15", "2026-06-15")
    rows = forecast.to_frame().to_pandas()
    assert rows["start"].dt.hour.tolist() == rows["actual_kw"].tolist() == list(range(24))
    assert rows["expected_kw"].tolist() == pytest.approx(list(range(24)), abs=0.1)
    assert forecast.score_frame()["rmse_kw"].item() == forecast.to_dict()["subregions"]["depot"]["rmse_kw"]

    backtest = vppcast.backtest(scenario, "2026-06-15", "2026-06-15", day="2026-06-15", market={"intercept": 0.5})
    assert backtest.day_frame().to_pandas()["cost"].iloc[0] == pytest.approx(0.5 * (240 - sum(range(24))))
    with pytest.raises(vppcast.InputError, match=r"^first_day"):
        vppcast.backtest(scenario, "soon")
