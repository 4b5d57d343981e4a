"""The paper's claims on its own examples, against figures worked out without the product.

Each study's numbers are then altered, to show that every verdict follows from them.
"""

from functools import cache

import polars as pl
import pytest

from tests.client.analysis.studies.oracle import simulate
from tests.client.analysis.studies.scenarios import verdicts
from vppcast.analysis.studies import convergence, day, gap, profit, scale, surplus
from vppcast.analysis.studies.setting import Setting

setting = cache(lambda: Setting.of(draws=400))
found = cache(lambda study: study.run(setting()))
oracle = cache(simulate)
col = pl.col


def test_algorithm_1_converges_exactly_where_c1_holds_and_newton_everywhere():
    findings = found(convergence)
    ends = findings.numbers.group_by("consumers", "method", maintain_order=True).last()
    paper, newton = ends.filter(method="algorithm1"), ends.filter(method="newton")

    assert paper["consumers"].to_list() == [90, 300, 900, 3000]
    assert paper["c1_ratio"].to_list() == pytest.approx([count * 0.003 / 8 for count in paper["consumers"]])
    assert paper["status"].to_list() == ["converged"] * 3 + ["diverged"]
    assert set(newton["status"]) == {"converged"} and newton["round"].max() < paper["round"].min()
    assert paper["net_demand_kw"][:3].to_list() == pytest.approx(newton["net_demand_kw"][:3].to_list(), abs=0.01)
    assert verdicts(findings.claims) == [True] * 3


def test_the_gap_follows_theorem_2_and_the_noise_of_predictions_lifts_it():
    findings = found(gap)
    points = findings.numbers.partition_by("varied", "consumers", "variance_factor", as_dict=True)

    assert len(points) == 13
    for (_, consumers, factor), rows in points.items():
        exact, noisy = (
            (draws["centralized"].demand - draws["decentralized"].demand).var(axis=0)
            for draws in (simulate(consumers, factor, noisy=False), oracle(consumers, factor))
        )
        assert rows["formula_kw2"].to_numpy() == pytest.approx(exact, rel=0.03)
        assert (abs(rows["simulated_kw2"].to_numpy() - noisy) < 3 * rows["simulated_error_kw2"].to_numpy()).all()
    assert 1.03 < (findings.numbers["simulated_kw2"] / findings.numbers["formula_kw2"]).median() < 1.25
    assert verdicts(findings.claims) == [True] * 4


def test_the_profit_difference_changes_sign_with_consumers_but_does_not_fade_with_uncertainty():
    findings = found(profit)

    assert len(findings.numbers) == 13
    for row in findings.numbers.iter_rows(named=True):
        draws = oracle(row["consumers"], row["variance_factor"])
        gains = draws["centralized"].profit - draws["decentralized"].profit
        assert row["mean"] == pytest.approx(gains.mean(), abs=3 * row["mean_error"])
        assert row["mean_error"] < 0.01
        assert row["variance"] == pytest.approx(gains.var(), rel=0.2)
    assert verdicts(findings.claims) == [True, True, False]


def test_predictions_save_nearly_all_the_surplus_that_is_lost_without_them():
    findings = found(surplus)
    first = findings.numbers.row(0, named=True)

    assert findings.numbers["variance_factor"].to_list() == [1, 2, 3, 4, 5, 6]
    losses = [first[f"lost_{scheme}"] for scheme in ("none", "centralized", "decentralized")]
    assert losses == pytest.approx([1.9, 0.11, 0.08], rel=0.1)
    for row in findings.numbers.iter_rows(named=True):
        draws = oracle(300, row["variance_factor"])
        for scheme in ("none", "centralized", "decentralized"):
            lost = (draws["complete"].surplus - draws[scheme].surplus).mean()
            assert row[f"lost_{scheme}"] == pytest.approx(lost, abs=4 * row[f"lost_{scheme}_error"])
    assert verdicts(findings.claims) == [True] * 2


