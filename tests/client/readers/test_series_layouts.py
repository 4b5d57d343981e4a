"""One series, two days of hours, as different publishers and programs would write it."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from vppcast_core.errors import InputError

BERLIN = ZoneInfo("Europe/Berlin")
HOUR = timedelta(hours=1)


def hours(first_day):
    start, end = ((first_day + timedelta(days)).replace(tzinfo=BERLIN).astimezone(UTC) for days in (0, 2))
    return [start + HOUR * place for place in range((end - start) // HOUR)]


def period(t):
    return round((t.timestamp() - t.replace(hour=0, fold=0).timestamp()) / 3600) + 1


def end(t):
    return (t.astimezone(UTC) + HOUR).astimezone(BERLIN)


def utc(t):
    return t.astimezone(UTC)


def helsinki(t):
    return t.astimezone(ZoneInfo("Europe/Helsinki"))


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def serial(t):
    return (t.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(1)


STAMPS = {
    "iso with offset": lambda t: t.isoformat(),
    "iso in utc": lambda t: f"{utc(t):%Y-%m-%dT%H:%M:%S}.000Z",
    "iso without colons": lambda t: f"{t:%Y%m%dT%H%M%S%z}",
    "iso interval": lambda t: f"{utc(t):%Y-%m-%dT%H:%MZ}/{utc(end(t)):%Y-%m-%dT%H:%MZ}",
    "short offset": lambda t: t.isoformat(" ")[:-3],
    "negative offset": lambda t: t.astimezone(ZoneInfo("America/New_York")).isoformat(" ", "minutes"),
    "zone in brackets": lambda t: f"{t.isoformat()}[Europe/Berlin]",
    "abbreviation": lambda t: f"{t:%Y-%m-%d %H:%M %Z}",
    "cet all year": lambda t: f"{t:%Y-%m-%d %H:%M} CET",
    "day first": lambda t: f"{t:%d/%m/%Y %H:%M}",
    "month first": lambda t: f"{t.month}/{t.day}/{t.year} {t:%I:%M:%S %p}",
    "short year": lambda t: f"{t:%d.%m.%y %H:%M} Uhr",
    "short year with slashes": lambda t: f"{t:%m/%d/%y %H:%M}",
    "dots throughout": lambda t: f"{t:%d.%m.%Y %H.%M}",
    "dots with seconds": lambda t: f"{t:%d-%m-%Y %H.%M.%S}",
    "french hours": lambda t: f"{t:%d/%m/%Y %Hh%M}",
    "month name": lambda t: f"{t:%b} {t.day}, {t.year} {t:%I:%M %p}",
    "hour alone with a zone": lambda t: f"{t:%m/%d/%Y %I} {'ap'[t.hour // 12]}.m. {t:%Z}",
    "iso to the hour": lambda t: f"{t:%Y-%m-%dT%H%z}"[:-2],
    "last second": lambda t: f"{utc(t):%F %H}:59:59Z",
    "hour alone": lambda t: f"{t:%B %d, %Y %I %p}",
    "short month name": lambda t: f"{t:%d-%b-%y %H:%M}".upper(),
    "joined month name": lambda t: f"{t:%d%b%Y:%H:%M:%S}",
    "german month": lambda t: f"{t.day}. {t:%B %Y, %H:%M}".replace("March", "März").replace("October", "Oktober"),
    "mail": lambda t: f"{t:%a, %d %b %Y %H:%M:%S %z}",
    "unix": lambda t: f"{t:%a %b %d %H:%M:%S %Z %Y}",
    "time first": lambda t: f"{t:%H:%M %d/%m/%Y}",
    "digits": lambda t: f"{t:%Y%m%d%H%M}",
    "digits to the hour": lambda t: f"{t:%Y%m%d%H}",
    "digits with a colon": lambda t: f"{t:%Y%m%d:%H%M}",
    "epoch seconds": lambda t: f"{t.timestamp():.0f}",
    "epoch milliseconds": lambda t: f"{t.timestamp() * 1000:.0f}",
    "serial": lambda t: f"{serial(t):.5f}",
    "range": lambda t: f"{t:%d.%m.%Y %H:%M} - {end(t):%d.%m.%Y %H:%M}",
    "range with one zone": lambda t: f"{utc(t):%d.%m.%Y %R} - {utc(end(t)):%d.%m.%Y %R} (UTC)",
    "range with both names": lambda t: f"{t:%d.%m.%Y %R} - {end(t):%d.%m.%Y %R} (CET/CEST)",
    "range of times": lambda t: f"{t:%Y-%m-%d %H:%M}-{end(t):%H:%M}",
    "range to the last second": lambda t: f"{t:%Y-%m-%d %H:%M:%S} to {t:%Y-%m-%d %H}:59:59",
}
LAYOUTS = {
    "start and end": ("From;To;Wind [kWh]", lambda t, v: f"{t:%d.%m.%Y %H:%M};{end(t):%d.%m.%Y %H:%M};{german(v)}"),
    "unnamed end": ("a,b,Wind (kW)", lambda t, v: f"{t.isoformat()},{end(t).isoformat()},{v}"),
    "english thousands": ("Date;Time of day;Wind[kWh]", lambda t, v: f"{t:%b %d, %Y;%I:%M %p};{v:,.2f}"),
    "quoted thousands": ("time,Wind kW", lambda t, v: f'{t:%F %R},"{v:,.2f}"'),
    "spaced thousands": ("Date\tHeures\tWind (kW)", lambda t, v: f"{t:%F}\t{t:%R}\t" + german(v).replace(".", "\xa0")),
    "date, start, end": ("Datum;Anfang;Ende;Wind [kW]", lambda t, v: f"{t:%d.%m.%Y;%R};{end(t):%R};{v}"),
    "hour ranges": (";Hours;Wind (kW)", lambda t, v: f"{t:%d-%m-%Y;%H}\xa0-\xa0{(t.hour + 1) % 24:02};{german(v)}"),
    "date on first row": ("Date,Time,Wind (kW)", lambda t, v: f"{'' if t.hour else t.date()},{t:%R},{v}"),
    "settlement period": ("SETTLEMENT_DATE,SETTLEMENT_PERIOD,Wind_kW", lambda t, v: f"{t:%d-%b-%Y},{period(t)},{v}"),
    "hours counted on": ("Fecha;Hora;Wind (kW)", lambda t, v: f"{t:%d/%m/%Y};{period(t)};{v}"),
    "hours from zero": ("year,month,day,hour,Wind (kW)", lambda t, v: f"{t.year},{t.month},{t.day},{t.hour},{v}"),
    "hour and minute": ("YEAR,MO,DY,HR,Minute,Wind (kW)", lambda t, v: f"{t:%Y,%m,%d,%H,%M},{v}"),
    "hours by the clock": ("OPR_DT,OPR_HR,Wind (kW)", lambda t, v: f"{t:%F},{t.hour + 1},{v}"),
    "hour 25 in place": ("Date,HE,Wind (kW)", lambda t, v: f"{t:%F},{25 if t.fold else t.hour + 1},{v}"),
    "hour ending": (
        "DeliveryDate,HourEnding,Wind (kW),DSTFlag",
        lambda t, v: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{v},{'NY'[t.fold]}",
    ),
    "up to 24:00": ("time,Wind (kW)", lambda t, v: f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * t.fold},{v}"),
    "midnight last": ("Date,Time,Wind (kW)", lambda t, v: f"{t:%F},{(t.hour + 1) % 24:02}:00,{v}"),
    "ends by the new clock": ("Interval End,Wind (kW)", lambda t, v: f"{end(t):%F %R},{v}"),
    "utc beside local": ("HourDK;HourUTC;Wind_kWh", lambda t, v: f"{t:%F %R};{utc(t):%F %R};{german(v)}"),
    "utc ends": (
        "Data Date,Hour Number,UTC Time at End of Hour,Wind (kW)",
        lambda t, v: f"{t:%m/%d/%Y},{period(t)},{utc(end(t)):%m/%d/%Y %I:%M:%S %p},{v}",
    ),
    "zone column": ("Time Stamp,Time Zone,Wind (kW)", lambda t, v: f"{t:%m/%d/%Y %T,%Z},{v}"),
    "offset in header": ("Date (GMT+3),Wind (kW)", lambda t, v: f"{utc(t) + 3 * HOUR:%F %R},{v}"),
    "offset column": ("time,UTC offset,Wind (kW)", lambda t, v: f"{utc(t) - 5 * HOUR:%F %R},-05:00,{v}"),
    "zone of the site": ("utc_time,timezone,Wind (kW)", lambda t, v: f"{utc(t):%F %R},Asia/Tokyo,{v}"),
    "zone of numbered hours": ("Date,Hour,Time zone,Wind (kW)", lambda t, v: f"{utc(t):%F,%H},UTC,{v}"),
    "zone in the title": ("Measured output (UTC)\ntime,Wind (kW)", lambda t, v: f"{utc(t):%F %R},{v}"),
    "zone of the export": ("Exported (UTC),2025-01-13\ntime,Wind (kW)", lambda t, v: f"{t:%F %R},{v}"),
    "zone by its city": ("(UTC+02:00) Helsinki, Riga\ntime;Wind (kW)", lambda t, v: f"{helsinki(t):%F %R};{v}"),
    "zone as a number": ("Site,Time Zone\nNorth,-7\ntime,Wind (kW)", lambda t, v: f"{utc(t) - 7 * HOUR:%F %R},{v}"),
    "offset beside a zone": (
        "utc_offset_seconds,timezone\n7200,Europe/Berlin\n\ntime,Wind (kW)",
        lambda t, v: f"{utc(t) + 2 * HOUR:%FT%R},{v}",
    ),
    "one date, two zones": ("Date,Time (UTC),Time (CET),Wind (kW)", lambda t, v: f"{t:%F},{utc(t):%R},{t:%R},{v}"),
    "ends in a note": ("Times mark the end of each hour\ntime,Wind (kW)", lambda t, v: f"{end(t).isoformat()},{v}"),
    "ends in one word": ("Endzeitpunkt,Wind (kW)", lambda t, v: f"{end(t).isoformat()},{v}"),
    "counter of any name": ("Data;Godzina;Wind (kW)", lambda t, v: f"{t:%Y%m%d};{period(t)};{v}"),
    "clock counted on": ("Fecha;Hora;Wind (kW)", lambda t, v: f"{t:%F};{period(t):02}:00;{v}"),
    "extra hour marked": ("Date,Hour Ending,Wind (kW)", lambda t, v: f"{t:%F},{t.hour + 1:02}{'X' * t.fold},{v}"),
    "unit in the title": ("Output in kW\ntime,Wind", lambda t, v: f"{t:%F %R},{v}"),
    "unit in its own column": ("time,Wind,Wind-units", lambda t, v: f"{t:%F %R},{v},kWhr"),
    "time of publishing": ("PublishTime,Time,Wind (kW)", lambda t, v: f"{utc(t) - HOUR:%FT%RZ},{t:%F %R},{v}"),
    "row of units": ("Date (GMT+1),Wind,Sun\n,Power (kW),Power (kW)", lambda t, v: f"{t.isoformat()},{v},0"),
    "bare units": ("time,Wind\n-,kW", lambda t, v: f"{t:%F %R},{v}"),
    "stacked header": (
        "region,DE,DE\nvariable,Wind,Sun\nunit,kW,kW\nutc_timestamp,,",
        lambda t, v: f"{utc(t):%F %R},{v},1",
    ),
    "comments": (
        '# A model, version 2\n# Units: time in UTC, Wind in kW\n# {"lat": 50.1, "from": "2024-01-01"}\ntime,Wind',
        lambda t, v: f"{utc(t):%F %R},{v}",
    ),
    "table above": (
        "latitude,longitude,elevation,timezone\n52.5,13.4,38.0,GMT\n\ntime,Wind (kW)",
        lambda t, v: f"{utc(t):%FT%R},{v}",
    ),
    "facts above": ("Site:,North\nExported,2025-01-13\nRows,48\ntime,Wind (kW)", lambda t, v: f"{t:%F %R},{v}"),
    "title like a header": ("Year to date,North\ntime,Wind (kW)", lambda t, v: f"{t:%F %R},{v}"),
    "title like data": ("2025-01-13,48\n\ntime,Wind (kW)", lambda t, v: f"{t:%F %R},{v}"),
    "unit in cells": ("time|Wind", lambda t, v: f"{t:%F %R}|{v} kW"),
    "declared separator": ("sep=;\ntime;Wind (kW);", lambda t, v: f"{t:%F %R};{v};"),
    "aligned": ("time              Wind (kW)", lambda t, v: f"{t:%F %R}  {v:9}"),
    "spaces": ("date time Wind_kW", lambda t, v: f"{t:%F %R} {v}"),
    "whole lines quoted": ('"time,""Wind (kW)"""', lambda t, v: f'"{t:%F %R},""{v}"""'),
    "line break in header": ('time,"Wind\n(kW)"', lambda t, v: f"{t:%F %R},{v}"),
} | {name: ("time;Wind (kW)", lambda t, v, spell=spell: f"{spell(t)};{v}") for name, spell in STAMPS.items()}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_series_across_clock_changes(series, layout):
    header, row = LAYOUTS[layout]
    for first_day in (datetime(2024, 3, 30), datetime(2024, 10, 27)):
        starts = hours(first_day)
        values = [place * 100.25 for place in range(len(starts))]
        rows = [row(start.astimezone(BERLIN), value) for start, value in zip(starts, values, strict=True)]
        found = series([header, *rows, "", "Made up for this test"], column="Wind")
        assert found.start_s.tolist() == [start.timestamp() for start in starts]
        assert (found.end_s - found.start_s == 3600).all()
        assert found.values.tolist() == values


