"""Figure 7 and Theorem 1: the total surplus that each scheme loses against complete information."""

import polars as pl

from vppcast.analysis.statistics import Mean
from vppcast.analysis.studies.findings import Claim, Figure, Findings, all_of, by_sign, means_in, spelt
from vppcast.analysis.studies.setting import Setting
from vppcast.analysis.studies.sweeps import BY_VARIANCE, how_drawn
from vppcast.analysis.studies.trials import Point, Trials, difference
from vppcast_core.messages.run_spec import Scheme
from vppcast_core.reports.chart import BLUE, GREY, ORANGE, Axis, Chart, Panel, Trace

_VARIANCE_FACTORS = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0)
_SCHEMES: dict[Scheme, tuple[str, str]] = {
    "none": ("No prediction", GREY),
    "centralized": ("Centralized", ORANGE),
    "decentralized": ("Decentralized", BLUE),
}
_ALMOST_NONE = 0.1


def run(setting: Setting) -> Findings:
    trials = setting.trials
    numbers = pl.DataFrame(
        [_measure(trials, Point(trials.consumers, factor)) for factor in setting.track(_VARIANCE_FACTORS, "surplus")]
    )
    summary = {"Factor on σ²": spelt(numbers["variance_factor"])}
    summary |= {label: list(map(str, means_in(numbers, f"lost_{key}"))) for key, (label, _) in _SCHEMES.items()}
    method = f"{how_drawn(numbers)} I is {trials.consumers:,}. Surplus does not count the cost of predictions."
    return Findings(method, numbers, [Figure(_chart(numbers), claims(numbers), [_remark(numbers)])], summary)


def _measure(trials: Trials, point: Point) -> dict[str, float]:
    best = trials.outcome(point, "complete").surplus
    surplus = {key: trials.outcome(point, key).surplus for key in _SCHEMES}
    samples = {f"lost_{scheme}": difference(best, surplus[scheme]) for scheme in _SCHEMES}
    samples["centralized_over_none"] = difference(surplus["centralized"], surplus["none"])
    samples["centralized_over_decentralized"] = difference(surplus["centralized"], surplus["decentralized"])
    row = {"consumers": point.consumers, "variance_factor": point.variance_factor, "draws": len(best)}
    for column, values in samples.items():
        mean = Mean.of(values)
        row |= {column: mean.value, f"{column}_error": mean.error}
    return row


def claims(numbers: pl.DataFrame) -> list[Claim]:
    lost, gained = means_in(numbers, "lost_centralized"), means_in(numbers, "centralized_over_none")
    least_lost, least_gained = (min(means, key=lambda mean: mean.value) for means in (lost, gained))
    shares = {
        scheme: max((numbers[f"lost_{scheme}"] / numbers["lost_none"]).fill_nan(0))
        for scheme in ("centralized", "decentralized")
    }
    return [
        Claim(
            "Centralized predictions give no more surplus than complete information, and no less than no prediction "
            "(Theorem 1).",
            # The theorem allows equality, as when nobody buys a prediction.
            all_of(mean.value == mean.error == 0 or by_sign(mean.sign) for mean in lost + gained),
            f"At every point, they lose at least {least_lost} against complete information, and gain at least "
            f"{least_gained} over no prediction.",
        ),
        Claim(
            "With predictions, centralized or decentralized, almost no surplus is lost.",
            bool(max(shares.values()) < _ALMOST_NONE),
            f"Of what is lost with no prediction, the centralized scheme loses at most {shares['centralized']:.1%} and "
            f"the decentralized one {shares['decentralized']:.1%}; we call it almost none below {_ALMOST_NONE:.0%}.",
        ),
    ]


def _remark(numbers: pl.DataFrame) -> str:
    signs = [mean.sign for mean in means_in(numbers, "centralized_over_decentralized")]
    return (
        f"The decentralized scheme loses clearly less than the centralized one at {signs.count(-1)} of {len(signs)} "
        f"points, and clearly more at {signs.count(1)}."
    )


def _chart(numbers: pl.DataFrame) -> Chart:
    traces = [
        Trace(label, numbers["variance_factor"], numbers[f"lost_{scheme}"], "line+markers", colour=colour)
        for scheme, (label, colour) in _SCHEMES.items()
    ]
    axis = Axis("Surplus lost ($)", zero=True)
    return Chart(
        "Total surplus lost (the paper's Figure 7)",
        "Expected total surplus in one period under complete information, less that under each scheme.",
        [Panel(BY_VARIANCE.axis, axis, traces, "All schemes"), Panel(BY_VARIANCE.axis, axis, traces[1:], "Close up")],
    )
