"""Figures 8 and 9: many periods, with limits and a total energy, under three kinds of knowledge."""

import numpy as np
import polars as pl

from vppcast.analysis.statistics import Mean
from vppcast.analysis.studies.findings import Claim, Figure, Findings, by_sign, no_plan, spelt
from vppcast.analysis.studies.setting import Setting
from vppcast.analysis.studies.trials import difference
from vppcast.results.result import Result
from vppcast.running import runner
from vppcast.running.schemes.assumptions import beyond_the_paper
from vppcast.scenario.scenario import Scenario
from vppcast_core.errors import InputError
from vppcast_core.messages.run_spec import Scheme
from vppcast_core.reports.chart import BLUE, GREEN, ORANGE, Axis, Chart, Panel, Trace, period_axis
from vppcast_core.reports.formats import horizon, number
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock

_DRAWS = 16
_SCHEMES: dict[Scheme, tuple[str, str]] = {
    "complete": ("Complete information", GREEN),
    "decentralized": ("Decentralized", BLUE),
    "none": ("No prediction", ORANGE),
}


def run(setting: Setting) -> Findings:
    clock = setting.day.spec.clock()
    if clock.periods < 2:
        raise InputError("the scenario has one period, and this study compares schedules; set periods or day")
    numbers = _measure(setting)
    closer, complementary, profit = claims(numbers)
    figures = [
        Figure(_chart(numbers, clock, "demand_kw", "Total demand", "kW", 8), [closer, profit]),
        Figure(_chart(numbers, clock, "price_per_kwh", "Real-time price", "$ per kWh", 9), [complementary]),
    ]
    summary = {
        "Scheme": [label for label, _ in _SCHEMES.values()],
        "Demand: distance (kW)": spelt(_distances(numbers, "demand_kw", key).mean() for key in _SCHEMES),
        "Price: distance ($ per kWh)": spelt(_distances(numbers, "price_per_kwh", key).mean() for key in _SCHEMES),
        "Profit over no prediction ($)": [str(Mean.of(_gains(numbers, key))) for key in _SCHEMES],
    }
    draws = numbers["draw"].n_unique()
    method = f"The horizon is {horizon(clock)}. "
    if draws > 1:
        method += f"It is drawn {draws} times: the charts show the first draw, and the verdicts rest on all. "
    else:
        method += "Nothing is drawn, so the verdicts are for this horizon alone; vppcast backtest weighs many days. "
    if setting.is_paper:
        method += "The paper gives no number of periods and no daily profile, so both are ours. "
    if extra := beyond_the_paper(setting.day):
        method += f"As {extra}, which Algorithm 1 was not made for, newton finds the decentralized equilibrium. "
    elif (numbers.filter(scheme="decentralized")["method"] == "newton").any():
        method += "Algorithm 1 diverges here, so newton finds the decentralized equilibrium. "
    else:
        method += "The decentralized plan is Algorithm 1's. "
    method += "A distance is the root mean square, over the periods, of the difference from complete information."
    return Findings(method, numbers, figures, summary)


def _measure(setting: Setting) -> pl.DataFrame:
    spec, frames = setting.day.spec, []
    drawn = spec.simulate and _plan(setting.day, "decentralized").simulated
    for draw in setting.track(range(_DRAWS if drawn else 1), "day"):
        scenario = setting.day.with_settings(seed=(spec.seed * _DRAWS + draw) % 2**63)
        for scheme in _SCHEMES:
            result = _plan(scenario, scheme)
            assert result.welfare
            demand_kw = result.total_demand_kw()
            frames.append(
                result.to_frame().select(
                    pl.lit(draw + 1).alias("draw"),
                    pl.lit(result.scheme).alias("scheme"),
                    pl.lit(result.method).alias("method"),
                    pl.col("^period|start$"),
                    pl.Series("demand_kw", demand_kw),
                    pl.col("settled_price_per_kwh").alias("price_per_kwh"),
                    pl.Series("profit", result.welfare.profit_by_period),
                )
            )
    return pl.concat(frames)