@pytest.mark.parametrize("layout", ["day first", "month first", "short year with slashes", "hour ending"])
def test_regular_steps_tell_the_day_from_the_month(series, layout):
    header, row = LAYOUTS[layout]
    starts = hours(datetime(2024, 6, 3))
    found = series([header, *(row(start.astimezone(BERLIN), 1) for start in starts)], column="Wind")
    assert found.start_s.tolist() == [start.timestamp() for start in starts]


def test_a_file_with_no_header_needs_only_a_unit(series):
    found = series(["2024-06-03 00:00,1.5", "2024-06-03 01:00,2.5"], unit="MW")
    assert found.values.tolist() == [1500, 2500]
    assert found.rows.tolist() == [1, 2]


def test_hours_with_numbered_quarters(series):
    rows = [f"06/13/2024,{hour},{quarter},{hour}" for hour in range(1, 25) for quarter in range(1, 5)]
    found = series(["Delivery Date,Delivery Hour,Delivery Interval,kW", *rows], zone="UTC")
    midnight_s = datetime(2024, 6, 13, tzinfo=UTC).timestamp()
    assert found.start_s.tolist() == [midnight_s + 900 * place for place in range(96)]


def half_hours(row):
    """Two days of rows, each written from its start, its end and its number in the day."""
    starts = [datetime(2024, 6, 13, tzinfo=BERLIN) + HOUR / 2 * place for place in range(96)]
    rows = [row(start, start + HOUR / 2, place % 48 + 1) for place, start in enumerate(starts)]
    return rows, [start.timestamp() for start in starts]


