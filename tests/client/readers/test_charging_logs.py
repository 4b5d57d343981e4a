"""Logs of charges as operators publish them: with durations, and with rows that were never finished."""

from datetime import datetime

import pytest

import vppcast
from vppcast_core.errors import InputError

SOUND = [f"2025-07-{day} 02:00,2025-07-{day} 06:00,8" for day in (15, 16, 17)]
FAULTS = {
    "no end": "2025-06-17 01:00,,20",
    "no start": ",2025-08-17 01:00,20",
    "no end or energy": "2025-06-17 01:00,,",
    "no energy": "2025-06-17 01:00,2025-06-17 05:00,",
    "reversed": "2025-06-17 07:00,2025-06-17 02:00,10",
    "ends in 1970": "2025-06-17 07:00,1970-01-01 01:00,10",
    "in progress": "2025-06-17 07:00,In progress,10",
    "ends in 2099": "2025-06-17 07:00,2099-12-31 23:59,10",
    "starts in 1970": "1970-01-01 01:00,2025-08-17 01:00,10",
    "unreadable start": "0000-00-00 00:00,2025-06-17 05:00,10",
    "unreadable energy": "2025-06-17 01:00,2025-06-17 05:00,error",
    "cut short": "2025-06-17 01:00",
}


def at(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.fixture
def plan(save, tmp_path):
    def run(rows, keys=None, **settings):
        file = str(tmp_path / save(["arrival,departure,energy_kwh", *rows]))
        consumers = {"file": file, "defaults": {"max_kw": 11}, "outside_horizon": "prorate", **(keys or {})}
        town = {"name": "town", "renewables": {"forecast_kw": 0}, "consumers": consumers}
        scenario = {"day": "2025-07-17", "market": {"slope": 1e-4, "intercept": 0.1}, "subregions": [town]}
        return vppcast.run(scenario, in_process=True, consumers=False, **settings)

    return run


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_row_of_another_day_is_left_out_and_counted(plan, fault):
    result = plan([*SOUND, FAULTS[fault]])
    assert sum(result.net_demand_kw) == pytest.approx(8)
    assert ".csv: left out 1 row (row 5)" in result.notes[0]


@pytest.mark.parametrize("fault", ["no end or energy", "reversed", "in progress", "unreadable energy", "cut short"])
def test_on_the_planned_day_it_is_an_error_that_names_the_row(plan, fault):
    with pytest.raises(InputError, match=r"\.csv, row 5\b.*unfinished: skip"):
        plan([*SOUND, FAULTS[fault]], day="2025-06-17")
    assert sum(plan([*SOUND, FAULTS[fault]], {"unfinished": "skip"}, day="2025-06-17").net_demand_kw) == 0


@pytest.mark.parametrize("row", ["soon,later,5", "2025-07-10 00:00,2025-07-20 00:00,error"])
def test_a_faulty_row_that_may_touch_the_planned_day_is_an_error(plan, row):
    with pytest.raises(InputError, match="row 2: "):
        plan([row, *SOUND])


def test_a_charge_of_the_planned_day_with_no_end_stays_to_its_end(plan):
    result = plan([*SOUND, "2025-07-17 20:00,,20"])
    assert sum(result.net_demand_kw[20:]) == pytest.approx(20)
    assert "planned 1 row (row 5)" in result.notes[0]


def test_a_list_for_one_plan_may_leave_a_departure_open(plan):
    result = plan(["2025-07-16 22:00,,26", SOUND[-1]])
    assert sum(result.net_demand_kw) == pytest.approx(24 + 8)


def test_keep_leaves_no_row_out(plan):
    assert sum(plan([*SOUND, "2025-07-16 00:00,,20"], {"unfinished": "keep"}).net_demand_kw) == pytest.approx(18)


def test_what_an_aggregator_refuses_names_its_row(plan):
    with pytest.raises(InputError, match=r"consumer 5: energy_kwh is 99.* See .*\.csv, row 6\."):
        plan([FAULTS["no end"], *SOUND, "2025-07-17 02:00,2025-07-17 03:00,99"])


def test_a_column_of_ends_that_is_misunderstood_is_not_left_out(fleet):
    with pytest.raises(InputError, match="row 2: departure is 'late'"):
        fleet(["arrival,departure,energy_kwh", *(f"2025-07-{day} 02:00,late,8" for day in (15, 16, 17))])


@pytest.mark.parametrize(
    ("name", "cell", "hours"),
    [
        ("Duration (hh:mm:ss)", "04:30:00", 4.5),
        ("Duration", "26:15", 26.25),
        ("Total time", '"1 day, 2:15:00"', 26.25),
        ("Duration", "1.02:15:00", 26.25),
        ("Ladedauer", "4h 30min", 4.5),
        ("Duration", "PT4H30M", 4.5),
        ("Duration (mm:ss)", "90:00", 1.5),
        ("Duration (min)", "270", 4.5),
        ("ConnectedTime_hours", "4.5", 4.5),
    ],
)
def test_a_duration_counts_from_the_arrival(fleet, name, cell, hours):
    lines = [f"Start,{name},energy_kwh", f"2025-03-29 23:00,{cell},5"]
    for columns in ({"duration": name}, {"departure": ["Start", name]}, {"departure": name}):
        table = fleet(lines, columns={"arrival": "Start"} | columns)
        assert table.column("departure").tolist() == [at("2025-03-29T23:00+01:00") + 3600 * hours]


def test_a_bare_duration_needs_its_unit(fleet):
    lines = ["arrival,duration,energy_kwh", "2025-06-17 02:00,90,5"]
    with pytest.raises(InputError, match=r"set units\.duration"):
        fleet(lines)
    assert fleet(lines, units={"duration": "min"}).column("departure")[0] == at("2025-06-17T03:30+02:00")


def test_a_title_gives_a_fleets_unit(fleet, notes):
    table = fleet(["Energy in Wh", "", "id,Charged", "a,5000"], columns={"energy_kwh": "Charged"})
    assert table.column("energy_kwh").tolist() == [5]
    assert "units.energy_kwh" in notes[0]


def test_times_of_day_alone_come_back_every_day(plan):
    result = plan(["22:00,02:00,8"])
    assert sum(result.net_demand_kw[2:22]) == 0
    assert sum(result.net_demand_kw) == pytest.approx(8)
    assert "every day" in result.notes[0]


def test_times_of_day_beside_a_date_that_is_not_mapped_are_refused(fleet):
    with pytest.raises(InputError, match="has no date"):
        fleet(["Day,arrival,departure,energy_kwh", "2025-06-17,08:00,12:00,5"], columns={})
