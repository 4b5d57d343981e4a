"""What an owner's policy lets the operator ask."""

import re

import numpy as np
import pytest

from tests.core.messages.test_features import stating
from tests.support.cluster import differences
from tests.support.cluster_scenario import NAMES, consumers_of, scenario
from tests.support.paper import paper, plan
from tests.support.proxy import body_of
from vppcast import InputError
from vppcast_aggregator.consumers.flexible.loads import FlexibleLoads
from vppcast_aggregator.embedded import Aggregator
from vppcast_aggregator.runs import guard
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.errors import ConflictError
from vppcast_core.messages import protocol
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.policy import Policy
from vppcast_core.storage.store import Store
from vppcast_core.values.clock import Clock
from vppcast_core.values.encoding import unpack

ZEROS = np.zeros(3)


class Asker:
    """One aggregator in this process, and an operator's messages to it."""

    def __init__(self, **policy):
        self._store, self._policy = Store.in_memory(), Policy(**policy)
        self.restart().put_consumers(SubregionConsumers(consumers=consumers_of("north")))

    def restart(self):
        self.aggregator = Aggregator("north", self._store, self._policy)
        return self.aggregator

    def send(self, operation, message):
        return self.aggregator.handlers()[operation](message)

    def open(self, run="r", features=("secant",)):
        opened = self.send(protocol.OPEN, protocol.Open(run=run, clock=Clock(periods=3)).stating(frozenset(features)))
        self.send(protocol.PREDICT, protocol.Predict(run=run, expected_kw=ZEROS))
        return opened

    def ask(self, price, number=1, slope=ZEROS, operation=protocol.RESPOND, **more):
        signal = protocol.Signal(run="r", round=number, intercept=ZEROS + price, slope=slope, **more)
        return self.send(operation, signal)


def matrices_sent(cluster):
    passages = [item for name in NAMES for item in cluster.proxies[name].passages if item.operation == "respond"]
    assert passages
    return sum(unpack(body_of(item.answer)).get("sensitivity") is not None for item in passages)


def test_served_aggregators_send_a_matrix_only_to_a_released_operator_and_only_by_default(prepare, expected):
    document = scenario()
    for subregion in document["subregions"]:
        subregion["reveal"] = None
    cluster = prepare(document, proxied=True).start()
    north = cluster.aggregators["north"]
    north.config.write_text(north.config.read_text().replace('"reveal": null, ', ""))
    north.restart()

    result = cluster.run()
    assert (result["method"], matrices_sent(cluster)) == ("secant", 0)
    assert not differences(cluster.outcome(result["id"]), expected["secant"])
    assert result["price_per_kwh"] == pytest.approx(expected["newton"]["price_per_kwh"], abs=1e-6)
    assert cluster.run(max_rounds=1)["method"] == "secant"
    assert "reveal: totals" not in north.log

    for proxy in cluster.proxies.values():
        proxy.rule = stating(request=b"")
    result = cluster.run()
    assert (result["method"], matrices_sent(cluster)) == ("newton", 3 * result["rounds"])
    assert north.log.count("reveal: totals") == 1
    assert f"vppcast_sensitivities_total {result['rounds']}.0" in north.call("GET", "/metrics").text

    north.config.write_text(north.config.read_text().replace("{", '{"reveal": "totals", ', 1))
    north.restart()
    assert re.match("the aggregator of north refused 'respond': its owner reveals only totals", cluster.run()["reason"])
    assert 'vppcast_refusals_total{rule="reveal"} 1.0' in north.call("GET", "/metrics").text
    assert cluster.run(method="algorithm1")["status"] == "converged"


def test_in_a_scenario_one_subregion_that_says_totals_turns_newton_into_secant():
    document = paper()
    newtons = plan(document)
    document["subregions"][1]["reveal"] = "totals"
    secants = plan(document)
    assert (newtons.method, secants.method) == ("newton", "secant")
    assert secants.net_demand_kw == pytest.approx(newtons.net_demand_kw, abs=1e-5)


def test_an_operator_that_knows_secant_gets_no_matrix_by_asking_anyway_even_after_a_restart():
    asker = Asker()
    assert asker.open().totals_only
    asker.restart()
    with pytest.raises(ConflictError, match="reveals only totals"):
        asker.ask(0.1, slope=None)