def _plan(scenario: Scenario, scheme: Scheme) -> Result:
    as_in_paper = scheme == "decentralized" and not beyond_the_paper(scenario)
    for method in ("algorithm1", "newton") if as_in_paper else ("newton",):
        result = runner.run(scenario, in_process=True, consumers=False, scheme=scheme, method=method)
        if result.has_plan:
            return result
    raise no_plan(f"under the scheme {scheme}", result)


def _values(numbers: pl.DataFrame, column: str, scheme: Scheme) -> Floats:
    """A row for each draw, and a column for each period."""
    return numbers.filter(scheme=scheme)[column].to_numpy().reshape(numbers["draw"].n_unique(), -1)


def _from_complete(numbers: pl.DataFrame, column: str, scheme: Scheme) -> Floats:
    return difference(_values(numbers, column, scheme), _values(numbers, column, "complete"))


def _distances(numbers: pl.DataFrame, column: str, scheme: Scheme) -> Floats:
    distances: Floats = np.sqrt((_from_complete(numbers, column, scheme) ** 2).mean(axis=1))
    return distances


def _gains(numbers: pl.DataFrame, scheme: Scheme) -> Floats:
    return difference(*(_values(numbers, "profit", key).sum(axis=1) for key in (scheme, "none")))


def _is_positive(samples: Floats) -> bool | None:
    """A horizon that is given, and not drawn, is judged as it stands."""
    return bool(samples[0] > 0) if len(samples) == 1 else by_sign(Mean.of(samples).sign)


def claims(numbers: pl.DataFrame) -> list[Claim]:
    demand_kw, prices = (_values(numbers, column, "decentralized") for column in ("demand_kw", "price_per_kwh"))
    text = "Demand runs against the price: consumers use less when power is dear."
    if all((np.ptp(values, axis=1) > 1e-6 * np.abs(values).max()).all() for values in (demand_kw, prices)):
        correlations = np.array([np.corrcoef(*pair)[0, 1] for pair in zip(demand_kw, prices, strict=True)])
        evidence = f"Over the periods, decentralized demand and price have a correlation of {Mean.of(correlations)}."
        complementary = Claim(text, _is_positive(-correlations), evidence)
    else:
        complementary = Claim(text, None, "Demand or price is the same in every period.")
    gains = _gains(numbers, "decentralized")
    local_kw, blind_kw = _distances(numbers, "demand_kw", "decentralized"), _distances(numbers, "demand_kw", "none")
    return [
        Claim(
            "Demand is closer to complete information's with decentralized predictions than with none.",
            _is_positive(blind_kw - local_kw),
            f"The distance is {number(local_kw.mean(), 3)} kW with them, and {number(blind_kw.mean(), 3)} kW without.",
        ),
        complementary,
        Claim(
            "Decentralized predictions raise consumers' profit.",
            _is_positive(gains),
            f"Against no prediction, total profit over the horizon changes by {Mean.of(gains)}."
            + (f" It is higher in {(gains > 0).sum()} of {len(gains)} draws." if len(gains) > 1 else ""),
        ),
    ]


def _chart(numbers: pl.DataFrame, clock: Clock, column: str, title: str, unit: str, figure: int) -> Chart:
    axis, edges = period_axis(clock)
    levels: list[Trace] = []
    distances: list[Trace] = []
    # Complete information comes last, and dashed, so that the line that it nearly covers stays in view.
    for scheme, (label, colour) in reversed(_SCHEMES.items()):
        for traces, values in ((levels, _values), (distances, _from_complete)):
            traces.append(
                Trace(label, edges, values(numbers, column, scheme)[0], "steps", scheme == "complete", colour)
            )
    return Chart(
        f"{title} (the paper's Figure {figure})",
        "All schemes meet the same real output.",
        [
            Panel(axis, Axis(f"({unit})"), levels, title),
            Panel(axis, Axis(f"({unit})"), distances, "Difference from complete information"),
        ],
    )
