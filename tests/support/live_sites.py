"""One aggregator on a simulated clock, which plans its sites at given prices."""

from datetime import UTC, datetime

import numpy as np

from tests.support.simulated_time import SimulatedTime, seconds
from vppcast_aggregator.runs.service import Aggregator
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.messages import protocol
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.features import FEATURES
from vppcast_core.storage.store import Store
from vppcast_core.values.clock import Clock

MONDAY = seconds("2026-06-15T00:00+00:00")
HOUR = 3600


def stamp(moment_s):
    return datetime.fromtimestamp(moment_s, UTC).isoformat()


def battery(**keys):
    return {"id": "battery", "kind": "battery", "capacity_kwh": 10, "charge_kw": 4, "initial_kwh": 5} | keys


def car(**keys):
    return {"id": "car", "kind": "car", "capacity_kwh": 60, "charge_kw": 11, "initial_kwh": 10, "final_kwh": 40} | keys


class Live:
    def __init__(self, sites=None, now_s=MONDAY, store=None, **consumers):
        self.time, self.store, self.runs = SimulatedTime(now_s), store or Store.in_memory(), 0
        self.restart()
        if sites is not None:
            self.aggregator.put_consumers(SubregionConsumers(sites=sites, **consumers))

    def restart(self):
        self.aggregator = Aggregator("north", self.store, time=self.time)
        self.devices = self.aggregator.devices

    def read(self, site="home", device=None, at_s=None, **keys):
        time = stamp(self.time.now_s() if at_s is None else at_s)
        return self.devices.readings.take([{"site": site, "device": device, "time": time, **keys}])

    def open(self, periods=4, minutes=60, start_s=None, dispatch=True, timezone="UTC"):
        self.runs += 1
        start = stamp(self.time.now_s() if start_s is None else start_s)
        clock = Clock(periods=periods, period_minutes=minutes, start=start, timezone=timezone)
        dispatched_s = self.time.now_s() + self.runs * 1e-3 if dispatch else None
        message = protocol.Open(run=f"run-{self.runs}", clock=clock, dispatched_s=dispatched_s)
        assert self.aggregator.open(message.stating(FEATURES)).infeasible == 0
        return message.run

    def start(self, **horizon):
        """The sites as a what-if would begin with them."""
        return self.devices.sites(self.open(**{"dispatch": False} | horizon))

    def plan(self, prices, output_kw=0.0, **horizon):
        prices = np.asarray(prices, float)
        run = self.open(len(prices), **horizon)
        self.aggregator.predict(protocol.Predict(run=run, expected_kw=np.zeros(len(prices)) + output_kw))
        smoothing = Smoothing(width=1e-6, price_level=0.2, firm=True)
        self.aggregator.commit(protocol.Signal(run=run, round=1, intercept=prices, smoothing=smoothing))
        return run

    def setpoints(self, site="home"):
        return self.devices.dispatch.setpoints(site)

    def flags(self):
        return [(flag.site, flag.device, flag.kind) for flag in self.devices.overview.flag_page(0, 100).flags]
