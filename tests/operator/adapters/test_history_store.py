"""A forecast keeps its time of issue, so a later one never replaces what was known at the time."""

from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.support.histories import HOUR_S, at, series
from vppcast_core.messages.observations import Observations
from vppcast_core.messages.run_spec import History, SubregionSpec
from vppcast_core.storage.store import Store
from vppcast_operator.adapters.history_store import ISSUE, OBSERVED, HistoryStore
from vppcast_operator.forecasting.issues import Issues

SITE = SubregionSpec(name="site")
NOON = np.array([at(5, 12), at(5, 13)], float)


def stamp(seconds):
    return datetime.fromtimestamp(seconds, UTC)


def for_noon(value, issued_s=None):
    columns = {"forecast_kw": [value], "weather": {"wind_speed_100m": [value]}}
    return Observations(times=[stamp(NOON[0])], period_minutes=60, issued_at=issued_s and stamp(issued_s), **columns)


def send(store, value, arrives_s, issued_s=None):
    """Each call is an operator that has just started."""
    return HistoryStore(store, lambda: arrives_s).add("site", for_noon(value, issued_s))


def at_noon(store, planned_s, notice_s=0, subregion=SITE):
    history = HistoryStore(store).of(subregion, planned_s, notice_s)
    return history.forecast and history.forecast.means(NOON).item()


def test_a_plan_takes_the_newest_issue_by_then_in_whatever_order_they_came():
    store = Store.in_memory()
    for value, hour in ((3, 9), (1, 3), (2, 6)):
        assert send(store, value, at(9), at(5, hour)).forecast_rows == 1
    assert [at_noon(store, at(5, hour)) for hour in (2, 3, 5, 6, 10)] == [None, 1, 1, 2, 3]
    assert HistoryStore(store).of(SITE, at(5, 7)).weather["wind_speed_100m"].values == [2]


def test_without_a_time_of_issue_its_arrival_counts_and_the_first_stands_in_before_that():
    store = Store.in_memory()
    for value, hour in ((1, 3), (2, 6), (3, 15)):
        send(store, value, at(5, hour))
    assert [at_noon(store, at(5, hour)) for hour in (3, 7, 20)] == [1, 2, 2]

    store = Store.in_memory()
    for value, hour in ((1, 3), (2, 6)):
        send(store, value, at(5, hour))
    assert at_noon(store, at(5, 0)) == 1
    configured = SubregionSpec(name="site", renewables={"history": {"forecast": series([9], first_s=at(5, 12))}})
    assert [at_noon(store, at(5, hour), subregion=configured) for hour in (0, 4)] == [9, 1]


def test_past_forecasts_that_are_sent_without_a_date_replace_each_other():
    store = Store.in_memory()
    for value in (1, 2):
        send(store, value, at(30))
    assert at_noon(store, at(5)) == 2


def test_a_forecast_stored_before_there_were_issues_was_known_all_along():
    store = Store.in_memory()
    store.write(OBSERVED.row("site", History(forecast=series([7], first_s=at(5, 12)))))
    send(store, 8, at(5, 6))
    assert [at_noon(store, at(5, hour)) for hour in (0, 7)] == [7, 8]


def test_a_past_day_keeps_the_forecast_that_had_the_same_notice():
    store = Store.in_memory()
    for value, issued_s in ((1, at(4, 10)), (2, at(4, 22)), (3, at(5, 11)), (4, at(6))):
        send(store, value, issued_s, issued_s)
    assert [at_noon(store, at(8), notice_h * HOUR_S) for notice_h in (0, 13, 40)] == [2, 1, 1]


def test_a_poll_that_brings_nothing_new_stores_nothing():
    store = Store.in_memory()
    for hour, value in enumerate([1, 1, 2, 2, 1], 1):
        send(store, value, at(5, hour))
    assert len(store.parts(ISSUE, "site")) == 3
    assert [at_noon(store, at(5, hour)) for hour in range(1, 6)] == [1, 1, 2, 2, 1]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 12), st.integers(1, 6), st.integers(0, 5)), min_size=1, max_size=8))
def test_rows_of_any_lengths_are_laid_in_order_of_issue(rows):
    issues = [
        Issues.of(series([number], 60 * length, 60 * start), issued_s, True)
        for number, (start, length, issued_s) in enumerate(rows)
    ]
    right = np.full(18, np.nan)
    for number, (start, length, _) in sorted(enumerate(rows), key=lambda row: row[1][2]):
        right[start : start + length] = number
    np.testing.assert_array_equal(Issues.joined(issues).newest().means(60.0 * np.arange(19)), right)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"weather": {"temperature_2m": [288]}}, "temperature_2m must be in °C, but reaches 288, as if in K"),
        ({"weather": {"cloud_cover": [1, 2]}}, "one value for each of the times"),
        ({"forecast_kw": [1], "issued_at": "2025-03-01 10:00"}, "issued_at has no offset"),
        ({"weather": {}}, "give actual_kw"),
    ],
)
def test_faulty_observations_are_refused(keys, words):
    with pytest.raises(ValidationError, match=words):
        Observations(times=[stamp(NOON[0])], period_minutes=60, **keys)
