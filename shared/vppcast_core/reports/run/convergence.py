"""How the rounds closed in on agreement, or did not."""

from collections.abc import Sequence

import numpy as np

from vppcast_core.messages.run_result import RunSummary
from vppcast_core.reports.chart import BLUE, GREY, Axis, Chart, Panel, Style, Trace
from vppcast_core.reports.formats import number
from vppcast_core.reports.run.totals import Step

ERROR_NAMES = {"newton": "Imbalance", "secant": "Imbalance", "algorithm1": "Largest move"}
_MEANINGS = {
    "Imbalance": "The imbalance is how far supply and demand are apart in the worst period.",
    "Largest move": "The largest move is the most that any subregion changed its net demand since the round before.",
}
# An exact answer has no place on a log axis.
_FLOOR_KW = 1e-6
_MOST_MARKERS = 60


def convergence(run: RunSummary, steps: Sequence[Step]) -> Chart:
    style: Style = "line+markers" if len(steps) <= _MOST_MARKERS else "line"
    errors, totals = [], []
    for preliminary, label, colour in (
        (True, "Preliminary plan, without predictions", GREY),
        (False, run.method, BLUE),
    ):
        if stage := [step for step in steps if step.preliminary == preliminary]:
            rounds = [step.round for step in stage]
            errors_kw = np.maximum(np.array([step.error_kw for step in stage], dtype=float), _FLOOR_KW)
            errors.append(Trace(label, rounds, errors_kw, style, colour=colour))
            totals.append(Trace(label, rounds, [step.mean_net_demand_kw for step in stage], style, colour=colour))
    axis = Axis("Round", whole=True)
    panels = [Panel(axis, Axis(f"{'Mean net' if run.clock.periods > 1 else 'Net'} demand of the VPP (kW)"), totals)]
    text = _MEANINGS[ERROR_NAMES[run.method]]
    if measured := [step.error_kw for step in steps if step.error_kw is not None]:
        panels.insert(0, Panel(axis, Axis(f"{ERROR_NAMES[run.method]} (kW, log scale)", log=True), errors))
        first, last = (
            number(kw, 3) if kw >= _FLOOR_KW else f"under {number(_FLOOR_KW)}" for kw in (measured[0], measured[-1])
        )
        text += f" It went from {first} kW to {last} kW." if len(measured) > 1 else f" It was {last} kW."
    return Chart("Convergence", text, panels)
