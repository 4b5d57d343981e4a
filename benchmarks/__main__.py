"""`make bench`: each speed target as a ratio within this one run. It exits with 1 if one is missed.

`python -m benchmarks PART...` runs some of the `PARTS`.
"""

import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import grid, sites
from benchmarks.bare import bare_rounds
from benchmarks.cars import PERIODS, Cars, solve_centrally
from benchmarks.figures import GB, Figure, beside
from benchmarks.timing import Timed, median_seconds, operator_of, peak_bytes, time_command, time_run


@dataclass(frozen=True)
class Size:
    """One fleet, as a whole command and with its services already up."""

    command: Timed
    run: Timed
    peak_gb: float

    @classmethod
    def measured(cls, folder: Path, cars: int, subregions: int) -> "Size":
        scenario = Cars.drawn(cars, subregions).write(folder / f"{cars}-{subregions}")
        return cls(time_command(scenario), time_run(scenario), peak_bytes(scenario) / GB)


def _growth(what: str, small: Size, large: Size) -> Iterator[Figure]:
    for work, before, after, unit in (
        ("time of the command", small.command.seconds, large.command.seconds, "s"),
        ("time of a run", small.run.seconds, large.run.seconds, "s"),
        ("memory", small.peak_gb, large.peak_gb, "GB"),
    ):
        yield Figure(f"{what}, times the {work}", after / before, f"{before:.2f} to {after:.2f} {unit}", at_most=12)
    before, after = small.run.result.rounds, large.run.result.rounds
    yield Figure(f"{what}, more rounds", after - before, f"{before} to {after}", at_most=3)


def _price_error(timed: Timed, prices: object) -> str:
    return f"{np.abs(np.divide(timed.result.price_per_kwh, prices) - 1).max():.0e}"


def fleet(folder: Path) -> Iterator[Figure]:
    cars = Cars.drawn(10_000)
    central_s, prices = min((solve_centrally(cars) for _ in range(2)), key=lambda solved: solved[0])
    run = time_run(cars.write(folder / "central"))
    basis = f"{run.seconds:.3f} s in {run.result.rounds} rounds, beside {central_s:.1f} s"
    basis += f"; prices differ by {_price_error(run, prices)}, relative"
    yield Figure("10,000 cars, times faster than the central program", central_s / run.seconds, basis, at_least=30)

    small, large = Size.measured(folder, 100_000, 10), Size.measured(folder, 1_000_000, 10)
    seconds, result = large.command.seconds, large.command.result
    basis = f"{seconds:.1f} s in {result.rounds} rounds, {result.imbalance_kw:.0e} kW from balance"
    work = "1,000,000 cars from CSV"
    yield Figure(f"{work}, times the central program's time on 10,000", seconds / central_s, basis, at_most=1)
    yield Figure(f"{work}, GB", large.peak_gb, "the peak of all processes together", at_most=4)
    yield from _growth("100,000 to 1,000,000 cars", small, large)


def subregions(folder: Path) -> Iterator[Figure]:
    sizes = (Size.measured(folder, 1000 * count, count) for count in (10, 100))
    yield from _growth("10 to 100 subregions of 1,000 cars", *sizes)


def one_round(folder: Path) -> Iterator[Figure]:
    """Runs that are cut off after more and after fewer rounds differ only by those rounds."""
    with operator_of(Cars.drawn(10).write(folder / "trivial")) as operator, bare_rounds(10, PERIODS) as bare_round:
        most = operator.run().rounds - 1
        short, long = (partial(operator.run, {"max_rounds": limit}) for limit in (1, most))
        short_s, long_s, *bare = median_seconds([short, long, bare_round, bare_round, bare_round], repeats=100)
    seconds, bare_s = (long_s - short_s) / (most - 1), min(bare)
    basis = f"{1000 * seconds:.1f} ms beside {1000 * bare_s:.1f} ms"
    yield Figure("A round with 10 subregions of one car, times a bare exchange", seconds / bare_s, basis, at_most=2)


def large_grid(folder: Path) -> Iterator[Figure]:
    case = grid.matpower_case()
    bus = grid.busiest_bus(case)
    again = grid.measure_reclearing(case, bus)
    basis = f"{1000 * again.seconds:.1f} ms beside {again.peer_seconds:.2f} s"
    basis += f"; cost differs by {again.cost_error:.0e} and price by {again.price_error:.0e}, relative"
    yield Figure(f"Clearing {case.stem} again, times faster than PYPOWER", again.ratio, basis, at_least=25)

    scales = grid.daily_load_scales(PERIODS)
    day = time_command(Cars.drawn(10_000).write(folder / "grid", {"case": str(case), "bus": bus, "load_scale": scales}))
    peers = [grid.time_pypower(case, bus, *pair) for pair in zip(day.result.net_demand_kw, scales, strict=True)]
    peer_s = sum(peer.seconds for peer in peers)
    basis = (
        f"the whole command with 10,000 cars, {day.seconds:.1f} s in {day.result.rounds} rounds, beside {peer_s:.0f} s"
    )
    basis += f"; prices differ by {_price_error(day, [peer.price_per_kwh for peer in peers])}, relative"
    yield Figure(
        "96 periods on that grid, times faster than 96 PYPOWER clearings", peer_s / day.seconds, basis, at_least=5
    )


def secant(folder: Path) -> Iterator[Figure]:
    with operator_of(Cars.drawn(1_000_000).write(folder / "secant")) as operator:
        ratio, basis = beside(operator, {"method": "secant"}, {"method": "newton"}, repeats=1)
    yield Figure("A run of 1,000,000 cars by secant, times newton's time", ratio, basis, at_most=5)


def masks(folder: Path) -> Iterator[Figure]:
    with operator_of(Cars.drawn(10_000).write(folder / "masks"), masked=True) as operator:
        for method in ("newton", "secant"):
            ratio, basis = beside(operator, {"method": method}, {"method": method, "masked": False}, repeats=5)
            yield Figure(f"10 subregions by {method}, times the time without masks", ratio, basis, at_most=2)


PARTS = {
    "fleet": fleet,
    "subregions": subregions,
    "round": one_round,
    "grid": large_grid,
    "secant": secant,
    "masks": masks,
    "homes": sites.homes,
    "many-homes": sites.many_homes,
    "replan": sites.replan,
}


def main(names: list[str]) -> int:
    if unknown := [name for name in names if name not in PARTS]:
        sys.exit(f"there is no benchmark {unknown[0]}; choose from {', '.join(PARTS)}")
    print(f"The paper's example takes {time_command('paper').seconds:.1f} s from command to result.", flush=True)
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        for name in dict.fromkeys(names or PARTS):
            for figure in PARTS[name](Path(folder)):
                print(figure, flush=True)
                missed |= not figure.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
