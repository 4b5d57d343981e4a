"""Unedited downloads, compared with a plain reading that knows each file's layout."""

import csv
from datetime import UTC, datetime

import numpy as np
import pytest

from tests.support.needs import outside_data
from vppcast.readers.fleets import read_fleet
from vppcast.readers.series import read_series
from vppcast.readers.sources import FleetSource, SeriesSource

DUTCH, GERMAN = "NL_wind_onshore_2025_Oct-Nov.csv", "smard_de_2023_Oct.csv"
FORECAST = "Prognostizierte_Erzeugung_2024_Mar-Apr_Stunde.csv"
ACTUAL = "Realisierte_Erzeugung_2024_Mar-Apr_Viertelstunde.csv"
OFFSHORE = {"unit": "MW", "where": {"Region": "Federal"}}


def records(path):
    lines = path.read_text(encoding="utf-8-sig").splitlines()
    return list(csv.DictReader(lines, delimiter=";" if ";" in lines[0] else ","))


def number(cell):
    return float(cell.replace(".", "").replace(",", ".") if "," in cell else cell or "nan")


@pytest.mark.parametrize(
    ("name", "column", "keys", "factor", "start", "minutes"),
    [
        ("ods031_wind_regions_2018-01.csv", "Measured & Upscaled", OFFSHORE, 1e3, "2018-01-01T00:00+01:00", 15),
        ("ods032_solar_antwerp_2025.csv", "Measured & Upscaled", {"unit": "MW"}, 1e3, "2025-08-31T18:00+02:00", 15),
        (DUTCH, "Actual onshore wind (MW)", {}, 1e3, "2025-10-01T00:00+02:00", 15),
        ("entsoe_DE_2019.csv", "Day-ahead Price [EUR/MWh]", {}, 1e-3, "2019-01-01T00:00+01:00", 60),
        (GERMAN, "Dänemark 1 [€/MWh] Originalauflösungen", {}, 1e-3, "2023-10-01T00:00+02:00", 60),
        (FORECAST, "Gesamt [MWh] Originalauflösungen", {}, 1e3, "2024-03-11T00:00+01:00", 60),
        (ACTUAL, "Wind Onshore [MWh] Originalauflösungen", {}, 4e3, "2024-03-11T00:00+01:00", 15),
        ("DAY_AHEAD_wind.csv", "309_WIND_1", {"unit": "MW", "timezone": "UTC"}, 1e3, "2020-01-01T00:00Z", 60),
        ("REAL_TIME_wind.csv", "122_WIND_1", {"unit": "MW", "timezone": "UTC"}, 1e3, "2020-01-01T00:00Z", 5),
    ],
)
def test_every_row_has_its_value_and_its_place(name, column, keys, factor, start, minutes):
    path = outside_data(f"data/{name}")
    quantity = "price" if "/MWh" in column else "power"
    found = read_series(SeriesSource(file=name, column=column, **keys), quantity, path.parent, "Europe/Brussels")
    rows = records(path)
    assert len(found.rows) >= len(rows) // (5 if "where" in keys else 1) - 1
    assert (np.diff(found.rows) > 0).all() or (np.diff(found.rows) < 0).all()
    np.testing.assert_allclose(found.values, [number(rows[row - 2][column]) * factor for row in found.rows])
    edges_s = datetime.fromisoformat(start).timestamp() + 60 * minutes * np.arange(len(found.rows) + 1)
    np.testing.assert_array_equal(found.start_s, edges_s[:-1])
    np.testing.assert_array_equal(found.end_s, edges_s[1:])


def test_charging_visits_are_read_through_columns():
    path = outside_data("data/elaadnl_2019_sessions.csv")
    stay = {"arrival": "UTCTransactionStart", "departure": "UTCTransactionStop"}
    amounts = {"energy_kwh": "TotalEnergy", "max_kw": "MaxPower"}
    table = read_fleet(FleetSource(file=path.name, columns=stay | amounts), path.parent, "Europe/Amsterdam")
    rows = records(path)
    for key, name in stay.items():
        stamps = [datetime.strptime(row[name], "%d/%m/%Y %H:%M").replace(tzinfo=UTC) for row in rows]
        assert table.column(key).tolist() == [stamp.timestamp() for stamp in stamps]
    for key, name in amounts.items():
        assert table.column(key).tolist() == [number(row[name]) for row in rows]
