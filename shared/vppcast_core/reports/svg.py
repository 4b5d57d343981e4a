"""Draws one panel as SVG. Only this module imports matplotlib.

Titles, the legend and the y axis's label are left to HTML, where long text wraps and can be read aloud.
"""

import io
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any
from zoneinfo import ZoneInfo

import matplotlib as mpl
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vppcast_core.reports.chart import Axis, Panel, Trace
from vppcast_core.values.base import Floats

_INK, _RULE = "#46515c", "#e3e7eb"
_FONT_PX, _CHARACTER_PX = 12, 6.8
_LONGEST_NAME = 16
_DAY_S = 86_400
_SETTINGS: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "vppcast",
    "text.parse_math": False,
    "text.usetex": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": _FONT_PX,
    "axes.edgecolor": "#aab3bc",
    "axes.labelcolor": _INK,
    "axes.axisbelow": True,
    **{f"axes.spines.{side}": False for side in ("top", "right", "left")},
    "grid.color": _RULE,
    "xtick.color": "#aab3bc",
    "xtick.labelcolor": _INK,
    "ytick.labelcolor": _INK,
    "ytick.major.size": 0,
    "ytick.major.pad": 6,
}
# matplotlib's settings are global, and the dashboard draws in several threads.
_drawing = threading.Lock()


def draw(panel: Panel, colours: Sequence[str], width: int, height: int) -> bytes:
    """`colours` has one for each trace. The size is in CSS pixels."""
    with _drawing, mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        # The browser's fonts show the text, so a glyph that matplotlib lacks is no loss.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((width / 72, height / 72), dpi=72)
        axes = figure.add_axes((0, 0, 1, 1))
        bars = [trace for trace in panel.traces if trace.style == "bars"]
        for trace, colour in zip(panel.traces, colours, strict=True):
            x, y = _values(trace.x, panel.x), _values(trace.y, panel.y)
            if trace.style == "bars":
                place, thickness = [bar is trace for bar in bars].index(True), 0.76 / len(bars)
                axes.barh(y + (place - (len(bars) - 1) / 2) * thickness, x, 0.9 * thickness, color=colour, linewidth=0)
            elif trace.style == "band":
                axes.fill_between(x, _values(trace.low, panel.y), y, color=colour, alpha=0.22, linewidth=0)
            else:
                _plot(axes, trace, x, y, colour)
        _scale(axes, panel, width, height)
        # Margins worked out from the labels' lengths cost a fraction of what a layout engine takes.
        left = 12 + _CHARACTER_PX * max((len(label.get_text()) for label in axes.get_yticklabels()), default=0)
        axes.set_position((left / width, 42 / height, 1 - (left + 24) / width, 1 - 50 / height))
        figure.savefig(svg := io.BytesIO(), format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return svg.getvalue()


def _values(values: Any, axis: Axis) -> Floats:
    numbers = np.asarray(values, dtype=float)
    shown = np.isfinite(numbers) & ((numbers > 0) | (not axis.log))
    return np.where(shown, numbers / _DAY_S if axis.timezone else numbers, np.nan)


def _plot(axes: Axes, trace: Trace, x: Floats, y: Floats, colour: str) -> None:
    line: dict[str, Any] = {"color": colour, "linewidth": 1.8, "linestyle": (0, (3, 2)) if trace.dashed else "-"}
    if trace.style in ("steps", "area"):
        x, y = np.repeat(x, 2)[1:-1], np.repeat(y, 2)
        axes.margins(x=0)
    if trace.style == "area":
        axes.fill_between(x, y, color=colour, alpha=0.22, linewidth=0)
        line["linewidth"] = 1
    elif trace.style == "markers":
        line |= {"linestyle": "none", "marker": "o", "markersize": 9, "markeredgecolor": "white", "zorder": 3}
    elif trace.style == "rings":
        line |= {"linestyle": "none", "marker": "o", "markersize": 12, "fillstyle": "none", "markeredgewidth": 2}
    elif trace.style == "line+markers":
        line |= {"marker": "o", "markersize": 5}
    axes.plot(x, y, **line)


def _scale(axes: Axes, panel: Panel, width: int, height: int) -> None:
    axes.set_xlabel(panel.x.label)
    axes.grid(axis="x" if panel.y.names else "y")
    _scale_axis(panel.x, axes.xaxis, axes.set_xlim, axes.set_xscale, most_ticks=max(4, width // 90))
    _scale_axis(panel.y, axes.yaxis, axes.set_ylim, axes.set_yscale, most_ticks=max(4, height // 55))


def _scale_axis(
    axis: Axis, ruler: Any, limit: Callable[[float, float], object], set_scale: Callable[[str], None], most_ticks: int
) -> None:
    low, high = ruler.get_data_interval()
    if axis.names:
        limit(len(axis.names) - 0.5, -0.5)
        ruler.set_ticks(range(len(axis.names)), [_shortened(text) for text in axis.names])
    elif axis.timezone:
        _local_times(ruler, ZoneInfo(axis.timezone), most_ticks)
    elif axis.log and 0 < low <= high:
        set_scale("log")
        if high < 10 * low:
            limit(low / 2.5, high * 2.5)  # Wide enough for two ticks.
        ruler.set_major_locator(ticker.LogLocator(subs=(1,) if high > 50 * low else (1, 2, 5), numticks=7))
        ruler.set_minor_locator(ticker.NullLocator())
        ruler.set_major_formatter(lambda value, _: _tick(value))
    else:
        if axis.zero and low <= high:
            room = 0.05 * (max(high, 0) - min(low, 0))
            limit(low - room if low < 0 else 0, high + room if high > 0 else (0 if low < 0 else 1))
        elif low <= high and high - low <= 1e-6 * abs(high):
            # Rounding errors would otherwise fill the panel.
            room = 1 if axis.whole else 0.1 * abs(high) or 1
            limit(low - room, high + room)
        steps = [1, 2, 5, 10] if axis.whole else [1, 2, 2.5, 5, 10]
        ruler.set_major_locator(ticker.MaxNLocator(most_ticks + 1, steps=steps, integer=axis.whole))
        ruler.set_major_formatter(lambda value, _: _tick(value if abs(value) > 1e-9 * (high - low) else 0))


def _local_times(ruler: Any, zone: ZoneInfo, most_ticks: int) -> None:
    calendar: Any = dates
    locator = calendar.AutoDateLocator(zone, minticks=2, maxticks=most_ticks + 2)
    # By year, month, day, hour, minute and second; the first tick of a larger unit is named for that unit.
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    firsts = ["%Y", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    ruler.set_major_locator(locator)
    ruler.set_major_formatter(calendar.ConciseDateFormatter(locator, zone, formats, None, firsts, show_offset=False))


def _tick(value: float) -> str:
    plain = value == 0 or 0.99e-4 <= abs(value) < 1e8
    return (f"{value:,.9g}" if plain else f"{value:.3g}").replace("-", "−")


def _shortened(name: str) -> str:
    name = "".join(character if character.isprintable() else " " for character in name)
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
