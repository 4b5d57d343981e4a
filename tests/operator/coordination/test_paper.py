"""Runs are held to the paper's formulas, which are written out again here."""

import numpy as np
import pytest

import vppcast
from tests.support.paper import (
    ALPHA,
    BETA0,
    COST,
    MEANS,
    NAMES,
    VARIANCES,
    T,
    U,
    by_subregion,
    paper,
    plan,
    schedules,
)

OUTPUT = np.array([320.0, 450, 430])
METHODS = ["algorithm1", "newton"]


def best_precision(buyers):
    gain = VARIANCES - np.sqrt(2 * COST * U / buyers) / ALPHA
    return np.maximum(0, gain / (VARIANCES + np.sqrt(2 * COST * buyers / U)))


def proposition_5(consumers, output):
    gamma, zeta, tau = consumers * ALPHA, 3 * consumers * ALPHA, best_precision(consumers)
    unit = ALPHA / (gamma * tau + U) * (output - MEANS)
    return (T - BETA0 + ALPHA * MEANS.sum()) / (zeta + U) + (tau - 1) * unit + (gamma + U) / (zeta + U) * unit.sum()


def test_lemma_1_drawn_predictions_have_the_precision_that_was_bought():
    scenario = paper(1, periods=3000)
    for subregion, precision in zip(scenario["subregions"], [0.2, 0.5, 0.9], strict=True):
        subregion["renewables"]["precision"] = precision
    result = plan(scenario)
    for name, precision in zip(NAMES, [0.2, 0.5, 0.9], strict=True):
        weight, _ = np.polyfit(result.subregions[name].expected_renewables_kw, result.settlement.actual_kw[name], 1)
        assert weight == pytest.approx(precision, abs=0.03)


@pytest.mark.parametrize("method", METHODS)
def test_proposition_3_gives_each_consumers_demand(method):
    predictions = np.random.default_rng(0).normal(OUTPUT[:, None, None], 30, (3, 90, 1))
    result = plan(paper(90, predictions), method=method)
    net_kw, gamma, tau = by_subregion(result, "net_demand_kw")[:, 0], 90 * ALPHA, best_precision(90)
    for row, name in enumerate(NAMES):
        beta = BETA0 + ALPHA * (net_kw.sum() - net_kw[row])
        base, weight = (T - beta + ALPHA * MEANS[row]) / (gamma + U), ALPHA * tau[row] / (gamma * tau[row] + U)
        np.testing.assert_allclose(schedules(result, name), base + weight * (predictions[row] - MEANS[row]), rtol=1e-9)


@pytest.mark.parametrize("consumers", [20, 90, 300, 3000])
def test_proposition_4_gives_the_precision(consumers):
    precision = by_subregion(plan(paper(consumers)), "precision")[:, 0]
    np.testing.assert_allclose(precision, best_precision(consumers), rtol=1e-12)
    assert (precision[0] == 0) == (consumers == 20)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("consumers", [90, 300, 900])
def test_proposition_5_gives_the_equilibrium(consumers, method):
    result = plan(paper(consumers, OUTPUT), method=method)
    demand_kw = consumers * proposition_5(consumers, OUTPUT)
    np.testing.assert_allclose(by_subregion(result, "demand_kw")[:, 0], demand_kw, rtol=1e-9)
    assert result.price_per_kwh == [pytest.approx(BETA0 + ALPHA * (demand_kw.sum() - OUTPUT.sum()), rel=1e-9)]


def test_every_round_is_that_of_a_literal_loop_of_algorithm_1():
    rounds = []
    result = plan(paper(300, OUTPUT, tolerance_kw=0.001), method="algorithm1", on_round=rounds.append)
    gamma, tau, beta, history = 300 * ALPHA, best_precision(300), np.zeros(3), []
    while len(history) < 2 or np.abs(history[-1] - history[-2]).max() > 0.001:
        demand = (T - beta + ALPHA * MEANS) / (gamma + U) + ALPHA * tau / (gamma * tau + U) * (OUTPUT - MEANS)
        history.append(300 * demand - OUTPUT)
        beta = BETA0 + ALPHA * (history[-1].sum() - history[-1])
    assert result.rounds == len(history)
    replies = [[exchange.net_demand_kw[0] for exchange in record.subregions.values()] for record in rounds]
    np.testing.assert_allclose(replies, history, rtol=1e-10)


def test_algorithm_1_converges_just_inside_c1():
    result = plan(paper(2500, OUTPUT, tolerance_kw=0.001), method="algorithm1")
    assert result.status == "converged"
    np.testing.assert_allclose(by_subregion(result, "demand_kw")[:, 0], 2500 * proposition_5(2500, OUTPUT), atol=0.01)


@pytest.mark.parametrize("consumers", [2667, 3000, 100_000])
def test_outside_c1_algorithm_1_gives_up_early_and_newton_converges(consumers):
    result = plan(paper(consumers, OUTPUT), method="algorithm1")
    assert (result.status, result.rounds < 30) == ("diverged", True)
    assert "C1" in result.reason
    assert "newton" in result.reason
    result = plan(paper(consumers, OUTPUT))
    assert result.rounds <= 3
    demand_kw = consumers * proposition_5(consumers, OUTPUT)
    np.testing.assert_allclose(by_subregion(result, "demand_kw")[:, 0], demand_kw, rtol=1e-9)


def test_reaching_max_rounds_is_too_slow():
    result = plan(paper(2500, OUTPUT), method="algorithm1", max_rounds=30)
    assert (result.status, result.rounds) == ("diverged", 30)
    assert "too slow" in result.reason


