from dataclasses import asdict
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.histories import DAY_S, HOUR_S, at, drifting, horizon, series, sun, wind, without_rows
from vppcast_core.errors import InputError
from vppcast_core.values.clock import Clock
from vppcast_operator.forecasting.linear import estimate_output

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def replay(output_kw, forecast_kw, days):
    """The estimates for those days, each planned at its midnight, joined end to end; and the real output."""
    actual, forecast = series(output_kw), None if forecast_kw is None else series(forecast_kw)
    estimates = [asdict(estimate_output(actual, forecast, horizon(at(day)), at(day))) for day in days]
    joined = {key: np.hstack([estimate[key] for estimate in estimates]) for key in estimates[0]}
    return joined, output_kw[24 * days.start : 24 * days.stop]


@pytest.mark.parametrize("precision", [0.2, 0.5, 0.9])
def test_recovers_the_estimator_and_precision_of_lemma_1(precision):
    rng = np.random.default_rng(1)
    output_kw = rng.normal(1000, 100, 90 * 24)
    forecast_kw = output_kw + rng.normal(0, 100 * np.sqrt((1 - precision) / precision), len(output_kw))
    estimate, _ = replay(output_kw, forecast_kw, range(60, 90))
    assert rms(estimate["expected_kw"] - (1000 + precision * (forecast_kw[60 * 24 :] - 1000))) < 15
    assert estimate["precision"].mean() == pytest.approx(precision, abs=0.05)
    assert estimate["mean_kw"].mean() == pytest.approx(1000, rel=0.01)
    assert estimate["variance_kw2"].mean() == pytest.approx(100**2, rel=0.1)


def test_precision_from_the_latest_measurement_fades_as_in_an_autoregression():
    output_kw = 1000 + 100 * drifting(np.random.default_rng(2), 120 * 24, 0.8)
    estimate, _ = replay(output_kw, None, range(60, 120))
    by_lead = estimate["precision"].reshape(-1, 24).mean(0)
    assert by_lead == pytest.approx(0.8 ** (2 * np.arange(1, 25)), abs=0.08)


@pytest.mark.parametrize("days", [2, 5, 20])
def test_in_pure_noise_only_the_error_of_the_past_mean_is_claimed(days):
    """A mean of n days is itself off by σ²/n, which pooling all times of day removes: τ = 1/(n + 1)."""
    claimed = []
    for seed in range(20):
        output_kw = np.random.default_rng(seed).normal(1000, 100, days * 24)
        claimed.append(estimate_output(series(output_kw), None, horizon(at(days)), at(days)).precision)
    assert np.mean(claimed) == pytest.approx(1 / (days + 1), abs=0.04)


def test_a_perfect_forecast_is_left_alone():
    output_kw, _ = wind(5)
    estimate, real_kw = replay(output_kw, output_kw, range(2, 5))
    assert estimate["expected_kw"] == pytest.approx(real_kw)
    assert estimate["precision"] == pytest.approx(1)


@pytest.mark.parametrize("factor", [0.001, 0.2, 0.35, 0.5, 2, 1000])
def test_a_forecast_of_the_wrong_size_is_rescaled(factor):
    output_kw, forecast_kw = wind(24)
    estimate, real_kw = replay(output_kw, factor * forecast_kw, range(14, 24))
    assert rms(estimate["expected_kw"] - real_kw) < 1.2 * rms(forecast_kw - output_kw)


def test_a_useless_forecast_does_about_as_well_as_none():
    output_kw, unrelated_kw = wind(60)[0], wind(60, seed=1)[0]
    estimate, real_kw = replay(output_kw, unrelated_kw, range(30, 60))
    assert rms(estimate["expected_kw"] - real_kw) < 1.1 * rms(estimate["mean_kw"] - real_kw)


def test_stops_correcting_a_bias_within_days_of_its_end():
    output_kw, forecast_kw = wind(40)
    forecast_kw[: 30 * 24] *= 1.5
    estimate, real_kw = replay(output_kw, forecast_kw, range(34, 40))
    assert rms(estimate["expected_kw"] - real_kw) < 1.1 * rms(forecast_kw[34 * 24 :] - real_kw)


