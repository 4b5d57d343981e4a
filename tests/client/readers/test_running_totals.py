"""Meters' registers, the usage beside them, and rows that are written only when a value changes."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from vppcast_core.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

START = datetime(2025, 6, 16, tzinfo=UTC)
USAGE = np.random.default_rng(1).integers(100, 900, 96) / 1000


def stamp(minutes):
    return f"{START + timedelta(minutes=int(minutes)):%FT%RZ}"


def lines(header, *columns, minutes=60, first=0):
    cells = (("" if np.isnan(value) else f"{value:.3f}" for value in row) for row in zip(*columns, strict=True))
    return [header, *(",".join([stamp(first + minutes * row), *values]) for row, values in enumerate(cells))]


def register(usage, first=7214.5):
    return first + np.append(0, np.cumsum(usage))


def assert_usage(found, usage_kwh, minutes=60, first=0):
    np.testing.assert_array_equal(found.start_s, START.timestamp() + 60 * (first + minutes * np.arange(len(usage_kwh))))
    np.testing.assert_allclose(found.values, np.array(usage_kwh) * 60 / minutes, atol=1e-6)


@pytest.mark.parametrize(
    ("header", "first", "rows"),
    [
        ("Import kWh", 7214.5, 24),
        ("Consumption (kWh)", 7214.5, 4),
        ("Zählerstand [kWh]", 0, 4),
        ("Meter reading (kWh)", 3, 5),
        ("Energy (kWh)", 0, 96),
    ],
)
def test_a_register_is_told_by_its_name_its_height_or_its_endless_rise(series, notes, header, first, rows):
    top, *body = lines(f"time,{header}", register(USAGE[:rows], first))
    assert_usage(series([top, *body]), USAGE[:rows])
    assert_usage(series([top, *body[::-1]]), USAGE[:rows])
    assert "running_total: false" in notes[0]


def test_the_key_overrides_either_way_and_needs_an_energy(series, notes):
    totals = register(USAGE[:24])
    assert_usage(series(lines("time,kWh", totals), running_total=False), totals)
    assert_usage(series(lines("time,kWh", [1, 2, 4]), running_total=True), [1, 2])
    assert_usage(series(lines("time,kW", totals)), totals)
    assert not notes
    with pytest.raises(InputError, match="running_total needs an energy"):
        series(lines("time,kW", totals), running_total=True)


def test_a_day_that_rises_from_little_is_usage_only_if_it_says_so(series, notes):
    rising = np.cumsum(USAGE[:24])
    with pytest.raises(InputError, match="set running_total to true or false"):
        series(lines("time,Energy (kWh)", rising))
    assert_usage(series(lines("time,Usage (kWh)", rising)), rising)
    assert "running_total: true" in notes[0]


@pytest.mark.parametrize("seed", range(20))
def test_ordinary_usage_is_never_taken_for_a_total(series, notes, seed):
    random = np.random.default_rng(seed)
    hours = np.arange(random.choice([24, 48, 200]))
    shapes = [np.sin((hours % 24 - 6) * np.pi / 12).clip(0), 50 + np.sin(hours * np.pi / 12), hours * 0 + 1]
    usage = (shapes[seed % 3] * random.uniform(1, 1 + seed / 100, len(hours)) * 100).round(3)
    assert_usage(series(lines("time,Energy (kWh)", usage)), usage)
    assert not notes


def test_readings_from_a_quarter_past_need_no_stamps(series):
    assert_usage(series(lines("time,kWh", register(USAGE[:95]), minutes=15, first=15)), USAGE[:95], 15, 15)


def test_a_reading_in_a_row_with_two_ends_is_taken_at_the_end(series):
    totals = register(USAGE[:24])
    rows = [f"{stamp(60 * hour - 60)},{stamp(60 * hour)},{total:.3f}" for hour, total in enumerate(totals)]
    assert_usage(series(["from,to,kWh", *rows]), USAGE[:24])
    assert_usage(series(["from,to,kWh", *rows], stamps="start"), USAGE[:24], first=-60)


def test_the_energy_over_a_missing_reading_is_spread_unless_hold_is_false(series):
    totals = register(USAGE[:24])
    totals[5] = np.nan
    found = series(lines("time,kWh", totals))
    assert found.values[4] == pytest.approx(USAGE[4:6].mean())
    assert found.end_s[4] - found.start_s[4] == 7200
    assert np.isnan(series(lines("time,kWh", totals), hold=False).values[4])


@pytest.mark.parametrize(("wrong", "gaps"), [([0], [9, 10]), ([7000], [9, 10]), ([99999], [9, 10]), ([0, 0], [9, 11])])
def test_a_false_reading_is_a_gap_and_no_spike(series, wrong, gaps):
    totals = register(USAGE[:48])
    totals[10 : 10 + len(wrong)] = wrong
    found = series(lines("time,kWh", totals)).values
    assert np.isnan(found[gaps]).all()
    np.testing.assert_allclose(np.delete(found, range(9, 12)), np.delete(USAGE[:48], range(9, 12)), atol=1e-6)
    assert not found[10] >= 0


def test_a_new_meter_leaves_one_gap(series):
    found = series(lines("time,kWh", np.append(register(USAGE[:40]), register(USAGE[41:60], 2))))
    assert_usage(found, np.where(np.arange(60) == 40, np.nan, USAGE[:60]))


def test_a_counter_that_restarts_each_night(series):
    output = USAGE[:72] * np.tile([0] * 6 + [1] * 13 + [0] * 5, 3)
    totals = np.concatenate([register(day, 0)[:-1] for day in output.reshape(3, 24)])
    assert_usage(series(lines("time,Yield today (kWh)", totals)), output[:-1])


@pytest.mark.parametrize(("name", "factor"), [("Usage (kWh)", 1), ("Usage (Wh)", 1000)])
def test_usage_beside_its_register_tells_what_a_stamp_marks(series, notes, name, factor):
    totals, usage = register(USAGE[:24]), USAGE[:24] * factor
    assert_usage(series(lines(f"time,Meter,{name}", totals, [*usage, np.nan]), column=name), [*USAGE[:24], np.nan])
    assert not notes
    late = lines(f"time,Meter,{name}", totals[1:], usage, first=60)
    assert_usage(series(late, column=name), USAGE[:24])
    assert "stamps: start" in notes[0]
    assert_usage(series(late, column=name, stamps="start"), USAGE[:24], first=60)


def test_a_sum_that_was_added_to_the_file_shifts_nothing(series):
    assert_usage(series(lines("time,kWh,Sum", USAGE, np.cumsum(USAGE)), column="kWh"), USAGE)


def test_rows_that_keep_no_beat_hold_until_the_next(series, notes):
    minutes = np.cumsum(np.random.default_rng(2).integers(1, 90, 96))
    rows = ["time,kW", *(f"{stamp(minute)},{value}" for minute, value in zip(minutes, USAGE, strict=True))]
    found = series(rows)
    np.testing.assert_array_equal(found.end_s[:-1], START.timestamp() + 60 * minutes[1:])
    assert "hold: false" in notes[0]
    assert (series(rows, hold=False).end_s[:-1] < found.end_s[:-1]).any()


def test_a_regular_file_with_half_its_rows_missing_keeps_its_gaps(series, notes):
    top, *body = lines("time,kW", USAGE)
    found = series([top, *(row for row, kept in zip(body, USAGE > 0.5, strict=True) if kept)])
    assert (found.end_s[:-1] < found.start_s[1:]).any()
    assert not notes


def test_hold_spans_a_tariff_that_changes_twice_a_day(series):
    rows = [f"{stamp(60 * hour)},{price}" for hour, price in [(7, 30), (23, 10), (31, 30), (47, 10)]]
    found = series(["time,ct/kWh", *rows], "price", hold=True)
    assert ((found.end_s - found.start_s) / 3600).tolist() == [16, 8, 16, 16]


def test_a_solar_register_that_rests_at_night(series, notes):
    usage = [0] * 7 + [1, 3, 4, 6, 7, 6, 5, 3, 1] + [0] * 7
    totals = 30 + np.cumsum([0, *usage])
    rows = [f"2025-06-16 {hour:02}:00,{total}" for hour, total in enumerate(totals)]
    assert series(["time,Total yield kWh", *rows]).values.tolist() == usage
    assert series(["time,kWh", *rows]).values.tolist() == totals.tolist()
    assert "set running_total: true" in notes[1]
