import asyncio
import subprocess
import sys

import numpy as np
import pytest

import vppcast
from tests.support.paper import NAMES, paper, plan


@pytest.mark.parametrize("in_process", [True, False])
def test_run_works_inside_a_running_event_loop(in_process):
    async def cell():
        return vppcast.run("paper", in_process=in_process)

    result = asyncio.run(cell())
    assert result.status == "converged"
    assert result.schedules("north")["period_1"].sum() == pytest.approx(result.subregions["north"].demand_kw[0])


def test_frames_hold_the_results_numbers_at_local_times():
    scenario = paper(10, day="2026-10-25", timezone="Europe/Amsterdam")
    scenario["market"]["intercept"] = np.linspace(0, 1, 25)
    result = plan(scenario)
    frame = result.to_frame()
    assert frame["price_per_kwh"].to_list() == result.price_per_kwh
    assert [start.hour for start in frame["start"][:5]] == [0, 1, 2, 2, 3]
    assert result.subregion_frame()["subregion"].to_list() == [name for name in NAMES for _ in range(25)]


def test_a_result_says_why_it_has_no_frame():
    with pytest.raises(vppcast.VppcastError, match="diverged"):
        plan(paper(3000), method="algorithm1").to_frame()
    unsettled = plan(paper(10, [300, 500, 400]))
    with pytest.raises(vppcast.VppcastError, match="actual_kw"):
        unsettled.bills("north")
    with pytest.raises(vppcast.VppcastError, match="north, centre, south"):
        unsettled.schedules("west")


def test_a_misspelt_setting_is_refused():
    with pytest.raises(vppcast.InputError, match=r"mehtod.*method"):
        vppcast.run("paper", in_process=True, mehtod="newton")


def test_the_public_names_are_there():
    assert [getattr(vppcast, name).__name__ for name in vppcast.__all__] == [
        "AggregatorClient",
        "InputError",
        "OperatorClient",
        "Result",
        "Scenario",
        "VppcastError",
        "backtest",
        "forecast",
        "gap_variance",
        "load_scenario",
        "run",
    ]


def test_a_small_run_loads_no_heavy_library():
    code = "import sys, vppcast; vppcast.run('paper', in_process=True, consumers=False); print(*sys.modules)"
    loaded = set(
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    )
    assert "numpy" in loaded
    assert not loaded & {"cvxpy", "matplotlib", "numba", "polars"}
