"""What was committed stays, whatever a later version makes of the same consumers.

format_1_runs.zip was written by the release of format 1. It has three settled runs, with every key of a consumer and
every form of prediction, and what the aggregator answered then.
"""

import json
from dataclasses import fields, replace
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vppcast
from tests.support.cluster import flat
from tests.support.draws import draw
from vppcast_aggregator.adapters.run_store import LOADS
from vppcast_aggregator.adapters.stored_loads import StoredLoads
from vppcast_aggregator.consumers.flexible.build import build_loads
from vppcast_aggregator.runs import service, subregions
from vppcast_aggregator.runs.service import Aggregator
from vppcast_core.messages import protocol
from vppcast_core.messages.consumers import ConsumerTable, SubregionConsumers
from vppcast_core.storage.store import Store
from vppcast_core.values.clock import Clock


def answers(aggregator, run):
    queries = aggregator.queries
    pages = queries.report(run), queries.schedule_page(run, 0, 99), queries.bill_page(run, 0, 99)
    return dict(zip(("report", "schedules", "bills"), (json.loads(p.model_dump_json()) for p in pages), strict=True))


@pytest.fixture
def change_the_rules(monkeypatch):
    """A later version, whose cars are nearly indifferent and whose predictions cost double."""
    terms_of = service.terms_of

    def other_loads(*arguments):
        loads, adjustments = build_loads(*arguments)
        return replace(loads, scalars=loads.scalars * [1, 1e-3, 1, 1]), adjustments

    def other_terms(*arguments):
        terms = terms_of(*arguments)
        return terms.model_copy(update={"fee": 2 * terms.fee, "offsets": 2 * terms.offsets})

    def change():
        monkeypatch.setattr(subregions, "build_loads", other_loads)
        monkeypatch.setattr(service, "terms_of", other_terms)

    return change


def plan_and_settle(aggregator, run):
    prices, both = np.array([0.1, 0.101]), np.ones(2)
    own = protocol.OwnPredictions(
        predictions_kw=[[3.0, 3.0]], mean_kw=both, precision=both / 2, slope=both / 1000, cost_per_h=both
    )
    aggregator.open(protocol.Open(run=run, clock=Clock(periods=2)))
    aggregator.predict(protocol.Predict(run=run, expected_kw=3 * both, own=own))
    aggregator.commit(protocol.Signal(run=run, round=1, intercept=prices))
    aggregator.settle(protocol.Settle(run=run, revision=1, price_per_kwh=prices, delivered_kw=both))
    return answers(aggregator, run)


def test_new_rules_change_new_runs_and_no_old_one(change_the_rules):
    store = Store.in_memory()
    first = Aggregator("north", store)
    first.put_consumers(SubregionConsumers(consumers=[{"max_kw": 11, "energy_kwh": 10}]))
    then = plan_and_settle(first, "old")
    assert then["schedules"]["demand_kw"] == [pytest.approx([5.5, 4.5])]

    change_the_rules()
    later = Aggregator("north", store)
    assert answers(later, "old") == then
    assert plan_and_settle(later, "old") == then
    new = plan_and_settle(later, "new")
    assert new["schedules"]["demand_kw"] == [pytest.approx([10, 0])]
    assert new["bills"]["prediction_fee"] == [2 * then["bills"]["prediction_fee"][0]]


@pytest.mark.parametrize("changed", [False, True])
def test_runs_of_format_1_keep_their_schedules_and_bills(changed, change_the_rules, tmp_path):
    with ZipFile(Path(__file__).with_name("format_1_runs.zip")) as sample:
        then, file = json.loads(sample.read("answers.json")), sample.extract("aggregator.sqlite3", tmp_path)
    if changed:
        change_the_rules()
    aggregator = Aggregator("north", Store.open(f"sqlite:///{file}", "an aggregator"))
    now = flat({run: answers(aggregator, run) for run in then})
    for path, value in flat(then).items():
        assert now[path] == (pytest.approx(value, rel=1e-12, abs=1e-12) if isinstance(value, float) else value), path


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_loads_come_back_from_storage_bit_for_bit(seed):
    scenario = vppcast.Scenario.from_dict(draw(seed)[0] | {"market": {"slope": 0, "intercept": 0}})
    clock = scenario.spec.clock()
    for consumers in scenario.consumers.values():
        loads, adjustments = build_loads("here", consumers, clock)
        store = Store.in_memory()
        store.write(LOADS.row("run", StoredLoads.of(loads, adjustments, consumers.table, clock)))
        read = store.get(LOADS, "run").loads(consumers.table, clock)
        for field in fields(loads):
            np.testing.assert_array_equal(getattr(read, field.name), getattr(loads, field.name))


def test_an_ordinary_fleet_takes_no_room_for_a_run():
    cars, clock = 50_000, Clock(periods=96, period_minutes=15, start="2026-06-01T00:00Z")
    arrival = clock.start.timestamp() + np.arange(cars)
    columns = {"arrival": arrival, "departure": arrival + 9000, "max_kw": np.full(cars, 11.0)}
    columns["energy_kwh"] = np.linspace(1, 20, cars)
    table = ConsumerTable(ids=[str(row) for row in range(cars)], count=np.ones(cars), columns=columns)
    stored = StoredLoads.of(*build_loads("here", SubregionConsumers(table=table), clock), table, clock)
    assert len(LOADS.row("run", stored)["body"]) < 500
