"""The model learnt from weather, against plants whose true quantiles are known."""

import numpy as np
import pytest

from tests.support import plants
from tests.support.histories import HOUR_S, at, series
from tests.support.plants import forecast, history, pinball_kw, settings, stamp, true_quantiles_kw
from vppcast import InputError
from vppcast_core.messages.run_spec import History
from vppcast_core.storage.store import Store
from vppcast_operator.adapters.history_store import HistoryStore
from vppcast_operator.forecasting.reading import read_inputs

DAY, AHEAD = 50, 24 * 20
OUTPUT_KW, WEATHER = plants.wind_farm(DAY + 20)
SPEED = WEATHER["wind_speed_100m"]
PAST = history(OUTPUT_KW, WEATHER)


def loss_over_the_truth_s(found):
    outcomes_kw = OUTPUT_KW[24 * DAY :]
    return pinball_kw(found.quantiles_kw, outcomes_kw) / pinball_kw(true_quantiles_kw(SPEED[24 * DAY :]), outcomes_kw)


def test_the_quantiles_are_near_the_true_ones_and_fitted_takes_their_spread():
    inputs = read_inputs(settings(PAST, DAY, AHEAD, renewables={"error_std_kw": "fitted"})).subregions[0]
    found, true_kw = inputs.forecast, true_quantiles_kw(SPEED[24 * DAY :])
    assert (found.history.model, found.history.note) == ("weather", None)
    assert loss_over_the_truth_s(found) < 1.15
    assert (np.diff(found.quantiles_kw) >= 0).all()
    errors_kw = OUTPUT_KW[24 * DAY :] - found.quantiles_kw.mean(axis=1)
    assert np.linalg.norm(inputs.error_std_kw) == pytest.approx(np.linalg.norm(errors_kw), rel=0.1)
    assert np.corrcoef(inputs.error_std_kw, true_kw.std(axis=1))[0, 1] > 0.9
    np.testing.assert_array_equal(inputs.quantiles_kw.T, found.quantiles_kw[:, [9, 49, 89]])


def test_no_quantile_passes_the_rating():
    found = forecast(PAST, DAY, AHEAD, renewables={"capacity_kw": 600})
    assert found.quantiles_kw.max() == 600 >= found.expected_kw.max()


def test_the_latest_output_sharpens_the_first_hours_and_then_fades():
    speed = np.where(np.arange(len(SPEED)) >= 24 * DAY - 12, 8.0, SPEED)
    medians_kw = []
    for miss in (-1.5, 1.5):
        output_kw = OUTPUT_KW.copy()
        output_kw[24 * DAY - 12 :] = plants.farm_kw(8 + miss + 0.1 * np.sin(np.arange(AHEAD + 12)))
        found = forecast(history(output_kw, {"wind_speed_100m": speed}), DAY, 48).quantiles_kw
        medians_kw.append(found[:, 49])
        # The root of output is a line in the speed, so its band is as wide at any level.
        first, last = np.ptp(np.sqrt(found[[0, -1]][:, [9, 89]]), axis=1)
        assert first < 0.8 * last
    # An hour on, 0.8 of the miss is left.
    true_kw = plants.farm_kw(8 + 1.2) - plants.farm_kw(8 - 1.2)
    assert (medians_kw[1] - medians_kw[0])[[0, -1]] == pytest.approx([true_kw, 0], abs=0.3 * true_kw)


