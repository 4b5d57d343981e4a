"""Judges plans with sites by a central program: python -m benchmarks.site_agreement [DRAWS] [FIRST]."""

import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from tests.support.site_central import solve
from tests.support.site_draws import draw, kind_of
from tests.support.site_runs import run_and_judge


def _spread(rounds: list[int]) -> str:
    return f"rounds: median {np.median(rounds):g}, largest {max(rounds)}" if rounds else "no plan"


def main(draws: int = 500, first: int = 0) -> int:
    rounds: dict[str, list[int]] = defaultdict(list)
    failures: Counter[str] = Counter()
    inexact = 0
    for seed in range(first, first + draws):
        scenario, kind = draw(seed), kind_of(seed)
        try:
            best = solve(scenario)
            with tempfile.TemporaryDirectory() as folder:
                result, faults = run_and_judge(scenario, best, Path(folder))
        except Exception as error:
            faults = [f"{type(error).__name__}: {' '.join(str(error).split())[:400]}"]
        else:
            inexact += best is not None and not best.exact
            rounds[kind] += [result.rounds] if result.has_plan else []
        if faults:
            failures[kind] += 1
            print(f"seed {seed} ({kind}): {'; '.join(faults[:3])}", flush=True)
    for kind in dict.fromkeys([*rounds, *failures]):
        print(f"{kind}: {failures[kind]} failures; {_spread(rounds[kind])}")
    print(f"{draws} draws, {failures.total()} failures; {_spread([n for counts in rounds.values() for n in counts])}")
    print(f"{inexact} were held to the best central plan found, which was not proved the best.")
    return int(failures.total() > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
