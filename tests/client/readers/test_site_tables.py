"""Tables of sites, devices and profiles give what the same sites give as a list, and faults name their row."""

from datetime import time

import numpy as np
import polars as pl
import pytest
import xlsxwriter

import vppcast
from tests.support.site_values import resolved
from vppcast import InputError

HOMES = "id,count,load_kw,solar_kw,import_limit_kw\n007,2,house,4.2 * sun,17\nb,,house*1.5,,none\nc,,0.4,,\n"
DEVICES = """site,id,kind,capacity_kwh,charge_kw,initial_kwh,charge_efficiency,arrival,departure,\
max_kw,capacity_kwh_per_c,initial_c,min_c,max_c,cooling
b,van,car,60,11,20,,2026-06-15 12:30,2026-06-15 15:00,,,,,,
007,,Battery,10,5,2,0.9,,,,,,,,
b,store,heat,,,,,,,2,0.5,4,2,6,yes
007,car,car,40,7,10,,6 pm,7:30,,,,,,
"""
PROFILES = {"house": [0.4, 0.6], "sun": [0.8, 0.5]}
STORE = {"capacity_kwh": 10, "charge_kw": 5, "initial_kwh": 2}
LISTED = [
    {
        "id": "007",
        "count": 2,
        "load_kw": {"profile": "house"},
        "solar_kw": {"profile": "sun", "scale": 4.2},
        "import_limit_kw": 17,
        "devices": [
            {"id": "battery", "kind": "battery", **STORE, "charge_efficiency": 0.9},
            {"id": "car", "kind": "car", "capacity_kwh": 40, "charge_kw": 7, "initial_kwh": 10}
            | {"charge_efficiency": 0.95, "arrival": "18:00", "departure": "07:30"},
        ],
    },
    {
        "id": "b",
        "load_kw": {"profile": "house", "scale": 1.5},
        "devices": [
            {"id": "van", "kind": "car", "capacity_kwh": 60, "charge_kw": 11, "initial_kwh": 20}
            | {"charge_efficiency": 0.95, "arrival": "2026-06-15 12:30", "departure": "2026-06-15 15:00"},
            {"id": "store", "kind": "heat", "max_kw": 2, "capacity_kwh_per_c": 0.5, "initial_c": 4}
            | {"min_c": 2, "max_c": 6, "cooling": True, "cop": [3, 2.5]},
        ],
    },
    {"id": "c", "load_kw": 0.4, "import_limit_kw": [9, None]},
]


def tables(homes, devices):
    defaults = {"charge_efficiency": 0.95, "cop": [3, 2.5]}
    return {**homes, "defaults": {"import_limit_kw": [9, None]}, "devices": {**devices, "defaults": defaults}}


TABLES = tables({"file": "homes.csv"}, {"file": "devices.csv"})


@pytest.fixture
def read(tmp_path):
    def read(sites=TABLES, profiles=PROFILES, **files):
        for name, text in ({"homes": HOMES, "devices": DEVICES} | files).items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        street = {"name": "street", "renewables": {"forecast_kw": 0}, "sites": sites, "profiles": profiles}
        clock = {"start": "2026-06-15 12:00", "periods": 2, "timezone": "Europe/Berlin"}
        document = {**clock, "market": {"slope": 0, "intercept": 0.1}, "subregions": [street]}
        return vppcast.Scenario.from_dict(document, tmp_path).consumers["street"]

    return read


def test_csv_tables_give_what_the_list_does(read):
    np.testing.assert_equal(resolved(read()), resolved(read(LISTED)))


def test_so_do_decimal_commas(read):
    homes, devices = (text.replace(",", ";").replace(".", ",") for text in (HOMES, DEVICES))
    np.testing.assert_equal(resolved(read(homes=homes, devices=devices)), resolved(read(LISTED)))


def test_so_does_a_workbook_whose_sheets_are_not_named(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "all.xlsx", {"strings_to_numbers": True}) as book:
        for text in (DEVICES, HOMES):
            sheet = book.add_worksheet()
            for row, line in enumerate(text.splitlines()):
                sheet.write_row(row, 0, line.split(","))
                sheet.write_string(row, 0, line.split(",")[0])
        book.worksheets()[0].write_datetime(4, 8, time(7, 30), book.add_format({"num_format": "hh:mm"}))
    found = read(tables({"file": "all.xlsx"}, {"file": "all.xlsx"}))
    np.testing.assert_equal(resolved(found), resolved(read(LISTED)))