@pytest.mark.parametrize("with_forecast", [True, False])
@pytest.mark.parametrize("planned_at_s", [at(10), at(9, 11), at(9, 23) + 1_000, at(10, 5) + 1])
@pytest.mark.parametrize("poison", [1e9, -1e9, np.nan, "absent"])
def test_never_sees_a_row_that_ends_after_planning(with_forecast, planned_at_s, poison):
    output_kw, forecast_kw = wind(12)
    clean, forecast = series(output_kw), series(forecast_kw) if with_forecast else None
    future = clean.end_s > planned_at_s
    poisoned = without_rows(clean, future) if poison == "absent" else series(np.where(future, poison, output_kw))
    estimates = [estimate_output(actual, forecast, horizon(at(10)), planned_at_s) for actual in (clean, poisoned)]
    np.testing.assert_equal(*map(asdict, estimates))


def test_periods_that_are_over_at_planning_take_their_measured_output():
    output_kw, forecast_kw = wind(11)
    estimate = estimate_output(series(output_kw), series(forecast_kw), horizon(at(10)), at(10, 6))
    assert estimate.expected_kw[:6] == pytest.approx(output_kw[240:246])
    assert (estimate.precision[:6] == 1).all() and (estimate.precision[6:] < 1).all()


@pytest.mark.parametrize("forecast_at_night_kw", [None, 0, 5])
def test_solar_output_is_exactly_zero_at_night(forecast_at_night_kw):
    output_kw, forecast_kw = sun(11, rows_a_day=96)
    forecast = None if forecast_at_night_kw is None else series(forecast_kw + forecast_at_night_kw, 900)
    estimate = estimate_output(series(output_kw, 900), forecast, horizon(at(10), 96, 15), at(9, 11))
    night = output_kw[:96] == 0
    for values in (estimate.expected_kw, estimate.mean_kw, estimate.variance_kw2, estimate.precision):
        assert (values[night] == 0).all()
    assert (estimate.expected_kw[32:64] > 0).all()


@pytest.mark.parametrize("with_forecast", [True, False])
def test_an_evening_that_has_turned_dark_is_zero(with_forecast):
    output_kw, forecast_kw = sun(31)
    output_kw[20 * 24 + 17 :: 24] = forecast_kw[20 * 24 + 17 :: 24] = 0
    estimate, _ = replay(output_kw, forecast_kw if with_forecast else None, range(30, 31))
    assert estimate["expected_kw"][17] == 0 < estimate["mean_kw"][17]


def test_a_plant_that_draws_power_may_be_predicted_to():
    output_kw, forecast_kw = sun(11)
    estimate, _ = replay(output_kw - 5, forecast_kw - 5, range(10, 11))
    assert -5 <= estimate["expected_kw"][0] < 0


@pytest.mark.parametrize(("day", "periods"), [(date(2025, 3, 30), 92), (date(2025, 10, 26), 100)])
def test_follows_the_sun_through_a_clock_change(day, periods):
    actual = series(np.tile(sun(1, rows_a_day=96)[0], 250), 900)
    clock = Clock.for_day(day, 15, "Europe/Berlin")
    estimate = estimate_output(actual, None, clock, clock.edges_s()[0])
    assert len(estimate.expected_kw) == periods
    assert estimate.expected_kw == pytest.approx(actual.on(clock), abs=0.01)


@pytest.mark.parametrize(("minutes", "periods"), [(1, 3000), (7, 100), (90, 16), (1440, 3), (7 * 1440, 1)])
def test_any_period_length_is_predicted_about_as_well_as_by_the_forecast(minutes, periods):
    actual, forecast = map(series, wind(70))
    clock = horizon(at(60), periods, minutes)
    estimate = estimate_output(actual, forecast, clock, at(60))
    assert rms(estimate.expected_kw - actual.on(clock)) < 60


@pytest.mark.parametrize("silent_days", [3, 100])
def test_a_stale_measurement_neither_moves_the_prediction_nor_adds_precision(silent_days):
    output_kw = wind(30)[0]
    output_kw[-1] += 300
    fresh, stale = (
        estimate_output(series(output_kw), None, horizon(at(day), 1), at(day)) for day in (30, 30 + silent_days)
    )
    assert fresh.expected_kw[0] > output_kw[-2] + 150 and fresh.precision[0] > 0.7
    assert stale.expected_kw[0] == pytest.approx(stale.mean_kw[0], abs=50) and stale.precision[0] < 0.1


