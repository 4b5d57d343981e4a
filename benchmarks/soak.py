"""Each party's memory, threads and open files over many runs, 20 at once. `python -m benchmarks.soak [RUNS]`.

It stops with an error at the first run whose result, schedules or bills differ from those of the same run alone.
"""

import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from tests.support.cluster import Cluster, differences
from tests.support.cluster_forker import Forker
from tests.support.cluster_scenario import GRID, scenario

AT_ONCE = 20
STEPS = 10


def _usage(pid: int) -> str:
    process = psutil.Process(pid)
    return f"{process.memory_info().rss / 2**20:7.1f} {process.num_threads():3} {process.num_fds():3}"


def main(runs: int = 1000) -> None:
    started = time.monotonic()
    with (
        tempfile.TemporaryDirectory() as folder,
        Forker() as forker,
        Cluster(forker, Path(folder), scenario(GRID)) as cluster,
        ThreadPoolExecutor(AT_ONCE) as threads,
    ):
        cluster.start()
        alone = [cluster.outcome(cluster.run(seed=seed)["id"]) for seed in range(AT_ONCE)]
        assert {outcome["status"] for outcome in alone} == {"converged"}

        def check(number: int) -> None:
            seed = number % AT_ONCE
            wrong = differences(cluster.outcome(cluster.run(seed=seed)["id"]), alone[seed])
            assert not wrong, wrong

        print("MiB resident, threads and open files")
        print(" runs", *(f"{name:>15}" for name in cluster.parties))
        for step in range(STEPS):
            numbers = range(step * runs // STEPS, (step + 1) * runs // STEPS)
            list(threads.map(check, numbers))
            print(f"{numbers.stop:5}", *(_usage(party.pid) for party in cluster.parties.values()), flush=True)
    print(f"{runs} runs in {time.monotonic() - started:.0f} s; each gave what it gives alone")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
