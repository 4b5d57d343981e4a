"""What takes a week, or a database that fails at one exact moment, tried on an operator in this process."""

import asyncio
import math
from datetime import timedelta

import pytest

from tests.support.cluster import PATIENCE_S
from vppcast_aggregator.runs.service import Aggregator
from vppcast_core.errors import NotReadyError
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.market_spec import MarketSpec
from vppcast_core.messages.observations import RealOutput
from vppcast_core.messages.protocol import COMMIT
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.storage.store import Store
from vppcast_dso.service import Dso
from vppcast_operator.adapters.links import local_links
from vppcast_operator.runs import delivery
from vppcast_operator.runs.service import Operator


def parties(store):
    dso, north = Dso(Store.in_memory()), Aggregator("north", Store.in_memory())
    dso.put_market(MarketSpec(slope=0.001, intercept=0.1))
    north.put_consumers(SubregionConsumers(consumers=[{"utility_linear": 1, "utility_quadratic": 0.1}]))
    handlers = dict(north.handlers())
    links = local_links(dso.handlers(), {"north": handlers})
    spec = RunSpec(subregions=[{"name": "north", "renewables": {"forecast_kw": 5}}])
    return Operator(store, links, spec), north, handlers


def away(*_):
    raise NotReadyError("away")


def test_an_aggregator_that_is_never_reached_stays_named_until_a_settlement_reaches_it(monkeypatch):
    monkeypatch.setattr(delivery, "_TRY_FOR", timedelta(seconds=0.1))
    operator, north, handlers = parties(Store.in_memory())
    handlers[COMMIT] = away

    async def story():
        async with operator.running(), asyncio.timeout(PATIENCE_S):
            run = (await operator.submit(RunSpec())).id
            while operator.run_store.unfinished():
                await asyncio.sleep(0.05)
            result = await operator.result(run)
            assert (result.status, result.unreached, north.queries.report(run).committed) == (
                "converged",
                ["north"],
                False,
            )
            handlers[COMMIT] = north.commit
            assert (await operator.settle(run, RealOutput(actual_kw={"north": 4}))).unreached == []
            assert north.queries.report(run).settled
            assert operator.run_store.prune(math.inf) == 1

    asyncio.run(story())


def test_a_run_that_was_written_though_the_database_reported_a_failure_is_not_left_running():
    store = Store.in_memory()
    operator, *_ = parties(store)

    def write_and_fail(*rows, **more):
        del store.write
        store.write(*rows, **more)
        away()

    async def story():
        async with operator.running(), asyncio.timeout(PATIENCE_S):
            store.write = write_and_fail
            with pytest.raises(NotReadyError):
                await operator.submit(RunSpec())
            while operator.run_store.unfinished():
                await asyncio.sleep(0.05)
            assert [run.status for run in (await operator.runs(10, None)).items] == ["converged"]

    asyncio.run(story())
