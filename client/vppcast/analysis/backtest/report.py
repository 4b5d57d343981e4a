"""The files that `--out` writes for a backtest."""

from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from vppcast.analysis.backtest.earnings_wording import answer
from vppcast.analysis.backtest.predictions import LABELS, UNMANAGED, Basis
from vppcast.analysis.backtest.scores import Backtest, Score, Skipped
from vppcast.analysis.backtest.summary import findings, scope, tables
from vppcast.results.spreadsheet import write_csv
from vppcast_core.reports.chart import BLUE, GREY, ORANGE, SKY, Axis, Chart, Panel, Trace
from vppcast_core.reports.formats import per_kwh
from vppcast_core.reports.render import render
from vppcast_core.values.base import Floats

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
        answer=answer(backtest),
        findings=findings(backtest),
        tables=tables(backtest),
        earning_charts=[_earnings(backtest), _demand(backtest)] if total else [],
        charts=[draw(backtest, total) for draw in (_gains, _errors, _close_up)]
        if total and total.has_predictions
        else [],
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


def _earnings(backtest: Backtest) -> Chart:
    daily, unit = (
        [day.earned() for day in backtest.days.values()],
        f" ({backtest.currency})" if backtest.currency else "",
    )
    series = {f"Each day{unit}": daily, f"Running total{unit}": np.cumsum(daily).tolist()}
    panels = [_by_day(backtest, {"vppcast": values}, label) for label, values in series.items()]
    return Chart(
        "What planning earned",
        "Against unmanaged demand.",
        [replace(panel, traces=[replace(panel.traces[0], label="Earned", colour=BLUE)]) for panel in panels],
    )


def _demand(backtest: Backtest) -> Chart:
    def both(column: str) -> list[Trace]:
        cases = (UNMANAGED, "Unmanaged", ORANGE), ("vppcast", "Planned", BLUE)
        return [Trace(label, *_last_days(backtest, case, column), colour=colour) for case, label, colour in cases]

    time_axis = Axis(f"Time ({backtest.timezone})", timezone=backtest.timezone)
    return Chart(
        "When power is used",
        "The last days: all demand, less the sites' own solar, and the price at which it was settled.",
        [
            Panel(time_axis, Axis("Demand (kW)", zero=True), both("demand_kw")),
            Panel(time_axis, Axis(f"Price ({per_kwh(backtest.currency)})"), both("settled_price_per_kwh")),
        ],
    )


def _last_days(backtest: Backtest, case: str, column: str) -> tuple[Floats, Floats]:
    """Times and values for a line, which breaks where a day was skipped."""
    rows = backtest.period_frame().filter(basis=case)
    rows = rows.filter(pl.col("start") > pl.col("start").max() - timedelta(days=_CLOSE_UP_DAYS))
    start_s = rows["start"].dt.epoch("s").to_numpy()
    breaks = np.flatnonzero(np.diff(start_s) > np.diff(start_s).min(initial=start_s[-1])) + 1
    return np.insert(start_s.astype(float), breaks, np.nan), np.insert(rows[column].to_numpy(), breaks, np.nan)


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
    traces = []
    for basis in reversed(total.outcomes):
        x, y = _last_days(backtest, basis, "expected_kw")
        label = "Real output" if basis == "complete" else LABELS[basis]
        traces.append(Trace(label, x, y, dashed=basis == "none", colour=_COLOURS[basis]))
    time_axis = Axis(f"Time ({backtest.timezone})", timezone=backtest.timezone)
    return Chart(
        "The last days, close up",
        "Total renewable output, and what each plan expected.",
        [Panel(time_axis, Axis("Output (kW)", zero=True), traces)],
    )