def test_table_1_over_http():
    numbers = found(scale).numbers
    paper, newton = numbers.filter(method="algorithm1"), numbers.filter(method="newton")

    assert set(numbers["status"]) == {"converged"} and numbers["seconds"].min() > 0
    assert paper["subregions"].to_list() == [3, 9, 15, 21, 27, 33]
    assert paper["rounds"].to_list() == [3, 5, 7, 10, 19, 70]
    assert newton["rounds"].max() <= 3
    # The measured times depend on the machine's load, so the verdicts are tested on others.
    assert verdicts(scale.claims(numbers.with_columns(seconds=col("rounds") / 10))) == [True] * 4


def test_over_a_day_predictions_bring_demand_near_to_complete_information():
    findings = found(day)
    energy_kwh = findings.numbers.group_by("draw", "scheme").agg(col("demand_kw").sum())["demand_kw"]
    by_scheme = findings.numbers.partition_by("scheme", as_dict=True)
    complete, local, blind = (by_scheme[key,] for key in ("complete", "decentralized", "none"))

    assert energy_kwh.to_numpy() == pytest.approx(900 * 105)
    assert set(local["method"]) == {"algorithm1"}
    assert (local["demand_kw"] - complete["demand_kw"]).std() < (blind["demand_kw"] - complete["demand_kw"]).std() / 4
    # On one line and the same real output, a kW more of demand raises the real-time price by α.
    rises = (blind["price_per_kwh"] - complete["price_per_kwh"]).to_numpy()
    assert rises == pytest.approx(0.003 * (blind["demand_kw"] - complete["demand_kw"]).to_numpy(), abs=1e-8)
    assert verdicts(findings.claims) == [True] * 3


def where(condition, column, value):
    return pl.when(condition).then(value).otherwise(col(column)).alias(column)


@pytest.mark.parametrize(
    ("study", "change", "words", "verdict"),
    [
        (convergence, where(col("consumers") == 300, "status", pl.lit("diverged")), "where condition C1 holds", False),
        (convergence, where(col("consumers") == 300, "status", pl.lit("infeasible")), "where condition C1", None),
        (convergence, pl.lit("converged").alias("status"), "where C1 fails", False),
        (convergence, col("c1_ratio") / 2, "where C1 fails", None),
        (convergence, where(col("consumers") == 300, "round", 99), "more slowly", False),
        (gap, where(col("consumers") == 800, "formula_kw2", 1e-5), "consumers are added", False),
        (gap, col("simulated_kw2").pow(-1) * 1e-11, "consumers are added", False),
        (gap, col("simulated_error_kw2") * 100, "more uncertain", None),
        (gap, where(col("variance_factor") == 3, "formula_kw2", 1e-5), "more uncertain", False),
        (gap, col("mean_gap_kw") + 0.001, "zero in expectation", False),
        (gap, col("demand_kw") / 100, "is small", False),
        (profit, col("mean") + 1, "need not exceed", False),
        (profit, col("mean_error") * 100, "need not exceed", None),
        (profit, -col("mean"), "steadily ahead", False),
        (profit, col("mean") / col("variance_factor"), "near zero", True),
        (scale, where(col("subregions") == 15, "rounds", 4), "more rounds", False),
        (scale, (1 / col("rounds")).alias("seconds"), "more time", False),
        (scale, where(col("subregions") == 33, "status", pl.lit("diverged")), "moderate", False),
        (scale, col("rounds") * 2, "moderate", False),
        (scale, col("seconds") + 1000, "moderate", False),
        (scale, col("rounds") + 4, "takes about", False),
        (surplus, -col("centralized_over_none"), "Theorem 1", False),
        (surplus, -col("lost_centralized"), "Theorem 1", False),
        (surplus, col("lost_decentralized") * 5, "almost no surplus", False),
        (day, col("scheme").replace({"none": "decentralized", "decentralized": "none"}), "closer", False),
        (day, col("scheme").replace({"none": "decentralized", "decentralized": "none"}), "profit", False),
        (day, -col("price_per_kwh"), "against the price", False),
        (day, col("price_per_kwh") * 0, "against the price", None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_numbers_give_another_verdict(study, change, words, verdict):
    (claim,) = [claim for claim in study.claims(found(study).numbers.with_columns(change)) if words in claim.text]
    assert claim.holds is verdict
