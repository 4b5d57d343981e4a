"""`vppcast clear`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vppcast.cli.options import JsonOption

if TYPE_CHECKING:
    from vppcast_dso.embedded import ClearingAround

_MOST_ROWS = 15


def clear(
    case: Annotated[Path, typer.Argument(help="A MATPOWER case file.")],
    bus: Annotated[int, typer.Option(help="The VPP's bus, by its number in the case.")],
    net_demand_kw: Annotated[float, typer.Option(help="Added to the load at that bus; negative for export.")] = 0.0,
    load_scale: Annotated[float, typer.Option(help="Multiplies every bus's load.")] = 1.0,
    as_json: JsonOption = False,
) -> None:
    """Clear one net demand on a grid, with dispatch and flows."""
    from vppcast.scenario.sections import Reader
    from vppcast_core.values.validation import validate
    from vppcast_dso.embedded import ClearingRequest, Market, clear_around

    request = validate(ClearingRequest, {"net_demand_kw": net_demand_kw})
    market = Market(Reader({}, Path()).market({"case": str(case), "bus": bus, "load_scale": load_scale}))
    clearing = clear_around(market.on(request.clock, None), 0, request.net_demand_kw)
    for note in clearing.notes:
        print(f"note: {note}", file=sys.stderr)
    if clearing.reason:
        print(f"{clearing.status}: {clearing.reason}", file=sys.stderr)
    if as_json:
        print(clearing.model_dump_json())
    elif clearing.status == "cleared":
        _show(clearing, bus)
    raise typer.Exit(0 if clearing.status == "cleared" else 3)


def _show(clearing: "ClearingAround", bus: int) -> None:
    import numpy as np

    from vppcast.cli.display import console, table

    assert clearing.dispatch and clearing.flows
    out, dispatch, flows = console(), clearing.dispatch, clearing.flows
    out.print(f"Cleared at {clearing.cost_per_h:,.2f} an hour. Bus {bus} pays {clearing.price_per_kwh:.6g} per kWh.")
    out.print(f"Near this net demand x, in kW, it is {clearing.intercept:.6g} + {clearing.slope:.6g}·x.")
    rows = np.argsort(-dispatch.output_kw, kind="stable")[:_MOST_ROWS]
    generators = (
        [str(dispatch.generator[row]), str(dispatch.bus[row]), f"{dispatch.output_kw[row]:,.1f}"] for row in rows
    )
    out.print(table(["Generator", "Bus", "Output kW"], generators))
    loading = np.abs(flows.flow_kw) / flows.limit_kw
    rows = np.lexsort((-np.abs(flows.flow_kw), -np.nan_to_num(loading)))[:_MOST_ROWS]
    branches = (
        [
            *(str(column[row]) for column in (flows.branch, flows.from_bus, flows.to_bus)),
            f"{flows.flow_kw[row]:,.1f}",
            "no limit" if np.isnan(loading[row]) else f"{loading[row]:.0%}",
        ]
        for row in rows
    )
    out.print(table(["Branch", "From", "To", "Flow kW", "Loading"], branches))
    if max(len(dispatch.bus), len(flows.branch)) > _MOST_ROWS:
        out.print(f"These are the {_MOST_ROWS} largest generators and fullest branches; --json gives all.")
