"""Masked runs, against the central program and the same runs without masks."""

import json

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.operator.coordination.test_on_a_grid import STEPS
from tests.support import central
from tests.support.cluster_scenario import NAMES, forecast_scenario, scenario
from tests.support.draws import case_text, draw, for_masks
from tests.support.paper import plan
from vppcast import InputError


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from(["newton", "secant"]))
def test_a_masked_plan_equals_the_central_program(tmp_path, seed, method):
    drawn, grid = draw(seed)
    assume(document := for_masks(drawn))
    if grid:
        (tmp_path / "drawn.m").write_text(case_text(grid))
    result, right = plan(document, tmp_path, method=method), central.solve(document, grid)
    assert result.status == ("infeasible" if right is None else "converged"), result.reason
    if right:
        total_kw = sum(right[0].values())
        assert result.totals.demand_kw == pytest.approx(total_kw, abs=1e-3 + 1e-5 * np.abs(total_kw).max())


def assert_alike(masked, plain, kw):
    assert masked.status == plain.status == "converged"
    assert masked.total_demand_kw() == pytest.approx(plain.total_demand_kw(), abs=kw)
    for key in ("price_per_kwh", "net_demand_kw", "curtailed_kw", "shortfall_kw", "market_payment"):
        assert getattr(masked.settlement, key) == pytest.approx(getattr(plain.settlement, key), abs=kw), key
    assert masked.welfare.total_surplus == pytest.approx(plain.welfare.total_surplus, abs=kw)
    for name, account in plain.accounts.items():
        assert dict(masked.accounts[name]) == pytest.approx(dict(account), abs=kw)
        bills = [result.bills(name).drop("id").to_numpy() for result in (masked, plain)]
        np.testing.assert_allclose(*bills, atol=kw)


def test_curtailment_and_a_shortfall_are_billed_as_without_masks(tmp_path):
    (tmp_path / "grid.m").write_text(case_text(STEPS))
    homes = [{"count": 100, "utility_linear": 0.5, "utility_quadratic": 0.1}]
    parts = {"north": (900, [1500, 0]), "centre": (700, [2500, 10]), "south": (-600, [-5, 0])}
    subregions = [
        {"name": name, "consumers": homes, "fixed_demand_kw": kw, "renewables": {"forecast_kw": 500, "actual_kw": real}}
        for name, (kw, real) in parts.items()
    ]
    document = {"periods": 2, "market": {"case": "grid.m", "bus": 2}, "subregions": subregions, "tolerance_kw": 1e-6}
    masked, plain = plan(document, tmp_path, masked=True), plan(document, tmp_path)
    assert plain.settlement.curtailed_kw[0] > 0 and plain.settlement.shortfall_kw[1] > 0
    assert plain.subregions["south"].demand_kw[1] < 0
    assert_alike(masked, plain, 1e-5)


def test_sites_and_a_subregions_limits_are_planned_and_settled_as_without_masks(tmp_path):
    document = forecast_scenario(market={"slope": 0.0002, "intercept": [0.1, 0.3, 0.2]}, start="2026-06-15 12:00")
    battery = {"id": "b", "kind": "battery", "capacity_kwh": 10, "charge_kw": 4, "initial_kwh": 5}
    north, centre, _ = document["subregions"]
    north["sites"] = [{"id": "home", "count": 20, "load_kw": 1, "devices": [battery]}]
    centre |= {"export_limit_kw": 30, "renewables": {"forecast_kw": [400, 10, 10], "actual_kw": [450, 400, 0]}}
    masked, plain = plan(document, masked=True, out=tmp_path), plan(document)
    assert_alike(masked, plain, 1e-2)
    assert_alike(plan(document, masked=True, method="secant"), plain, 1e-2)
    assert masked.saving.amount == pytest.approx(plain.saving.amount, abs=1e-3)
    assert max(plain.subregions["centre"].curtailed_kw) > 1
    assert masked.totals.curtailed_kw == pytest.approx(plain.subregions["centre"].curtailed_kw, abs=1e-2)
    at_limits_kw = plain.settlement.curtailed_at_limits_kw["centre"]
    assert masked.settlement.masked_losses.curtailed_at_limits_kw == pytest.approx(at_limits_kw, abs=1e-2)

    written = json.loads((tmp_path / "result.json").read_text())
    assert {key for part in written["subregions"].values() for key in part} == {"precision", "expected_renewables_kw"}
    assert "curtailed_at_limits_kw" not in written["settlement"]
    assert "it has no demand by subregion" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (forecast_scenario(method="algorithm1"), "masked cannot go with algorithm1"),
        (forecast_scenario(on_missing="hold"), "masked cannot go with on_missing: hold"),
        (scenario(), "north: masked cannot go with own predictions"),
        ({**scenario(), "subregions": forecast_scenario()["subregions"][:2]}, "needs 3 or more subregions"),
    ],
)
def test_what_needs_single_replies_is_bad_input(document, message):
    with pytest.raises(InputError, match=message):
        plan(document, masked=True)


def test_an_owner_can_insist_on_masks():
    document = forecast_scenario()
    document["subregions"][1]["masked"] = True
    assert "centre refused 'open': its owner takes part only in masked runs" in plan(document).reason
    assert list(plan(document, masked=True).subregions) == list(NAMES)
