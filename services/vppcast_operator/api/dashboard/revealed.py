"""What the stored rounds of a run showed the operator of one subregion."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vppcast_core.messages.run_result import Round
from vppcast_core.values.base import Floats

# Below the default tolerance, a move is rounding.
_LEAST_MOVE_KW = 1e-3


@dataclass(frozen=True)
class Revealed:
    """Counts over the rounds that a subregion answered. Under masks, the moves are those of the VPP's total.

    `tables` are sensitivities of periods by periods, and `diagonals` those of one number a period.
    """

    replies: int
    numbers: int
    tables: int
    diagonals: int
    periods_moved: int
    largest_move_kw: float


def revealed_by(rounds: Iterable[Round], subregion: str) -> Revealed | None:
    """None before the first reply."""
    sizes = []
    seen_kw: dict[bool, list[Floats]] = {}
    for record in rounds:
        if not (exchange := record.subregions[subregion]).held:
            sizes.append(exchange.numbers_received)
            net_kw = record.net_demand_kw if exchange.net_demand_kw is None else exchange.net_demand_kw
            # Expected output changes after the preliminary plan, and that is no move of demand.
            seen_kw.setdefault(record.preliminary, []).append(net_kw)
    if not sizes:
        return None
    moves_kw = np.max([np.ptp(rows, axis=0) for rows in seen_kw.values()], axis=0)
    periods = len(moves_kw)
    # A reply is net demand, the sensitivity and, with a smoothing, the drift.
    tables = sum(periods > 1 and size in (periods * (periods + 1), periods * (periods + 2)) for size in sizes)
    return Revealed(
        replies=len(sizes),
        numbers=sum(sizes),
        tables=tables,
        diagonals=sum(size > periods for size in sizes) - tables,
        periods_moved=int((moves_kw > _LEAST_MOVE_KW).sum()),
        largest_move_kw=float(moves_kw.max()),
    )
