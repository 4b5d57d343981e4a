"""What a chart shows. Describing one imports no plotting library; `render` draws it into a page.

    Chart(
        "Convergence",
        "The imbalance falls below 0.001 kW in 4 rounds.",
        [Panel(Axis("Round", whole=True), Axis("Imbalance (kW)", log=True), [Trace("newton", rounds, errors_kw)])],
    )

All text is shown as it is: none is read as markup or as mathematics.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock

# Blue, orange, green, purple, red, sky, brown and grey. Neighbours differ under colour blindness too.
COLOURS = ("#0b62a4", "#d9700a", "#12866a", "#9a55a8", "#c23030", "#4aa3d8", "#7d5a2c", "#68727d")
BLUE, ORANGE, GREEN, PURPLE, RED, SKY, BROWN, GREY = COLOURS
Style = Literal["line", "markers", "rings", "line+markers", "steps", "area", "band", "bars"]


@dataclass(frozen=True)
class Axis:
    """One axis of a panel. `label` includes the unit, as in "Power (kW)"."""

    label: str
    log: bool = False
    timezone: str | None = None
    whole: bool = False
    zero: bool = False
    names: Sequence[str] = ()


@dataclass(frozen=True)
class Trace:
    """One series. NaN leaves a gap, and so does a value that a log axis cannot show.

    For `steps`, and `area`, which is filled down to zero, `x` holds the periods' edges: one more than `y`.
    A `band` is filled from `low` up to `y`.
    `rings` are hollow markers, which leave a marker at the same place in view.
    `bars` lie on their side: `x` is their length, and `y` their position among the axis's `names`.
    Unless `colour` is given, traces with the same label share the next one of `COLOURS`.
    """

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Style = "line"
    dashed: bool = False
    colour: str | None = None
    low: ArrayLike | None = None


@dataclass(frozen=True)
class Panel:
    """Some traces on one pair of axes."""

    x: Axis
    y: Axis
    traces: Sequence[Trace]
    title: str = ""


@dataclass(frozen=True)
class Chart:
    """One or more panels under a title.

    `description` says in words what the chart shows: it is the caption, and the text alternative.

    Panels share one legend. They stand side by side where there is room, and below each other on a phone.
    """

    title: str
    description: str
    panels: Sequence[Panel]

    def legend(self) -> dict[str, Trace]:
        """The first trace with each label."""
        first: dict[str, Trace] = {}
        for panel in self.panels:
            for trace in panel.traces:
                first.setdefault(trace.label, trace)
        return first

    def colour_of(self, trace: Trace) -> str:
        return trace.colour or COLOURS[list(self.legend()).index(trace.label) % len(COLOURS)]


def period_axis(clock: Clock) -> tuple[Axis, Floats]:
    """The x axis for a horizon, and the edges that `steps` need: local time if it is dated, or else period numbers."""
    if clock.start:
        return Axis(f"Time ({clock.timezone})", timezone=clock.timezone), clock.edges_s()
    return Axis(f"Period ({clock.period_minutes:g} min)", whole=True), np.arange(
        0.5, clock.periods + 1, dtype=np.float64
    )
