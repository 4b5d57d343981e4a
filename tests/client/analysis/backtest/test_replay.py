from datetime import date

import numpy as np
import polars as pl
import pytest

import vppcast
from tests.client.analysis.backtest.history import NAMES, by_hand, columns, row_of, scenario
from tests.dso.grid.cases import Branch, two_buses
from vppcast.analysis.backtest.replay import replay
from vppcast.analysis.backtest.summary import findings

NOON_BEFORE = {"day": "2026-03-20", "planned_at": "2026-03-19 12:00"}


def total(values, key):
    return values[f"a {key}"] + values[f"b {key}"]


def expected_kw(backtest, basis):
    return backtest.period_frame().filter(basis=basis)["expected_kw"].to_numpy()


@pytest.mark.parametrize("period_minutes", [60, 30])
def test_errors_costs_and_surplus_are_those_worked_out_by_hand(tmp_path, period_minutes):
    values, days = columns(), (25, 26)
    backtest = replay(scenario(tmp_path, period_minutes=period_minutes), "2026-03-25", "2026-03-26")

    rows, actual_kw = slice(row_of(25), row_of(27)), total(values, "actual")
    hourly_kw = {
        "outside": total(values, "forecast")[rows],
        "none": np.concatenate([actual_kw[: row_of(day)].reshape(-1, 24).mean(axis=0) for day in days]),
        "complete": actual_kw[rows],
    }
    plans_kw = {basis: np.repeat(kw, 60 // period_minutes) for basis, kw in hourly_kw.items()}
    plans_kw["vppcast"] = expected_kw(backtest, "vppcast")
    for basis, kw in plans_kw.items():
        found = backtest.total.outcomes[basis].model_dump()
        assert found == pytest.approx(by_hand(kw, plans_kw["complete"], period_minutes / 60), rel=1e-6), basis
        last_day = by_hand(kw[len(kw) // 2 :], plans_kw["complete"][len(kw) // 2 :], period_minutes / 60)
        assert backtest.days[date(2026, 3, 26)].outcomes[basis].model_dump() == pytest.approx(last_day, rel=1e-6)
    for name, site in zip(NAMES, "ab", strict=True):
        miss_kw = (values[f"{site} forecast"] - values[f"{site} actual"])[rows]
        assert backtest.total.subregion_rmse_kw[name]["outside"] == pytest.approx(np.sqrt(np.mean(miss_kw**2)))
    assert backtest.total.gain("complete") > backtest.total.gain("vppcast") > backtest.total.gain("outside")


def test_a_replayed_day_is_the_run_that_would_have_been_made(tmp_path):
    backtest = replay(scenario(tmp_path, **NOON_BEFORE), "2026-03-25", "2026-03-25")
    that_day = scenario(tmp_path, day="2026-03-25", planned_at="2026-03-24 12:00")
    for subregion in that_day["subregions"]:
        subregion["renewables"]["actual_kw"] = subregion["renewables"]["history"]["actual"]
    result = vppcast.run(that_day, in_process=True)

    periods = backtest.period_frame().filter(basis="vppcast")
    assert periods["planned_price_per_kwh"].to_list() == pytest.approx(result.price_per_kwh)
    assert backtest.total.outcomes["vppcast"].cost == pytest.approx(result.settlement.market_payment)


@pytest.mark.parametrize(
    ("settings", "first_unknown", "periods_planned"),
    [({}, row_of(25), 24), (NOON_BEFORE, row_of(24, 12), 24), ({"periods": 6}, row_of(25, 12), 18)],
    ids=["at midnight", "at noon before", "every six hours"],
)
def test_no_plan_sees_what_came_after_its_moment(tmp_path, settings, first_unknown, periods_planned):
    def plans(changed_from):
        values = columns()
        values["price"], values["bought"] = 300 - total(values, "actual"), 200 - total(values, "forecast")
        for name in ("a actual", "b actual", "price", "bought"):
            values[name][changed_from:] += 50
        file = str(tmp_path / "history.csv")
        history = {
            "price": {"file": file, "column": "price", "unit": "EUR/MWh"},
            "net_demand": {"file": file, "column": "bought"},
        }
        changed = scenario(tmp_path, values, market={"history": history}, **settings)
        periods = replay(changed, "2026-03-25", "2026-03-25").period_frame()
        planned = periods.select("expected_kw", "demand_kw", "planned_price_per_kwh", "basis")
        return {basis: rows.head(periods_planned) for (basis,), rows in planned.group_by("basis")}

    untouched, future_changed, past_changed = plans(row_of(99)), plans(first_unknown), plans(first_unknown - 1)
    for basis in ("vppcast", "outside", "none"):
        assert future_changed[basis].equals(untouched[basis]), basis
        assert not past_changed[basis].equals(untouched[basis]), basis
    assert not future_changed["complete"].equals(untouched["complete"])


def test_by_default_it_learns_on_half_of_a_short_history_and_replays_the_rest(tmp_path):
    values, seen = {name: kw[: row_of(16, 7)] for name, kw in columns().items()}, []
    backtest = replay(scenario(tmp_path, values), track=lambda steps, label: seen.append(len(steps)) or steps)
    assert list(backtest.days) == [date(2026, 3, day) for day in (13, 14, 15)]
    assert seen == [3]


def test_the_day_that_the_clocks_change_has_23_hours(tmp_path):
    backtest = replay(scenario(tmp_path, timezone="Europe/Amsterdam", **NOON_BEFORE), "2026-03-28", "2026-03-30")
    assert [score.periods for score in backtest.days.values()] == [24, 23, 24]
    rows = slice(row_of(27, 23), row_of(30, 22))
    assert expected_kw(backtest, "complete") == pytest.approx(total(columns(), "actual")[rows])


def test_a_day_with_a_gap_is_skipped_by_name_and_counts_for_no_basis(tmp_path):
    values = columns()
    values["b actual"][row_of(25, 9)] = np.nan
    backtest = replay(scenario(tmp_path, values), "2026-03-24", "2026-03-26")

    (skipped,) = backtest.skipped
    assert (skipped.day, skipped.status) == (date(2026, 3, 25), "bad input")
    assert all(part in skipped.reason for part in (NAMES[1], "history.csv", "2026-03-25", "09:00"))
    assert set(backtest.period_frame().group_by("basis").len()["len"]) == {48}


def test_a_day_that_the_grid_cannot_serve_is_skipped_as_infeasible(tmp_path):
    (tmp_path / "feeder.m").write_text(two_buses(Branch(1, 2, rating=1), load=0).text())
    values = columns() | {"factory": np.zeros(row_of(32))}
    values["factory"][row_of(25, 9)] = 5000
    congested = scenario(tmp_path, values, market={"case": str(tmp_path / "feeder.m"), "bus": 2})
    congested["subregions"][0]["fixed_demand_kw"] = {"file": str(tmp_path / "history.csv"), "column": "factory"}
    backtest = replay(congested, "2026-03-25", "2026-03-26")
    assert [(item.day.day, item.status) for item in backtest.skipped] == [(25, "infeasible")]
    assert list(backtest.days) == [date(2026, 3, 26)]


def test_without_outside_forecasts_there_is_no_such_basis(tmp_path):
    bare = scenario(tmp_path)
    del bare["subregions"][0]["renewables"]["history"]["forecast"]
    bare["subregions"][1]["renewables"] = {"forecast_kw": 0}
    backtest = replay(bare, "2026-03-25", "2026-03-25")

    assert list(backtest.total.outcomes) == ["vppcast", "none", "complete"]
    assert list(backtest.total.subregion_rmse_kw) == [NAMES[0]]
    assert "outside" not in " ".join(findings(backtest))


def test_a_subregion_without_an_outside_forecast_goes_by_its_mean_there(tmp_path):
    mixed = scenario(tmp_path)
    del mixed["subregions"][0]["renewables"]["history"]["forecast"]
    backtest, values = replay(mixed, "2026-03-25", "2026-03-25"), columns()

    mean_kw = values["a actual"][: row_of(25)].reshape(-1, 24).mean(axis=0)
    assert expected_kw(backtest, "outside") == pytest.approx(mean_kw + values["b forecast"][row_of(25) : row_of(26)])
    assert backtest.output_frame().filter(pl.col("subregion") == NAMES[0])["outside_kw"].null_count() == 24


def test_a_prediction_that_lost_money_is_reported_as_a_loss(tmp_path):
    values, day = columns(), slice(row_of(25), row_of(26))
    for site in "ab":
        values[f"{site} forecast"][day] = values[f"{site} actual"][day]
    backtest = replay(scenario(tmp_path, values), "2026-03-25", "2026-03-25")

    actual_kw = total(values, "actual")[day]
    loss = by_hand(actual_kw, actual_kw)["surplus"] - by_hand(expected_kw(backtest, "vppcast"), actual_kw)["surplus"]
    assert f"total surplus was {loss:.2f} lower. Surplus was higher on 0 of 1 day; chance" in findings(backtest)[1]


@pytest.mark.parametrize(
    ("first", "last", "message"),
    [
        ("2026-03-26", "2026-03-25", "is after the last.*swap them"),
        ("2026-05-01", None, "cover only 2026-03-10 to 2026-03-31"),
        (None, "2025-05-01", "cover only 2026-03-10 to 2026-03-31"),
        ("yesterday", None, "--from"),
        (None, "2026-02-30", "--to"),
        ("0001-01-01", None, "0001-01-01"),
    ],
)
def test_bad_days_are_refused_with_the_remedy(tmp_path, first, last, message):
    with pytest.raises(vppcast.InputError, match=message):
        replay(scenario(tmp_path), first, last)


def test_a_range_that_runs_past_the_files_is_cut_to_them_with_a_note(tmp_path):
    backtest = replay(scenario(tmp_path), "2026-03-31", "2062-03-31")
    assert (list(backtest.days), backtest.skipped) == ([date(2026, 3, 31)], [])
    assert "cover only 2026-03-10 to 2026-03-31" in backtest.notes[0]
