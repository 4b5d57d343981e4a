"""Reads several columns of forecast weather from a user's file, in the units that the forecast takes."""

import math
import re
from typing import Annotated, Literal

from pydantic import Field

from vppcast.readers.loading import Origin, load_table
from vppcast.readers.series import read_series
from vppcast.readers.sources import SeriesSource, TableSource, Text, Texts
from vppcast.readers.table.names import quoted, without_brackets
from vppcast.readers.table.temperatures import to_celsius
from vppcast.readers.table.units import Unit
from vppcast.readers.understood import amend_series
from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_WEATHER_COLUMNS
from vppcast_core.values.series import TimeSeries
from vppcast_core.values.weather import Kind, Variable, unit_fault, variable_of

_FACTORS: dict[Kind, dict[str, float]] = {
    "speed": {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600},
    "direction": {"°": 1, "rad": 180 / math.pi},
    "radiation": {"W/m²": 1, "kW/m²": 1000},
    "share": {"%": 1, "1": 100},
}
_SPELLINGS = {
    "m/s": "m/s|ms|ms-1|mps",
    "km/h": "km/h|kmh|kph",
    "mph": "mp/?h",
    "kn": "kn|kts?|knots?",
    "°": "°|deg|degrees?",
    "rad": "rad|radians?",
    "W/m²": "w/m[2²]|wm-2",
    "kW/m²": "kw/m[2²]",
    "%": "%|percent",
    "1": "1|0-1|fraction",
}


class WeatherSource(TableSource):
    """Columns of forecast weather over time."""

    columns: Annotated[Texts, Field(max_length=MAX_WEATHER_COLUMNS)]
    names: dict[Text, Text] = Field({}, description="Open-Meteo's name for a column that the file calls otherwise.")
    units: dict[Text, Text] = Field({}, description="For a column whose header states no unit, or the wrong one.")
    time_column: Texts | None = None
    stamps: Literal["start", "end"] | None = None


def read_weather(source: WeatherSource, folder: Origin, timezone: str) -> dict[str, TimeSeries]:
    """Each column under its name. One that is understood is converted from the unit that it states."""
    if unknown := {*source.units, *source.names} - {*source.columns}:
        raise InputError(f"{quoted(min(unknown))} is under names or units, but not among columns; add it there")
    keys = {key: getattr(source, key) for key in source.model_fields_set - {"columns", "names", "units"}}
    weather = {}
    for title, name in zip(source.columns, names_of(source), strict=True):
        if name in weather:
            raise InputError(f"columns has {quoted(name)} twice; keep one")
        column = SeriesSource(**keys, column=title, unit="1")
        series, variable = read_series(column, "ratio", folder, timezone), variable_of(name)
        unit = _unit(variable, source.units.get(title), _headings(column, title, folder), series.source)
        weather[name] = series = series.model_copy(update={"values": series.values * unit.factor + unit.offset})
        amend_series(series=series, factor=unit.factor, offset=unit.offset, unit=variable.unit if variable else "")
        if variable and (fault := unit_fault(name, series)):
            raise InputError(f"{series.source}: {fault}; convert it, or give its unit in units: {_choices(variable)}")
    return weather


def names_of(source: WeatherSource) -> list[str]:
    return [source.names.get(title) or _name_in(title) for title in source.columns]


def _headings(source: SeriesSource, title: str, folder: Origin) -> list[str]:
    column = load_table(source, folder, lambda table: bool(table.matching(title))).column(title, "columns")
    return [column.name, *column.labels]


def _name_in(title: str) -> str:
    """A title such as `wind_speed_10m (km/h)` is understood without its unit."""
    bare = without_brackets(title).strip().lower()
    return bare if variable_of(bare) else title


def _unit(variable: Variable | None, given: str | None, headings: list[str], place: str) -> Unit:
    if variable is None:
        if given is not None:
            raise InputError(f"{place} is used as it is, so it takes no unit; leave it out of units")
        return Unit("other")
    if given is not None:
        if unit := _parsed(variable, given):
            return unit
        raise InputError(f"{place}: its unit, {quoted(given)}, is not known; use {_choices(variable)}")
    for heading in headings:
        bracketed = re.findall(r"[\[(]([^\[\]()]*)[\])]", heading)
        if unit := next(filter(None, (_parsed(variable, text) for text in (*bracketed, heading))), None):
            return unit
        if other := next((text for text in bracketed if re.search("[/%°]", text)), None):
            raise InputError(
                f"{place}: its header gives the unit {quoted(other)}, which is not known for it; convert it, or give "
                f"its unit in units: {_choices(variable)}"
            )
    return Unit("other")


def _parsed(variable: Variable, text: str) -> Unit | None:
    if variable.kind == "temperature":
        scale = to_celsius(text)
        return Unit("temperature", *scale) if scale else None
    text = re.sub(r"[\s^*]", "", text.lower())
    factors = _FACTORS[variable.kind].items()
    return next((Unit("other", factor) for unit, factor in factors if re.fullmatch(_SPELLINGS[unit], text)), None)


def _choices(variable: Variable) -> str:
    return " or ".join(_FACTORS.get(variable.kind, ("°C", "°F", "K")))
