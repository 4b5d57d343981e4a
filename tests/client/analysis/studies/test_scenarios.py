"""The studies on scenarios other than the paper's."""

import numpy as np
import pytest

from tests.client.analysis.studies.scenarios import scenario, verdicts
from vppcast import Scenario
from vppcast.analysis.studies import convergence, day, surplus
from vppcast.analysis.studies.catalogue import attempt, chosen
from vppcast.analysis.studies.setting import Setting
from vppcast.analysis.studies.trials import Point, Trials
from vppcast.analysis.studies.variants import with_consumers
from vppcast.examples import example_path
from vppcast.scenario.yaml_reader import read_document


def test_dear_predictions_are_not_bought_so_the_claim_about_surplus_fails():
    findings = surplus.run(Setting.of(scenario(prediction_cost=1e9), draws=60))
    assert findings.numbers["lost_decentralized"].to_list() == pytest.approx(findings.numbers["lost_none"].to_list())
    assert verdicts(findings.claims) == [True, False]


def test_limits_let_algorithm_1_converge_though_c1_fails():
    findings = convergence.run(Setting.of(scenario(consumer={"max_kw": 1})))
    assert verdicts(findings.claims) == [True, False, False]


def test_a_misleading_forecast_refutes_the_claims_about_a_day():
    output = {"mean_kw": 300, "forecast_kw": [400, 200, 300], "actual_kw": [200, 400, 300]}
    findings = day.run(Setting.of(scenario(renewables=output, periods=3)))
    assert set(findings.numbers["draw"]) == {1}
    assert verdicts(findings.claims) == [False, False, False]


def test_newton_plans_the_day_where_algorithm_1_diverges():
    output = {"forecast_kw": [400, 200], "actual_kw": [390, 210]}
    findings = day.run(Setting.of(scenario(consumer={"count": 3000}, renewables=output, periods=2)))
    assert set(findings.numbers["method"]) == {"newton"} and "Algorithm 1 diverges" in findings.method


@pytest.mark.parametrize(
    ("name", "source", "reason"),
    [
        ("day", scenario(), "one period"),
        ("day", scenario(renewables={"forecast_kw": 300}, periods=2, simulate=False), "actual_kw is missing"),
        ("gap", "day", "north: a consumer has energy_kwh"),
        ("gap", scenario(renewables={"variance_kw2": 0}), "nothing to draw"),
        ("gap", scenario(renewables={"mean_kw": 0}), "north: output is never negative"),
        ("profit", scenario(consumer={"max_kw": 1}), "max_kw or stay binds"),
        ("profit", scenario(consumer={"arrival": "2026-06-01 00:30"}, start="2026-06-01 00:00"), "is away"),
        ("surplus", scenario(renewables={"forecast_kw": 300}), "shared forecast"),
        ("convergence", scenario(consumer={"count": 2}, renewables={"predictions_kw": [[1], [2]]}), "their number"),
        ("scale", scenario(consumer={"max_kw": 1, "energy_kwh": 2}), "north, consumer 1: energy_kwh is 2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_study_whose_assumptions_are_broken_is_skipped_and_says_why(name, source, reason):
    outcome = attempt(*chosen(name), Setting.of(source, draws=20))
    assert (outcome.state, outcome.findings) == ("skipped", None)
    assert reason in outcome.reason


def test_a_run_that_fails_is_not_called_a_skip():
    outcome = attempt(*chosen("day"), Setting.of(scenario(periods=2, run_timeout_s=1e-9)))
    assert (outcome.state, outcome.findings) == ("failed", None)


def test_draws_keep_each_periods_mean_and_variance_and_follow_the_seed():
    output = {"mean_kw": [0, 10, 300], "variance_kw2": [0, 50, 400]}

    def drawn(seed):
        trials = Trials(Scenario.from_dict(scenario(renewables=output, periods=3, seed=seed)), 900)
        return np.reshape(trials.scenario(Point(10, 2.0)).spec.subregions[0].renewables.actual_kw, (300, 3))

    assert drawn(1).min() == 0
    assert drawn(1).mean(axis=0) == pytest.approx([0, 10, 300], rel=0.02)
    assert drawn(1).var(axis=0) == pytest.approx([0, 100, 800], rel=0.2)
    assert (drawn(1) == drawn(1)).all() and (drawn(1)[:, 1:] != drawn(2)[:, 1:]).all()


def test_trials_keep_a_scenarios_series_and_fixed_demand():
    source = scenario(consumer={"utility_linear": [80, 40]}, periods=2)
    source["subregions"][0]["fixed_demand_kw"] = [1000, 0]
    demand_kw = Trials(Scenario.from_dict(source), 6).outcome(Point(100, 1.0), "none").demand_kw
    # t − u·D = β0 + α·(300·D + fixed demand − mean output)
    expected_kw = [(t - 0.03 - 0.003 * (fixed - 1200)) / (8 + 0.003 * 300) for t, fixed in ((80, 1000), (40, 0))]
    assert demand_kw == pytest.approx(np.tile(expected_kw, (3, 3)))


def test_resizing_keeps_the_mix_of_consumers_and_each_ones_series():
    source = scenario(["a", "b"], periods=2)
    source["subregions"][0]["consumers"] = [
        {"id": name, "count": count, "utility_linear": [count, 1], "utility_quadratic": 8}
        for name, count in {"rare": 1, "some": 250, "most": 749}.items()
    ]
    source["subregions"][1]["consumers"] = []
    resized = with_consumers(Scenario.from_dict(source), 80)
    table = resized.consumers["a"].as_table()

    assert dict(zip(table.ids, table.count.tolist(), strict=True)) == {"some": 20, "most": 60}
    assert {table.ids[item.row]: item.series for item in table.profiles} == {"some": [250, 1], "most": [749, 1]}
    assert resized.consumers["b"].as_table().ids == []


def test_a_grid_leaves_c1_open_and_skips_the_centralized_scheme():
    document = read_document(path := example_path("summer"))
    document["subregions"][-1]["charging"] = "smooth"
    scenario = Scenario.from_dict(document, path.parent)
    setting = Setting.of(scenario.with_settings(start="2026-06-17 12:00", periods=2, max_rounds=5))
    assert verdicts(convergence.run(setting).claims)[:2] == [None, None]
    assert "it is a grid" in attempt(*chosen("gap"), setting).reason
