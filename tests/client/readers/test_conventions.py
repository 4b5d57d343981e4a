"""What headers, titles and known publishers say of a series' zone, unit and rows."""

from datetime import datetime

import numpy as np
import pytest

from vppcast_core.errors import InputError


def at(text):
    return datetime.fromisoformat(text).timestamp()


def two_hours(header, cells=("25", "50"), mark=""):
    return [header, *(f"2025-06-16 0{hour}:00{mark};{cell}" for hour, cell in enumerate(cells))]


@pytest.mark.parametrize(
    ("factor", "units"),
    [
        (0.01, "EURc/kWh cEUR/kWh €c/kWh €ct/kWh c€/kWh ZAc/kWh AUDc/kWh paise/kWh sen/kWh öre/kWh gr/kWh 分/kWh"),
        (0.001, "mills/kWh mill/kWh baisa/kWh NOK/MWh Rs/MWh ₹/MWh"),
        (1, "INR/kWh 円/kWh kr/kWh TRY/kWh"),
    ],
)
def test_fractions_of_a_currency(series, factor, units):
    for unit in units.split():
        assert series(two_hours(f"time;Price ({unit})"), "price").values[0] == pytest.approx(25 * factor), unit
        assert series(two_hours("time;Price"), "price", unit=unit).values[0] == pytest.approx(25 * factor), unit


@pytest.mark.parametrize("name", ["Zone C $/MWh", "Zone K $/MWh", "GR EUR/MWh", "Price EUR/MWh GR"])
def test_a_zone_is_no_fraction_or_multiple(series, name):
    assert series(two_hours(f"time;{name}"), "price").values[0] == 0.025


@pytest.mark.parametrize(
    "unit",
    ["kNOK/MWh", "MSEK/GWh", "k€/MWh", "$k/MWh", "tkr/MWh", "1000 HUF/MWh", "0.1 ct/kWh", "fils/kWh", "Rs lakh/MWh"],
)
def test_a_multiple_is_asked_for(series, unit):
    with pytest.raises(InputError, match=r"set unit.*scale"):
        series(two_hours(f"time;Price ({unit})"), "price")


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("time;SolarOutputMwh", "SolarOutputMwh"),
        ("time;太陽光（MW）", "太陽光"),
        ("time;太陽光【ＭＷ】", "太陽光"),
        ("Solar output [MW]\ntime;Solar", "Solar"),
        ("Unit;MW\nLimit (kW);300\n\ntime;Solar", "Solar"),
        ("Prices in EUR/MWh, output in MW\ntime;Solar", "Solar"),
        ("# Solar: output of the array (MW)\n# Other: losses (kW)\ntime;Solar", "Solar"),
    ],
)
def test_where_a_unit_may_stand(series, header, column):
    assert series(two_hours(header), column=column).values.tolist() == [25_000, 50_000]


@pytest.mark.parametrize("title", ["Installed capacity (MW)", "Limit (MW): 3", "Farm of 3 MW", "In MW or in kW"])
def test_a_unit_of_something_else_in_the_title_is_not_taken(series, title):
    with pytest.raises(InputError, match="set unit"):
        series(two_hours(f"{title}\ntime;Solar"))


@pytest.mark.parametrize("units", ["DD.MM.YYYY hh:mm;;[Hz];[V];[W]", ";;Hz;V;W"])
def test_a_row_of_units_below_other_header_rows(series, units):
    header = f";INV 1;INV 1;INV 1;INV 1\n;Event;Hz;Volts;Output\n;Status;Analog;Analog;Analog\n{units}"
    assert series(two_hours(header, ["None;50;230;2000"] * 4), column="Output").values.tolist() == [2] * 4


def test_one_of_two_columns_of_a_name_is_chosen_by_position(series):
    lines = two_hours("time;Usage;Units;Usage;Units", ["1;kWh;2000;Wh", "-;-;3000;Wh"])
    with pytest.raises(InputError, match="set column to a position, 2 or 4"):
        series(lines, column="Usage")
    assert series(lines, column=4).values.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("zone", "mark", "offset"),
    [
        ("Asia/Shanghai", "CST", "+08:00"),
        ("Asia/Hong_Kong", "CST", "+08:00"),
        ("Asia/Manila", "PST", "+08:00"),
        ("Asia/Kolkata", "IST", "+05:30"),
        ("Asia/Dhaka", "BST", "+06:00"),
        ("America/Havana", "CDT", "-04:00"),
        ("America/Chicago", "CST", "-06:00"),
        ("Europe/Berlin", "CST", "-06:00"),
    ],
)
def test_an_abbreviation_is_first_that_of_the_scenarios_zone(series, zone, mark, offset):
    for lines in (
        two_hours(f"Time ({mark});kW"),
        two_hours(f"All times are in {mark}\ntime;kW"),
        two_hours("time;kW", mark=f" {mark}"),
        two_hours("time;Time zone;kW", mark=f";{mark}"),
    ):
        assert series(lines, zone=zone).start_s[0] == at(f"2025-06-16T00:00{offset}"), lines


