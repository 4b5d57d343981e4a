"""Cycles, daily stays, ticks and like days, against a reading of the local clock minute by minute."""

from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from vppcast_core.errors import InputError
from vppcast_core.messages.live.schedule import Schedule
from vppcast_core.messages.run_spec import Renewables
from vppcast_core.values.clock import Clock
from vppcast_core.values.daily_stays import Stays, daily_cell
from vppcast_core.values.like_day import like_day_means
from vppcast_core.values.repeating import Repeating
from vppcast_core.values.series import TimeSeries, per_period
from vppcast_core.values.validation import validate

# Each is a day before a clock change: of an hour, of half an hour, at midnight, and of none.
EVES = [
    ("Europe/Berlin", "2026-03-28"),
    ("Europe/Berlin", "2026-10-24"),
    ("Australia/Lord_Howe", "2026-10-03"),
    ("America/Santiago", "2026-09-05"),
    ("America/Santiago", "2026-04-04"),
    ("Asia/Kathmandu", "2026-06-01"),
]
around_a_change = pytest.mark.parametrize(("zone", "eve"), EVES)


def minutes_from(start, zone, count):
    return [(start + timedelta(minutes=minute)).astimezone(ZoneInfo(zone)) for minute in range(count)]


def some_time_on(eve, random):
    return datetime.fromisoformat(eve).replace(tzinfo=UTC) + timedelta(minutes=int(random.integers(-600, 600)))


@around_a_change
def test_a_cycle_gives_each_period_the_mean_of_its_local_minutes(zone, eve):
    random = np.random.default_rng(1)
    for cycle, steps, minutes in (("daily", 24, 15), ("daily", 96, 60), ("daily", 5, 50), ("weekly", 7 * 8, 2000)):
        values, start = random.normal(size=steps), some_time_on(eve, random)
        clock = Clock(periods=4000 // minutes, period_minutes=minutes, start=start, timezone=zone)
        length = 1440 if cycle == "daily" else 7 * 1440
        by_minute = [
            values[(1440 * local.weekday() + 60 * local.hour + local.minute) % length * steps // length]
            for local in minutes_from(start, zone, clock.periods * minutes)
        ]
        expected = np.reshape(by_minute, (-1, minutes)).mean(axis=1)
        series = Repeating(**{cycle: values.tolist()})
        assert per_period(series, clock, "x") == pytest.approx(expected)
        own_zone = series.model_copy(update={"timezone": zone})
        assert per_period(own_zone, clock.model_copy(update={"timezone": "UTC"}), "x") == pytest.approx(expected)


def test_a_null_step_is_no_limit_and_does_not_lift_the_limit_of_the_rest_of_its_period():
    clock = Clock(periods=2, period_minutes=720, start=datetime(2026, 1, 1, tzinfo=UTC))
    np.testing.assert_array_equal(per_period(Repeating(daily=[None, 5.0, None, None]), clock, "x"), [5, np.nan])


@pytest.mark.parametrize(
    ("series", "error"),
    [
        ({"daily": [1, None]}, "only a limit may have one"),
        ({"daily": []}, "daily"),
        ({"daily": [1], "weekly": [1]}, "either daily or weekly"),
        ({"daily": [1, 2]}, "x: daily values need a dated horizon"),
    ],
)
def test_a_cycle_that_has_no_meaning_is_refused(series, error):
    with pytest.raises(InputError, match=error):
        per_period(validate(Renewables, {"mean_kw": series}).mean_kw, Clock(), "x")


@around_a_change
def test_daily_stays_hold_the_minutes_after_the_clock_first_reaches_the_arrival(zone, eve):
    random = np.random.default_rng(2)
    times = [(1080, 420), (150, 600), (1320, 150), (125, 170), (0, 0), (1410, 30), *random.integers(1440, size=(6, 2))]
    start, minutes = some_time_on(eve, random), 3000
    cells = np.array([[daily_cell(time(*divmod(int(minute), 60))) for minute in pair] for pair in times])
    stays = Stays.on(*cells.T, Clock(periods=minutes, period_minutes=1, start=start, timezone=zone))
    readings = [local.replace(tzinfo=UTC).timestamp() // 60 for local in minutes_from(start, zone, minutes)]
    reached, moments_s = np.maximum.accumulate(readings), start.timestamp() + 60 * np.arange(minutes)
    for row, (arrival, departure) in enumerate(times):
        own = stays.row == row
        inside = (stays.arrival_s[own, None] <= moments_s) & (moments_s < stays.departure_s[own, None])
        expected = (reached - arrival) % 1440 < ((departure - arrival) % 1440 or 1440)
        assert inside.sum(axis=0).tolist() == expected.tolist()
        assert inside.any(axis=1).all()


@around_a_change
@pytest.mark.parametrize("every", [15, 60, 360, 1440])
def test_ticks_fall_where_the_local_clock_is_a_whole_number_of_intervals_past_midnight(zone, eve, every):
    start, schedule = datetime.fromisoformat(eve).replace(tzinfo=UTC), Schedule(every_minutes=every)
    moments = minutes_from(start, zone, 3 * 1440)
    ticks_s = [local.timestamp() for local in moments if (60 * local.hour + local.minute) % every == 0]
    assert [schedule.tick_after(tick_s, zone) for tick_s in ticks_s[:-1]] == ticks_s[1:]
    assert [schedule.last_tick(tick_s - 0.5, zone) for tick_s in ticks_s[1:]] == ticks_s[:-1]


def test_a_like_day_is_the_latest_of_its_kind_at_the_same_local_time():
    def local(start, hours):
        return minutes_from(datetime.fromisoformat(start), "Europe/Berlin", 60 * hours + 1)[::60]

    def edges_s(hours):
        return np.array([hour.timestamp() for hour in hours])

    # From Thursday 22 to Saturday 24 October. The clocks go back on the Sunday.
    known = local("2026-10-22T00:00+02:00", 72)
    values = np.array([100.0 * hour.day + hour.hour for hour in known[:-1]])
    series = TimeSeries(start_s=edges_s(known)[:-1], end_s=edges_s(known)[1:], values=values)
    asked = local("2026-10-24T12:00+02:00", 24 * 20)
    expected = [100 * (24 if hour.weekday() >= 5 else 23) + hour.hour for hour in asked[:-1]]
    assert like_day_means(series, edges_s(asked), "Europe/Berlin").tolist() == expected
    # Half of this hour is known, and the other half is like the first of that Saturday.
    across_the_end_s = edges_s(known)[-1] + np.array([-1800.0, 1800.0])
    assert like_day_means(series, across_the_end_s, "Europe/Berlin").tolist() == [(2423 + 2400) / 2]
    friday = series.between(edges_s(known)[24], edges_s(known)[48])
    assert like_day_means(friday, edges_s(asked)[:3], "Europe/Berlin").tolist() == [2312, 2313]
