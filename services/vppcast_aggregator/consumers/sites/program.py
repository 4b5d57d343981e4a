"""Turns a description of what is behind each meter into the kernel's arrays. It knows no physics.

A **group** is a device, the grid connection or the solar panels. In each period it has a flow in kW, positive when it
takes power, and perhaps a state. Both have a convex, piecewise-linear cost. Each piece of that is a **cell**, filled
from 0 to its size, and the same piece of all periods is a **column**. There are two kinds of **row**:

    load + Σ flows = 0                                   for each period
    state' = keep·state + drift + Σ gain·(piece of flow)  for each period, and each group with a state

Costs are per kW and period. The peak is one more cell, which adds to the grid's state in every period.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.sites.kernel.arrays import FLOW, PEAK, STATE, Programs
from vppcast_core.values.base import Floats, Ints

_MOST_PIECES = 8


@dataclass(frozen=True)
class Pieces:
    """A value between the first and the last of `edges`, with a cost for each unit between one edge and the next.

    Each array has a row for each group, and a column for each period, or can be broadcast to that.
    """

    edges: Sequence[Floats]
    costs: Sequence[Floats | float]


@dataclass(frozen=True)
class State:
    """What groups remember from one period to the next. `gains` has one entry for each piece of the flow."""

    present: NDArray[np.bool_]
    pieces: Pieces
    initial: Floats
    keep: Floats
    drift: Floats
    gains: Sequence[Floats | float]
    peak: Pieces | None = None


@dataclass(frozen=True)
class GroupsOfAKind:
    """`power_kw` weighs the barriers of each group, so that its size drops out."""

    site: Ints
    power_kw: Floats
    flow: Pieces
    state: State | None = None


class _Column(NamedTuple):
    """The same piece of all groups of a kind."""

    role: int
    size: Floats
    cost: Floats | float
    gain: Floats | float = 0.0


@dataclass(frozen=True)
class Layout:
    """The kernel's arrays, and where the groups of each kind are in them.

    `least_kw` is each group's flow with all cells empty, and `column_names` tell columns apart between layouts.
    """

    programs: Programs
    places: list[Ints]
    least_kw: Floats
    column_names: Ints

    def reduced_costs(self, groups: Ints, piece: int) -> Floats:
        """Of one piece of these groups' flows; zero where it has no size."""
        columns, found = self._find(groups * _MOST_PIECES + piece)
        return np.where(found[:, None], self.programs.reduced_cost[columns], 0.0)

    def continue_from(self, wider: "Layout") -> None:
        """Starts where a layout of the same groups and costs left off, of whose cells this one has some."""
        columns, _ = wider._find(self.column_names)
        self.programs.reduced_cost[:] = wider.programs.reduced_cost[columns]

    def _find(self, names: Ints) -> tuple[Ints, NDArray[np.bool_]]:
        columns = np.minimum(np.searchsorted(self.column_names, names), len(self.column_names) - 1)
        return columns, self.column_names[columns] == names


def lay_out(count: Floats, load_kw: Floats, kinds: Sequence[GroupsOfAKind]) -> Layout:
    """The last two kinds must be the grid and the sun, with one group for each site."""
    sites, periods = load_kw.shape
    site_of = np.concatenate([kind.site for kind in kinds])
    order = np.argsort(site_of, kind="stable")
    places = np.split(np.argsort(order), np.cumsum([len(kind.site) for kind in kinds])[:-1])
    site_of = site_of[order]
    first_group = np.searchsorted(site_of, np.arange(sites + 1))

    least_kw, keep, inflow = (np.zeros((len(site_of), periods)) for _ in range(3))
    states = np.zeros(sites, np.int64)
    for kind, place in zip(kinds, places, strict=True):
        least_kw[place] = kind.flow.edges[0]
        if kind.state is not None:
            keep[place], inflow[place] = kind.state.keep, _inflow(kind.flow, kind.state)
            states += np.bincount(kind.site[kind.state.present], minlength=sites)
    balance = -load_kw - np.add.reduceat(least_kw, first_group[:-1])

    found = [
        (column, kind, rows, place[rows] * _MOST_PIECES + piece)
        for kind, place in zip(kinds, places, strict=True)
        for piece, column in enumerate(_columns(kind))
        if len(rows := np.flatnonzero(column.size.any(axis=1)))
    ]
    names = np.sort(np.concatenate([np.empty(0, np.int64), *(entry[-1] for entry in found)]))
    role, weight = np.empty(len(names), np.int8), np.empty(len(names))
    size, gain, cost = (np.empty((len(names), periods)) for _ in range(3))
    for column, kind, rows, own_names in found:
        target = np.searchsorted(names, own_names)
        role[target], weight[target] = column.role, kind.power_kw[rows]
        for cells, values in ((size, column.size), (gain, column.gain), (cost, column.cost)):
            cells[target] = np.broadcast_to(values, column.size.shape)[rows]
    group = names // _MOST_PIECES
    first_column, in_site = np.searchsorted(group, first_group), group - first_group[site_of[group]]
    count = np.array(count)
    programs = Programs(
        count, first_column, first_group, states, balance, keep, inflow, role, in_site, weight, size, gain, cost
    )
    return Layout(programs, places, least_kw, names)


def _inflow(flow: Pieces, state: State) -> Floats:
    """The right-hand side of a state's row, with flows and states counted from their lowest edges."""
    lowest = state.pieces.edges[0]
    before = np.column_stack([state.initial, lowest[:, :-1]])
    inflow: Floats = state.keep * before + state.drift + state.gains[0] * flow.edges[0] - lowest
    return inflow


def _columns(kind: GroupsOfAKind) -> Iterator[_Column]:
    state = kind.state
    for piece, (size, cost) in enumerate(_sizes(kind.flow)):
        yield _Column(FLOW, size, cost, state.gains[piece] if state else 0.0)
    for role, pieces in ((STATE, state.pieces), (PEAK, state.peak)) if state else ():
        for size, cost in _sizes(pieces) if pieces else ():
            yield _Column(role, size, cost)


def _sizes(pieces: Pieces) -> Iterator[tuple[Floats, Floats | float]]:
    for low, high, cost in zip(pieces.edges, pieces.edges[1:], pieces.costs, strict=False):
        yield high - low, cost
