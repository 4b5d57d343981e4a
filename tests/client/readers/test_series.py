from datetime import date, datetime

import numpy as np
import pytest

from vppcast.readers.series import read_series
from vppcast.readers.sources import SeriesSource
from vppcast_core.errors import InputError
from vppcast_core.values.clock import Clock


def at(text):
    return datetime.fromisoformat(text).timestamp()


def hourly(cells, header="time;kW", day="2024-06-03"):
    return [header, *(f"{day} {hour:02}:00;{cell}" for hour, cell in enumerate(cells))]


def values(found):
    return [None if np.isnan(value) else value for value in found.values]


def minutes(found):
    return ((found.end_s - found.start_s) / 60).tolist()


@pytest.mark.parametrize(
    ("header", "quantity", "expected"),
    [
        ("Wind [MW]", "power", 2000),
        ("wind_mw", "power", 2000),
        ("WindMW", "power", 2000),
        ("P (W)", "power", 0.002),
        ("Output of the 3 MW turbine in kW", "power", 2),
        ("Wind [MWh] as measured", "power", 8000),
        ("Wind (MWh/h)", "power", 2000),
        ("Energy in kilowatt-hours", "power", 8),
        ("Price [EUR/MWh]", "price", 0.002),
        ("LMP ($/MWh)", "price", 0.002),
        ("price_eur_mwh", "price", 0.002),
        ("PriceEURPerMWh", "price", 0.002),
        ("price_per_kwh", "price", 2),
        ("Zone C price (EUR/kWh)", "price", 2),
        ("Preis in ct/kWh", "price", 0.02),
        ("Prix (c€/kWh)", "price", 0.02),
        ("Rate (p/kWh)", "price", 0.02),
        ("Pris (øre/kWh)", "price", 0.02),
        ("Slope (EUR/MWh/MW)", "slope", 2e-6),
        ("Slope (EUR/MWh per kW)", "slope", 2e-3),
        ("slope", "slope", 2),
        ("Variance (MW²)", "variance", 2e6),
        ("variance_kw2", "variance", 2),
        ("Load (%)", "ratio", 0.02),
        ("Load (MW)", "ratio", 2),
    ],
)
def test_the_header_gives_the_unit(series, header, quantity, expected):
    found = series([f"time;{header}", "2024-06-03 00:00;2", "2024-06-03 00:15;0"], quantity)
    assert values(found) == [pytest.approx(expected), 0]


@pytest.mark.parametrize(
    ("header", "quantity"),
    [
        ("Wind", "power"),
        ("Zone W", "power"),
        ("Turbine 3 MW", "power"),
        ("Sun (W/m2)", "power"),
        ("Price [EUR/MWh]", "power"),
        ("SpotPriceEUR", "price"),
        ("Volume (MWh)", "price"),
        ("Reserve (EUR/MW)", "price"),
    ],
)
def test_a_missing_or_wrong_unit_is_refused(series, header, quantity):
    with pytest.raises(InputError, match="set unit"):
        series(hourly([1, 2], f"time;{header}"), quantity)


def test_the_unit_key_outranks_the_header_and_scale_comes_after(series):
    assert values(series(hourly([1, 2]), unit="MW", scale=0.5)) == [500, 1000]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,234", "12.5"], [1234, 12.5]),
        (["1.234", "1.000.000"], [1234, 1e6]),
        (["1'234.5", "−2", "(3)", "4-", "1e3", "５"], [1234.5, -2, -3, -4, 1000, 5]),
        (["0", "-", "n/e", "", "#VALUE!", "inf", "-999", "1"], [0, None, None, None, None, None, None, 1]),
        (["-999", "-850"], [-999, -850]),
    ],
)
def test_numbers_are_read_by_the_marks_in_their_column(series, cells, expected):
    assert values(series(hourly(cells))) == expected


def test_a_doubtful_mark_is_settled_by_another_column_or_by_decimal(series):
    assert values(series(hourly(["1.234;0,5", "987;1"], "time;kW;other"), column="kW")) == [1234, 987]
    with pytest.raises(InputError, match=r"row 2.*1\.234.*set decimal"):
        series(hourly(["1.234", "987"]))
    assert values(series(hourly(["1.234", "987"]), decimal=".")) == [1.234, 987]
    assert values(series(hourly(["1.234", "987"]), decimal=",")) == [1234, 987]


