"""Forecast weather: the columns that are understood by their Open-Meteo names, and the check of their units."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from vppcast_core.limits import MAX_WEATHER_COLUMNS
from vppcast_core.values.base import Floats, Name
from vppcast_core.values.series import TimeSeries

Kind = Literal["speed", "direction", "radiation", "share", "temperature"]
# Up to this share of a column may be impossible, and counts as gaps. More than that is another unit.
_MOST_IMPOSSIBLE = 0.01
# Only this much weather shows that its values are too high or too low for any climate.
_CLIMATE_S = 28 * 86_400


@dataclass(frozen=True)
class Variable:
    """A kind of weather column, with its unit and the values that it can have in it."""

    kind: Kind
    names: str
    unit: str
    low: float
    high: float
    if_high: str
    """The likely unit of values that are too high."""
    highest_median: float = np.inf
    lowest_peak: float = 0.0
    if_low: str = ""


_RADIATION = "(shortwave|direct|diffuse)_radiation|(direct_normal|global_tilted)_irradiance"
VARIABLES = (
    Variable("speed", r"wind_?speed_\d+m", "m/s", 0, 50, "km/h", highest_median=17),
    Variable("direction", r"wind_?direction_\d+m", "°", -180, 360, "tenths of a degree", np.inf, 6.3, "radians"),
    Variable("radiation", f"({_RADIATION})(_instant)?", "W/m²", -50, 1600, "J/m²", np.inf, 5, "kW/m² or MJ/m²"),
    Variable("share", r"cloud_?cover|relative_?humidity_\d+m", "%", -10, 125, "tenths of a %", np.inf, 1.25, "shares"),
    Variable("temperature", r"temperature_\d+m", "°C", -90, 60, "K or °F"),
)


def variable_of(name: str) -> Variable | None:
    """None for a column that is used as it is."""
    return next((variable for variable in VARIABLES if re.fullmatch(variable.names, name)), None)


def possible(name: str, values: Floats) -> Floats:
    """The values, with NaN for those that the column cannot have."""
    if (variable := variable_of(name)) is None:
        return values
    return np.where((variable.low <= values) & (values <= variable.high), values, np.nan)


def unit_fault(name: str, series: TimeSeries, most_impossible: float = _MOST_IMPOSSIBLE) -> str | None:
    """Says why the column cannot be in its unit, if it cannot."""
    known = ~np.isnan(series.values)
    if (variable := variable_of(name)) is None or not known.any():
        return None
    values, unit = series.values[known], variable.unit
    is_climate = (series.end_s - series.start_s)[known].sum() >= _CLIMATE_S
    if (values < variable.low).mean() > most_impossible:
        return f"{name} must be in {unit}, but falls to {values.min():.4g}"
    if (values > variable.high).mean() > most_impossible:
        return f"{name} must be in {unit}, but reaches {values.max():.4g}, as if in {variable.if_high}"
    if is_climate and (median := np.median(values)) > variable.highest_median:
        return f"{name} must be in {unit}, but is over {median:.3g} half of the time, as if in {variable.if_high}"
    if is_climate and 0 < values.max() <= variable.lowest_peak:
        return f"{name} must be in {unit}, but never passes {values.max():.3g}, as if in {variable.if_low}"
    return None


Weather = Annotated[dict[Name, TimeSeries], Field(max_length=MAX_WEATHER_COLUMNS)]