def test_numbered_periods_show_that_stamps_are_ends(series):
    rows, starts_s = half_hours(lambda start, end, number: f"{utc(end):%F,%R},{start:%F},{number},5")
    found = series(["DATE_GMT,TIME_GMT,SETTLEMENT_DATE,SETTLEMENT_PERIOD,kW", *rows])
    assert found.start_s.tolist() == starts_s


def test_whole_days_that_start_one_row_late_need_stamps(series):
    rows, starts_s = half_hours(lambda start, end, number: f"{end:%F %R},5")
    with pytest.raises(InputError, match="set stamps"):
        series(["time,kW", *rows])
    assert series(["time,kW", *rows], stamps="end").start_s.tolist() == starts_s
    assert series(["Start,kW", *rows]).start_s[0] == starts_s[1]


def test_unnamed_numbers_run_from_the_year_down(series):
    rows, starts_s = half_hours(lambda start, end, number: f"{start:%Y;%m;%d};{number};5.5;")
    found = series(["PRICES;", *rows], column="5", unit="kW", time_column=["1", "2", "3", "4"])
    assert found.start_s.tolist() == starts_s


def test_a_footnote_may_name_the_zone(series):
    rows, starts_s = half_hours(lambda start, end, number: f"{utc(start):%F %R},5")
    assert series(["time,kW", *rows, "", "All times are in UTC"]).start_s.tolist() == starts_s


def test_a_utc_column_of_other_times_is_not_preferred(series):
    rows, _ = half_hours(lambda start, end, number: f"{utc(start) - 24 * HOUR:%F %R},{start:%F %R},5")
    with pytest.raises(InputError, match="set time_column"):
        series(["Time of forecast (UTC),Delivery,kW", *rows])


@pytest.mark.parametrize("name", ["Prix (centimes/kWh)", "Price (p inc VAT/kWh)", "Preis pro kWh in Cent"])
def test_prices_in_hundredths(series, name):
    found = series([f"time;{name}", "2024-06-03 00:00;25", "2024-06-03 01:00;50"], "price")
    assert found.values.tolist() == [0.25, 0.5]


@pytest.mark.parametrize(
    ("name", "quantity"),
    [("Energy (thousand kWh)", "power"), ("Power (x10 MW)", "power"), ("kEUR/MWh", "price"), ("price_p_kwh", "price")],
)
def test_a_unit_that_may_be_a_multiple_is_asked_for(series, name, quantity):
    with pytest.raises(InputError, match="set unit"):
        series([f"time;{name}", "2024-06-03 00:00;25", "2024-06-03 01:00;50"], quantity)