def test_gaps_in_the_history_are_skipped_and_counted():
    output_kw, forecast_kw = wind(21)
    whole = estimate_output(series(output_kw), series(forecast_kw), horizon(at(20)), at(20))
    output_kw[[0, 30, 31]] = forecast_kw[200] = np.nan
    gappy = estimate_output(
        without_rows(series(output_kw), range(100, 105)), series(forecast_kw), horizon(at(20)), at(20)
    )
    assert (whole.rows_used, whole.gaps_skipped) == (480, 0)
    assert (gappy.rows_used, gappy.gaps_skipped) == (472, 9)
    assert gappy.expected_kw == pytest.approx(whole.expected_kw, rel=0.02)


def test_a_gap_in_the_forecast_inside_the_horizon_is_refused():
    output_kw, forecast_kw = wind(6)
    forecast_kw[5 * 24 + 7] = np.nan
    with pytest.raises(InputError, match=r"forecast\.csv has no value for 2025-03-06T07:00"):
        estimate_output(series(output_kw), series(forecast_kw, source="forecast.csv"), horizon(at(5)), at(5))


@pytest.mark.parametrize("hours", [0, 1, 47])
def test_too_little_history_says_how_much_there_is_and_how_much_is_needed(hours):
    with pytest.raises(InputError, match=rf"output\.csv has {hours} hours .* needs 2 days .*add earlier rows"):
        estimate_output(series(wind(5)[0]), None, horizon(at(0, hours)), at(0, hours))


def test_a_time_of_day_that_the_history_lacks_is_named():
    output_kw = wind(5)[0]
    output_kw[3::24] = np.nan
    with pytest.raises(InputError, match="time of day of period 2025-03-06T03:00"):
        estimate_output(series(output_kw), None, horizon(at(5)), at(5))


def test_a_forecast_with_no_past_is_refused():
    forecast = series(np.ones(24), first_s=at(5), source="forecast.csv")
    with pytest.raises(InputError, match=r"forecast\.csv, where it overlaps output\.csv, has 0 hours.*forecast_kw"):
        estimate_output(series(wind(5)[0]), forecast, horizon(at(5)), at(5))


@pytest.mark.parametrize("output_kw", [0.0, 0.1, 1e15])
def test_constant_output_is_predicted_exactly_and_has_no_variance(output_kw):
    estimate = estimate_output(series(np.full(120, output_kw)), None, horizon(at(5)), at(5))
    assert estimate.expected_kw == pytest.approx(output_kw)
    assert not estimate.variance_kw2.any() and not estimate.precision.any()


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([1e-6, 1e3, 1e9]))
def test_the_unit_of_power_does_not_matter(seed, scale):
    output_kw, forecast_kw = wind(8, seed)
    plain, scaled = (replay(by * output_kw, by * forecast_kw, range(7, 8))[0] for by in (1, scale))
    assert scaled["expected_kw"] / scale == pytest.approx(plain["expected_kw"], rel=1e-5)
    assert scaled["precision"] == pytest.approx(plain["precision"], abs=1e-5)


@settings(max_examples=60)
@given(
    pool=st.lists(st.floats(-1e15, 1e15) | st.sampled_from([0.0, 1.0, np.nan]), min_size=1, max_size=8),
    seed=st.integers(0, 1000),
    row_s=st.sampled_from([900, HOUR_S, 5_000, DAY_S]),
    minutes=st.sampled_from([0.5, 15, 50, 60, 2000]),
    periods=st.integers(1, 30),
    day=st.integers(1, 12),
    notice_s=st.integers(-DAY_S, 2 * DAY_S),
    with_forecast=st.booleans(),
)
def test_any_history_gives_a_sound_estimate_or_a_refusal(
    pool, seed, row_s, minutes, periods, day, notice_s, with_forecast
):
    rng = np.random.default_rng(seed)
    actual = series(rng.choice(pool, 10 * DAY_S // row_s), row_s)
    forecast = series(rng.choice(np.nan_to_num(pool), 60 * 24)) if with_forecast else None
    try:
        estimate = estimate_output(actual, forecast, horizon(at(day), periods, minutes), at(day) - notice_s)
    except InputError as error:
        assert "a prediction needs" in str(error)
        return
    for values in (estimate.expected_kw, estimate.mean_kw, estimate.precision, estimate.variance_kw2):
        assert values.shape == (periods,) and np.isfinite(values).all()
    assert ((estimate.precision >= 0) & (estimate.precision <= 1) & (estimate.variance_kw2 >= 0)).all()
    assert estimate.expected_kw.min() >= min(0, np.nanmin(actual.values))
