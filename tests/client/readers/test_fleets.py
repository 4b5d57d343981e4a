from datetime import datetime

import numpy as np
import pytest

from vppcast_core.errors import InputError
from vppcast_core.messages.consumers import ConsumerTable

CLEAN = [
    "id,arrival,departure,energy_kwh,max_kw",
    "0017,2026-06-15 17:30,2026-06-16 07:00,30.5,11",
    "Zoë,2026-06-15 08:05,2026-06-15 16:00,12,3.7",
]


def at(text):
    return datetime.fromisoformat(text).timestamp()


def columns(table):
    return {key: [None if np.isnan(value) else value for value in column] for key, column in table.columns.items()}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        "\r\n".join(CLEAN).replace(",", "\t").encode("utf-16"),
        "\n".join(CLEAN).replace(",", ";").replace(".", ",").encode("cp1252"),
        ["Depot north", "Exported,2026-06-14", "", CLEAN[0], ",,,,", CLEAN[1], "", CLEAN[2], "Total,,,42.5,"],
        ["ID, Arrival, DEPARTURE, Energy (kWh), Max kW", *CLEAN[1:], "", "End"],
        [CLEAN[0], ",,,kWh,kW", CLEAN[1], "# sold: 0018", CLEAN[0], CLEAN[2]],
        [f",{CLEAN[0]}", f"0,{CLEAN[1]}", f"1,{CLEAN[2]}"],
        [
            CLEAN[0],
            '="0017",6/15/2026 5:30 PM,6/16/2026 7:00 AM,30.5 kWh,11',
            "Zoë,15 June 2026 8:05,2026-06-15T14:00Z,12 kWh,3.7",
        ],
    ],
)
def test_a_fleet_is_the_same_however_it_is_saved(fleet, content):
    table = ConsumerTable.model_validate(dict(fleet(content)))
    assert table.ids == ["0017", "Zoë"]
    assert table.count.tolist() == [1, 1]
    assert columns(table) == {
        "arrival": [at("2026-06-15T17:30+02:00"), at("2026-06-15T08:05+02:00")],
        "departure": [at("2026-06-16T07:00+02:00"), at("2026-06-15T16:00+02:00")],
        "energy_kwh": [30.5, 12],
        "max_kw": [11, 3.7],
    }


def test_columns_maps_names_and_leaves_the_others_aside(fleet):
    table = fleet(
        ["Day;Plugged in (UTC);Charge [Wh];Rating;Driver;min_kw", "15.06.2026;17:30;8500;11000;A;1"],
        columns={"arrival": ["Day", "Plugged in"], "energy_kwh": "Charge [Wh]", "max_kw": "Rating"},
        units={"max_kw": "W"},
    )
    assert table.ids == ["1"]
    assert columns(table) == {"arrival": [at("2026-06-15T17:30Z")], "energy_kwh": [8.5], "max_kw": [11], "min_kw": [1]}


def test_defaults_fill_absent_keys_and_empty_cells(fleet):
    defaults = {"max_kw": 11, "min_kw": None, "count": 2, "departure": "2026-06-16 07:00"}
    table = fleet(["energy_kwh,max_kw,count", "5,,3", ",inf,", "7,3.7,1"], defaults=defaults)
    assert table.count.tolist() == [3, 2, 1]
    assert columns(table) == {
        "energy_kwh": [5, None, 7],
        "max_kw": [11, np.inf, 3.7],
        "min_kw": [-np.inf] * 3,
        "departure": [at("2026-06-16T07:00+02:00")] * 3,
    }


def test_where_splits_one_file_and_positions_count_the_kept_rows(fleet):
    table = fleet(["depot,energy_kwh", "01,5", "02,6", "03,7", "02,8"], where={"depot": [2, 3]})
    assert table.ids == ["1", "2", "3"]
    assert columns(table) == {"energy_kwh": [6, 7, 8]}


def test_a_header_alone_is_an_empty_fleet(fleet):
    assert fleet(CLEAN[:1]).ids == []


def test_an_overnight_stay_tells_the_date_order(fleet):
    table = fleet(["arrival,departure", "03/06/2026 18:00,04/06/2026 07:00"])
    assert columns(table)["arrival"] == [at("2026-06-03T18:00+02:00")]


