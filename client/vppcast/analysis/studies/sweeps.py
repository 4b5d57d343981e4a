"""The two sweeps of the paper's Figures 5 and 6: over the number of consumers, and over uncertainty."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass

import polars as pl

from vppcast.analysis.studies.findings import spelt
from vppcast.analysis.studies.setting import Setting
from vppcast.analysis.studies.trials import Point, Trials
from vppcast_core.reports.chart import Axis

_CONSUMERS = range(200, 1401, 200)
_VARIANCE_FACTORS = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5)


@dataclass(frozen=True)
class Sweep:
    """One quantity that a study varies: its column in the numbers, and its axis in the charts."""

    column: str
    axis: Axis

    def rows(self, numbers: pl.DataFrame) -> pl.DataFrame:
        return numbers.filter(varied=self.column)


BY_CONSUMERS = Sweep("consumers", Axis("Consumers in each subregion, I", whole=True))
BY_VARIANCE = Sweep("variance_factor", Axis("Factor on the variance of output, σ²"))
SWEEPS = (BY_CONSUMERS, BY_VARIANCE)


def swept(
    setting: Setting, label: str, measure: Callable[[Trials, Point], Iterable[Mapping[str, object]]]
) -> pl.DataFrame:
    """The rows that `measure` gives at every point of both sweeps."""
    trials = setting.trials
    points = [(BY_CONSUMERS, Point(consumers, 1.0)) for consumers in _CONSUMERS]
    points += [(BY_VARIANCE, Point(trials.consumers, factor)) for factor in _VARIANCE_FACTORS]
    return pl.DataFrame(
        {"varied": sweep.column, **asdict(point), **row}
        for sweep, point in setting.track(points, label)
        for row in measure(trials, point)
    )


def point_columns(numbers: pl.DataFrame) -> dict[str, list[str]]:
    """The start of a summary table."""
    return {"I": spelt(numbers["consumers"]), "Factor on σ²": spelt(numbers["variance_factor"])}


def how_drawn(numbers: pl.DataFrame) -> str:
    fewest, most = min(numbers["draws"]), max(numbers["draws"])
    draws = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    return (
        f"Each point is {draws} draws of one period's output and of every consumer's predictions. All schemes meet the "
        "same output. The decentralized equilibrium is found by newton. ± marks one standard error."
    )
