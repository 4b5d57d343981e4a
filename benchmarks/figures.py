"""A measured ratio beside its target."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.timing import median_seconds
from vppcast.remote.clients import OperatorClient

GB = 1e9


@dataclass(frozen=True)
class Figure:
    work: str
    value: float
    basis: str
    at_least: float = -np.inf
    at_most: float = np.inf

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        target = f">= {self.at_least:g}" if np.isfinite(self.at_least) else f"<= {self.at_most:g}"
        return (
            f"{'met   ' if self.met else 'MISSED'} {self.work}: {self.value:.3g} (target {target})\n       {self.basis}"
        )


def beside(
    operator: OperatorClient, body: dict[str, object], other: dict[str, object], repeats: int
) -> tuple[float, str]:
    """How many times as long a run takes as another, and on what basis."""
    runs = [partial(operator.run, settings) for settings in (body, other)]
    one, two = (run() for run in runs)
    seconds, other_s = median_seconds(list(runs), repeats)
    basis = f"{seconds:.2f} s in {one.rounds} rounds, beside {other_s:.2f} s in {two.rounds}"
    apart_kw = np.abs(np.array(one.net_demand_kw) - np.array(two.net_demand_kw)).max()
    return seconds / other_s, f"{basis}; net demand differs by {apart_kw:.0e} kW"
