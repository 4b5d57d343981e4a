"""The share of one subregion's stays that an operator can recover from a run: python -m benchmarks.stays [CARS...]."""

import sys
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tests.support.stay_recovery import FromTotals, blind, from_matrix, share_recovered
from tests.support.stay_traffic import NAMES, draw_cars, read, record

# Small fleets are drawn several times, so that a share rests on at least this many cars.
_LEAST_CARS = 6
# For more cars the sparse fit does worse than a blind guess.
_MOST_SPARSE = 100
# Algorithm 1 does not settle on these fleets, and its later rounds repeat the earlier ones.
_MOST_ROUNDS = 40


def shares(cars: int, seed: int) -> Iterator[tuple[str, float]]:
    rng = np.random.default_rng([cars, seed])
    fleets = [draw_cars(rng, cars) for _ in NAMES]
    own, everyone = fleets[0], np.vstack(fleets)
    yield "blind guess", share_recovered(blind(cars), own)

    tapes, outputs_kw = record(fleets, max_rounds=1)
    yield "newton", share_recovered(from_matrix(read(tapes[:1], outputs_kw[:1]).matrix), own)
    for method in ("secant", "algorithm1"):
        tapes, outputs_kw = record(fleets, method=method, max_rounds=_MOST_ROUNDS)
        guesses = _from_totals(FromTotals(read(tapes[:1], outputs_kw[:1]), cars), cars)
        yield method, max(share_recovered(guess, own) for guess in guesses)

    tapes, outputs_kw = record(fleets, max_rounds=1, masked=True)
    yield "masked newton, its reply", share_recovered(from_matrix(read(tapes[:1], outputs_kw[:1]).matrix), own)
    guesses_by_method = {"newton": [from_matrix(read(tapes, outputs_kw).matrix)]}
    traffic = read(*record(fleets, method="secant", max_rounds=_MOST_ROUNDS, masked=True))
    guesses_by_method["secant"] = _from_totals(FromTotals(traffic, len(everyone)), len(everyone))
    for method, guesses in guesses_by_method.items():
        # Nothing tells the subregions apart, so each car of the VPP is this one's with a chance of one in three.
        part = np.mean([max(share_recovered(guess / len(NAMES), fleet) for guess in guesses) for fleet in fleets])
        yield f"masked {method}, the sum", float(part)
        yield f"masked {method}, the whole VPP's stays", max(share_recovered(guess, everyone) for guess in guesses)
    yield "blind guess, the whole VPP's stays", share_recovered(blind(len(everyone)), everyone)


def _from_totals(totals: FromTotals, cars: int) -> list[np.ndarray]:
    return [totals.linear(), *([totals.sparse()] if cars <= _MOST_SPARSE else [])]


def main(sizes: list[int]) -> None:
    for cars in sizes:
        found: dict[str, list[float]] = defaultdict(list)
        for seed in range(max(_LEAST_CARS // cars, 1)):
            for label, share in shares(cars, seed):
                found[label].append(share)
        for label, values in found.items():
            print(f"{cars:>5} cars  {np.mean(values):>4.0%}  {label}", flush=True)


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [3, 30, 300, 3000])
