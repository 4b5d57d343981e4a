"""A scenario's parties in this process, played by the real scheduler on simulated time."""

import asyncio
from contextlib import asynccontextmanager

from tests.support.simulated_time import SimulatedTime, seconds
from vppcast import Scenario
from vppcast.running.members import throwaway_members
from vppcast_aggregator.embedded import Aggregator
from vppcast_core.errors import PartyError
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.storage.store import Store
from vppcast_dso.embedded import Dso
from vppcast_operator.adapters.links import LocalLink
from vppcast_operator.coordination.coordinator import Links
from vppcast_operator.embedded import Operator, Scheduler
from vppcast_operator.runs.periods.settler import Settler


class FaultyLink(LocalLink):
    """`before` is awaited with each operation and message, and may wait or raise."""

    before = None

    async def send(self, operation, message, timeout_s):
        if self.before:
            await self.before(operation, message)
        return await super().send(operation, message, timeout_s)

    def cut(self, when=lambda operation, message: True):
        async def refuse(operation, message):
            if when(operation, message):
                raise PartyError(self.party, "is unreachable")

        self.before = refuse


class Unattended:
    """The stores outlast the parties, so each `running` block is the operator's life between two restarts."""

    def __init__(self, scenario, start):
        self.scenario, self.time = Scenario.from_dict(scenario), SimulatedTime(start)
        self.stores = {name: Store.in_memory() for name in self.scenario.consumers}
        self.operators_store, dso = Store.in_memory(), Dso(Store.in_memory())
        dso.put_market(self.scenario.market)
        self.dso_link = FaultyLink("the DSO", dso.handlers())
        self.aggregators, self.links, self._members = {}, {}, throwaway_members(self.scenario)
        for name, consumers in self.scenario.consumers.items():
            self.start_aggregator(name).put_consumers(consumers)

    def start_aggregator(self, name):
        policy, identity = self._members[name]
        aggregator = self.aggregators[name] = Aggregator(name, self.stores[name], policy, self.time, identity)
        self.links[name] = FaultyLink(f"the aggregator of {name}", aggregator.handlers())
        return aggregator

    @asynccontextmanager
    async def running(self, settle=True):
        self.operator = Operator(self.operators_store, Links(self.dso_link, self.links), self.scenario.spec, self.time)
        self.scheduler = Scheduler(self.operator)
        # Periods are settled only when a test awaits `settler.settle()`.
        self.settler = Settler(self.operator)
        async with self.operator.running(), self.scheduler.running():
            if settle and self.scenario.spec.schedule:
                await self.idle()
            yield self

    async def idle(self):
        """Waits until the scheduler is asleep, and returns when it will wake."""
        async with asyncio.timeout(120):
            while not (alarms_s := self.time.alarms_s()):
                await asyncio.sleep(0.002)
        return alarms_s[0]

    async def play_until(self, moment):
        while (alarm_s := await self.idle()) <= seconds(moment):
            self.time.set(alarm_s)
        self.time.set(moment)

    async def post(self, **body):
        accepted = await self.operator.submit(RunSpec.model_validate(body))
        return await self.operator.result(accepted.id, wait=True)

    async def results(self):
        """Oldest first."""
        return [await self.operator.result(run.id) for run in (await self.operator.runs(1000, None)).items[::-1]]