@pytest.mark.parametrize(
    ("zone", "mark", "offset", "is_noted"),
    [
        ("Europe/Berlin", "GMT+1", "+01:00", True),
        ("America/New_York", "EST", "-05:00", True),
        ("Europe/London", "GMT", "+00:00", True),
        ("Europe/London", "UTC", "+00:00", False),
        ("Europe/Berlin", "GMT+2", "+02:00", False),
        ("Africa/Lagos", "GMT", "+00:00", False),
    ],
)
def test_winter_time_over_summer_rows_is_kept_and_noted(series, notes, zone, mark, offset, is_noted):
    lines = two_hours(f"Date ({mark});kW")
    series(lines, zone=zone, timezone=zone)
    assert not notes
    assert series(lines, zone=zone).start_s[0] == at(f"2025-06-16T00:00{offset}")
    assert [f"set timezone to {zone}" in note for note in notes] == [True] * is_noted


def test_aemo_stamps_ends_in_market_time(series, notes):
    lines = ["REGION,SETTLEMENTDATE,RRP", "SA1,2025/01/14 00:05:00,50", "SA1,2025/01/14 00:10:00,60"]
    found = series(lines, "price", "Australia/Adelaide")
    assert (found.start_s[0], found.values[0]) == (at("2025-01-14T00:00+10:00"), 0.05)
    assert "AEMO" in notes[0]
    assert series(lines, "price", timezone="UTC", stamps="start").start_s[0] == at("2025-01-14T00:05Z")


def test_pvgis_stamps_hours_in_utc_some_minutes_past(series):
    found = series(["time,P,G(i)", "20200614:1011,2000,5", "20200614:1111,3000,6"], column="P")
    assert found.start_s.tolist() == [at("2020-06-14T10:00Z"), at("2020-06-14T11:00Z")]
    assert found.values.tolist() == [2, 3]


def test_home_assistant_states_hold_and_unavailable_is_a_gap(series):
    states = [("1", "00:00"), ("2", "00:01"), ("unavailable", "05:00"), ("3", "05:02")]
    rows = [f"sensor.pv,{state},2025-06-16T{time}:00.000Z" for state, time in states]
    found = series(["entity_id,state,last_changed", *rows], unit="kW")
    np.testing.assert_array_equal(found.values, [1, 2, np.nan, 3])
    np.testing.assert_array_equal(found.end_s[:-1], found.start_s[1:])


def test_an_empty_volume_is_zero_only_where_the_status_says_so(series):
    found = series(two_hours("time;kWh;Status", ["1;Read", ";Geen verbruik", ";No data", "2;Read"]))
    np.testing.assert_array_equal(found.values, [1, 0, np.nan, 2])


def test_overlapping_downloads_are_read_once_unless_they_differ(series, notes):
    top, *rows = two_hours("time;kW", "12345")
    assert series([top, *rows[:4], *rows[2:]]).values.tolist() == [1, 2, 3, 4, 5]
    assert "(2, from row 6)" in notes[0]
    with pytest.raises(InputError, match="rows 5 and 7 are both"):
        series([top, *rows[:4], rows[2], rows[3] + "0"])


def test_a_repeated_hour_in_the_wrong_zone_is_no_overlap(series):
    with pytest.raises(InputError, match="check timezone"):
        series(["time,kW", *(f"2025-10-26 0{hour}:00,0" for hour in (1, 2, 2, 3))], zone="UTC")


