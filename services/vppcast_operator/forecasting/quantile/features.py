"""What the model is told about an hour: its weather, that of the hours around it, and the time."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from vppcast_core.values.base import Floats
from vppcast_core.values.weather import Kind, variable_of
from vppcast_operator.forecasting.quantile.hours import DAY_S, Hours, Mask, filled

Table = NDArray[np.float32]
OUTSIDE = "the outside forecast"
# The clear-sky envelope is the most radiation that was forecast at that time of day on this many days.
ENVELOPE_DAYS = 20
_DARK_W_M2 = 3.0
_HUB_M = 100
# Weather drives the plant if it correlates with its output at least this well.
_DRIVES = 0.2
# With less history than this, the season would only number the days.
_SEASONS_DAYS = 300
_YEAR_S = 365.25 * DAY_S


@dataclass(frozen=True)
class Features:
    """The choice of features for one plant, by which of its columns of weather drive its output."""

    speeds: tuple[str, ...]
    """Of a plant that wind drives: the one nearest a hub first, and the lowest last."""
    radiation: str | None
    leading: str | None
    """An outside forecast or, if nothing that is understood drives the plant, the column that follows it best."""
    is_solar: bool
    """It gives nothing in the dark."""
    has_seasons: bool

    @classmethod
    def chosen_for(cls, hours: Hours) -> Self:
        known = ~np.isnan(hours.output) & hours.has_weather
        output = hours.output[known]
        link = {name: _correlation(values[known], output) for name, values in hours.weather.items()}
        radiation = max(_of_kind(hours, "radiation"), key=link.__getitem__, default=None)
        radiation = radiation if radiation and link[radiation] > _DRIVES else None
        is_solar = False
        if radiation and (dark := _envelope(hours.weather[radiation])[known] < _DARK_W_M2).any():
            is_solar = bool(np.quantile(output[dark], 0.99) <= 0.01 * np.quantile(output, 0.99))
        speeds = _of_kind(hours, "speed")
        if is_solar or not any(link[name] > _DRIVES for name in speeds):
            speeds = []
        speeds.sort(key=lambda name: abs(np.log(max(height_m(name), 1) / _HUB_M)))
        leading = None if radiation or speeds else max(link, key=lambda name: abs(link[name]))
        has_seasons = known.sum() >= 24 * _SEASONS_DAYS
        return cls(tuple(speeds), radiation, OUTSIDE if OUTSIDE in link else leading, is_solar, bool(has_seasons))

    def is_lit(self, hours: Hours) -> Mask:
        """Whether the plant can give anything."""
        if self.is_solar and self.radiation:
            return _envelope(hours.weather[self.radiation]) >= _DARK_W_M2
        return np.ones(len(hours.output), np.bool_)

    def of(self, hours: Hours) -> tuple[Table, Table]:
        """The few features that give a plant's usual output whatever the date, and all features."""
        weather = {name: filled(values) for name, values in hours.weather.items()}
        time_of_day = _circle(2 * np.pi * (hours.start_s % DAY_S) / DAY_S)
        main, more = list(time_of_day), _circle(2 * np.pi * hours.start_s / _YEAR_S) if self.has_seasons else []
        directions = sorted(_of_kind(hours, "direction"), key=lambda name: -height_m(name))
        described = {*directions, self.radiation, self.leading}
        groups = []
        if self.speeds:
            speeds = [weather[name] for name in (self.speeds[0], self.speeds[-1])]
            groups.append(_wind(speeds[0], speeds[1], [np.radians(weather[name]) for name in directions]))
            described |= {self.speeds[0], self.speeds[-1]}
        elif directions:
            more += _circle(np.radians(weather[directions[0]]))
        if self.radiation:
            groups.append(_sun(np.maximum(weather[self.radiation], 0), _envelope(hours.weather[self.radiation])))
        if self.leading:
            groups.append(([weather[self.leading]], _around(weather[self.leading])))
        for name in weather:
            if name not in described:
                more += [weather[name], _mean(weather[name], -2, 1)]
        for first, others in groups:
            main, more = main + first, more + others
        return np.column_stack(main).astype(np.float32), np.column_stack(main + more).astype(np.float32)


def height_m(name: str) -> int:
    """Of a column such as wind_speed_100m."""
    return int(re.findall(r"\d+", name)[-1])


def _wind(speed: Floats, low: Floats, directions: list[Floats]) -> tuple[list[Floats], list[Floats]]:
    """Weather comes early or late, so the hours around say much of this one. Shear tells how stable the air is."""
    main, usual = [speed, _mean(speed, -2, 2)], _mean(speed, -3, 3)
    more = [*_around(speed), usual, _mean(speed, -1, 0), _mean(speed, -6, 6), _mean(speed, -12, -4), _mean(speed, 4, 9)]
    more += [_mean(speed, 1, 3) - _mean(speed, -4, -2), np.sqrt(np.maximum(_mean(speed**2, -3, 3) - usual**2, 0))]
    if low is not speed:
        more += [low, _mean(low, -2, 1), speed / (low + 0.5), usual / (_mean(low, -3, 3) + 0.5)]
    if directions:
        main += (parts := _circle(directions[0]))
        more += [_mean(speed * part, -2, 1) for part in parts] + [_mean(part, -8, -3) for part in parts]
        more.append(np.sin(_shifted(directions[0], 2) - _shifted(directions[0], -3)))
    if len(directions) > 1:
        more.append(np.sin(directions[0] - directions[-1]))
    return main, more


def _sun(radiation: Floats, envelope: Floats) -> tuple[list[Floats], list[Floats]]:
    clearness = radiation / (envelope + 5)
    more = [envelope, *(_shifted(values, hours) for values in (radiation, clearness) for hours in (-1, 1))]
    more += [_mean(radiation, -hours, hours) / (_mean(envelope, -hours, hours) + 5) for hours in (1, 2, 5)]
    # Whether the sun rises or sets. Yesterday's neighbours are known even in the horizon's last hour.
    more.append((_shifted(envelope, -23) - _shifted(envelope, -25)) / (envelope + 20))
    return [radiation, clearness], more


def _envelope(radiation: Floats) -> Floats:
    padded = np.concatenate([np.zeros(24 * ENVELOPE_DAYS), np.nan_to_num(radiation)])
    return np.asarray(np.max([padded[24 * day :][: len(radiation)] for day in range(1, ENVELOPE_DAYS + 1)], axis=0))


def _around(values: Floats) -> list[Floats]:
    return [_mean(values, -1, 1), *(_shifted(values, hours) for hours in (-3, -2, -1, 1, 2, 3))]


def _shifted(values: Floats, hours: int) -> Floats:
    """The value some hours later. Past either end, the nearest one holds."""
    return np.asarray(np.take(values, np.arange(len(values)) + hours, mode="clip"))


def _mean(values: Floats, first: int, last: int) -> Floats:
    return np.asarray(np.mean([_shifted(values, hours) for hours in range(first, last + 1)], axis=0))


def _circle(angle: Floats) -> list[Floats]:
    return [np.sin(angle), np.cos(angle)]


def _of_kind(hours: Hours, kind: Kind) -> list[str]:
    return [name for name in hours.weather if (variable := variable_of(name)) and variable.kind == kind]


def _correlation(first: Floats, second: Floats) -> float:
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else 0.0
