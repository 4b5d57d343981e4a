"""Figure 6: total profit under the centralized scheme, less that under the decentralized one."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from vppcast.analysis.statistics import STANDARD_ERRORS, Mean
from vppcast.analysis.studies.findings import Claim, Figure, Findings, all_of, by_sign, listed, means_in, spelt
from vppcast.analysis.studies.setting import Setting
from vppcast.analysis.studies.sweeps import BY_CONSUMERS, BY_VARIANCE, SWEEPS, how_drawn, point_columns, swept
from vppcast.analysis.studies.trials import Point, Trials, difference
from vppcast_core.reports.chart import BLUE, GREY, ORANGE, SKY, Axis, Chart, Panel, Trace

_NEAR_ZERO = 0.5


def run(setting: Setting) -> Findings:
    numbers = swept(setting, "profit", _measure)
    summary = {
        **point_columns(numbers),
        "Mean": list(map(str, means_in(numbers, "mean"))),
        "Plain mean": list(map(str, means_in(numbers, "plain_mean"))),
        "Variance": spelt(numbers["variance"]),
    }
    method = (
        f"{how_drawn(numbers)} Most of the spread follows the gap in total demand, whose expectation is zero "
        "(Theorem 2). The mean has that part taken out by regression; the plain mean has not, and is far less certain."
    )
    return Findings(method, numbers, [Figure(_chart(numbers), claims(numbers), [_remark(numbers)])], summary)


def _measure(trials: Trials, point: Point) -> Iterator[dict[str, object]]:
    central, local = trials.outcome(point, "centralized"), trials.outcome(point, "decentralized")
    gains = difference(central.profit, local.profit)
    gaps_kw = difference(central.demand_kw.sum(axis=0), local.demand_kw.sum(axis=0))
    gain_per_kw = np.cov(gains, gaps_kw, ddof=0)[0, 1] / gaps_kw.var() if gaps_kw.var() else 0.0
    mean, plain = Mean.of(gains - gain_per_kw * gaps_kw), Mean.of(gains)
    yield {
        "draws": len(gains),
        "mean": mean.value,
        "mean_error": mean.error,
        "plain_mean": plain.value,
        "plain_mean_error": plain.error,
        "variance": gains.var(ddof=1),
    }


def claims(numbers: pl.DataFrame) -> list[Claim]:
    signs = [mean.sign for mean in means_in(numbers, "mean")]
    always_ahead = all_of(map(by_sign, signs))
    many = BY_CONSUMERS.rows(numbers).tail(3)
    leads = means_in(many, "mean")
    return [
        Claim(
            "The centralized scheme's expected total profit need not exceed the decentralized one's.",
            None if always_ahead is None else not always_ahead,
            f"Of {len(signs)} points, the centralized scheme is behind at {signs.count(-1)} and ahead at "
            f"{signs.count(1)}, by more than {STANDARD_ERRORS} standard errors.",
        ),
        Claim(
            "With many consumers, the centralized scheme is steadily ahead.",
            all_of(by_sign(mean.sign) for mean in leads),
            f"At I = {listed(many['consumers'])}, the mean difference is {'; '.join(map(str, leads))}.",
        ),
        _fades(BY_VARIANCE.rows(numbers)),
    ]


def _fades(rows: pl.DataFrame) -> Claim:
    """At the most uncertainty, the mean cannot be told from zero, or has lost most of the size that it had."""
    first, *_, last = means_in(rows, "mean")
    return Claim(
        "As uncertainty grows, the difference in profit wanders near zero.",
        not last.sign or abs(last.value) < _NEAR_ZERO * abs(first.value),
        f"The mean difference goes from {first} to {last} at {spelt(rows['variance_factor'])[-1]} times the variance. "
        f"We call it near zero if chance could explain it, or if less than {_NEAR_ZERO:.0%} of it is left.",
    )


def _remark(numbers: pl.DataFrame) -> str:
    share = max((numbers["mean"].abs() / numbers["variance"].sqrt()).fill_nan(0))
    unclear = [mean.sign for mean in means_in(numbers, "plain_mean")].count(0)
    return (
        f"The mean is at most {share:.1%} of one draw's standard deviation. The plain mean cannot be told from zero at "
        f"{unclear} of {len(numbers)} points."
    )


def _chart(numbers: pl.DataFrame) -> Chart:
    means, variances = [], []
    for sweep in SWEEPS:
        rows = sweep.rows(numbers)
        x, mean, margin = rows[sweep.column], rows["mean"], STANDARD_ERRORS * rows["mean_error"]
        # One line, broken after each bar.
        bars = np.column_stack([mean - margin, mean + margin, np.full(len(x), np.nan)]).ravel()
        traces = [
            Trace("Equal profit", [x[0], x[-1]], [0, 0], dashed=True, colour=GREY),
            Trace(f"± {STANDARD_ERRORS} standard errors", np.repeat(x.to_numpy(), 3), bars, colour=SKY),
            Trace("Mean", x, mean, "line+markers", colour=BLUE),
        ]
        means.append(Panel(sweep.axis, Axis("of the difference ($)"), traces, "Mean"))
        spread = Trace("Variance", x, rows["variance"], "line+markers", colour=ORANGE)
        variances.append(Panel(sweep.axis, Axis("of the difference ($²)", zero=True), [spread], "Variance"))
    return Chart(
        "Difference in total profit (the paper's Figure 6)",
        "Centralized less decentralized, in one period, after paying for predictions. Below zero, the decentralized "
        "scheme earns its consumers more.",
        means + variances,
    )
