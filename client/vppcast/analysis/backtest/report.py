"""The files that `--out` writes for a backtest."""

from datetime import datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from vppcast.analysis.backtest.predictions import LABELS, Basis
from vppcast.analysis.backtest.scores import Backtest, Score, Skipped
from vppcast.analysis.backtest.summary import findings, scope, tables
from vppcast.results.spreadsheet import write_csv
from vppcast_core.reports.chart import GREY, ORANGE, SKY, Axis, Chart, Panel, Trace
from vppcast_core.reports.render import render

_COLOURS: dict[Basis, str] = {"vppcast": SKY, "outside": ORANGE, "none": GREY, "complete": "#17212b"}
_CLOSE_UP_DAYS = 3


def write_report(folder: Path, backtest: Backtest) -> None:
    (folder / "backtest.json").write_text(backtest.to_json() + "\n", encoding="utf-8")
    skipped = {key: [str(getattr(item, key)) for item in backtest.skipped] for key in Skipped.model_fields}
    write_csv(folder / "skipped.csv", [pl.DataFrame(skipped)])
    frames = {"days": backtest.day_frame, "settlements": backtest.period_frame, "predictions": backtest.output_frame}
    for name, frame in frames.items():
        # With no day replayed, this empties an earlier backtest's table, which would pass for this one's.
        write_csv(folder / f"{name}.csv", [frame()] if backtest.days else [])
    total = backtest.total
    page = render(
        Path(__file__).with_name("templates") / "backtest.html",
        backtest=backtest,
        scope=scope(backtest),
        findings=findings(backtest),
        tables=tables(backtest),
        charts=[_gains(backtest, total), _errors(backtest, total), _close_up(backtest, total)] if total else [],
    )
    (folder / "report.html").write_text(page, encoding="utf-8")


def _by_day(backtest: Backtest, values: dict[Basis, list[float]], label: str) -> Panel:
    """A skipped day leaves a gap."""
    zone, first = ZoneInfo(backtest.timezone), min(backtest.days)
    places = [(day - first).days for day in backtest.days]
    starts_s = [datetime.combine(first + timedelta(days), time(), zone).timestamp() for days in range(places[-1] + 2)]
    traces = []
    for basis, series in values.items():
        spread = np.full(places[-1] + 1, np.nan)
        spread[places] = series
        traces.append(Trace(LABELS[basis], starts_s, spread, "steps", basis == "none", _COLOURS[basis]))
    return Panel(Axis("Day", timezone=backtest.timezone), Axis(label, zero=True), traces)


def _gains(backtest: Backtest, total: Score) -> Chart:
    days = backtest.days.values()
    bases: list[Basis] = [basis for basis in total.outcomes if basis != "none"]
    gains = {basis: np.cumsum([day.gain(basis) for day in days]).tolist() for basis in bases}
    savings = {
        basis: np.cumsum([day.outcomes["none"].cost - day.outcomes[basis].cost for day in days]).tolist()
        for basis in bases
    }
    return Chart(
        "What predicting was worth",
        "Running totals, against a plan with no prediction. Surplus also counts what consumers give up, "
        "so it is the fairer measure: a plan can be cheaper only because it buys less.",
        [_by_day(backtest, gains, "Surplus gained"), _by_day(backtest, savings, "Market cost saved")],
    )


def _errors(backtest: Backtest, total: Score) -> Chart:
    errors: dict[Basis, list[float]] = {
        basis: [day.outcomes[basis].rmse_kw for day in backtest.days.values()]
        for basis in total.outcomes
        if basis != "complete"
    }
    return Chart(
        "Error, day by day",
        "How far expected output was from real output, over all subregions together. Lower is better.",
        [_by_day(backtest, errors, "RMSE (kW)")],
    )


def _close_up(backtest: Backtest, total: Score) -> Chart:
    periods = backtest.period_frame()
    periods = periods.filter(pl.col("start") > pl.col("start").max() - timedelta(days=_CLOSE_UP_DAYS))
    traces = []
    for basis in reversed(total.outcomes):
        rows = periods.filter(basis=basis)
        start_s = rows["start"].dt.epoch("s").to_numpy()
        # The line breaks where a day was skipped.
        breaks = np.flatnonzero(np.diff(start_s) > np.diff(start_s).min(initial=start_s[-1])) + 1
        x, y = (np.insert(values.astype(float), breaks, np.nan) for values in (start_s, rows["expected_kw"].to_numpy()))
        label = "Real output" if basis == "complete" else LABELS[basis]
        traces.append(Trace(label, x, y, dashed=basis == "none", colour=_COLOURS[basis]))
    time_axis = Axis(f"Time ({backtest.timezone})", timezone=backtest.timezone)
    return Chart(
        "The last days, close up",
        "Total renewable output, and what each plan expected.",
        [Panel(time_axis, Axis("Output (kW)", zero=True), traces)],
    )
