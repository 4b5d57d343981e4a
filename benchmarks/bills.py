"""How much bills store for many metered sites: python -m benchmarks.bills [SITES]

It bills some hours of homes with a battery and noisy meters, corrects their prices, and scales that to a year.
"""

import sys
import time
from datetime import UTC, datetime

import numpy as np

from vppcast_aggregator.adapters.bills.ledger import DAY, ENTRY, PERIOD
from vppcast_aggregator.adapters.devices.totals_store import Total
from vppcast_aggregator.embedded import Aggregator
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.messages import protocol
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.features import FEATURES
from vppcast_core.messages.live import metering
from vppcast_core.storage.store import Store
from vppcast_core.values.clock import Clock
from vppcast_core.values.wall_time import WallTime

PERIODS, START = 8, datetime(2026, 6, 15, tzinfo=UTC)


class SetTime(WallTime):
    moment_s = START.timestamp()

    def now_s(self):
        return self.moment_s


def home(number, rng):
    battery = {"id": "b", "kind": "battery", "capacity_kwh": 10, "charge_kw": rng.uniform(2, 5), "initial_kwh": 5}
    fees = {"import_fee_per_kwh": 0.1, "peak_fee_per_kw": 3}
    return {"id": f"home-{number}", "load_kw": rng.uniform(0.2, 2), "devices": [battery], **fees}


def main(sites):
    rng, now, store = np.random.default_rng(0), SetTime(), Store.in_memory()
    aggregator = Aggregator("north", store, time=now)
    aggregator.put_consumers(SubregionConsumers(sites=[home(number, rng) for number in range(sites)]))
    clock, prices = Clock(periods=PERIODS, period_minutes=15, start=START), rng.uniform(0.05, 0.5, PERIODS)
    aggregator.open(protocol.Open(run="run", clock=clock, dispatched_s=now.moment_s).stating(FEATURES))
    aggregator.predict(protocol.Predict(run="run", expected_kw=np.zeros(PERIODS)))
    smoothing = Smoothing(width=1e-4, price_level=0.2, firm=True)
    aggregator.commit(protocol.Signal(run="run", round=1, intercept=prices, smoothing=smoothing))
    edges_s = clock.edges_s()
    for register in ("import_kwh", "export_kwh"):
        for edge_s, kwh in zip(edges_s, rng.uniform(0, 1, (PERIODS + 1, sites)).round(3).cumsum(axis=0), strict=True):
            totals = [Total((f"home-{row}", register), int(edge_s), total) for row, total in enumerate(kwh.tolist())]
            aggregator.devices.meters.add(totals)
    now.moment_s = edges_s[-1]

    def settle(prices):
        asked = {"run": "run", "occasion": "0" * 32, "edges_s": edges_s}
        aggregator.bills.measure(metering.Measure(**asked, timezone="UTC"))
        aggregator.bills.price(metering.Price(**asked, price_per_kwh=prices, open_from_s=0.0))

    def stored(*kinds):
        parts = [(kind, part) for kind in kinds for key in set(store.keys(kind)) for part in store.parts(kind, key)]
        return sum(len(kind.row("", part)["body"]) for kind, part in parts) / 1e6

    began_s = time.process_time()
    settle(prices)
    settled_s = time.process_time()
    aggregator.bills.statement()
    print(f"{sites:,} sites, in CPU time: {(settled_s - began_s) / PERIODS:.3f} s to bill a period, ", end="")
    print(f"{time.process_time() - settled_s:.3f} s for a day's page of bills")
    settle(prices + rng.uniform(0, 0.01, PERIODS))
    print(f"31 open days: {stored(PERIOD) / PERIODS * 96 * 31:.0f} MB")
    print(f"365 closed days, each with a correction: {stored(DAY, ENTRY) * 365:.0f} MB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000)
