"""Runs with seeded faults, each judged against the same run without them.

The seed fixes which faults strike which messages. When a process gets the processor is left to the machine.
"""

import random
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import httpx

from tests.support.cluster import differences, eventually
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


def run_with_faults(cluster, seeds, deadline_s, methods=("newton", "algorithm1"), report=lambda *_: None):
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
        storm = _Storm(cluster, faults, deadline_s)
        try:
            run = storm.run({**body, "round_timeout_s": deadline_s}, f"seed-{seed}")
            ending = _judge(cluster, run, expected, storm.struck)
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


def _judge(cluster, run, expected, struck):
    result = cluster.result(run)
    if result["status"] != "failed":
        wrong = differences(cluster.outcome(run), expected)
        assert not wrong, wrong
        return "right"
    suspects = {fault.victim if fault.kind == "kill" else fault.link for fault in struck}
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

    def __init__(self, cluster, faults, deadline_s):
        self._cluster, self._deadline_s = cluster, deadline_s
        self._due = {(fault.link, fault.operation, fault.nth): fault for fault in faults}
        self._seen, self._replays, self._down = Counter(), [], set()
        self._lock, self._threads = threading.Lock(), []
        self.struck = []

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
                assert answer.status_code == 200, answer.text
                return answer.json()["id"]

        run = eventually(ask, "the result")
        with self._lock:
            self._due.clear()
        for thread in self._threads:
            thread.join()
        for name in self._down:
            cluster.parties[name].start()
        for party in cluster.parties.values():
            party.wait_until_up()
        for forward, request in reversed(self._replays):
            forward(request)
        return run

    def _meddle(self, link, passage, forward):
        with self._lock:
            fault = self._due.pop((link, passage.operation, self._seen[link, passage.operation]), None)
            self._seen[link, passage.operation] += 1
            if fault:
                self.struck.append(fault)
                if fault.kind in ("kill", OUTAGE):
                    self._threads.append(threading.Thread(target=self._kill, args=[fault]))
                    self._threads[-1].start()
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
        with self._lock:
            party.kill()
            if fault.kind == OUTAGE:
                self._down.add(fault.victim)
            elif fault.victim not in self._down:
                party.start()
