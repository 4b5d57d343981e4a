"""Sets charging with the default utility beside the cheapest charging, at the same prices."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.flexible.kernel import HIGH, LOW
from vppcast_aggregator.consumers.flexible.loads import FlexibleLoads
from vppcast_aggregator.consumers.flexible.stays import first_rows
from vppcast_aggregator.consumers.flexible.validation import lacks_utility
from vppcast_core.messages.charging import SmoothCharging
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.values.base import Floats

_SAMPLE_ROWS = 1000


def compare_charging(loads: FlexibleLoads, consumers: SubregionConsumers, prices: Floats) -> SmoothCharging:
    """Behind a subregion's limit the cheapest periods may be out of reach, so there it compares nothing."""
    limited = consumers.import_limit_kw is not None or consumers.export_limit_kw is not None
    if limited or consumers.charging == "cheapest" or not (chosen := lacks_utility(consumers.as_table())).any():
        return SmoothCharging(planned_kw=np.zeros(len(prices)), cheapest_kw=np.zeros(len(prices)))
    sample = _sample(loads, chosen if len(chosen) == len(loads.ids) else chosen[np.cumsum(first_rows(loads.ids)) - 1])
    planned_kw = sample.schedules(prices, slice(None))
    return SmoothCharging(
        planned_kw=sample.count @ planned_kw, cheapest_kw=sample.count @ _cheapest(sample, prices, planned_kw)
    )


def _sample(loads: FlexibleLoads, chosen: NDArray[np.bool_]) -> FlexibleLoads:
    """Rows drawn in proportion to their energy, with counts that make them stand for all."""
    energy = np.where(chosen, loads.count * np.abs(loads.need), 0.0)
    if np.count_nonzero(chosen) <= _SAMPLE_ROWS or not energy.any():
        return loads.only(chosen & (np.cumsum(chosen) <= _SAMPLE_ROWS))
    running = np.cumsum(energy)
    stride = running[-1] / _SAMPLE_ROWS
    # One draw in each stride. Even steps could fall in with a pattern in the table.
    marks = stride * (np.arange(_SAMPLE_ROWS) + np.random.default_rng(0).uniform(0.001, 0.999, _SAMPLE_ROWS))
    hits = np.bincount(np.searchsorted(running, marks), minlength=len(energy))
    sample = loads.only(hits > 0)
    return replace(sample, count=hits[hits > 0] * stride / np.abs(sample.need))


def _cheapest(loads: FlexibleLoads, prices: Floats, planned_kw: Floats) -> Floats:
    """Each row fills the cheapest periods first. Where it has no `min_kw`, it goes no lower than was planned, or 0."""
    shares, order = loads.shares(slice(None)), np.argsort(prices, kind="stable")
    low, high = (np.where(shares > 0, loads.cells(limit, slice(None)), 0.0) * shares for limit in (LOW, HIGH))
    low = np.where(np.isfinite(low), low, np.minimum(planned_kw, 0.0))
    lacking = (loads.need - low.sum(axis=1))[:, None]
    filled = np.minimum(np.cumsum((high - low)[:, order], axis=1), lacking)
    low[:, order] += np.diff(filled, axis=1, prepend=0.0)
    return low
