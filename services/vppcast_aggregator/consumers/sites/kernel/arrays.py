"""The arrays that the kernel's steps share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.jit import step
from vppcast_core.values.base import Floats, Ints

FLOW, STATE, PEAK = range(3)
TINY = 1e-140


class Programs(NamedTuple):
    """Some sites' programs. A site's groups with a state come first, and its last two are the grid and the sun."""

    sites_alike: Floats
    first_column: Ints
    first_group: Ints
    states: Ints
    balance: Floats
    keep: Floats
    inflow: Floats
    role: NDArray[np.int8]
    group: Ints
    weight: Floats
    size: Floats
    gain: Floats
    reduced_cost: Floats


class Totals(NamedTuple):
    """`flows` is set, for each group. The rest are added to; `sensitivity` only on and below its diagonal.

    If `sensitivity` has no rows, neither it nor `drift` is worked out.
    `counts` are the steps taken, and the sites that did not settle.
    """

    flows: Floats
    demand: Floats
    drift: Floats
    sensitivity: Floats
    counts: Ints


class Site(NamedTuple):
    """One site's part of `Programs`. A `crowded` one is factored by device."""

    states: int
    grid: int
    crowded: bool
    balance: Floats
    keep: Floats
    inflow: Floats
    role: NDArray[np.int8]
    group: Ints
    weight: Floats
    size: Floats
    gain: Floats
    reduced_cost: Floats


class Cells(NamedTuple):
    """A row for each column of a site. `softness` is 1/(z/x + v/s), and `move` the step in x."""

    x: Floats
    s: Floats
    z: Floats
    v: Floats
    over_x: Floats
    over_s: Floats
    softness: Floats
    move: Floats


class Groups(NamedTuple):
    """A row for each group of a site. The last row of `others` is for the whole meter, and holds 1/Σ give."""

    give: Floats
    state_give: Floats
    gained_give: Floats
    spread: Floats
    others: Floats
    value: Floats
    peak_value: Floats
    wanted: Floats


class Filter(NamedTuple):
    """The factored system, and room to work in. `gains` serves by_period.py, and `meter` by_device.py."""

    gains: Floats
    meter: Floats
    pivots: Floats
    innovations: Floats
    square: Floats
    vector: Floats
    meter_price: Floats
    worst: Floats


@step
def clear(rows: Floats, count: int) -> None:
    for row in range(count):
        for t in range(rows.shape[1]):
            rows[row, t] = 0.0
