"""The files that `vppcast forecast` writes."""

import json
from pathlib import Path

import numpy as np
import polars as pl

from vppcast.analysis.forecast.replay import Forecasts, Replay
from vppcast.analysis.forecast.scores import HEADINGS, LEVELS, Score, finding, rows, scope, shares_below
from vppcast.results.spreadsheet import write_csv
from vppcast_core.reports.chart import BLUE, GREY, ORANGE, SKY, Axis, Chart, Panel, Trace
from vppcast_core.reports.render import render
from vppcast_core.values.safe_names import slug

_FAN_DAYS, _MOST_CHARTS = 7, 12


def summary(replay: Replay) -> str:
    """The scores as one JSON document."""
    subregions = {
        item.name: {"models": item.models, **(score.model_dump(exclude_none=True) if (score := Score.of(item)) else {})}
        for item in replay.subregions
    }
    days = {"first_day": str(replay.days[0]), "last_day": str(replay.days[-1])}
    lists = {"skipped": replay.skipped, "notes": replay.notes}
    return json.dumps({"name": replay.spec.name, **days, "subregions": subregions, **lists})


def write_report(folder: Path, replay: Replay) -> None:
    # An earlier forecast of a subregion that has none now would pass for this one's.
    for subregion in replay.spec.subregions:
        (folder / f"quantiles-{slug(subregion.name)}.csv").unlink(missing_ok=True)
    for forecasts in replay.subregions:
        time = pl.Series("time", np.round(1000 * forecasts.start_s).astype(np.int64)).cast(pl.Datetime("ms", "UTC"))
        levels = pl.DataFrame(forecasts.quantiles_kw, [f"q{level:02}" for level in range(1, 100)], orient="row")
        frame = levels.insert_column(0, time.dt.convert_time_zone(replay.spec.timezone))
        write_csv(folder / f"quantiles-{slug(forecasts.name)}.csv", [frame])
    (folder / "forecast.json").write_text(summary(replay) + "\n", encoding="utf-8")
    shown = replay.subregions[:_MOST_CHARTS]
    page = render(
        Path(__file__).with_name("templates") / "forecast.html",
        replay=replay,
        scope=scope(replay),
        findings=[finding(forecasts) for forecasts in shown],
        headings=HEADINGS,
        rows=rows(replay),
        charts=[*(_fan(forecasts, replay) for forecasts in shown), *filter(None, [_calibration(shown)])],
    )
    (folder / "report.html").write_text(page, encoding="utf-8")


def _fan(forecasts: Forecasts, replay: Replay) -> Chart:
    period_s, timezone = 60 * replay.spec.period_minutes, replay.spec.timezone
    latest = forecasts.start_s > forecasts.start_s[-1] - _FAN_DAYS * 86_400
    middle_s = forecasts.start_s[latest] + period_s / 2
    # The lines break where a day was skipped.
    breaks = np.flatnonzero(np.diff(middle_s) > 1.5 * period_s) + 1
    table = np.column_stack(
        [middle_s, forecasts.actual_kw[latest], forecasts.quantiles_kw[latest][:, [9, 24, 49, 74, 89]]]
    )
    time_s, actual_kw, q10, q25, q50, q75, q90 = np.insert(table, breaks, np.nan, axis=0).T
    traces = [
        Trace("80% band", time_s, q90, "band", colour=SKY, low=q10),
        Trace("50% band", time_s, q75, "band", colour=BLUE, low=q25),
        Trace("Median", time_s, q50, colour=BLUE),
    ]
    if not np.isnan(actual_kw).all():
        traces.append(Trace("Real output", time_s, actual_kw, colour=ORANGE))
    return Chart(
        f"{forecasts.name}: the last days",
        "Real output should lie in the wider band four times out of five, and in the narrower one half of the time.",
        [Panel(Axis(f"Time ({timezone})", timezone=timezone), Axis("Output (kW)", zero=True), traces)],
    )


def _calibration(subregions: list[Forecasts]) -> Chart | None:
    shares = {forecasts.name: shares_below(forecasts) for forecasts in subregions}
    traces = [Trace(name, 100 * LEVELS, 100 * below) for name, below in shares.items() if below is not None]
    if not traces:
        return None
    ideal = Trace("As promised", [0, 100], [0, 100], dashed=True, colour=GREY)
    return Chart(
        "Do the quantiles keep their promise?",
        "A line above the diagonal is a forecast that was too high. One that is flatter was too sure of itself.",
        [Panel(Axis("Level of the quantile (%)"), Axis("Outcomes below it (%)", zero=True), [*traces, ideal])],
    )
