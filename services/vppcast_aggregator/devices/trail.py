"""Walks along the set-points that have been in force, a period at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vppcast_aggregator.adapters.devices.order_store import OrderStore
from vppcast_aggregator.adapters.devices.pauses import Pauses
from vppcast_aggregator.subregion.devices.steps import SentBlock
from vppcast_core.storage.in_force import InForce
from vppcast_core.values.base import Floats


class Piece(NamedTuple):
    """A stretch within one period. Its end for each site is its start, if that site was paused."""

    period: int
    start_s: float
    ends_s: Floats


@dataclass(frozen=True)
class Leg:
    """One block of sites, for as long as one run was in force."""

    run: str
    part: int
    block: SentBlock
    pieces: list[Piece]

    def shares(self, piece: Piece, moments_s: Floats) -> Floats:
        """How far into its period each moment is."""
        clock = self.block.clock
        shares: Floats = (moments_s - clock.edges_s()[piece.period]) / (60 * clock.period_minutes)
        return np.clip(shares, 0, 1)


class Trail:
    """Reads what sites were told, or will be by the plans as they stand."""

    def __init__(self, orders: OrderStore, pauses: Pauses, in_force: InForce) -> None:
        self._orders, self._pauses, self._in_force = orders, pauses, in_force

    def legs(self, start_s: float, end_s: float) -> Iterator[Leg]:
        """In order of time, for each site."""
        for span in self._in_force.between(start_s, end_s) if start_s < end_s else ():
            index, edges_s = self._orders.index(span.run), span.clock.edges_s()
            inner_s = edges_s[(edges_s > span.start_s) & (edges_s < span.end_s)].tolist()
            cuts_s = sorted({*self._pauses.cuts_s(span.start_s, span.end_s), *inner_s})
            periods = (np.searchsorted(edges_s, cuts_s[:-1], "right") - 1).tolist()
            for part, sites in enumerate(index.sites if index else []):
                pieces = [
                    Piece(period, first_s, self._pauses.steered_until(sites, first_s, last_s))
                    for period, (first_s, last_s) in zip(periods, pairwise(cuts_s), strict=True)
                ]
                yield Leg(span.run, part, self._orders.block(span.run, span.clock, part), pieces)

    def planned_states(self, leg: Leg) -> Floats:
        """Devices by the edges of the periods."""
        return np.column_stack([leg.block.orders.initial_state, self._orders.states(leg.run, leg.part)])
