"""The speed targets for homes with a battery, a car and a heat pump."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from statistics import median

from benchmarks.cars import MINUTES
from benchmarks.figures import GB, Figure, beside
from benchmarks.homes import Homes
from benchmarks.homes_peer import solve_pooled
from benchmarks.timing import operator_of, peak_bytes, time_command, time_run
from tests.support.site_replay import replay, written_plan
from vppcast import run

_PEER_HOMES = 1000


@cache
def _peer() -> tuple[float, float]:
    return solve_pooled(Homes.drawn(_PEER_HOMES))


def homes(folder: Path) -> Iterator[Figure]:
    drawn = Homes.drawn(_PEER_HOMES)
    scenario, (peer_s, least_cost) = drawn.write(folder / "homes"), _peer()
    broken, measures = replay(drawn.in_lists(), written_plan(run(scenario, out=folder / "plan"), folder / "plan"))
    if broken or max(measures.over_kwh, measures.missed) > 0.01:
        raise RuntimeError(f"the plan breaks a rule or misses a target: {broken}, {measures}")
    timed = time_run(scenario, repeats=3)
    basis = f"{timed.seconds:.2f} s in {timed.result.rounds} rounds, beside {peer_s:.0f} s"
    basis += f"; cost differs by {measures.cost / least_cost - 1:.0e}, relative"
    yield Figure("1,000 homes, times faster than the pooled program", peer_s / timed.seconds, basis, at_least=20)
    with operator_of(scenario) as operator:
        ratio, basis = beside(operator, {"method": "secant"}, {"method": "newton"}, repeats=1)
    yield Figure("1,000 homes by secant, times newton's time", ratio, basis, at_most=5)


def many_homes(folder: Path) -> Iterator[Figure]:
    scenarios = [Homes.drawn(count).write(folder / f"{count}-homes") for count in (10_000, 100_000)]
    small, peer_s = time_command(scenarios[0], repeats=1), _peer()[0]
    basis = f"{small.seconds:.1f} s in {small.result.rounds} rounds, beside {peer_s:.0f} s"
    work = "10,000 homes, the whole command, times the pooled program's time on 1,000"
    yield Figure(work, small.seconds / peer_s, basis, at_most=0.5)
    large = time_command(scenarios[1], repeats=1)
    basis = f"{large.seconds:.0f} s in {large.result.rounds} rounds"
    yield Figure("100,000 homes, times the time of 10,000", large.seconds / small.seconds, basis, at_most=12)
    yield Figure("100,000 homes, GB", peak_bytes(scenarios[1]) / GB, "the peak of all processes together", at_most=12)


def replan(folder: Path) -> Iterator[Figure]:
    """Only a dispatched run starts from the last one, and only one that has not ended can be dispatched."""
    start = (datetime.now(UTC) + timedelta(days=1)).replace(hour=12, minute=0, second=0, microsecond=0)
    with operator_of(Homes.drawn(200, subregions=3).write(folder / "replan", daily=True)) as operator:
        for method in ("newton", "secant"):

            def rounds(ticks: int, more_output_kw: float = 0, method: str = method) -> int:
                subregions = [
                    {"name": "s0", "renewables": {"forecast_kw": more_output_kw}},
                    {"name": "s1"},
                    {"name": "s2"},
                ]
                body = {"start": (start + timedelta(minutes=MINUTES * ticks)).isoformat(), "subregions": subregions}
                result = operator.run(body | {"method": method, "dispatch": True})
                if result.status != "converged":
                    raise RuntimeError(f"a re-plan ended as {result.status}: {result.reason}")
                return result.rounds

            cold = rounds(0)
            for what, warm in (
                ("of the same horizon", median(rounds(0, more_output_kw=kw) for kw in (0.1, 0.2, 0.3))),
                ("a quarter-hour on", median(rounds(ticks) for ticks in (1, 2, 3))),
            ):
                work = f"A re-plan {what} by {method}, times a cold plan's rounds"
                yield Figure(work, warm / cold, f"{warm} rounds, beside {cold}", at_most=1 / 3)
