import io
from datetime import UTC, date, datetime, time

import polars as pl
import pytest
import xlsxwriter

from vppcast_core.errors import InputError

STAMPS = [datetime(2024, 6, 3, hour) for hour in (0, 1)]
STARTS_S = [stamp.replace(tzinfo=UTC).timestamp() - 7200 for stamp in STAMPS]


def workbook(corner=(0, 0), **sheets):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(corner[0] + number, corner[1], row)
    return data.getvalue()


def parquet(frame):
    data = io.BytesIO()
    frame.write_parquet(data)
    return data.getvalue()


def test_a_sheet_keeps_its_row_numbers_and_every_digit(series):
    rows = [["Wind farm"], [], ["time", "kW"], [STAMPS[0], 1.234], [STAMPS[1], 1 / 3]]
    found = series(workbook((2, 1), Data=rows))
    assert found.start_s.tolist() == STARTS_S
    assert found.values.tolist() == [1.234, pytest.approx(1 / 3, rel=1e-14)]
    assert found.rows.tolist() == [6, 7]


def test_numbers_stored_as_text_are_read_beside_real_ones(series):
    rows = [["Date", "Time", "kW"], [date(2024, 6, 3), time(0), "1.039,5"], [date(2024, 6, 3), time(1), 1.234]]
    found = series(workbook(Data=rows))
    assert found.start_s.tolist() == STARTS_S
    assert found.values.tolist() == [1039.5, 1.234]


def test_the_sheet_with_the_column_is_chosen_and_two_need_the_key(series):
    first, second = ([["time", "kW"], *([stamp, value] for stamp in STAMPS)] for value in (1, 2))
    assert series(workbook(Blank=[], Notes=[["Read me"]], Data=second), column="kW").values.tolist() == [2, 2]
    with pytest.raises(InputError, match="set sheet to one of 'May', 'June'"):
        series(workbook(May=first, June=second), column="kW")
    assert series(workbook(May=first, June=second), sheet="june").values.tolist() == [2, 2]


def test_ids_in_a_workbook_stay_text(fleet):
    table = fleet(workbook(Cars=[["id", "arrival", "max_kw"], ["0017", STAMPS[0], 3.456], [18, STAMPS[1], 11]]))
    assert table.ids == ["0017", "18"]
    assert table.column("arrival").tolist() == STARTS_S
    assert table.column("max_kw").tolist() == [3.456, 11]


@pytest.mark.parametrize(("stored_zone", "scenario_zone"), [(None, "Europe/Berlin"), ("Europe/Berlin", "Asia/Tokyo")])
def test_parquet_stamps_are_local_unless_they_have_a_zone(series, stored_zone, scenario_zone):
    frame = pl.DataFrame({"t": pl.Series(STAMPS).dt.replace_time_zone(stored_zone), "MW": [1.234, 0], "x": [[1], []]})
    found = series(parquet(frame), zone=scenario_zone)
    assert found.start_s.tolist() == STARTS_S
    assert found.values.tolist() == [1234, 0]


def test_a_fleet_is_read_from_parquet(fleet):
    table = fleet(parquet(pl.DataFrame({"id": [7, 8], "arrival": STAMPS, "energy_kwh": [1.234, 5]})))
    assert table.ids == ["7", "8"]
    assert table.column("arrival").tolist() == STARTS_S


def test_a_cut_off_download_is_refused(series):
    for data in (workbook(Data=[["time", "kW"]]), parquet(pl.DataFrame({"kW": [1]}))):
        with pytest.raises(InputError, match="is not a readable"):
            series(data[: len(data) // 2])
