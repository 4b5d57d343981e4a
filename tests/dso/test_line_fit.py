from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.histories import DAY_S, HOUR_S, at, horizon, series, without_rows
from vppcast_core.errors import InputError
from vppcast_core.values.clock import Clock
from vppcast_dso.line_fit import fit_line

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SLOPE = 2e-4
SHAPE = np.sin(np.arange(24) * np.pi / 12)
INTERCEPT = 0.1 + 0.05 * SHAPE


def market(days):
    """Hourly prices and net demand that share a daily shape."""
    demand_kw = 500 + 300 * np.tile(SHAPE, days) + np.random.default_rng(0).normal(0, 50, 24 * days)
    return np.tile(INTERCEPT, days) + SLOPE * demand_kw, demand_kw


def test_a_shared_daily_shape_does_not_bias_the_slope():
    intercept, slope = fit_line(*map(series, market(3)), horizon(at(3)), at(3))
    assert slope == pytest.approx(np.full(24, SLOPE))
    assert intercept == pytest.approx(INTERCEPT)


def test_noise_in_the_price_averages_out():
    prices, demand_kw = market(60)
    prices += np.random.default_rng(1).normal(0, 0.01, len(prices))
    assert fit_line(series(prices), series(demand_kw), horizon(at(60)), at(60))[1] == pytest.approx(SLOPE, rel=0.1)


def test_a_short_history_has_one_intercept():
    demand_kw = np.array([100, 300, 200])
    intercept, slope = fit_line(series(0.1 + SLOPE * demand_kw), series(demand_kw), horizon(at(1)), at(1))
    assert (intercept, slope) == (pytest.approx(0.1), pytest.approx(SLOPE))


def test_demand_that_repeats_every_day_has_one_intercept():
    demand_kw = 500 + 300 * np.tile(SHAPE, 10)
    intercept, slope = fit_line(series(0.1 + SLOPE * demand_kw), series(demand_kw), horizon(at(10)), at(10))
    assert (intercept, slope) == (pytest.approx(0.1), pytest.approx(SLOPE))


def test_a_price_that_falls_with_demand_gives_a_flat_line_at_its_mean():
    intercept, slope = fit_line(series([0.3, 0.2, 0.1]), series([1, 2, 3]), horizon(at(1)), at(1))
    assert not slope.any() and intercept == pytest.approx(0.2)


@pytest.mark.parametrize(("minutes", "expected"), [(15, INTERCEPT.repeat(4)), (120, INTERCEPT.reshape(-1, 2).mean(1))])
def test_rows_and_periods_may_all_differ_in_length(minutes, expected):
    prices, demand_kw = market(5)
    quarters = series(demand_kw.repeat(4) + np.tile([-30, 30], 2 * len(prices)), 900)
    intercept, slope = fit_line(series(prices), quarters, horizon(at(5), len(expected), minutes), at(5))
    assert (intercept, slope) == (pytest.approx(expected), pytest.approx(SLOPE))


def test_the_intercept_follows_the_local_clock_through_its_change():
    prices, demand_kw = (series(values, first_s=at(0, -1)) for values in market(29))
    clock = Clock.for_day(date(2025, 3, 30), 60, "Europe/Berlin")
    assert fit_line(prices, demand_kw, clock, clock.edges_s()[0])[0] == pytest.approx(np.delete(INTERCEPT, 2))


def test_gaps_are_skipped_and_a_missing_time_of_day_lies_between_its_neighbours():
    prices, demand_kw = market(6)
    prices[5::24] = np.nan
    intercept, slope = fit_line(series(prices), without_rows(series(demand_kw), [7, 50]), horizon(at(6)), at(6))
    assert slope == pytest.approx(SLOPE)
    assert intercept[5] == pytest.approx(INTERCEPT[[4, 6]].mean())


@pytest.mark.parametrize("planned_at_s", [at(5), at(4, 11) + 1_000])
def test_never_sees_a_row_that_ends_after_planning(planned_at_s):
    clean = [series(values) for values in market(7)]
    poisoned = [series(np.where(each.end_s > planned_at_s, 1e9, each.values)) for each in clean]
    np.testing.assert_equal(*(fit_line(*pair, horizon(at(5)), planned_at_s) for pair in (clean, poisoned)))


@pytest.mark.parametrize("hours", [0, 2])
def test_too_few_rows_are_refused(hours):
    with pytest.raises(InputError, match=f"both have a value in {hours} rows .* needs 3; add earlier rows"):
        fit_line(*map(series, market(2)), horizon(at(1)), at(0, hours))


def test_demand_that_never_moves_is_refused():
    with pytest.raises(InputError, match=r"demand\.csv is 0\.1 kW in all 96 rows"):
        fit_line(series(market(4)[0]), series(np.full(96, 0.1), source="demand.csv"), horizon(at(4)), at(4))


@given(
    st.lists(st.floats(-1e15, 1e15) | st.just(np.nan), min_size=1, max_size=8),
    st.lists(st.sampled_from([300, HOUR_S, 5_000, 2 * DAY_S]), min_size=2, max_size=2),
    st.sampled_from([0.5, 15, 50, 2000]),
    st.integers(0, 10),
)
def test_any_history_gives_a_rising_line_or_a_refusal(pool, rows_s, minutes, day):
    rng = np.random.default_rng(day)
    price, demand = (series(rng.choice(pool, 8 * DAY_S // row_s), row_s) for row_s in rows_s)
    try:
        intercept, slope = fit_line(price, demand, horizon(at(day), 5, minutes), at(day))
    except InputError as error:
        assert "give slope and intercept" in str(error)
        return
    assert intercept.shape == slope.shape == (5,)
    assert np.isfinite(intercept + slope).all() and (slope >= 0).all()
