"""Finds what in a plant's past was not the weather's doing: spikes, outages, curtailment, and changes of its size."""

from dataclasses import dataclass

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

from vppcast_core.values.base import Floats, Ints
from vppcast_operator.forecasting.quantile.features import Table

# As shares of the plant's top: what counts as no output, and as no change from hour to hour.
NOTHING, _FLAT = 0.005, 0.003
_LONGEST_CALM_HOURS = 72
# A change of size is at least this factor, and is judged on so many days to either side.
_LEAST_STEP, _LEAST_DAYS, _WINDOW_DAYS = 1.15, 4, 30
# It must stand out by this many standard errors; fewer will do if the plant then broke its record.
_SURE, _LIKELY = 6.0, 2.5
_MOST_STEPS, _CANDIDATES = 4, 6
# Two estimates of a change agree if their logarithms are this near.
_AGREES = 0.15


@dataclass(frozen=True)
class Cleaned:
    """A plant's past as it would have been at its present size."""

    output: Floats
    """NaN in the hours that are left out."""
    pilot: ExtraTreesRegressor
    """A rough model of the usual output, from the main features."""
    steps: list[tuple[int, float]]
    """The first day of each new size, and its ratio to the size before."""


def clean(main: Table, output: Floats, days: Ints) -> Cleaned:
    """For hours in order of time, all of which have a value."""
    output = np.where(output > _highest_believed(output, days), np.nan, output)
    steps: list[tuple[int, float]] = []
    kept = output
    # A pilot that has learnt from outages expects too little, so it learns again without them.
    for _ in range(2):
        kept = np.where(held_down(output, (pilot := _pilot(main, kept)).predict(main)) >= 0, np.nan, output)
    while len(steps) < _MOST_STEPS and (day := _step_day(kept, pilot.predict(main), days)) is not None:
        factor = 1.0
        # The pilot has taken part of the step for weather, and gives it up as the step is taken out.
        for _ in range(3):
            change = _size_ratio(kept, pilot.predict(main), days, day)
            output, kept = (np.where(days < day, change * values, values) for values in (output, kept))
            factor, pilot = factor * change, _pilot(main, kept)
        kept = np.where(held_down(output, pilot.predict(main)) >= 0, np.nan, output)
        steps.append((day, factor))
    # A day's error in a step's place leaves hours far above the rest.
    for day, _ in steps:
        kept[np.abs(days - day + 0.5) < 2] = np.nan
    return Cleaned(kept, pilot, sorted(steps))


def held_down(output: Floats, usual: Floats, top: float | None = None) -> Ints:
    """Numbers the spells in which output stood still, well under the usual for the weather. Other hours get −1.

    Such a spell is an outage if the output is nothing, and otherwise curtailment or a meter that has stuck.
    """
    record = np.fmax.accumulate(output) if top is None else np.full(len(output), top)
    top = top or float(np.nanmax(output))
    if not top:
        return np.full(len(output), -1)
    spell = np.cumsum(~(np.abs(np.diff(output, prepend=np.nan)) <= _FLAT * top)) - 1
    hours = np.bincount(spell)
    level, lost = (np.bincount(spell, np.nan_to_num(values) / top) for values in (output, usual - output))
    is_outage = (hours >= _LONGEST_CALM_HOURS) | (lost >= np.maximum(0.25 * hours, 1))
    is_outage |= lost >= np.maximum(0.1 * hours, 5)
    is_curtailed = lost >= np.maximum(0.08 * hours, 0.4)
    is_held = (hours >= 2) & np.where(level <= NOTHING * hours, is_outage, is_curtailed)
    # A plant that runs flat out stands still too.
    return np.where(is_held[spell] & ((output < 0.9 * record) | (output <= NOTHING * top)), spell, -1)


def _highest_believed(output: Floats, days: Ints) -> float:
    """Far above the third-best day's peak, a value is a meter's fault."""
    peaks = np.sort(np.maximum.reduceat(output, np.unique(days, return_index=True)[1]))
    return float(1.5 * peaks[-3:][0]) or np.inf


def _pilot(main: Table, output: Floats) -> ExtraTreesRegressor:
    known = ~np.isnan(output)
    leaf_rows = int(np.clip(known.sum() // 100, 8, 40))
    return ExtraTreesRegressor(6, min_samples_leaf=leaf_rows, random_state=0).fit(main[known], output[known])


def _step_day(output: Floats, usual: Floats, days: Ints) -> int | None:
    """The first day of the most striking change in the plant's size, if there is one."""
    known = ~np.isnan(output)
    dates, day = np.unique(days[known], return_inverse=True)
    if len(dates) < 3 * _LEAST_DAYS:
        return None
    real, expected = (np.bincount(day, values[known]).astype(np.float64) for values in (output, usual))
    peaks = np.maximum.reduceat(output[known], np.unique(day, return_index=True)[1])
    sureness = np.zeros(len(dates))
    for split in range(2 * _LEAST_DAYS, len(dates) - _LEAST_DAYS + 1):
        sides = slice(max(split - _WINDOW_DAYS, 0), split), slice(split, split + _WINDOW_DAYS)
        if all(real[side].sum() > 0 and expected[side].sum() > 0 for side in sides):
            (before, doubt_before), (after, doubt_after) = (_log_ratio(real[side], expected[side]) for side in sides)
            if abs(after - before) > np.log(_LEAST_STEP):
                sureness[split] = (after - before) / np.sqrt(doubt_before + doubt_after)
    for _ in range(_CANDIDATES):
        split = int(np.argmax(np.abs(sureness)))
        if abs(sureness[split]) < _LIKELY:
            break
        later = np.sort(peaks[split : split + _WINDOW_DAYS])
        is_record = sureness[split] > 0 and later[-2] > _LEAST_STEP * peaks[:split].max()
        size = np.log(_size_ratio(output, usual, days, dates[split])) * np.sign(sureness[split])
        if size > np.log(_LEAST_STEP) and (is_record or abs(sureness[split]) > _SURE):
            return int(dates[split])
        sureness[max(split - 2 * _LEAST_DAYS, 0) : split + 2 * _LEAST_DAYS] = 0
    return None


def _log_ratio(real: Floats, expected: Floats) -> tuple[float, float]:
    """ln(Σ real / Σ expected) over some days, and its variance. A few days that agree may do so by chance."""
    ratio = real.sum() / expected.sum()
    scatter = ((real - ratio * expected) ** 2).sum() / real.sum() ** 2
    return float(np.log(ratio)), float(scatter + (0.3 / len(real)) ** 2)


def _size_ratio(output: Floats, usual: Floats, days: Ints, day: int) -> float:
    """The plant's size from a day on, over its size before.

    The ratio of its peaks is exact if it ran flat out on both sides. So that is taken, unless it disagrees with how
    the plant did for the weather: in all, and at its best in strong weather.
    """
    dates, sides = np.unique(days[~np.isnan(output)]), []
    for side in (dates[dates < day][-_WINDOW_DAYS:-1], dates[dates > day][:_WINDOW_DAYS]):
        rows = ~np.isnan(output) & np.isin(days, side) & (usual > 0)
        if not output[rows].any():
            return 1.0
        strong = rows & (usual >= np.quantile(usual[rows], 0.7))
        in_all = output[rows].sum() / usual[rows].sum()
        sides.append([output[rows].max(), in_all, np.quantile(output[strong] / usual[strong], 0.8) or in_all])
    of_peaks, *for_weather = np.log(np.divide(sides[1], sides[0]))
    return float(np.exp(of_peaks if abs(of_peaks - np.mean(for_weather)) < _AGREES else np.mean(for_weather)))
