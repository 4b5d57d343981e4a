"""Rounds and results as a person reads them in a terminal."""

import sys
from collections.abc import Iterable, Sequence

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table

from vppcast.results import limit_wording, saving_wording
from vppcast.results.result import Result
from vppcast.results.saving import Saving
from vppcast_core.limits import MAX_LISTED
from vppcast_core.messages.run_result import Round
from vppcast_core.reports.formats import horizon, per_kwh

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
    currency = f" {result.currency}" if result.currency else ""
    how = f"in {result.rounds} rounds of {result.method}" if result.rounds else "in closed form"
    scheme = "" if result.scheme == "decentralized" else f", scheme {result.scheme}"
    simulated = ", on simulated output" if result.simulated else ""
    status = f"{result.status} {how}{', masked' if result.masked else ''}{scheme}{simulated}"
    if result.saving:
        out.print(f"\n{result.name}: {horizon(clock)}; {saving_wording.fleet(result._reports)}")
        _show_saving(out, result.saving, result.currency)
    else:
        out.print(f"\n{result.name}: {status}")
    _show_limits(out, result)

    unit, scale = ("kW", 1.0) if clock.periods == 1 else ("kWh", clock.hours)
    headings = ["Subregion", "Precision", f"Demand {unit}", f"Expected output {unit}", f"Net {unit}"]
    if settled:
        headings.append(f"Real output {unit}")
    rows = []
    for name, part in result.subregions.items():
        series = [part.demand_kw, part.expected_renewables_kw, part.net_demand_kw]
        series += [settled.actual_kw[name]] if settled else []
        rows.append(
            [name, f"{np.mean(part.precision):.3f}", *(f"{sum(kw) * scale:,.1f}" if kw else "masked" for kw in series)]
        )
    if result.totals:
        rows.append(["All", "", f"{sum(result.totals.demand_kw) * scale:,.1f}"])
    if not result.saving or any(any(part.expected_renewables_kw) for part in result.subregions.values()):
        out.print(table(headings, rows))

    if clock.periods > 1 and not result.saving:
        out.print(_period_table(result))
    elif clock.periods == 1:
        real = f"; settled at {settled.price_per_kwh[0]:,.6g}" if settled else ""
        out.print(f"Price per kWh: planned at {result.price_per_kwh[0]:,.6g}{currency}{real}")
    out.print(
        f"Market cost: planned at {result.planned_cost:,.2f}{currency}"
        + ("" if result.expected_cost is None else f"; expected to settle at {result.expected_cost:,.2f}{currency}")
        + (f"; settled at {settled.market_payment:,.2f}{currency}" if settled else "")
    )
    losses = {"Curtailed": (settled or result).curtailed_kw, "Shortfall": settled and settled.shortfall_kw}
    for label, lost_kw in losses.items():
        if lost_kw and any(lost_kw):
            out.print(f"{label}: {sum(lost_kw) * clock.hours:,.1f} kWh")
    if result.prediction_cost:
        out.print(f"Prediction cost: {result.prediction_cost:,.4g}{currency}")
    if result.welfare:
        surplus, profit = result.welfare.total_surplus, result.welfare.total_profit
        out.print(f"Total surplus: {surplus:,.2f}{currency}; total profit: {profit:,.2f}{currency}")
    if result.unreached:
        out.print(f"The commit has not reached: {', '.join(result.unreached)}")
    if result.saving:
        out.print(f"The run {status}.")


def _show_saving(out: Console, saving: Saving, currency: str | None) -> None:
    out.print("\n" + saving_wording.headline(saving, currency), style="bold")
    for sentence in saving_wording.comparison(saving, currency):
        out.print(sentence)
    headings = [f"Cost ({currency})" if currency else "Cost", "Left alone", "Planned", "Saved"]
    out.print(table(headings, saving_wording.cost_rows(saving)))


def _show_limits(out: Console, result: Result) -> None:
    """The notes have named each miss already."""
    limits, misses = limit_wording.limits_of(result._reports), limit_wording.misses_of(result._reports, result.clock)
    for part in misses:
        out.print(f"{part.subregion}: {part.count}; see the note above.")
    if not misses and (limits or result.saving):
        out.print("The plan keeps every limit and meets every target.")
    binding = [limit for limit in limits if limit.binds.any()]
    for limit in binding[:MAX_LISTED]:
        out.print(f"{limit.subregion}: the {limit.name} binds {limit.hours(result.clock)}.")
    if len(binding) > MAX_LISTED:
        out.print(f"{len(binding) - MAX_LISTED:,} more limits bind; the report lists them.")


def _period_table(result: Result) -> Table:
    """A long horizon is shown as means over equal runs of periods."""
    clock = result.clock
    columns = {
        f"Price {per_kwh(result.currency)}": (result.price_per_kwh, ",.5g"),
        "Net demand kW": (result.net_demand_kw, ",.1f"),
    }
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
