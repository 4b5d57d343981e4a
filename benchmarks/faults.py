"""Runs with parties killed, messages dropped, doubled and delayed, disks filled, PostgreSQL restarted and locks stolen.

python -m benchmarks.faults [masked] [RUNS [SEED]]
It needs PostgreSQL's server programs and the right to mount a tmpfs. It stops with an error at the first run that is
wrong, lost or hung.
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.support.cluster import Cluster
from tests.support.cluster_faults import run_with_faults
from tests.support.cluster_forker import Forker
from tests.support.cluster_postgres import Postgres
from tests.support.cluster_scenario import GRID, forecast_scenario, scenario
from tests.support.cluster_storage import Storage

DEADLINE_S = 9
# For each half of the runs. The other parties are on SQLite, so every kind of party meets every kind of fault.
ON_POSTGRESQL = (("operator", "north"), ("dso", "centre", "south"))


def main(runs: int = 200, first_seed: int = 0, *, masked: bool = False) -> None:
    def report(seed: int, ending: str, result: dict[str, str]) -> None:
        print(f"seed {seed}: {ending} {result.get('reason', '')}", file=sys.stderr, flush=True)

    document = forecast_scenario(GRID, masked=True) if masked else scenario(GRID)
    methods = ("newton", "secant") if masked else ("newton", "secant", "algorithm1")
    started, endings, faults = time.monotonic(), Counter(), Counter()
    for half, on_postgresql in enumerate(ON_POSTGRESQL):
        seeds = [seed for seed in range(first_seed, first_seed + runs) if seed % 2 == half]
        with (
            tempfile.TemporaryDirectory() as folder,
            Postgres() as postgres,
            Forker() as forker,
            Cluster(forker, Path(folder), document, proxied=True) as cluster,
            Storage(cluster, postgres, on_postgresql, Path(folder, "disks"), disk_mib=16 + len(seeds) // 4) as storage,
        ):
            tally = run_with_faults(cluster.start(), seeds, DEADLINE_S, methods, report, storage)
        endings, faults = endings + tally.endings, faults + tally.faults
    for label, count in (*sorted(endings.items()), *sorted(faults.items())):
        print(f"{label:16} {count:5}")
    print(f"{runs} runs in {time.monotonic() - started:.0f} s; none was wrong, lost or hung")


if __name__ == "__main__":
    main(*(int(word) for word in sys.argv[1:] if word.isdigit()), masked="masked" in sys.argv)