def test_a_smoothed_subregion_sends_neither_matrix_nor_drift_and_summarises_no_new_signal_after_its_commit():
    asker = Asker(reveal="totals")
    asker.aggregator.put_consumers(SubregionConsumers(consumers=[{"energy_kwh": 5, "max_kw": 3}], charging="cheapest"))
    assert asker.open(features=("secant", "sites")).needs_smoothing
    smoothing = Smoothing(width=0.01, price_level=0.1, firm=True)
    reply = asker.ask(0.1, smoothing=smoothing)
    assert (reply.net_demand_kw.sum(), reply.sensitivity, reply.drift) == (pytest.approx(5), None, None)
    with pytest.raises(ConflictError, match="reveals only totals"):
        asker.ask(0.1, slope=None, smoothing=smoothing)
    asker.ask(0.1, operation=protocol.COMMIT, smoothing=smoothing)
    asker.ask(0.1, operation=protocol.SUMMARISE, smoothing=smoothing)
    with pytest.raises(ConflictError, match="is committed"):
        asker.ask(0.2, operation=protocol.SUMMARISE, smoothing=smoothing)


def test_totals_are_worked_out_without_the_matrix(monkeypatch):
    asker = Asker(reveal="sensitivity")
    asker.open()
    whole = asker.ask(0.1, slope=None)
    monkeypatch.delattr(FlexibleLoads, "respond")
    assert (asker.ask(0.1).net_demand_kw == whole.net_demand_kw).all()


def test_after_a_commit_only_repeats_are_answered():
    asker = Asker()
    asker.open()
    first, last = asker.ask(0.1, 1), asker.ask(0.2, 2)
    asker.ask(0.2, 2, operation=protocol.COMMIT)
    assert (asker.ask(0.1, 1).net_demand_kw == first.net_demand_kw).all()
    for _ in range(2):
        assert (asker.ask(0.2, 2).net_demand_kw == last.net_demand_kw).all()
        for new in [(0.3, 3), (0.3, 2), (0.2, 2, ZEROS + 1)]:
            with pytest.raises(ConflictError, match="is committed, so it answers no new signal"):
                asker.ask(*new)
        asker.restart()


def test_the_cap_on_signals_counts_neither_repeats_nor_round_numbers_and_outlasts_a_restart():
    asker = Asker(max_signals_per_run=3)
    asker.open()
    for price in (0.1, 0.1, 0.2, 0.1, 0.3):
        asker.ask(price)
    asker.restart()
    asker.ask(0.2)
    with pytest.raises(ConflictError, match="allows 3 signals a run"):
        asker.ask(0.4)


def test_the_cap_on_runs_outlasts_a_restart_and_lifts_after_an_hour(monkeypatch):
    asker = Asker(max_runs_per_hour=2)
    for run in "abab":
        asker.open(run)
    asker.restart()
    asker.open("a")
    with pytest.raises(ConflictError, match="allows 2 runs an hour; try again in 60 minutes"):
        asker.open("c")
    assert len(asker.aggregator.queries.runs(10, None).items) == 2
    monkeypatch.setattr(guard, "_HOUR_S", 0)
    asker.open("c")


@pytest.mark.parametrize(
    ("policy", "reason"),
    [
        ({"min_period_minutes": 61}, "no period shorter than 61 minutes, and this run's are 60"),
        ({"own_predictions": "refuse"}, "takes no own predictions"),
        ({"max_signals_per_run": 1}, "allows 1 signals a run"),
    ],
)
def test_a_refusal_fails_the_run_and_names_the_subregion_and_the_rule(policy, reason):
    document = paper()
    document["subregions"][1] |= policy
    result = plan(document)
    assert result.status == "failed"
    assert result.reason.startswith("the aggregator of centre refused") and reason in result.reason


def test_limits_that_are_met_change_nothing():
    document = paper()
    limits = {"min_period_minutes": 60, "own_predictions": "refuse", "max_signals_per_run": 2, "max_runs_per_hour": 1}
    document["subregions"][1] |= {**limits, "renewables": {"forecast_kw": 500}}
    assert plan(document).status == "converged"


@pytest.mark.parametrize(
    ("policy", "message"), [({"reveal": "all"}, "centre.*reveal is 'all'"), ({"reveals": "totals"}, "mean reveal")]
)
def test_a_faulty_policy_is_bad_input(policy, message):
    document = paper()
    document["subregions"][1] |= policy
    with pytest.raises(InputError, match=message):
        plan(document)