@pytest.mark.parametrize("name", ["Duration", "Laufzeit", "Peak time", "Sunrise"])
def test_hours_and_minutes_in_a_daily_row_are_a_measurement(series, name):
    found = series([f"Date,{name},kWh", "2025-06-14,09:04,48", "2025-06-15,12:05,24", "2025-06-16,11:31,72"])
    assert found.start_s[0] == at("2025-06-14T00:00+02:00")
    assert found.values.tolist() == [2, 1, 3]


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2025-03-09T00:00-05:00", [1, *range(3, 25)]),
        ("2025-03-09T00:00-05:00", [1, 2, *range(4, 25)]),
        ("2025-03-09T00:00-05:00", range(1, 24)),
        ("2025-11-02T00:00-04:00", [1, *range(1, 25)]),
        ("2025-11-02T00:00-04:00", [1, 2, *range(2, 25)]),
        ("2025-11-02T00:00-04:00", range(1, 26)),
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_every_numbering_of_a_day_on_which_the_clocks_change(series, day, hours, direction):
    rows = [f"{day[:10]},{hour},{place}" for place, hour in enumerate(hours)]
    found = series(["Date,Hour,kW", *rows[::direction]], zone="America/New_York")
    assert found.start_s.tolist() == [at(day) + 3600 * place for place in range(len(rows))]
    assert found.values.tolist() == list(range(len(rows)))


@pytest.mark.parametrize("header", ["Startdatum;Startuhrzeit;Enddatum;Enduhrzeit", "Datumvon;Zeitvon;Datumbis;Zeitbis"])
def test_a_date_and_a_time_for_each_end(series, header):
    rows = [
        "14.10.2025;23:30;14.10.2025;23:45",
        "14.10.2025;23:45;15.10.2025;00:00",
        "15.10.2025;00:00;15.10.2025;01:00",
    ]
    found = series([f"{header};kWh", *(f"{row};1" for row in rows)])
    assert found.start_s[0] == at("2025-10-14T23:30+02:00")
    assert found.values.tolist() == [4, 4, 1]


def test_dutch_times_and_doubled_signs(series):
    found = series(["Datum;Time;Euro", "18/11/2025;0u45;€ € 78,5", "18/11/2025;1u00;€ € -2,5"], "price", unit="€/kWh")
    assert (found.start_s[0], *found.values) == (at("2025-11-18T00:45+01:00"), 78.5, -2.5)


@pytest.mark.parametrize("name", ["Load (kW x 1000)", "Load (kWh*1000)", "Load (MW) x10", "Load (万千瓦)"])
def test_a_multiple_after_a_unit_is_asked_for_too(series, name):
    with pytest.raises(InputError, match=r"set unit.*scale"):
        series(two_hours(f"time;{name}"))


@pytest.mark.parametrize(("unit", "price"), [("коп./кВт·ч", 0.25), ("元/兆瓦时", 0.025), ("öre exkl. moms/kWh", 0.25)])
def test_units_in_other_scripts_and_tongues(series, notes, unit, price):
    assert series(two_hours(f"time;Price ({unit})"), "price").values[0] == pytest.approx(price)
    assert not notes


@pytest.mark.parametrize(("coin", "price"), [("groat", 25), ("Rp", 0.25)])
def test_a_doubtful_coin_is_noted(series, notes, coin, price):
    assert series(two_hours(f"time;Price ({coin}/kWh)"), "price").values[0] == price
    assert "set unit" in notes[0]


@pytest.mark.parametrize(
    ("header", "offset"),
    [
        ("time (Eastern Time);kW", "-04:00"),
        ("time (Eastern Standard Time);kW", "-05:00"),
        ("time (Eastern European Time);kW", "+03:00"),
        ("time (NZST);kW", "+12:00"),
        ("time (UTC+5.5);kW", "+05:30"),
        ("All times are Beijing time\ntime;kW", "+08:00"),
    ],
)
def test_a_zone_in_words(series, header, offset):
    assert series(two_hours(header)).start_s[0] == at(f"2025-06-16T00:00{offset}")


def test_an_abbreviation_of_several_zones_is_noted(series, notes):
    assert series(two_hours("time (IST);kW")).start_s[0] == at("2025-06-16T00:00+02:00")
    assert "set timezone" in notes[0]


@pytest.mark.parametrize(
    ("header", "row", "start"),
    [
        ("STATIONS_ID;MESS_DATUM;kW", "433;20250616{:02};5", "01:00Z"),
        ("# STN,YYYYMMDD,HH,kW", "260,20250616,{},5", "00:00Z"),
        ("period,respondent,kW", "2025-06-16T{:02},PJM,5", "01:00Z"),
        ("dtime,business_date,kW", "2025-06-16 {:02}:00,2025-06-16,5", "00:00+02:00"),
    ],
)
def test_what_other_publishers_leave_unsaid(series, notes, header, row, start):
    hours = range(1, 25 if "HH" in header else 24)
    assert series([header, *map(row.format, hours)], column="kW").start_s[0] == at(f"2025-06-16T{start}")
    assert "layout" in notes[0]