@pytest.mark.parametrize(("minutes", "notice_s"), [(60, 0), (15, 13 * HOUR_S + 1200)])
def test_nothing_measured_or_issued_after_the_moment_of_planning_changes_a_forecast(minutes, notice_s):
    planned_s, end_s = at(20) - notice_s, at(21)
    output_kw = np.repeat(OUTPUT_KW, 4) + np.tile([0, 3, 1, 2], len(OUTPUT_KW))

    def quantiles_kw(name, altered_from_s, weather_from_s, issued_s):
        """A model is kept under its subregion's name, so another name is fitted anew."""
        actual, speed = series(output_kw, 900), series(SPEED)
        past = history(
            np.where(actual.end_s > altered_from_s, 5000, output_kw),
            {"wind_speed_100m": np.where(speed.start_s >= weather_from_s, 99, SPEED)},
            900,
        )
        histories = HistoryStore(Store.in_memory())
        histories.add_rows(name, History(weather={"wind_speed_100m": series(SPEED[:504] / 2)}), issued_s)
        spec = settings(past, 20, 24 * 60 // minutes, name, period_minutes=minutes, planned_at=stamp(planned_s))
        return read_inputs(spec, histories.of).subregions[0].forecast.quantiles_kw

    right = quantiles_kw("first", np.inf, np.inf, at(99))
    np.testing.assert_array_equal(quantiles_kw("second", planned_s, end_s, planned_s + 1), right)
    # What came just in time does change it.
    assert not np.array_equal(quantiles_kw("first", planned_s - HOUR_S, np.inf, at(99)), right)
    assert not np.array_equal(quantiles_kw("first", np.inf, np.inf, planned_s), right)


def test_gaps_spikes_an_outage_and_curtailment_do_not_poison_the_fit():
    output_kw, speed = OUTPUT_KW.copy(), SPEED.copy()
    output_kw[24 * 5 : 24 * 8] = speed[24 * 10 : 24 * 12] = speed[24 * DAY + 5 : 24 * DAY + 7] = np.nan
    output_kw[24 * 14], speed[24 * 15] = 65_535, 999
    output_kw[24 * 18 : 24 * 30] = np.minimum(output_kw[24 * 18 : 24 * 30], 200)
    output_kw[24 * 38 : 24 * 48] = 0
    found = forecast(history(output_kw, {"wind_speed_100m": speed}), DAY, AHEAD, "damaged")
    assert loss_over_the_truth_s(found) < 1.15
    assert found.quantiles_kw.max() == pytest.approx(1000)
    assert found.history.gaps_skipped == 24 * 5
    assert "in which the plant seemed down or curtailed" in found.history.note


@pytest.mark.parametrize("is_told", [False, True])
def test_a_plant_that_has_grown_is_forecast_at_its_new_size(is_told):
    size = np.where(np.arange(len(SPEED)) < 24 * 38, 0.6, 1.0)
    keys = {"capacity_kw": series(1000 * size)} if is_told else {}
    found = forecast(history(size * OUTPUT_KW, WEATHER), DAY, AHEAD, "grown", keys)
    assert loss_over_the_truth_s(found) < 1.15
    assert ("times its earlier size from 2025-04-0" in (found.history.note or "")) != is_told


def test_quarter_hours_follow_the_sun_within_the_hour_and_nights_are_dark():
    past = history(*plants.solar_farm(21))
    hourly_kw = forecast(past, 20, name="sun").expected_kw
    quarters = forecast(past, 20, 96, "sun", period_minutes=15)
    assert quarters.expected_kw.reshape(24, 4).mean(axis=1) == pytest.approx(hourly_kw, rel=0.01)
    assert (np.diff(quarters.expected_kw[24:34]) > 0).all()
    assert not quarters.quantiles_kw[:24].any() and not quarters.quantiles_kw[72:].any()


def test_with_too_little_history_the_linear_estimator_serves_and_says_so():
    found = forecast(PAST, 10)
    assert found.expected_kw == pytest.approx(forecast({"actual": PAST["actual"]}, 10).expected_kw)
    assert found.history.model == "linear"
    assert "it has 9 days of both output and weather before yesterday, and needs 14" in found.history.note


def test_weather_that_runs_out_is_an_error_but_does_not_stop_a_schedule():
    past = history(OUTPUT_KW, {"wind_speed_100m": SPEED[: 24 * DAY + 9]})
    with pytest.raises(InputError, match=r"plant: history.weather: wind_speed_100m has no value for 2025-04-20T09:00"):
        forecast(past, DAY)
    assert forecast(past, DAY, schedule={}).history.model == "linear"


def test_a_lesser_column_that_runs_out_is_left_out():
    found = forecast(history(OUTPUT_KW, WEATHER | {"haze": SPEED[: 24 * DAY] % 1}), DAY)
    assert found.history.note == "haze is left out, as it has no value for 2025-04-20T00:00+00:00."


@pytest.mark.parametrize(
    ("name", "past", "horizon", "words"),
    [
        ("wind_speed_100m", 12, 30, "now in km/h"),
        ("shortwave_radiation", 800, 0.8, "now in kW/m²"),
        ("temperature_2m", 15, 288, "as if in K"),
    ],
)
def test_a_horizon_in_another_unit_than_the_past_is_refused(name, past, horizon, words):
    values = np.repeat([past, horizon], [24 * 200, 24])
    with pytest.raises(InputError, match=f"plant: history.weather: {name} .*{words}"):
        forecast(history(values, {name: values}), 200)


def test_a_plant_that_has_been_down_for_four_days_is_as_likely_as_not_to_be_so_for_four_more():
    output_kw = np.where(np.arange(len(SPEED)) < 24 * (DAY - 4), OUTPUT_KW, 0)
    speed = np.where(np.arange(len(SPEED)) < 24 * DAY, SPEED, 12)
    quantiles_kw = forecast(history(output_kw, {"wind_speed_100m": speed}), DAY, 96, "down").quantiles_kw
    assert (quantiles_kw[[0, 31, 95]] == 0).mean(axis=1) == pytest.approx([1, 0.75, 0.5], abs=0.03)
