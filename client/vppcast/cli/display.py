"""Rounds and results as a person reads them in a terminal."""

import sys
from collections.abc import Iterable, Sequence

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table

from vppcast.results.result import Result
from vppcast_core.messages.run_result import Round

_MOST_PERIODS = 25


def console() -> Console:
    """Names are users' text, so nothing is read as markup."""
    return Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 160)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    built = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for position, heading in enumerate(headings):
        built.add_column(heading, justify="right" if position else "left", overflow="fold")
    for row in rows:
        built.add_row(*row)
    return built


def show_round(record: Round) -> None:
    if record.round > 30 and record.round % 10:
        return
    newton = next(iter(record.subregions.values())).slope is None
    error = (
        "" if record.error_kw is None else f"   {'imbalance' if newton else 'largest move'} {record.error_kw:.3g} kW"
    )
    what = "net demand" if len(record.net_demand_kw) == 1 else "mean net demand"
    stage = "   (preliminary)" if record.preliminary else ""
    print(f"round {record.round:>3}   {what} {record.net_demand_kw.mean():>12,.2f} kW{error}{stage}", file=sys.stderr)


def show_result(result: Result) -> None:
    assert result.price_per_kwh is not None and result.net_demand_kw is not None
    out, clock, settled = console(), result.clock, result.settlement
    how = f"in {result.rounds} rounds of {result.method}" if result.rounds else "in closed form"
    scheme = "" if result.scheme == "decentralized" else f", scheme {result.scheme}"
    simulated = ", on simulated output" if result.simulated else ""
    out.print(f"\n{result.name}: {result.status} {how}{scheme}{simulated}")

    unit, scale = ("kW", 1.0) if clock.periods == 1 else ("kWh", clock.hours)
    headings = ["Subregion", "Precision", f"Demand {unit}", f"Expected output {unit}", f"Net {unit}"]
    if settled:
        headings.append(f"Real output {unit}")
    rows = []
    for name, part in result.subregions.items():
        series = [part.demand_kw, part.expected_renewables_kw, part.net_demand_kw]
        series += [settled.actual_kw[name]] if settled else []
        rows.append([name, f"{np.mean(part.precision):.3f}", *(f"{sum(kw) * scale:,.1f}" for kw in series)])
    out.print(table(headings, rows))

    if clock.periods > 1:
        out.print(_period_table(result))
    else:
        real = f"; settled at {settled.price_per_kwh[0]:,.6g}" if settled else ""
        out.print(f"Price per kWh: planned at {result.price_per_kwh[0]:,.6g}{real}")
    out.print(
        f"Market cost: planned at {result.planned_cost:,.2f}"
        + (f"; settled at {settled.market_payment:,.2f}" if settled else "")
    )
    losses = {"Curtailed": (settled or result).curtailed_kw, "Shortfall": settled and settled.shortfall_kw}
    for label, lost_kw in losses.items():
        if lost_kw and any(lost_kw):
            out.print(f"{label}: {sum(lost_kw) * clock.hours:,.1f} kWh")
    if result.prediction_cost:
        out.print(f"Prediction cost: {result.prediction_cost:,.4g}")
    if result.welfare:
        out.print(
            f"Total surplus: {result.welfare.total_surplus:,.2f}; total profit: {result.welfare.total_profit:,.2f}"
        )
    if result.unreached:
        out.print(f"The commit has not reached: {', '.join(result.unreached)}")


def _period_table(result: Result) -> Table:
    """A long horizon is shown as means over equal runs of periods."""
    clock = result.clock
    columns = {"Price per kWh": (result.price_per_kwh, ",.5g"), "Net demand kW": (result.net_demand_kw, ",.1f")}
    if result.settlement:
        columns["Settled price"] = result.settlement.price_per_kwh, ",.5g"
    step, labels = -(-clock.periods // _MOST_PERIODS), clock.labels()
    rows = [
        [
            labels[first][:16].replace("T", " "),
            *(format(np.mean((values or [])[first : first + step]), style) for values, style in columns.values()),
        ]
        for first in range(0, clock.periods, step)
    ]
    heading = f"From ({clock.timezone})" if clock.start else "Period"
    if step > 1:
        heading += f", means of {step}"
    return table([heading, *columns], rows)