def test_so_do_data_frames(read):
    homes, devices = (pl.read_csv(text.encode()) for text in (HOMES, DEVICES))
    devices = devices.with_columns(cooling=pl.col("cooling") == "yes")
    np.testing.assert_equal(resolved(read(tables({"table": homes}, {"table": devices}))), resolved(read(LISTED)))


def test_columns_are_mapped_scaled_and_converted_to_their_keys_units(read):
    columns = {"id": "Meter", "solar_kw_scale": "kWp", "import_fee_per_kwh": "Fee", "peak_fee_per_kw": "Peak"}
    heat = {"site": "Meter", "max_kw": "Power", "loss_kw_per_c": "Loss", "initial_c": "Now", "capacity_kwh_per_c": "C"}
    devices = {"file": "devices.csv", "columns": heat, "units": {"max_kw": "W"}}
    found = read(
        {"file": "homes.csv", "columns": columns, "defaults": {"solar_kw": {"profile": "sun"}}}
        | {"devices": [devices | {"defaults": {"kind": "heat", "ambient_c": 5}}]},
        homes="Meter,Owner,kWp,Fee (ct/kWh),Peak (EUR/MW)\n1,x,3.5,12,4000\n",
        devices="Meter,Power,Loss (W/K),Now (°F),C (Wh/°C)\n1,2500,180,68,230\n",
    ).site_table
    first = {key: column[0] for key, column in (found.columns | found.devices.columns).items()}
    site = {"solar_kw": 3.5, "import_fee_per_kwh": 0.12, "peak_fee_per_kw": 4}
    device = {"max_kw": 2.5, "loss_kw_per_c": 0.18, "initial_c": 20, "capacity_kwh_per_c": 0.23, "ambient_c": 5}
    assert first == pytest.approx(site | device)


def test_a_subregion_takes_only_its_own_sites_devices_and_profiles_from_shared_files(read):
    found = read(
        {"file": "homes.csv", "where": {"street": "a"}, "devices": {"file": "devices.csv", "defaults": STORE}},
        {"file": "loads.csv", "columns": ["spare"]},
        homes="id,street,load_kw\n1,a,mine\n2,b,theirs\n",
        devices="site,kind,charge_kw\n2,misspelt,3\n1,battery,4\n",
        loads="time,mine (W),theirs (W),spare\n2026-06-15 12:00,400,1,7\n2026-06-15 13:00,650,2,8\n",
    )
    assert (found.site_table.ids, found.site_table.devices.columns["charge_kw"].tolist()) == (["1"], [4])
    assert {name: it.values.tolist() for name, it in found.profiles.items()} == {"mine": [0.4, 0.65], "spare": [7, 8]}


def test_a_table_of_times_of_day_is_for_every_day(read, tmp_path):
    rows = "".join(f"{hour:02}:00,{hour},{3 * hour}\n" for hour in (0, 6, 12, 18))
    (tmp_path / "day.csv").write_text("time,sun,house (kWh)\n" + rows)
    profiles = read(profiles={"file": "day.csv"}).profiles
    assert (profiles["sun"].daily, profiles["house"].daily) == ([0, 6, 12, 18], [0, 3, 6, 9])
    for text, problem in (rows[: rows.index("18:00")], "add the missing rows"), (rows.replace(",36", ","), "row 4"):
        (tmp_path / "day.csv").write_text("time,sun,house (kWh)\n" + text)
        with pytest.raises(InputError, match=problem):
            read(profiles={"file": "day.csv"})


def test_a_listed_site_reads_its_series_from_a_file(read):
    source = {"file": "meter.csv", "column": "load"}
    meter = "time,load (W)\n2026-06-15 12:00,400\n2026-06-15 13:00,650\n"
    found = read([{"load_kw": source}, {"load_kw": source}], {"half": source | {"scale": 0.5}}, meter=meter)
    (series,) = found.site_table.series
    np.testing.assert_allclose([series.values, found.profiles["half"].values], [[0.4, 0.65], [0.2, 0.325]])


