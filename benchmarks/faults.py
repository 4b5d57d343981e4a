"""Runs with parties killed and messages dropped, doubled and delayed.

python -m benchmarks.faults [masked] [RUNS [SEED]]
It stops with an error at the first run that is wrong, lost or hung.
"""

import sys
import tempfile
import time
from pathlib import Path

from tests.support.cluster import Cluster
from tests.support.cluster_faults import run_with_faults
from tests.support.cluster_forker import Forker
from tests.support.cluster_scenario import GRID, forecast_scenario, scenario

DEADLINE_S = 9


def main(runs: int = 200, first_seed: int = 0, *, masked: bool = False) -> None:
    def report(seed: int, ending: str, result: dict[str, str]) -> None:
        print(f"seed {seed}: {ending} {result.get('reason', '')}", file=sys.stderr, flush=True)

    document = forecast_scenario(GRID, masked=True) if masked else scenario(GRID)
    methods = ("newton", "secant") if masked else ("newton", "secant", "algorithm1")
    started = time.monotonic()
    with (
        tempfile.TemporaryDirectory() as folder,
        Forker() as forker,
        Cluster(forker, Path(folder), document, proxied=True) as cluster,
    ):
        tally = run_with_faults(cluster.start(), range(first_seed, first_seed + runs), DEADLINE_S, methods, report)
        errors = sum(party.log.count('"level": "error"') for party in cluster.parties.values())
    for label, count in (*sorted(tally.endings.items()), *sorted(tally.faults.items()), ("errors logged", errors)):
        print(f"{label:16} {count:5}")
    print(f"{runs} runs in {time.monotonic() - started:.0f} s; none was wrong, lost or hung")


if __name__ == "__main__":
    main(*(int(word) for word in sys.argv[1:] if word.isdigit()), masked="masked" in sys.argv)
