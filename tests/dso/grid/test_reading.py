import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.dso.grid.cases import Branch, Bus, Case, Generator, library_case, two_buses
from vppcast_core.errors import InputError, VppcastError
from vppcast_dso.grid.market import GridMarket
from vppcast_dso.grid.matpower import read_case

PLAIN = two_buses().text()
NEXT_LINE = PLAIN.count("\n") + 1


def load_mw(text):
    return read_case(text, "small.m").buses.load_mw.sum()


def test_reading_imports_no_solver():
    code = "import sys, vppcast_dso.grid.matpower, vppcast_dso.grid.clearing_result; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"cvxpy", "scipy"} & set(modules)


def test_a_feeder_given_in_kw_and_ohms_is_converted():
    grid = read_case(library_case("case33bw"), "case33bw.m")
    assert grid.buses.load_mw.sum() == pytest.approx(3.715)
    assert grid.branches.radians_per_mw[0] == pytest.approx(0.047 / 12.66**2)


def test_a_power_factor_turns_apparent_load_into_real_load():
    text = library_case("case141")
    assert load_mw(text) == pytest.approx(0.85 * load_mw(text.replace("pf = 0.85", "pf = 1")))


def test_a_case_without_costs_is_read_to_its_end_and_then_refused():
    with pytest.raises(InputError, match=r"case533\.m, line \d+: the file ends without mpc\.gencost"):
        read_case(library_case("case533mt_hi"), "case533.m")


def test_what_is_not_modelled_is_reported():
    notes = read_case(library_case("case_RTS_GMLC"), "rts.m").notes
    assert any("mpc.dcline is not modelled" in note for note in notes)
    assert any("reactive" in note for note in read_case(library_case("case9Q"), "case9Q.m").notes)


@pytest.mark.parametrize(
    ("statements", "expected_mw"),
    [
        ("mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", 0.1),
        ("define_constants; mpc.bus(:, [PD QD]) = 2 * mpc.bus(:, [PD, QD]);", 200),
        ("[~, ~, ~, ~, ~, ~, LOAD] = idx_bus;\nmpc.bus(2, LOAD) = ... why\n 7;", 7),
        ("mpc.bus(2, 3) = -2^2 + 2^3^2 - 6/3*2 + 2^-1;", 56.5),
        ("factor = cos(acos(0.5)), mpc.bus(2, 3) = 10 * factor", 5),
        ("kept = mpc.bus; mpc.bus(2, 3) = 1; mpc.bus(1, 3) = kept(2, 3);", 101),
        ("off = 0;\nif off\n for k = 1:3\n  anything(k);\n end\nend", 100),
        ("if 0\n mpc.bus(2, 3) = 1;\nelse\n mpc.bus(2, 3) = 2;\nend", 2),
        ("if 1\n mpc.bus(2, 3) = 1;\nelse\n mpc.bus(2, 3) = 2;\nend", 1),
        ("%{\nmpc.bus(2, 3) = 1;\n%}", 100),
        ("return\nmpc.bus(2, 3) = 1;", 100),
        ("mpc.bus_name = {\n'50% of ]; it''s'\n'b'};\nend", 100),
    ],
)
def test_statements_after_the_tables_are_followed(statements, expected_mw):
    assert load_mw(PLAIN + statements) == pytest.approx(expected_mw)


def test_the_spelling_of_a_table_does_not_matter():
    assert load_mw(PLAIN.replace("\n2\t1\t100", "\n2\t1\t300/sqrt(9)")) == pytest.approx(100)
    assert load_mw("\ufeff" + PLAIN.replace("\t", ", ").replace(";\n", " % note\r\n").replace("mpc", "grid")) == 100


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "disp('hello')",
        "mpc.bus(3, 3) = 1;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 3);",
        "mpc.bus(:, 3) = mpc.bus(:, 3)';",
        "mpc.gen(1, :) = [];",
        "for k = 1:2",
        "if 0",
        "x = " + "(" * 2000 + "1" + ")" * 2000,
    ],
    ids=lambda statement: statement[:40],
)
def test_any_other_statement_is_refused_by_line(statement):
    with pytest.raises(InputError, match=rf"^small\.m, line {NEXT_LINE}: "):
        read_case(PLAIN + statement, "small.m")


