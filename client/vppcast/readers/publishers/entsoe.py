"""ENTSO-E's market documents (IEC 62325): series of periods, whose points are counted from each period's start."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from vppcast.readers.containers.counted_times import iso_duration
from vppcast.readers.containers.markup import Element, children, local_name, text_at
from vppcast.readers.publishers.intervals import interval_table, text_column, with_values
from vppcast.readers.table.names import quoted
from vppcast.readers.table.sheets import Sheet
from vppcast.readers.table.table import Table
from vppcast_core.errors import InputError

_UNITS = {"MAW": "MW", "KWT": "kW", "MWH": "MWh", "KWH": "kWh", "GWH": "GWh"}
_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_BLOCKS, _VARIABLE_BLOCKS = "A01", "A03"
_YES = "A01"
# All of Europe changes its clocks at the same moment, so any of its zones gives the lengths of days.
_EUROPE = ZoneInfo("Europe/Brussels")
# An omitted point costs the file nothing. This is over ten years of quarter-hours.
_MAX_STEPS = 500_000


@dataclass(frozen=True)
class _Step:
    """One step of a period's resolution, with the number of its point in the file, and all that is said of it."""

    point: int
    start: datetime
    end: datetime
    fields: dict[str, str]


def is_entsoe(root: Element) -> bool:
    kind = local_name(root.tag)
    has_points = root.find("{*}TimeSeries/*/{*}Point") is not None
    return kind == "Acknowledgement_MarketDocument" or (kind.endswith("_MarketDocument") and has_points)


def read_entsoe(root: Element, name: str) -> list[Sheet]:
    """A sheet for each auction. Sequence 1 is the coupled day-ahead market, and the others are read only if named."""
    if local_name(root.tag) == "Acknowledgement_MarketDocument":
        reason = " ".join((text_at(root, "Reason", "text") or "no reason").split())[:300]
        raise InputError(f"{name} holds no data, but ENTSO-E's answer {reason!r}; check the request, or ask later")
    numbers = {point: number for number, point in enumerate(root.iter("{*}Point"), 1)}
    auctions: dict[str, list[_Step]] = defaultdict(list)
    count = 0
    for series in root.iterchildren("{*}TimeSeries"):
        if text_at(series, "cancelledTS") == _YES:
            continue
        fields = _series_fields(series)
        steps = auctions[fields.pop(_SEQUENCE, "1")]
        for period in filter(_is_period, children(series)):
            for step in _steps(period, fields, numbers, name):
                steps.append(step)
                if (count := count + 1) > _MAX_STEPS:
                    raise InputError(f"{name} covers more than {_MAX_STEPS:,} steps; download a shorter time")
    caveat = "has only another auction than the day-ahead market's, whose prices are not yet published"
    return [
        Sheet(f"sequence {sequence}", _table(steps, name), caveat=None if sequence == "1" else caveat)
        for sequence, steps in sorted(auctions.items())
        if steps
    ]


def _is_period(element: Element) -> bool:
    return local_name(element.tag).endswith("Period")


def _leaves(element: Element) -> dict[str, str]:
    return {local_name(leaf.tag): text for leaf in element.iter("*") if (text := (leaf.text or "").strip())}


def _series_fields(series: Element) -> dict[str, str]:
    """What tells one series from another, for `where`. Its mRID is only its number within this download."""
    fields: dict[str, str] = {}
    for child in children(series):
        if not _is_period(child) and local_name(child.tag) != "mRID":
            fields |= _leaves(child)
    return fields


def _steps(period: Element, series: dict[str, str], numbers: dict[Element, int], name: str) -> Iterator[_Step]:
    curve = series.get("curveType", _BLOCKS)
    if curve not in (_BLOCKS, _VARIABLE_BLOCKS):
        raise InputError(f"{name} has the curve type {quoted(curve)}; only A01 and A03, which are blocks, are read")
    start, end = (_moment(text_at(period, "timeInterval", edge), name) for edge in ("start", "end"))
    resolution = text_at(period, "resolution") or ""
    points: dict[int, tuple[int, dict[str, str]]] = {}
    for point in period.iterchildren("{*}Point"):
        fields = _leaves(point)
        position = fields.pop("position", "")
        if not re.fullmatch(r"0*[1-9][0-9]{0,8}", position) or int(position) in points:
            raise InputError(f"{name}, point {numbers[point]}: position {quoted(position)} is wrong or repeated")
        points[int(position)] = numbers[point], {"resolution": resolution} | series | fields
    held, position_count = None, 0
    for position_count, (step_start, step_end) in enumerate(_edges(start, end, resolution, name), 1):
        # Under A03 a point holds until the next. Under A01 a missing point is a gap.
        held = points.get(position_count, held if curve == _VARIABLE_BLOCKS else None)
        if held is not None:
            yield _Step(held[0], step_start, step_end, held[1])
    if (last := max(points, default=0)) > position_count:
        raise InputError(f"{name}, point {points[last][0]}: position {last} lies past the end of its period")


def _moment(text: str | None, name: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text or "")
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None or not 1970 < moment.year < 2100:
        raise InputError(f"{name} has a period from or to {quoted(text)}, which is not a time in UTC")
    return moment.astimezone(UTC)


def _edges(start: datetime, end: datetime, resolution: str, name: str) -> Iterator[tuple[datetime, datetime]]:
    step = iso_duration(resolution)
    if not step or (end - start) / step > _MAX_STEPS:
        raise InputError(f"{name} has the resolution {quoted(resolution)}; download at most years of minutes or days")
    while start < end:
        following = min((start.astimezone(_EUROPE if "D" in resolution else UTC) + step).astimezone(UTC), end)
        yield start, following
        start = following


def _table(steps: list[_Step], name: str) -> Table:
    titles = list(dict.fromkeys(title for step in steps for title in step.fields))[:50]
    columns = [text_column(title, [step.fields.get(title) for step in steps]) for title in titles]
    values = [title for title in titles if title.endswith(".amount") or title == "quantity"]
    for title in values:
        columns.append(text_column(f"{title} unit", [_unit(step.fields, title) for step in steps]))
    start_s, end_s = [step.start.timestamp() for step in steps], [step.end.timestamp() for step in steps]
    table = interval_table(name, [step.point for step in steps], start_s, end_s, columns)
    return with_values(table, values[0]) if len(values) == 1 else table


def _unit(fields: dict[str, str], title: str) -> str | None:
    def measure(kind: str) -> str | None:
        code = fields.get(f"{kind}_Measure_Unit.name") or fields.get(f"{kind}_Measurement_Unit.name")
        return _UNITS.get(code or "")

    if title == "quantity":
        return measure("quantity")
    return f"{fields.get('currency_Unit.name', '')}/{per}" if (per := measure("price")) else None
