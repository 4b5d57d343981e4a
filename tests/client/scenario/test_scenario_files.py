"""A scenario gives the clean file's result however it was saved, or a message that names the fault."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vppcast

CLEAN = """\
day: 2026-06-15
period_minutes: 480
timezone: Europe/Zurich
market: {slope: 1e-3, intercept: [0.1, 0.2, 0.15]}
subregions:
  - name: Zürich
    renewables: {forecast_kw: [5, 40, 0]}
    consumers:
      - {id: 0017, max_kw: 11, energy_kwh: 30, arrival: 2026-06-15 06:00, departure: 2026-06-15 18:00}
  - name: NO
    fixed_demand_kw: 3
    renewables: {mean_kw: 20, variance_kw2: 9, predictions_kw: 22}
    consumers:
      - {count: 10, utility_linear: 0.4, utility_quadratic: 0.1}
"""


@pytest.fixture
def run(tmp_path):
    def run(content):
        (tmp_path / "s.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return vppcast.run(tmp_path / "s.yaml", in_process=True)

    return run


def test_names_and_ids_stay_text(run):
    result = run(CLEAN)
    assert (result.name, list(result.subregions)) == ("s", ["Zürich", "NO"])
    assert result.schedules("Zürich")["id"].to_list() == ["0017"]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        "# My plan\n---\n" + CLEAN.replace("\n", "  \n\n"),
        CLEAN.replace("2026-06-15 06:00", "2026-06-15T04:00:00Z"),
        CLEAN.replace("day: 2026-06-15", "start: 2026-06-14 24:00\nperiods: 3"),
        CLEAN.replace("day: 2026-06-15", "start: 2026-06-15 00:00\nperiods: 3"),
    ],
    ids=lambda _: "",
)
def test_another_way_of_saving_gives_the_same_result(run, content):
    assert run(content).subregions == run(CLEAN).subregions


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("energy_kwh", "energy_kw", r"Zürich.*energy_kw.*energy_kwh"),
        ("max_kw", "Max_kW", r"Zürich.*Max_kW.*max_kw"),
        ("timezone:", "Timezone:", r"Timezone.*timezone"),
        ("fixed_demand_kw: 3", "fixed_demand_kw: 3\n    fixed_demand_kw: 4", r"line 12.*repeated"),
        ("name: NO", "name: Zürich", r"Zürich is repeated"),
        ("[5, 40, 0]", "[5, 40]", r"Zürich.*forecast_kw.*2.*3"),
        ("[5, 40, 0]", "[5, .nan, 0]", r"Zürich.*forecast_kw.*finite"),
        ("fixed_demand_kw: 3", "fixed_demand_kw: 3,5", r"NO.*fixed_demand_kw"),
        ("fixed_demand_kw: 3", "fixed_demand_kw: true", r"NO.*fixed_demand_kw"),
        ("utility_linear: 0.4", "utility_linear: 0,4", r"NO.*4 stands after a comma"),
        ("[5, 40, 0]", "wind.csv", r"Zürich.*forecast_kw.*\{file: wind\.csv\}"),
        ("[5, 40, 0]", "{file: a.csv, column: Wind [MW]}", r"line 7.*in quotes"),
        ("[5, 40, 0]", r'{file: "C:\Users\a.csv"}', r"line 7.*path with /"),
        ("utility_quadratic: 0.1", "utility_quadratic: 0", r"NO.*utility_quadratic.*above 0"),
        ("max_kw: 11", "max_kw: 11, min_kw: 12", r"Zürich, consumer 0017.*min_kw.*max_kw"),
        ("count: 10", "count: 10000001", r"NO.*count"),
        ("slope: 1e-3", "slope: -1", r"slope"),
        ("Europe/Zurich", "Europe/Zürich", r"timezone.*Europe/Zurich"),
        ("2026-06-15 06:00", "06/07/2026 06:00", r"Zürich.*arrival"),
        ("2026-06-15 06:00", "2026-06-15 19:00", r"0017.*departure is before arrival"),
        (", predictions_kw: 22", "", r"NO.*simulate"),
        ("    consumers:\n      - {count", "\tconsumers:\n      - {count", r"line 13.*tabs"),
        ("[0.1, 0.2, 0.15]", "{file: prices.csv, column: a}", r"prices\.csv"),
        ("1e-3", "!!python/object/apply:os.getcwd []", r"slope|tag"),
    ],
)
def test_a_fault_is_named(run, old, new, message):
    assert old in CLEAN
    with pytest.raises(vppcast.InputError, match=message):
        run(CLEAN.replace(old, new))


def test_aliases_may_not_expand_without_end(run):
    levels = "".join(f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12))
    with pytest.raises(vppcast.InputError, match="aliases"):
        run("a0: &a0 [1]\n" + levels)


def test_a_repeated_key_in_json_is_refused(run):
    with pytest.raises(vppcast.InputError, match="seed is repeated"):
        run(json.dumps({"seed": 1, "periods": 2}).replace("periods", "seed"))


@settings(max_examples=300)
@given(st.integers(0, len(CLEAN)), st.integers(0, 12), st.text("{}[],:-#&*!|>'\"\n\t .09eE~", max_size=3))
def test_a_damaged_scenario_gives_a_result_or_a_refusal(run, at, cut, inserted):
    try:
        result = run(CLEAN[:at] + inserted + CLEAN[at + cut :])
    except vppcast.InputError as error:
        assert len(str(error)) > 20
    else:
        assert result.status == "converged", result.reason
