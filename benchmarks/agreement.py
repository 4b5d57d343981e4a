"""Compares a method with one central program on many random scenarios.

python -m benchmarks.agreement [secant] [DRAWS [FIRST_SEED]]
"""

import sys
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

from tests.support.draws import compare, draw


def main(draws: int = 2000, first: int = 0, *, method: str = "newton") -> int:
    warnings.filterwarnings("ignore", "Solution may be inaccurate")
    rounds: dict[str, list[int]] = defaultdict(list)
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + draws):
            scenario, grid = draw(seed)
            try:
                result = compare({**scenario, "method": method}, grid, Path(folder))
            except Exception as error:
                failures += 1
                print(f"seed {seed}: {type(error).__name__}: {' '.join(str(error).split())[:400]}", flush=True)
            else:
                rounds[result.status].append(result.rounds)
    print(f"{draws} draws, {failures} failures")
    for status, counts in rounds.items():
        median, high = np.percentile(counts, [50, 95])
        print(f"{status}: {len(counts)}; rounds: median {median:g}, 95th percentile {high:g}, largest {max(counts)}")
    return int(failures > 0)


if __name__ == "__main__":
    method = "secant" if "secant" in sys.argv else "newton"
    sys.exit(main(*(int(word) for word in sys.argv[1:] if word.isdigit()), method=method))