@pytest.mark.parametrize(
    ("case", "line", "problem"),
    [
        (Case([Bus(1), Bus(1)], [Generator(1)]), 6, "bus 1 appears twice"),
        (Case([Bus(1), Bus(2, float("nan"))], [Generator(1)]), 6, "Pd is nan"),
        (Case([Bus(1), Bus(2, "1O")], [Generator(1)]), 6, '"1O" is not a number'),
        (Case([Bus(1), Bus(2, "1 1"), Bus(3)], [Generator(1)]), 6, "14 cells, where others have 13"),
        (two_buses(Branch(1, 7)), 12, "bus 7 does not exist"),
        (two_buses(Branch(1, 2, rating=-1)), 12, "rateA is -1"),
        (two_buses(generators=[Generator(1, least=300)]), 9, "above Pmax"),
        (two_buses(generators=[Generator(1, status=0)]), 9, "no generator is in service"),
        (two_buses(generators=[Generator(1, (1, 0, 20, 0))]), 15, "degree above 2"),
        (two_buses(generators=[Generator(1, (-1, 20, 0))]), 15, "not convex"),
        (two_buses(generators=[Generator(1, points=((5, 0), (5, 10)))]), 15, "rising order"),
    ],
)
def test_a_faulty_row_is_refused_by_line(case, line, problem):
    with pytest.raises(InputError, match=rf"^small\.m, line {line}: .*{problem}"):
        read_case(case.text(), "small.m")


@pytest.mark.parametrize(("bus", "problem"), [(9, "has no bus 9"), (3, "out of service"), (4, "cut off")])
def test_an_unusable_bus_is_refused_with_some_that_work(bus, problem):
    case = Case([Bus(1), Bus(2), Bus(3, kind=4), Bus(4)], [Generator(1)], [Branch(1, 2), Branch(2, 3), Branch(3, 4)])
    with pytest.raises(InputError, match=f"{problem}.*such as 1, 2"):
        read_case(case.text(), "small.m").bus_index(bus)


WHOLE = (
    Case(
        [Bus(1, kind=3), Bus(2, 30), Bus(5, 40, shunt=1)],
        [Generator(1, (0.1, 20, 3)), Generator(5, points=((0, 0), (50, 1000), (100, 3000)))],
        [Branch(1, 2, rating=40), Branch(2, 5, shift=1), Branch(1, 5, tap=1.1, angles=(-30, 30))],
    ).text()
    + "define_constants;\nk = 2;\nif k\nmpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / sqrt(k^2);\nend\n"
)
SCRAPS = [*"[](){};,'%=-.:\n\t ", "...", "Inf", "-Inf", "NaN", "1e308", "1e-300", "0", "4", "end", "mpc.bus", "else"]
EDITS = st.tuples(st.integers(0, len(WHOLE)), st.sampled_from([0, 1, 1, 3, 40]), st.sampled_from(SCRAPS) | st.text())


@settings(max_examples=500)
@given(st.lists(EDITS, min_size=1, max_size=3))
@pytest.mark.filterwarnings("error")
def test_a_damaged_file_is_refused_by_line_or_gives_a_usable_grid(edits):
    text = WHOLE
    for position, length, scrap in edits:
        text = text[:position] + scrap + text[position + length :]
    try:
        grid = read_case(text, "small.m")
    except InputError as error:
        assert str(error).startswith("small.m, line ")
        return
    with suppress(VppcastError):
        clearing = GridMarket(grid, 2).clear(1000)
        assert clearing.reason or np.isfinite(clearing.cost_per_h)