def test_the_repeated_hour_gives_the_stay_that_is_certain(fleet):
    stays = [("02:30", "06:00"), ("00:00", "02:30"), ("02:10", "02:40"), ("02:40", "02:10")]
    table = fleet(["arrival,departure", *(f"2026-10-25 {start},2026-10-25 {end}" for start, end in stays)])
    assert ((table.column("departure") - table.column("arrival")) / 60).tolist() == [210, 150, 30, 30]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["id,max_kwh", "a,1"], "'max_kwh' is not a consumer's key; the nearest keys are 'max_kw'"),
        (["max_kw,Max kW", "1,2"], "two columns for max_kw"),
        (["id,max_kw", "a,1", "b,2", "a,3"], "row 4: id 'a' is repeated from row 2"),
        (["id,max_kw", "a,1", "b,fast"], "row 3: max_kw is 'fast'"),
        (["id,max_kw", "a,fast", "b,1", "c,1"], "row 2: max_kw is 'fast'"),
        (["id,max_kw", "a,1", "b,3,7", "c,2"], "row 3 has more cells"),
        (["id;max_kw", "a;1.234"], "set decimal"),
        (["id,max_kw [kWh]", "a,1"], "holds an energy"),
        (["id,energy_kwh", "a,1e99"], "row 2: energy_kwh"),
        (["id,count", "a,1.5"], "row 2: count is '1.5'"),
        (["id,count", "a,9000000", "b,9000000"], "at most 10,000,000"),
        (["id,energy_kwh", "a,1", "b,2", ",3"], "row 4 looks like a total"),
        (["id,energy_kwh,max_kw", "a,1,1", "South", "b,2,1"], "row 3: id is 'South'"),
        (["id,arrival", "a,03/06/2026 18:00"], "set date_order"),
        (["id,arrival", "a,18:00"], "row 2: arrival is '18:00', which has no date"),
        (["id,arrival", "a,2026-02-30 18:00"], "row 2: arrival .* is not a time stamp"),
        (["id,arrival", "a,2026-03-29 02:30"], "row 2: .*clocks skip"),
        (['{"id": "a"'], "not valid JSON"),
        ([""], "is empty"),
    ],
)
def test_a_fault_is_named(fleet, lines, message):
    with pytest.raises(InputError, match=rf"data0\.csv.*{message}"):
        fleet(lines)


STAY = {"arrival": "In", "departure": "Out", "energy_kwh": "Energy"}


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ("In,In Time Zone,Out,Out Time Zone,Energy", "2026-06-15 08:30,PDT,2026-06-16 05:00,UTC,30", {}),
        ("timezone,In,Out,Energy", "Europe/London,2026-06-15 16:30,2026-06-16 06:00,30", {}),
        ("In,Out,timezone,Energy", "2026-06-15 15:30 GMT,2026-06-16 05:00 GMT,Asia/Tokyo,30", {}),
        ("Date,In,Out,Energy", "2026-06-15,17:30,07:00,30", {"arrival": ["Date", "In"], "departure": ["Date", "Out"]}),
        ("In,Out,Energy,Unit", "2026-06-15 17:30,2026-06-16 07:00,30000,Wh", {}),
        ("In,Out,consumedWh", "2026-06-15 17:30,2026-06-16 07:00,30000", {"energy_kwh": "consumedWh"}),
        ("In,Out,WhDelivered", "2026-06-15 17:30,2026-06-16 07:00,30000", {"energy_kwh": "WhDelivered"}),
        ("In,Out,totalkWh", "2026-06-15 17:30,2026-06-16 07:00,30", {"energy_kwh": "totalkWh"}),
    ],
)
def test_zones_dates_and_units_in_other_columns(fleet, header, row, names):
    assert columns(fleet([header, row], columns=STAY | names)) == {
        "arrival": [at("2026-06-15T17:30+02:00")],
        "departure": [at("2026-06-16T07:00+02:00")],
        "energy_kwh": [30],
    }


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("In,Time,Out,Energy", ["2026-06-15,17:30,2026-06-16,30"], r"arrival: \['In', 'Time'\]"),
        ("In,Out,Energy,Unit", ["{0},{0},3,kWh", "{0},{0},3000,Wh"], "one unit"),
        ("In,Out,Energy,tz", ["{0},{0},3,Europe/Rome", "{0},{0},3,Asia/Tokyo"], "several zones"),
        ("In,Out,Energy,tz", ["{0},{0},3,UTC", "{0},{0},3,Moon"], "row 3.*'Moon'"),
    ],
)
def test_a_column_that_would_change_the_reading_is_not_passed_over(fleet, header, rows, message):
    with pytest.raises(InputError, match=message):
        fleet([header, *(row.format("2026-06-15 17:30") for row in rows)], columns=STAY)


def test_a_large_fleet_with_repeated_stamps_keeps_each_rows_own(fleet):
    minutes = [(7 * row) % 60 for row in range(12_000)]
    table = fleet(["arrival;max_kw", *(f"15.06.2026 17:{minute:02};3" for minute in minutes), ";4"], zone="UTC")
    np.testing.assert_array_equal(table.column("arrival"), [*(1_781_542_800 + 60 * np.array(minutes)), np.nan])