def test_mixed_decimal_marks_are_refused(series):
    with pytest.raises(InputError, match="one decimal mark"):
        series(hourly(["1,5", "2.5", "1.234"]))


def test_decimal_commas_between_commas_are_refused(series):
    with pytest.raises(InputError, match="row 2 has more cells"):
        series([line.replace(";", ",") for line in hourly(["1,5", "2,5", "3,5"])])


def test_a_doubtful_date_is_refused_until_date_order_settles_it(series):
    lines = hourly([1, 2], day="01/02/2024")
    with pytest.raises(InputError, match=r"01/02/2024.*date_order to dmy or mdy"):
        series(lines)
    assert series(lines, date_order="dmy").start_s[0] == at("2024-02-01T00:00+01:00")
    assert series(lines, date_order="mdy").start_s[0] == at("2024-01-02T00:00+01:00")


def test_rows_that_where_drops_still_tell_the_date_order(series):
    lines = ["time,site,kW", "01/02/2024 00:00,a,1", "01/02/2024 01:00,a,2", "01/25/2024 00:00,b,3"]
    assert series(lines, where={"site": "A"}).start_s[0] == at("2024-01-02T00:00+01:00")


def test_first_days_of_months_are_not_taken_for_a_run_of_days(series):
    with pytest.raises(InputError, match="date_order"):
        series(["date,kW", "01/01/2024,1", "01/02/2024,2", "01/03/2024,3"])


def test_newest_first_puts_the_repeated_hour_in_order(series):
    rows = [f"2024-10-27 {hour:02}:00,{value}" for hour, value in [(3, 4), (2, 3), (2, 2), (1, 1)]]
    found = series(["time,kW", *rows])
    assert values(found) == [1, 2, 3, 4]
    assert found.rows.tolist() == [5, 4, 3, 2]


def test_a_row_missing_from_the_repeated_hour_does_not_move_its_twin(series):
    rows = ["01:30,1", "02:00,2", "02:30,3", "02:30,5", "03:00,6"]
    found = series(["time,kW", *(f"2024-10-27 {row}" for row in rows)])
    assert ((found.start_s - found.start_s[0]) / 1800).tolist() == [0, 1, 2, 4, 5]


def test_the_skipped_hour_is_dropped_if_empty_and_questioned_if_not(series):
    assert values(series(hourly([1, 2, "", 3], day="2024-03-31"))) == [1, 2, 3]
    with pytest.raises(InputError, match=r"row 4.*clocks skip.*set timezone"):
        series(hourly([1, 2, 9, 3], day="2024-03-31"))
    assert values(series(hourly([1, 2, 9, 3], day="2024-03-31"), timezone="UTC")) == [1, 2, 9, 3]
    assert values(series(hourly([1, 2, 9, 3], day="2024-03-31"), timezone="Europe/Berlin")) == [1, 2, 3]


def test_the_header_zone_outranks_the_scenario_and_the_key_outranks_both(series):
    lines = hourly([1, 2], "MTU (CET);kW")
    assert series(lines, zone="UTC").start_s[0] == at("2024-06-03T00:00+02:00")
    assert series(lines, zone="UTC", timezone="Etc/GMT-1").start_s[0] == at("2024-06-03T00:00+01:00")


def test_a_fixed_offset_in_the_header_yields_to_stamps_that_skip_an_hour(series):
    found = series(["Date (GMT+1),kW", *(f"2024-03-31 0{hour}:00,1" for hour in (0, 1, 3, 4))])
    assert np.diff(found.start_s).tolist() == [3600] * 3


def test_repeated_stamps_name_the_column_that_tells_them_apart(series):
    rows = [f"2024-06-03 0{hour}:00,{site},{hour}" for hour in (0, 1) for site in ("East", "West")]
    with pytest.raises(InputError, match=r"data0\.csv: rows 2 and 3.*where, by 'Site' \('East', 'West'\)"):
        series(["time,Site,kW", *rows])
    assert series(["time,Site,kW", *rows], where={"site": "West"}).rows.tolist() == [3, 5]
    with pytest.raises(InputError, match="nearest values are 'West'"):
        series(["time,Site,kW", *rows], where={"Site": "Wset"})


