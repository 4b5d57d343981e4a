"""All parties in this process: the same services and coordinator, with plain calls in place of HTTP."""

import asyncio
import math
from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_limits

from vppcast.results.own_totals import with_own_totals
from vppcast.results.record import Record
from vppcast.results.result import Result
from vppcast.running.members import throwaway_members
from vppcast.running.parties import OnRound
from vppcast.running.schemes.welfare import welfare_of
from vppcast.scenario.scenario import Scenario
from vppcast_aggregator.embedded import Aggregator
from vppcast_core.messages.run_result import Round
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.storage.store import Store
from vppcast_core.values.wall_time import REAL_TIME, WallTime
from vppcast_dso.embedded import Dso
from vppcast_operator.embedded import Operator, local_links


class InProcess:
    """All of a scenario's parties, running in this process.

    It keeps its parties' data, so that it can plan one day or scheme after another.
    """

    def __init__(self, scenario: Scenario, time: WallTime = REAL_TIME) -> None:
        self._spec, self._time = scenario.spec, time
        self.dso = Dso(Store.in_memory())
        self.notes = [*scenario.notes, *self.dso.put_market(scenario.market).notes]
        self.services = {
            name: Aggregator(name, Store.in_memory(), policy, time, identity)
            for name, (policy, identity) in throwaway_members(scenario).items()
        }
        for name, consumers in scenario.consumers.items():
            self.services[name].put_consumers(consumers)
        self.aggregators = {name: service.queries for name, service in self.services.items()}

    def forget_runs(self) -> None:
        self.dso.prune(math.inf)
        for service in self.services.values():
            service.prune(math.inf)

    def plan(self, on_round: OnRound, spec: RunSpec | None = None) -> Record:
        """`spec` takes the place of the scenario's."""
        work = self._plan(spec or self._spec, on_round)
        with threadpool_limits(1):
            if not _loop_is_running():
                return asyncio.run(work)
            with ThreadPoolExecutor(1) as thread:
                return thread.submit(asyncio.run, work).result()

    async def _plan(self, spec: RunSpec, on_round: OnRound) -> Record:
        aggregators = {name: service.handlers() for name, service in self.services.items()}
        operator = Operator(Store.in_memory(), local_links(self.dso.handlers(), aggregators), spec, self._time)
        rounds: list[Round] = []
        async with operator.running():
            run, more = (await operator.submit(RunSpec())).id, True
            while more:
                page = await operator.rounds(run, len(rounds), limit=100, wait=True)
                for record in page.items:
                    on_round(record)
                rounds, more = rounds + page.items, page.more
            result = Result(**dict(await operator.result(run)))
        if result.has_plan:
            utilities = [aggregator.utility(run) for aggregator in self.aggregators.values()]
            sheddings = (aggregator.shedding(run) for aggregator in self.aggregators.values())
            reports = {name: queries.report(run) for name, queries in self.aggregators.items() if result.masked}
            welfare = welfare_of(
                with_own_totals(result, reports), utilities, self.dso, operator.run_store.inputs(run), sheddings
            )
            result = result.model_copy(update={"welfare": welfare})
        return Record(result, rounds, operator.run_store.curves(run).curves)


def _loop_is_running() -> bool:
    """It is in a notebook."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
