"""Runs with seeded faults, each judged against the same run without them.

The seed fixes which faults strike which messages. When a process gets the processor is left to the machine.
"""

import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import httpx

from tests.support import cluster_storage
from tests.support.cluster import differences, eventually
from tests.support.cluster_storage import FILL_DISK, RESTART_DATABASE, wait_for_database
from tests.support.proxy import HANG_UP, SILENCE

KINDS = ("kill", "drop request", "drop reply", "hang up", "double", "delay", "replay")
# The party stays down until the run has ended. It is drawn seldom, as it takes a whole deadline.
OUTAGE, _OUTAGE_SHARE = "outage", 0.06


@dataclass(frozen=True)
class Fault:
    """Strikes the `nth` message of an operation on a link. A kill comes `share` of the way through a short while."""

    kind: str
    link: str
    operation: str
    nth: int
    victim: str
    share: float


@dataclass
class Tally:
    """`endings` has "right" and "named failure". Anything else is an AssertionError."""

    endings: Counter = field(default_factory=Counter)
    faults: Counter = field(default_factory=Counter)


def run_with_faults(cluster, seeds, deadline_s, methods=("newton", "algorithm1"), report=lambda *_: None, storage=None):
    """With a `storage`, one or two of its faults strike each run too."""
    baselines = []
    for body in ({"method": method, "seed": seed} for method in methods for seed in (1, 2)):
        cluster.calm()
        outcome = cluster.outcome(cluster.run(**body)["id"])
        assert outcome["status"] == "converged"
        sent = {link: Counter(item.operation for item in proxy.passages) for link, proxy in cluster.proxies.items()}
        baselines.append((body, outcome, sent))

    tally, results = Tally(), {}
    for seed in seeds:
        draw = random.Random(seed)
        body, expected, sent = draw.choice(baselines)
        faults = [_draw_fault(draw, draw.choice(("kill", *KINDS)), sent) for _ in range(draw.randint(2, 5))]
        if draw.random() < _OUTAGE_SHARE:
            faults.append(_draw_fault(draw, OUTAGE, sent))
        for kind in draw.choices(cluster_storage.KINDS, k=draw.randint(1, 2)) if storage else ():
            faults.append(replace(_draw_fault(draw, kind, sent), victim=draw.choice(storage.victims_of(kind))))
        storm = _Storm(cluster, faults, deadline_s, storage)
        try:
            run = storm.run({**body, "round_timeout_s": deadline_s}, f"seed-{seed}")
            ending = _judge(cluster, run, expected, storm.suspects)
        except AssertionError as error:
            raise AssertionError(f"seed {seed}, after {storm.struck}: {error}") from error
        results[run] = cluster.result(run)
        tally.endings[ending] += 1
        tally.faults.update(_label(fault, cluster) for fault in storm.struck)
        report(seed, ending, results[run])

    for party in cluster.parties.values():
        party.kill()
    cluster.start()
    assert {run: cluster.result(run) for run in results} == results
    assert len(_all_runs(cluster.operator)) == len(baselines) + len(results), "a repeated request made a second run"
    return tally


def _draw_fault(draw, kind, sent):
    link = draw.choice(list(sent))
    operation = draw.choice(sorted(sent[link]))
    victim = link if kind == OUTAGE else draw.choice([link, link, "operator", "operator", draw.choice(list(sent))])
    return Fault(kind, link, operation, draw.randrange(sent[link][operation]), victim, draw.random())


def _label(fault, cluster):
    return f"kill {cluster.parties[fault.victim].role}" if fault.kind == "kill" else fault.kind


def _judge(cluster, run, expected, suspects):
    result = cluster.result(run)
    if result["status"] != "failed":
        wrong = differences(cluster.outcome(run), expected)
        assert not wrong, wrong
        return "right"
    names = ["the DSO" if name == "dso" else f"the aggregator of {name}" for name in suspects]
    assert result["reason"].startswith(tuple(f"{name} gave no answer" for name in names)), result["reason"]
    for party in cluster.aggregators.values():
        assert party.call("GET", f"/v1/runs/{run}/schedules").status_code in (404, 409), "a failed run was committed"
    return "named failure"


