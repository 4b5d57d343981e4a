"""`vppcast check`, and a day whose output has not been measured yet."""

import pytest

import vppcast
from vppcast.cli.check import check

FILES = {
    "prices.csv": "Datum;von;Preis [EUR/MWh]\n15.06.2026;00:00;142,10\n15.06.2026;12:00;38,90\n16.06.2026;00:00;50,00\n"
    "16.06.2026;12:00;60,00\n",
    "solar.csv": "time,measured (MWh)\n2026-06-14T22:00Z,1.2\n2026-06-15T10:00Z,2.4\n",
    "vans.csv": "Plate,Driver,Energy (kWh)\n0017,A,24\n0018,B,18\n",
    "day.yaml": """
day: 2026-06-15
timezone: Europe/Berlin
period_minutes: 720
market: {intercept: {file: prices.csv}, slope: 0}
subregions:
  - name: depot
    renewables: {forecast_kw: 150, actual_kw: {file: solar.csv}}
    consumers: {file: vans.csv, columns: {id: Plate, energy_kwh: Energy}, defaults: {max_kw: 11}}
""",
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


def test_it_shows_how_each_file_was_understood(capsys):
    check("day.yaml")
    shown = capsys.readouterr().out
    for line in (
        "4 rows of 720 min from 2026-06-15T00:00+02:00 to 2026-06-17T00:00+02:00, by 'Datum' and 'von'.",
        "Values: 0.0389 to 0.1421 per kWh, which is the file's numbers times 0.001.",
        "Values: 100 to 200 kW, which is each row's energy in the file times 1000 over its hours.",
        "Keys: id from 'Plate', energy_kwh from 'Energy (kWh)'.",
        "Left aside: 'Driver'.",
        "depot: 2 consumers that ask for 42 kWh in all.",
        "No fault was found",
    ):
        assert line in shown


def test_it_names_every_partys_fault_on_the_day_asked_for(tmp_path, capsys):
    (tmp_path / "vans.csv").write_text(FILES["vans.csv"] + "0019,C,500\n")
    with pytest.raises(vppcast.InputError, match=r"(?s)prices.csv.* no row for 2026-06-17.*0019.*vans.csv, row 4"):
        check("day.yaml", day="2026-06-17")
    assert "No fault" not in capsys.readouterr().out


def test_tomorrow_needs_no_measured_output():
    today, tomorrow = (vppcast.run("day.yaml", in_process=True, day=f"2026-06-{day}") for day in (15, 16))
    assert today.settlement.actual_kw == {"depot": [100, 200]}
    assert tomorrow.price_per_kwh == pytest.approx([0.05, 0.06])
    assert tomorrow.settlement is None
    assert any("solar.csv" in note and "not measured yet" in note for note in tomorrow.notes)


def test_output_that_is_measured_in_part_is_refused_with_the_remedy():
    with pytest.raises(vppcast.InputError, match=r"solar.csv.* no row for 2026-06-16T00:00.*set actual_kw: null"):
        vppcast.run("day.yaml", in_process=True, start="2026-06-15 12:00", periods=2)
