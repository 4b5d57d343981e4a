"""The closed loop's parties, on simulated time, with a price feed and a broker on loopback. Each can be killed.

A kill drops all that a party holds in memory. It starts again from its store, as its process would.
"""

import asyncio
import json
import threading
from contextlib import AsyncExitStack
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

from tests.support.closed_loop_devices import local
from tests.support.closed_loop_homes import PRICE_PER_MWH
from tests.support.simulated_time import SimulatedTime
from tests.support.unattended import FaultyLink
from vppcast import Scenario
from vppcast_aggregator.embedded import Aggregator
from vppcast_aggregator.mqtt.bridge import Bridge
from vppcast_core.errors import PartyError
from vppcast_core.feeds.poller import Poller
from vppcast_core.messages.live.broker import Broker
from vppcast_core.storage.store import Store
from vppcast_dso.embedded import Dso
from vppcast_operator.coordination.coordinator import Links
from vppcast_operator.embedded import Operator, Scheduler
from vppcast_operator.runs.periods.settler import Settler

OVER_MQTT = "yard"
_ON_THE_CLOCK = ("Scheduler._play", "Settler._play", "Poller._keep_polling")


async def until(is_done, what):
    try:
        async with asyncio.timeout(300):
            while not is_done():
                await asyncio.sleep(0.005)
    except TimeoutError:
        raise AssertionError(f"waited in vain for {what}") from None


def price_per_kwh(moment_s):
    """Each day has its own level."""
    moment = local(moment_s)
    return round(PRICE_PER_MWH[moment.hour] * (0.85 + 0.05 * (3 * moment.day % 7)), 2) / 1000


class PriceService(HTTPServer):
    """Answers as Energy-Charts does. A day's prices come out at 13:00 on the day before."""

    def __init__(self, time):
        self.is_down = False

        class Handler(BaseHTTPRequestHandler):
            def do_GET(handler):
                now = local(time.now_s())
                last = now.replace(hour=23, minute=0, second=0) + timedelta(now.hour >= 13)
                hours_s = list(range(int(last.timestamp()) - 4 * 86_400, int(last.timestamp()) + 1, 3600))
                prices = [1000 * price_per_kwh(hour_s) for hour_s in hours_s]
                body = json.dumps({"unix_seconds": hours_s, "price": prices, "unit": "EUR / MWh"}).encode()
                handler.send_response(503 if self.is_down else 200)
                handler.end_headers()
                handler.wfile.write(b"" if self.is_down else body)

            def log_message(self, *_):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()


class WatchedTime(SimulatedTime):
    """It knows when all that goes by the clock is asleep again."""

    def __init__(self, start):
        super().__init__(start)
        self._waking_s = {}

    async def sleep_until(self, moment_s):
        self._waking_s[asyncio.current_task()] = moment_s
        await super().sleep_until(moment_s)

    def is_quiet(self):
        tasks = (task for task in asyncio.all_tasks() if task.get_coro().__qualname__ in _ON_THE_CLOCK)
        return all(self._waking_s.get(task, 0) > self.now_s() for task in tasks)


class RestartedLink(FaultyLink):
    """It outlasts the party at its other end."""

    def connect(self, handlers):
        self._handlers, self.before = handlers, None


class Parties:
    """`lives` has those that are up: "operator", "dso", "broker" and each subregion's aggregator."""

    def __init__(self, document, time, broker):
        self.scenario, self.time, self.broker = Scenario.from_dict(document), time, broker
        self.names = ["dso", *self.scenario.consumers, "operator"]
        self.stores = {name: Store.in_memory() for name in self.names}
        self.links = {name: RestartedLink(name, {}) for name in self.names[:-1]}
        self.lives, self.aggregators, self.doomed = {}, {}, set()

    async def start(self, name):
        life, store = AsyncExitStack(), self.stores.get(name)
        if name == "broker":
            life.enter_context(self.broker)
        elif name == "operator":
            links = Links(self.links["dso"], {name: self.links[name] for name in self.scenario.consumers})
            self.operator = Operator(store, links, self.scenario.spec, self.time)
            self.settler = Settler(self.operator)
            for part in (self.operator, Scheduler(self.operator), self.settler):
                await life.enter_async_context(part.running())
        elif name == "dso":
            dso = Dso(store, poller := Poller(store, self.scenario.feeds.values(), self.time))
            dso.put_market(self.scenario.market, from_file=True)
            await life.enter_async_context(poller.running())
            await poller.first_polled()
            self.links[name].connect(dso.handlers())
        else:
            aggregator = self.aggregators[name] = Aggregator(name, store, time=self.time)
            aggregator.put_consumers(self.scenario.consumers[name], from_file=True)
            if name == OVER_MQTT:
                self.bridge = Bridge(Broker(url=self.broker.url), name, aggregator.devices, self.time)
                await life.enter_async_context(self.bridge.running())
            self.links[name].connect(aggregator.handlers())
        self.lives[name] = life

    async def kill(self, name):
        if name in self.links:
            self.links[name].cut()
        await self.lives.pop(name).aclose()

    def kill_during_run(self, name, operation):
        """Just as the next such message is on its way. The operator dies while it sends one to the first street."""
        link = self.links[self.names[1] if name == "operator" else name]

        async def die(sent, _):
            if sent.name != operation:
                return
            link.before = None
            self.doomed.add(name)
            if name == "operator":
                await asyncio.Event().wait()
            link.cut()
            raise PartyError(name, "is unreachable")

        link.before = die

    async def set_time(self, moment_s):
        """Returns once the parties have done all that was due."""
        self.time.set(moment_s)
        await until(lambda: "operator" in self.doomed or self.time.is_quiet(), "the parties")
        while self.doomed:
            await self.kill(self.doomed.pop())
