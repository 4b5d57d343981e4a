"""Figure 5 and Theorem 2: the gap in a consumer's mean demand between the centralized and decentralized schemes."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from vppcast.analysis.statistics import Mean
from vppcast.analysis.studies.findings import Claim, Figure, Findings, all_of, by_sign, spelt
from vppcast.analysis.studies.setting import Setting
from vppcast.analysis.studies.sweeps import BY_CONSUMERS, BY_VARIANCE, SWEEPS, Sweep, how_drawn, point_columns, swept
from vppcast.analysis.studies.trials import Point, Trials, difference
from vppcast.running.schemes.centralized import gap_variance
from vppcast_core.reports.chart import Axis, Chart, Panel, Trace
from vppcast_core.reports.formats import number

_SUBREGIONS_SHOWN = 3
_W2_PER_KW2 = 1e6
# Every point of every subregion is tested, so the usual margin would be passed by chance too often.
_ERRORS_FROM_ZERO = 4
_SMALL_SHARE = 0.01


def run(setting: Setting) -> Findings:
    numbers = swept(setting, "gap", _measure)
    shown = numbers.partition_by("subregion")[:_SUBREGIONS_SHOWN]
    summary = point_columns(shown[0])
    for rows in shown:
        summary[f"{rows['subregion'][0]}: formula"] = spelt(rows["formula_kw2"] * _W2_PER_KW2)
        summary[f"{rows['subregion'][0]}: simulated"] = spelt(rows["simulated_kw2"] * _W2_PER_KW2)
    method = f"{how_drawn(numbers)} Variances are shown in W², a millionth of a kW²."
    if len(shown) < len(setting.trials.subregions):
        method += f" The chart and table show the first {len(shown)} subregions; the verdicts and the CSV cover all."
    return Findings(method, numbers, [Figure(_chart(shown), claims(numbers), _remarks(numbers))], summary)


def _measure(trials: Trials, point: Point) -> Iterator[dict[str, object]]:
    central, local = trials.outcome(point, "centralized"), trials.outcome(point, "decentralized")
    formula_kw2 = gap_variance(trials.scenario(point))
    for name, central_kw, local_kw in zip(trials.subregions, central.demand_kw, local.demand_kw, strict=True):
        gaps_kw = difference(central_kw, local_kw)
        mean = Mean.of(gaps_kw)
        variance = Mean.of((gaps_kw - mean.value) ** 2)
        yield {
            "subregion": name,
            "draws": len(gaps_kw),
            "demand_kw": np.abs(central_kw).mean(),
            "mean_gap_kw": mean.value,
            "mean_gap_error_kw": mean.error,
            # Its terms cancel where the schemes agree, and would leave rounding errors.
            "formula_kw2": round(float(np.mean(formula_kw2[name])), 24),
            "simulated_kw2": variance.value,
            "simulated_error_kw2": variance.error,
        }


def claims(numbers: pl.DataFrame) -> list[Claim]:
    errors = (numbers["mean_gap_kw"].abs() / numbers["mean_gap_error_kw"]).fill_nan(0)
    share = max((numbers["simulated_kw2"].sqrt() / numbers["demand_kw"]).fill_nan(0))
    return [
        _falls(numbers, BY_CONSUMERS, "The variance of the gap falls as consumers are added."),
        _falls(numbers, BY_VARIANCE, "The variance of the gap falls as output grows more uncertain."),
        Claim(
            "The gap is zero in expectation (Theorem 2).",
            bool(max(errors) <= _ERRORS_FROM_ZERO),
            f"Of {len(numbers)} mean gaps, the furthest from zero is {max(errors):.1f} standard errors away; "
            f"more than {_ERRORS_FROM_ZERO} would refute it.",
        ),
        Claim(
            "The gap is small, even with few consumers and little uncertainty.",
            bool(share < _SMALL_SHARE),
            f"Its standard deviation is at most {number(100 * share, 2)}% of a consumer's demand; "
            f"we call it small below {_SMALL_SHARE:.0%}.",
        ),
    ]


def _falls(numbers: pl.DataFrame, sweep: Sweep, text: str) -> Claim:
    """The formula must fall at every step, and the simulation from end to end, in every subregion."""
    verdicts: list[bool | None] = []
    unfalling, factors = [], []
    for rows in sweep.rows(numbers).partition_by("subregion"):
        first, last = rows.row(0, named=True), rows.row(-1, named=True)
        error_kw2 = np.hypot(first["simulated_error_kw2"], last["simulated_error_kw2"])
        verdicts.append(by_sign(Mean(first["simulated_kw2"] - last["simulated_kw2"], error_kw2).sign))
        if (np.diff(rows["formula_kw2"].to_numpy()) >= 0).any():
            unfalling.append(first["subregion"])
        if first["simulated_kw2"]:
            factors.append(last["simulated_kw2"] / first["simulated_kw2"])
    evidence = "The formula falls at every step, in every subregion."
    if unfalling:
        evidence = f"The formula does not fall at every step in {', '.join(unfalling)}."
    if factors:
        evidence += (
            f" By subregion, the simulation ends at {number(min(factors), 2)} to {number(max(factors), 2)} times "
            "its first value."
        )
    if None in verdicts and factors:
        evidence += " In at least one, chance could explain the change."
    return Claim(text, not unfalling and all_of(verdicts), evidence)


def _remarks(numbers: pl.DataFrame) -> list[str]:
    rows = numbers.filter(pl.col("formula_kw2") > 0)
    if rows.is_empty():
        return ["The formula gives no gap at any point."]
    ratios = (rows["simulated_kw2"] / rows["formula_kw2"]).to_numpy()
    return [
        f"The simulation lies above the formula at {(ratios > 1).sum()} of {len(ratios)} points: it is "
        f"{ratios.min():.2f} to {ratios.max():.2f} times as large, and {np.median(ratios):.2f} at the median. "
        "The formula takes the mean of the predictions for real output, and so leaves out their noise."
    ]


def _chart(subregions: list[pl.DataFrame]) -> Chart:
    panels = []
    for sweep in SWEEPS:
        for rows in map(sweep.rows, subregions):
            traces = [
                Trace("Formula (Theorem 2)", rows[sweep.column], rows["formula_kw2"] * _W2_PER_KW2),
                Trace("Simulation", rows[sweep.column], rows["simulated_kw2"] * _W2_PER_KW2, "markers"),
            ]
            panels.append(Panel(sweep.axis, Axis("Variance of the gap (W²)", zero=True), traces, rows["subregion"][0]))
    return Chart(
        "Variance of the gap in demand (the paper's Figure 5)",
        "The gap is a consumer's mean demand under the centralized scheme, less that under the decentralized one.",
        panels,
    )
