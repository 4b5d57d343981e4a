"""How good forecasts were, in numbers and in words."""

from typing import Self

import numpy as np
from pydantic import Field

from vppcast.analysis.forecast.replay import Forecasts, Replay
from vppcast_core.reports.formats import amount, counted
from vppcast_core.values.base import Floats, Model

LEVELS = np.arange(1, 100) / 100
HEADINGS = ("Subregion", "Model", "Pinball loss (kW)", "In the 80% band", "RMSE (kW)", "No prediction", "Outside")


class Score(Model):
    """One subregion's forecasts against its measured output."""

    periods: int = Field(description="Those whose output is known. All else is over them.")
    pinball_kw: float = Field(description="The mean over the levels from 0.01 to 0.99.")
    in_band: float | None = Field(description="The share from 0.1 to 0.9, of periods with output or some forecast.")
    rmse_kw: float
    no_prediction_rmse_kw: float | None = Field(description="Of the past mean at that time of day.")
    outside_rmse_kw: float | None

    @classmethod
    def of(cls, forecasts: Forecasts) -> Self | None:
        actual_kw = forecasts.actual_kw
        if not (known := ~np.isnan(actual_kw)).any():
            return None

        def rmse(predicted_kw: Floats) -> float:
            return float(np.sqrt(np.mean((predicted_kw - actual_kw)[known] ** 2)))

        low_kw, high_kw = forecasts.quantiles_kw[:, [9, 89]].T
        inside = ((low_kw <= actual_kw) & (actual_kw <= high_kw))[_is_lit(forecasts)]
        return cls(
            periods=int(known.sum()),
            pinball_kw=float(np.mean(pinball_kw(forecasts)[known])),
            in_band=float(inside.mean()) if len(inside) else None,
            rmse_kw=rmse(forecasts.expected_kw),
            no_prediction_rmse_kw=None if "physical" in forecasts.models else rmse(forecasts.mean_kw),
            outside_rmse_kw=None if np.isnan(forecasts.outside_kw[known]).any() else rmse(forecasts.outside_kw),
        )


def pinball_kw(forecasts: Forecasts) -> Floats:
    """Each period's mean of max(α·e, (α − 1)·e) over the levels α, where e is output less the quantile."""
    miss_kw = forecasts.actual_kw[:, None] - forecasts.quantiles_kw
    return np.asarray(np.maximum(LEVELS * miss_kw, (LEVELS - 1) * miss_kw).mean(axis=1))


def shares_below(forecasts: Forecasts) -> Floats | None:
    """How often output was below each level's quantile. Where several levels equal it, each takes its part."""
    if not (lit := _is_lit(forecasts)).any():
        return None
    actual_kw, quantiles_kw = forecasts.actual_kw[lit, None], forecasts.quantiles_kw[lit]
    below, tied = (quantiles_kw < actual_kw).sum(axis=1), (quantiles_kw == actual_kw).sum(axis=1)
    return np.asarray(np.clip((np.arange(1, 100) - below[:, None]) / (tied[:, None] + 1), 0, 1).mean(axis=0))


def scope(replay: Replay) -> str:
    days = f"{counted(len(replay.days), 'day')} from {replay.days[0]} to {replay.days[-1]} ({replay.spec.timezone})"
    return f"{days}, in periods of {replay.spec.period_minutes:g} min. Each was forecast from what was known before it."


def finding(forecasts: Forecasts) -> str:
    if (score := Score.of(forecasts)) is None:
        energy = f"{amount(float(forecasts.expected_kw.mean()))} kW on average"
        return f"{forecasts.name} is expected to give {energy}. No output is known yet to score that by."
    text = f"{forecasts.name} was forecast with an RMSE of {amount(score.rmse_kw, 3)} kW"
    if score.no_prediction_rmse_kw is not None:
        text += f", against {amount(score.no_prediction_rmse_kw, 3)} kW with no prediction"
    return f"{text}." if score.in_band is None else f"{text}. The 80% band held {score.in_band:.0%} of its outcomes."


def rows(replay: Replay) -> list[list[str]]:
    """For a table under `HEADINGS`."""
    table = []
    for forecasts in replay.subregions:
        if score := Score.of(forecasts):
            errors_kw = score.rmse_kw, score.no_prediction_rmse_kw, score.outside_rmse_kw
            band = "–" if score.in_band is None else f"{score.in_band:.0%}"
            cells = [amount(score.pinball_kw, 3), band, *("–" if kw is None else amount(kw, 3) for kw in errors_kw)]
            table.append([forecasts.name, ", ".join(forecasts.models), *cells])
    return table


def _is_lit(forecasts: Forecasts) -> np.ndarray:
    """Leaves out nights, which any band holds, and periods whose output is not known."""
    most_kw = np.maximum(forecasts.actual_kw, forecasts.quantiles_kw[:, 89])
    return np.asarray(most_kw > 0.005 * forecasts.quantiles_kw.max())
