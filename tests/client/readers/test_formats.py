"""JSON, XML, web pages, archives and wide tables give the same series as plain text does."""

import json

import numpy as np
import pytest

from tests.client.readers.samples import (
    ARCHIVES,
    CSV,
    OMIE,
    STARTS_S,
    TEXTS,
    VALUES,
    entsoe,
    entsoe_series,
    nem12,
    zipped,
)
from vppcast_core.errors import InputError

FORMS = TEXTS | ARCHIVES


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_day(series, form):
    found = series(FORMS[form])
    assert found.values.tolist() == pytest.approx(VALUES)
    assert found.start_s.tolist() == STARTS_S
    assert (found.end_s - found.start_s == 3600).all()


def test_omie_counts_hours_from_midnight_in_madrid(series):
    found = series(OMIE, "price", zone="Europe/Lisbon", column="Spain")
    assert found.start_s.tolist() == STARTS_S
    assert (1000 * found.values).tolist() == pytest.approx(VALUES)


def test_nem12_runs_by_market_time_and_a_null_interval_is_a_gap(series):
    found = series(nem12("400,1,2,N,,"))
    assert found.start_s[8:32].tolist() == STARTS_S
    np.testing.assert_array_equal(found.values[8:32], [*VALUES[:16], np.nan, np.nan, *VALUES[18:]])


def test_entsoe_holds_a_point_only_in_variable_blocks(series):
    points = [(1, 5), (3, 7)]
    assert series(entsoe(entsoe_series(points))).values.tolist() == [5, 5] + [7] * 22
    assert series(entsoe(entsoe_series(points, "A01"))).start_s.tolist() == [STARTS_S[0], STARTS_S[2]]


def test_entsoes_second_auction_is_read_only_by_name(series):
    first, second = (entsoe_series([(1, sequence)], sequence=sequence) for sequence in (1, 2))
    assert series(entsoe(second, first)).values[0] == 1
    assert series(entsoe(second), sheet="sequence 2").values[0] == 2
    with pytest.raises(InputError, match="set sheet"):
        series(entsoe(second))


def test_open_meteo_stamps_radiation_at_its_end(series):
    text = TEXTS["Open-Meteo"].replace("load", "shortwave_radiation")
    assert series(text, column="shortwave_radiation").end_s.tolist() == STARTS_S


def test_a_list_that_does_not_fill_its_span_gets_no_times(series):
    document = {"start": "2025-06-16T00:00Z", "end": "2025-06-17T00:00Z", "step": "PT1H", "kW": VALUES[1:]}
    with pytest.raises(InputError):
        series(json.dumps(document))


def test_a_services_complaint_is_passed_on(series):
    with pytest.raises(InputError, match="no data, but the message 'The date is too early'"):
        series('{"error": true, "reason": "The date is too early"}')


def test_files_of_different_columns_are_not_joined(series):
    archive = zipped({"wind.csv": CSV, "sun.csv": CSV.replace("kW", "MW")})
    with pytest.raises(InputError, match=r"set sheet to one of 'sun\.csv', 'wind\.csv'"):
        series(archive)
    assert series(archive, sheet="sun.csv").values[0] == 1000 * VALUES[0]


def test_rows_below_another_header_are_another_table(series):
    later = CSV.replace("06-16", "06-17")
    assert len(series(CSV + later).values) == 48
    with pytest.raises(InputError, match="set sheet to one of 'from row 1', 'from row 26'"):
        series(CSV + later.replace("kW", "MW"))
    assert series(CSV + later.replace("kW", "Sun (MW)"), column="Sun").values.tolist() == [1e3 * v for v in VALUES]


def test_a_day_after_each_other_in_columns(series):
    rows = [f"{hour + 1},{value},{-value}" for hour, value in enumerate(VALUES)]
    found = series(["Hour,Mon 16.06.2025,Tue 17.06.2025", *rows], unit="kW")
    assert found.values.tolist() == VALUES + [-value for value in VALUES]
    assert found.start_s[24] == STARTS_S[0] + 86_400


def test_the_day_of_an_export_is_not_its_rows_day(series):
    with pytest.raises(InputError, match="no time stamps"):
        series(TEXTS["a day in the title"].replace("Day:", "Exported:"))


def test_a_row_that_lacks_a_middle_cell_is_a_gap(series):
    rows = [f"2025-06-16 {hour:02}:00,{hour},99" for hour in range(24)]
    rows[5] = "2025-06-16 05:00,99"
    np.testing.assert_array_equal(series(["time,kW,other", *rows], column="kW").values[4:7], [4, np.nan, 6])


def test_a_fleet_in_json_keeps_its_ids_and_takes_no_key_of_its_site(fleet):
    cars = [{"id": "0017", "energy_kwh": 1.234}, {"id": 12345678901234567890, "energy_kwh": 5}]
    table = fleet(json.dumps({"max_kw": 100, "cars": cars}))
    assert table.ids == ["0017", "12345678901234567890"]
    assert {key: column.tolist() for key, column in table.columns.items()} == {"energy_kwh": [1.234, 5]}


def test_an_id_loses_its_invisible_marks(fleet):
    assert fleet(["id,max_kw", "van\xa01,3", "\u200evan 2,4"]).ids == ["van 1", "van 2"]
