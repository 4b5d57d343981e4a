"""Pruning keeps no run waiting, and takes nothing that a run has begun with meanwhile."""

import time
from concurrent.futures import ThreadPoolExecutor

from vppcast_aggregator.adapters.run_store import CONSUMERS, RUN, RunStore
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.storage.store import Store
from vppcast_core.values.clock import Clock


def fleet(fixed_demand_kw):
    return SubregionConsumers(consumers=[], fixed_demand_kw=fixed_demand_kw)


def test_a_run_opens_while_the_kept_runs_are_read_and_keeps_consumers_that_were_about_to_go(monkeypatch):
    runs = RunStore(store := Store.in_memory())

    def open_with(run, fixed_demand_kw):
        runs.consumers.put(fleet(fixed_demand_kw))
        runs.open(run, Clock(), None)
        runs.consumers.put(fleet(0))

    for number in range(120):
        open_with(f"old {number}", 1 + number % 2)
    time.sleep(0.002)
    cut_s, scan = time.time(), store.scan
    open_with("kept", 3)

    def interrupted_scan(kind):
        for record in scan(kind):
            other_thread.submit(open_with, "meanwhile", 1).result(timeout=30)
            yield record

    monkeypatch.setattr(store, "scan", interrupted_scan)
    with ThreadPoolExecutor(1) as other_thread:
        assert runs.prune(cut_s) == 120
    assert store.keys(RUN) == ["kept", "meanwhile"]
    assert sorted(store.get(CONSUMERS, key).fixed_demand_kw for key in store.keys(CONSUMERS)) == [0, 1, 3]
