"""Turns templates and charts into HTML. It blocks while charts are drawn, so a service calls it in a thread.

A package keeps its templates in a folder `templates`, beside which it sees the shared ones:

    {% extends "page.html" %}{% from "chart.html" import figure %}
    {% block title %}Study{% endblock %}
    {% block main %}<h1>{{ name }}</h1><p>{{ cost | number }}</p>{{ figure(chart) }}{% endblock %}

    page = render(Path(__file__).with_name("templates") / "index.html", name=name, cost=cost, chart=chart)

The result is one file that opens offline. Values are escaped. The page's policy forbids `style` attributes and scripts;
`templates/style.css` has the classes: card, lead, muted, tiles, badge and notice (each with good, warn or bad), and
scroll, which wraps a wide table. Cells are set for numbers, unless their class is text.
"""

import base64
import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from vppcast_core.reports.chart import Chart, Panel
from vppcast_core.reports.formats import amount, counted, horizon, moment, money, number, per_kwh

if TYPE_CHECKING:
    from jinja2 import Environment

__all__ = ["SHARED_TEMPLATES", "number", "offline_policy", "render", "source_hash"]
SHARED_TEMPLATES = Path(__file__).with_name("templates")
# A panel's size in CSS pixels, by how many stand in a row. A phone always gets the smallest.
_SIZES = {1: (1000, 280), 2: (490, 260), 3: (330, 220)}
_BAR_PX = 11


@dataclass(frozen=True)
class Picture:
    """A drawn panel, as the source and size of an image."""

    source: str
    width: int
    height: int


def render(template: Path, /, **values: object) -> str:
    return _environment(template.parent).get_template(template.name).render(values)


def source_hash(text: str) -> str:
    """How a Content-Security-Policy names one inline style or script."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


@cache
def style() -> str:
    return (SHARED_TEMPLATES / "style.css").read_text(encoding="utf-8")


def offline_policy() -> str:
    """Allows the page's own style and pictures, and nothing else."""
    return f"default-src 'none'; img-src data:; style-src {source_hash(style())}; base-uri 'none'"


def _picture(chart: Chart, panel: Panel, columns: int) -> Picture:
    from vppcast_core.reports.svg import draw

    width, height = _SIZES[columns]
    if panel.y.names:
        bars = sum(trace.style == "bars" for trace in panel.traces)
        height = max(130, 50 + _BAR_PX * len(panel.y.names) * max(2, bars + 1))
    svg = draw(panel, [chart.colour_of(trace) for trace in panel.traces], width, height)
    return Picture(f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}", width, height)


@cache
def _environment(folder: Path) -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader([folder, SHARED_TEMPLATES]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    spellings = (amount, counted, horizon, moment, money, number, per_kwh)
    environment.filters.update({spell.__name__: spell for spell in spellings})
    environment.globals.update(style=style, offline_policy=offline_policy, picture=_picture)
    return environment
