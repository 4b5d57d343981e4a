"""Who bears a curtailment, worked out by hand on a grid whose export price is below zero.

At a price of zero, curtailed output is worth the same as delivered output, and a wrong share would not show.
"""

import pytest

from tests.dso.grid.cases import Branch, Generator, two_buses
from tests.support.paper import plan

# The generator pays 40 for each MWh that it runs, and the VPP can export no more than the 500 kW of load beside it.
PRICE, EXPORT_KW, FIXED_KW, HOURS = -0.04, 500, 100, 0.5
GRID = two_buses(Branch(1, 2), load=EXPORT_KW / 1000, generators=[Generator(1, (1000 * PRICE, 0))])


def settled(folder, actual_kw, grid=GRID, forecast_kw=0):
    (folder / "grid.m").write_text(grid.text())
    subregions = [
        {
            "name": name,
            "renewables": {"forecast_kw": forecast_kw, "actual_kw": kw},
            "consumers": [],
            "fixed_demand_kw": FIXED_KW,
        }
        for name, kw in actual_kw.items()
    ]
    market = {"case": "grid.m", "bus": 2}
    return plan({"periods": 2, "period_minutes": 60 * HOURS, "market": market, "subregions": subregions}, folder)


@pytest.mark.parametrize(
    ("idle_kw", "curtailed_kw"),
    [pytest.param(0, 400, id="idle"), pytest.param(-40, 360, id="drawing standby power")],
)
def test_curtailment_is_shared_in_proportion_to_output_and_is_not_billed(tmp_path, idle_kw, curtailed_kw):
    result = settled(tmp_path, {"wind": [900, 100], "sun": [300, 50], "idle": [idle_kw, 0]})
    assert result.settlement.price_per_kwh == pytest.approx([PRICE, PRICE])
    assert result.settlement.curtailed_kw == pytest.approx([curtailed_kw, 0])
    assert result.settlement.net_demand_kw == pytest.approx([-EXPORT_KW, 150])
    assert result.settlement.market_payment == pytest.approx(PRICE * (150 - EXPORT_KW) * HOURS)

    delivered_kw = {"wind": 1000 - 0.75 * curtailed_kw, "sun": 350 - 0.25 * curtailed_kw, "idle": idle_kw}
    values = {name: account.renewables_value for name, account in result.accounts.items()}
    assert values == pytest.approx({name: PRICE * kw * HOURS for name, kw in delivered_kw.items()})
    charges = sum(account.fixed_demand_charge - account.renewables_value for account in result.accounts.values())
    assert charges == pytest.approx(result.settlement.market_payment)


def test_all_the_output_can_be_curtailed_and_no_more(tmp_path):
    # The grid must deliver 240 kW. The plan takes them with 200 kW of fixed demand and 40 kW of standby power.
    must_run = two_buses(Branch(1, 2), load=0, generators=[Generator(1, (1000 * PRICE, 0), least=0.24)])
    settlement = settled(tmp_path, {"wind": 300, "idle": [-40, -10]}, must_run, forecast_kw=-20).settlement
    assert settlement.curtailed_kw == pytest.approx([300, 300])
    assert settlement.net_demand_kw == pytest.approx([240, 210])