def test_propositions_1_and_2_give_the_centralized_scheme():
    result = plan(paper(300, OUTPUT), scheme="centralized")
    zeta, tau = 900 * ALPHA, best_precision(900)
    demand = (T - BETA0 + ALPHA * MEANS.sum()) / (zeta + U) + (ALPHA * tau / (zeta * tau + U)) @ (OUTPUT - MEANS)
    np.testing.assert_allclose(by_subregion(result, "precision")[:, 0], tau, rtol=1e-12)
    np.testing.assert_allclose(by_subregion(result, "demand_kw"), 300 * demand, rtol=1e-12)


@pytest.mark.parametrize(
    ("change", "mention"),
    [
        ({"count": 299}, "299"),
        ({"utility_linear": 70}, "differs"),
        ({"max_kw": 1}, "binds"),
        ({"energy_kwh": 5}, "has"),
    ],
)
def test_the_centralized_scheme_refuses_fleets_outside_its_assumptions(change, mention):
    scenario = paper()
    scenario["subregions"][1]["consumers"][0] |= change
    with pytest.raises(vppcast.InputError, match=f"centre: .*{mention}"):
        plan(scenario, scheme="centralized")


@pytest.fixture(scope="module")
def draws():
    """Periods do not affect each other here, so each is a draw of its own."""
    schemes = ("complete", "centralized", "decentralized", "none")
    return {scheme: plan(paper(periods=2000), scheme=scheme, consumers=False) for scheme in schemes}


def test_surplus_and_profit_follow_their_definitions(draws):
    result = draws["none"]
    total_kw, output_kw = (
        by_subregion(result, "demand_kw").sum(axis=0),
        sum(map(np.array, result.settlement.actual_kw.values())),
    )
    utility = T * total_kw - U * total_kw**2 / 900 / 2
    surplus = utility - (BETA0 - ALPHA * output_kw) * total_kw - ALPHA * total_kw**2 / 2
    np.testing.assert_allclose(result.welfare.surplus_by_period, surplus, rtol=1e-10)
    profit = utility - (BETA0 + ALPHA * (total_kw - output_kw)) * total_kw
    np.testing.assert_allclose(result.welfare.profit_by_period, profit, rtol=1e-10)
    tau = best_precision(300)
    assert draws["decentralized"].prediction_cost == pytest.approx(2000 * (COST / VARIANCES * tau / (1 - tau)).sum())


def test_theorem_1_ranks_the_schemes_by_expected_surplus(draws):
    best = np.array(draws["complete"].welfare.surplus_by_period)
    lost = {scheme: best - result.welfare.surplus_by_period for scheme, result in draws.items()}
    assert min(losses.min() for losses in lost.values()) > -1e-6
    assert 0 < lost["centralized"].mean() < lost["none"].mean()
    means = [lost[scheme].mean() for scheme in ("none", "centralized", "decentralized")]
    assert means == pytest.approx([1.9, 0.11, 0.08], rel=0.12)


def test_theorem_2_the_gap_has_no_mean_and_the_variance_of_the_closed_form(draws):
    variances = np.ravel(list(vppcast.gap_variance(vppcast.Scenario.from_dict(paper())).values()))
    np.testing.assert_allclose(variances, [3.505e-6, 3.790e-6, 3.751e-6], rtol=2e-4)
    gaps = (by_subregion(draws["centralized"], "demand_kw") - by_subregion(draws["decentralized"], "demand_kw")) / 300
    assert (np.abs(gaps.mean(axis=1)) < 4 * np.sqrt(variances / 2000)).all()
    np.testing.assert_allclose(gaps.var(axis=1), 1.06 * variances, rtol=0.1)


@pytest.mark.parametrize(
    ("settings", "renewables", "precision"),
    [
        ({"prediction_cost": 0}, {}, 1),
        ({"prediction_cost": 0}, {"variance_kw2": 0}, 0),
        ({"market": {"slope": 0, "intercept": BETA0}}, {}, 0),
    ],
)
def test_precision_at_the_edges(settings, renewables, precision):
    scenario = paper(**settings)
    scenario["subregions"][0]["renewables"] |= renewables
    result = plan(scenario)
    assert result.subregions["north"].precision == [precision]
    assert result.prediction_cost == 0
    assert result.subregions["north"].expected_renewables_kw == pytest.approx(
        result.settlement.actual_kw["north"] if precision else [300]
    )


def test_a_seed_fixes_the_draws():
    first, again, other = (plan(paper(), seed=seed) for seed in (1, 1, 2))
    assert first.simulated
    assert first.subregions == again.subregions != other.subregions
    assert not plan(paper(300, OUTPUT)).simulated


def test_in_a_single_period_a_list_of_numbers_is_one_prediction_for_each_consumer():
    numbers = [[290.0, 330.0], [520.0, 470.0], [380.0, 440.0]]
    flat = plan(paper(2, numbers, prediction_cost=0))
    nested = plan(paper(2, [[[kw] for kw in row] for row in numbers], prediction_cost=0))
    assert by_subregion(flat, "expected_renewables_kw").ravel() == pytest.approx([310, 495, 410])
    assert schedules(flat, "north") == pytest.approx(schedules(nested, "north"))


def test_a_subregion_without_consumers_may_list_no_predictions():
    scenario = paper(predictions=[[], 520.0, 380.0], periods=2)
    scenario["subregions"][0]["consumers"] = []
    north = plan(scenario).subregions["north"]
    assert (north.precision, north.expected_renewables_kw) == ([0, 0], [300, 300])


def test_algorithm_1_does_not_blame_c1_for_a_tolerance_below_rounding():
    scenario = paper(30_000, [3.3] * 3, method="algorithm1", tolerance_kw=1e-16)
    del scenario["subregions"][2]
    result = plan(scenario)
    assert result.status == "converged" or "tolerance_kw" in result.reason