def test_a_region_called_total_is_not_a_footer(series):
    assert values(series(["Area,time,kW", "Total,2024-06-03 00:00,1", "Total,2024-06-03 01:00,2"])) == [1, 2]


def test_an_unknown_column_lists_the_nearest(series):
    with pytest.raises(InputError, match="nearest: 'Wind onshore'"):
        series(hourly(["1;2"], "time;Solar;Wind onshore"), column="wnd onshore")


def test_two_different_time_columns_need_time_column(series):
    lines = ["a,b,kW", "2024-06-03 00:00,2024-07-01 05:00,1", "2024-06-03 01:00,2024-07-01 06:00,2"]
    with pytest.raises(InputError, match="set time_column"):
        series(lines)
    assert series(lines, time_column="b").start_s[0] == at("2024-07-01T05:00+02:00")


def test_stamps_can_mark_ends(series):
    assert series(hourly([1, 2]), stamps="end").end_s[0] == at("2024-06-03T00:00+02:00")


def test_part_of_a_numbered_day_needs_a_key(series):
    rows = [f"2024-06-03,{number},1" for number in (1, 2, 3)]
    with pytest.raises(InputError, match="set row_minutes"):
        series(["date,period,kW", *rows])
    assert minutes(series(["date,period,kW", *rows], row_minutes=30)) == [30] * 3
    with pytest.raises(InputError, match="set stamps"):
        series(["date,hour,kW", *rows])
    assert series(["date,hour,kW", *rows], stamps="end").start_s[0] == at("2024-06-03T00:00+02:00")


def test_damage_blocks_only_its_own_day(series):
    lines = hourly(range(24)) + hourly(range(24), day="2024-06-04")[1:]
    lines[3], lines[6], lines[9] = "2024-06-03 0?:00;2", '2024-06-03 05:00;"5', "2024-06-03 08:00;8;8"
    found = series(["A title", "", *lines])
    assert found.on(Clock.for_day(date(2024, 6, 4), 60, "Europe/Berlin")).tolist() == list(range(24))
    with pytest.raises(InputError, match=r"data0\.csv, column 'kW' has no row for 2024-06-03T02:00.*row 5"):
        found.on(Clock.for_day(date(2024, 6, 3), 60, "Europe/Berlin"))
    assert values(found)[7] is None


def test_energy_follows_a_change_of_resolution_and_no_row_bridges_a_gap(series):
    times = [60 * hour for hour in range(10)] + [600 + 15 * quarter for quarter in range(20) if quarter != 12]
    found = series(["time,kWh", *(f"2024-06-03 {time // 60:02}:{time % 60:02},1" for time in times)])
    assert minutes(found) == [60] * 10 + [15] * 19
    assert values(found) == [1] * 10 + [4] * 19


def test_row_minutes_spans_rows_that_are_always_empty(series):
    rows = ["00:00,1", "00:15,", "00:30,2", "00:45,", "01:00,", "01:15,", "01:30,4"]
    found = series(["time,kW", *(f"2024-06-03 {row}" for row in rows)], row_minutes=30)
    assert values(found) == [1, 2, None, None, 4]
    assert minutes(found) == [30, 30, 15, 15, 30]


def test_days_and_months_have_their_own_lengths(series):
    assert values(series(["date,kWh", "2024-03-30,24", "2024-03-31,23"])) == [1, 1]
    assert values(series(["date,kWh", "2024-01-01,744", "2024-02-01,696"])) == [1, 1]


def test_hours_beside_daily_rows_are_not_times_of_day(series):
    found = series(["date,Hours,kW", "2024-06-01,0,1", "2024-06-02,7,2", "2024-06-03,9,3"], column="kW")
    assert minutes(found) == [1440] * 3


def test_a_single_row_needs_its_length(series):
    with pytest.raises(InputError, match="set row_minutes"):
        series(hourly([1]))
    assert minutes(series(hourly([1]), row_minutes=15)) == [15]


def test_a_changed_file_is_read_again(tmp_path):
    for cells in ([1, 2], [30, 40]):
        (tmp_path / "wind.csv").write_text("\n".join(hourly(cells)))
        assert values(read_series(SeriesSource(file="wind.csv"), "power", tmp_path, "UTC")) == cells