@pytest.mark.parametrize(
    ("right", "wrong", "parts"),
    [
        (",0.9,", ",95,", ["site 007, device battery: charge_efficiency is 95", "0.95", "devices.csv, row 3"]),
        ("60,11,20", "60,11,70", ["site b, device van: initial_kwh is 70, above", "devices.csv, row 2"]),
        ("4,2,6", "4,6,2", ["site b, device store: min_c is 6", "swap", "devices.csv, row 4"]),
        ("60,11,20", "60,,20", ["device van: charge_kw is missing", "devices.csv, row 2"]),
        ("6 pm,7:30", "6 pm,", ["site 007, device car: give both", "devices.csv, row 5"]),
        (",17\n", ",-17\n", ["site 007: import_limit_kw is -17", "homes.csv, row 2"]),
        ("* sun", "* son", ["homes.csv, row 2, site 007: solar_kw", "nearest profiles are 'sun'"]),
        ("0.4,,", "O.4,,", ["homes.csv, row 4, site c: load_kw is 'O.4'", "write a number"]),
        ("van,car", "van,ev", ["devices.csv, row 2, site b, device van: kind is 'ev'", "battery, car or heat"]),
        ("60,11", "sixty,11", ["devices.csv, row 2, site b, device van: capacity_kwh is 'sixty'"]),
        ("60,11", "inf,11", ["device van: capacity_kwh is 'inf'", "must be a number"]),
        ("yes", "maybe", ["row 4, site b, device store: cooling", "true or false"]),
        ("b,van", "d,van", ["devices.csv, row 2: site is 'd'", "homes.csv has no such site"]),
        ("b,store", "b,van", ["devices.csv, row 4, site b", "'van' already"]),
        ("\nc,", "\nb,", ["homes.csv, row 4", "repeated from row 3"]),
        ("007,2,", "007,1.5,", ["homes.csv, row 2, site 007: count", "whole number"]),
        ("solar_kw", "solar", ["homes.csv: column 'solar'", "nearest keys are 'solar_kw'"]),
        ("solar_kw", "capacity_kwh", ["homes.csv: column 'capacity_kwh'", "a table of their own"]),
        (",charge_kw,", ",charge_kw (kWh),", ["devices.csv, column", "holds an energy"]),
    ],
)
def test_a_fault_names_its_place_and_the_remedy(read, right, wrong, parts):
    with pytest.raises(InputError) as caught:
        read(homes=HOMES.replace(right, wrong), devices=DEVICES.replace(right, wrong))
    assert [part for part in ["street, ", *parts] if part not in str(caught.value)] == [], caught.value


def test_a_row_that_is_all_text_is_a_site_and_no_remark(read):
    homes = "id,load_kw\na,1\n#2,house\nb,2\n\nFlat 2 of the old mill,house\nTotal,3\n"
    assert read({"file": "homes.csv"}, homes=homes).site_table.ids == ["a", "#2", "b", "Flat 2 of the old mill"]


def test_a_list_is_told_how_to_name_a_profile(read):
    with pytest.raises(InputError, match=r"street, site a: load_kw must be .* \{profile: NAME\}, and not 'house'"):
        read([{"id": "a", "load_kw": "house"}])


def test_what_could_be_misread_is_refused(read):
    with pytest.raises(InputError, match="both a number and a profile's name"):
        read({"file": "homes.csv"}, {"871": 1}, homes="id,load_kw\na,871\n")
    with pytest.raises(InputError, match="row 3, site b: solar_kw_scale is empty; write 0 for none"):
        read({"file": "homes.csv", "defaults": {"solar_kw": {"profile": "sun"}}}, homes="id,solar_kw_scale\na,3\nb,\n")
    with pytest.raises(InputError, match="set where for the devices too"):
        read(TABLES | {"where": {"street": "x"}}, homes="id,street,count\n007,x,1\nb,x,1\nb,y,1\n")


def test_a_cell_may_say_that_a_load_is_learned(read):
    homes, listed = "id,load_kw\na,Learned\nb,2 * house\nc,3\n", ["learned", {"profile": "house", "scale": 2}, 3]
    expected = read([{"id": id, "load_kw": load_kw} for id, load_kw in zip("abc", listed, strict=True)])
    np.testing.assert_equal(resolved(read({"file": "homes.csv"}, homes=homes)), resolved(expected))
    with pytest.raises(InputError, match=r"site a: solar_kw cannot be learned.*row 2"):
        read({"file": "homes.csv"}, homes=homes.replace("load", "solar"))
    with pytest.raises(InputError, match="a load that is learned has no scale"):
        read({"file": "homes.csv"}, homes="id,load_kw,load_kw_scale\na,learned,2\n")