def _all_runs(operator):
    page = operator.get("/v1/runs", limit=1000)
    runs = page["items"]
    while "next" in page:
        page = operator.get("/v1/runs", limit=1000, before=page["next"])
        runs += page["items"]
    return runs


class _Storm:
    """The faults of one run."""

    def __init__(self, cluster, faults, deadline_s, storage):
        self._cluster, self._deadline_s, self._storage = cluster, deadline_s, storage
        self._due = {(fault.link, fault.operation, fault.nth): fault for fault in faults}
        self._seen, self._replays, self._down = Counter(), [], set()
        self._lock, self._threads, self._upheavals = threading.Lock(), ThreadPoolExecutor(8), []
        self._processes = threading.Lock()
        self.struck, self.suspects = [], set()

    def run(self, body, key):
        cluster = self._cluster
        cluster.calm()
        for link, proxy in cluster.proxies.items():
            proxy.rule = partial(self._meddle, link)

        def ask():
            with suppress(httpx.NetworkError, httpx.RemoteProtocolError):
                answer = cluster.operator.call(
                    "POST", "/v1/runs?wait=true", headers={"idempotency-key": key}, json=body
                )
                if self._storage and answer.status_code == 503:
                    return None
                assert answer.status_code == 200, answer.text
                return answer.json()["id"]

        run = eventually(ask, "the result")
        with self._lock:
            self._due.clear()
        for upheaval in self._upheavals:
            upheaval.result()
        for name in self._down:
            cluster.parties[name].start()
        for party in cluster.parties.values():
            wait_for_database(party)
        for forward, request in reversed(self._replays):
            forward(request)
        return run

    def _meddle(self, link, passage, forward):
        with self._lock:
            fault = self._due.pop((link, passage.operation, self._seen[link, passage.operation]), None)
            self._seen[link, passage.operation] += 1
            if fault:
                self.struck.append(fault)
                if fault.kind in ("kill", OUTAGE, *cluster_storage.KINDS):
                    self.suspects.update(
                        self._storage.on_postgres if fault.kind == RESTART_DATABASE else [fault.victim]
                    )
                    strike = self._fail_storage if fault.kind in cluster_storage.KINDS else self._kill
                    self._upheavals.append(self._threads.submit(strike, fault))
                else:
                    self.suspects.add(link)
            stale = [request for send, request in self._replays if send == forward]
        for request in stale:
            forward(request)
        match fault and fault.kind:
            case "drop request":
                return SILENCE
            case "drop reply" | "hang up":
                forward(passage.request)
                return SILENCE if fault.kind == "drop reply" else HANG_UP
            case "double":
                threading.Thread(target=forward, args=[passage.request]).start()
            case "delay":
                # Half of these outlast the operator's first try, and arrive after its second.
                time.sleep(fault.share * self._deadline_s / 3)
            case "replay":
                self._replays.append((forward, passage.request))
        return forward(passage.request)

    def _kill(self, fault):
        time.sleep(0.03 * fault.share**2)
        party = self._cluster.parties[fault.victim]
        with self._processes, self._lock:
            party.kill()
            if fault.kind == OUTAGE:
                self._down.add(fault.victim)
            elif fault.victim not in self._down:
                party.start()

    def _fail_storage(self, fault):
        # Of the disks that fill, some stay full for longer than the operator waits.
        lasts_s = fault.share**3 * self._deadline_s
        if fault.kind == FILL_DISK:
            self._storage.fill_disk(fault.victim, 0.2 + 1.5 * lasts_s)
            return
        with self._processes:
            if fault.kind == RESTART_DATABASE:
                self._storage.restart_database(lasts_s / 3)
            elif fault.victim not in self._down:
                self._storage.steal_lock(fault.victim, lasts_s / 3)
