"""The paper's Algorithm 1: each subregion is sent β_l = β0 + α·Σ_{j≠l} F_j, and answers with its F_l."""

import numpy as np

from vppcast_core.equilibrium.narrowing import last_width, price_level
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.equilibrium.supply import SCARCITY_PRICE, Supply
from vppcast_core.values.base import Floats
from vppcast_operator.coordination.outcomes import Agreement, NoPlanError, beyond_the_grid, too_slow
from vppcast_operator.coordination.price_curves import PriceCurves
from vppcast_operator.coordination.rounds import Rounds

# A converging run need not shrink every round, so only this many without a new low count as divergence.
PATIENCE = 20
_ROUNDING = 1e-11
_REMEDY = "Use method: newton, which reaches the same equilibrium without that limit."


async def coordinate(rounds: Rounds, market: PriceCurves, expected_kw: Floats) -> Agreement:
    spec, shape = rounds.inputs.spec, (len(rounds.names), rounds.inputs.clock.periods)
    intercept, slope = await market.segments(np.zeros(shape[1]))
    signals, last_kw = np.zeros(shape), None
    move_kw = lowest_kw = np.inf
    stalled = kinks = 0
    if rounds.smoothed:
        level = price_level(intercept)
        rounds.smoothing = Smoothing(width=last_width(intercept, level), price_level=level, firm=False)
    for _ in range(spec.max_rounds):
        await rounds.exchange(signals, slope)
        net_kw = rounds.net_demands_kw
        total_kw = net_kw.sum(axis=0)
        moves_kw = np.full(shape, np.inf) if last_kw is None else net_kw - last_kw
        move_kw = float(np.abs(moves_kw).max())
        await rounds.note(move_kw)
        segment = await market.segments(total_kw)
        if move_kw <= spec.tolerance_kw and rounds.smoothing and not rounds.smoothing.firm:
            rounds.smoothing, move_kw = rounds.smoothing.model_copy(update={"firm": True}), np.inf
            last_kw, lowest_kw = None, np.inf
        elif move_kw <= spec.tolerance_kw:
            await _refuse_beyond_grid(rounds, market, expected_kw, total_kw)
            return Agreement(segment[0] + segment[1] * total_kw, float(np.abs(moves_kw.sum(axis=0)).max()))
        crossed = not np.allclose(segment, (intercept, slope), rtol=1e-6, atol=0)
        stalled, kinks = (0, 0) if move_kw < lowest_kw or last_kw is None else (stalled + 1, kinks + crossed)
        if stalled >= PATIENCE:
            await _refuse_beyond_grid(rounds, market, expected_kw, total_kw)
            raise NoPlanError("diverged", _why_unsettled(kinks > 1, net_kw, move_kw))
        (intercept, slope), last_kw, lowest_kw = segment, net_kw, min(lowest_kw, move_kw)
        signals = intercept + slope * (total_kw - net_kw)
    raise too_slow(spec.max_rounds, move_kw, "Raise max_rounds, or use method: newton, which needs far fewer.")


def _why_unsettled(across_kink: bool, net_kw: Floats, move_kw: float) -> str:
    symptom = f"Algorithm 1 cannot settle: after {PATIENCE} rounds of no progress, demand swings by {move_kw:,.6g} kW."
    if move_kw <= _ROUNDING * np.abs(net_kw).max():
        return f"{symptom} That is only rounding; raise tolerance_kw above it."
    if across_kink:
        cause = (
            "The total keeps crossing a kink or jump in the grid's price curve, and the algorithm assumes one segment."
        )
    else:
        cause = (
            f"Condition C1, (L − 2)·I·α < u, does not hold: the consumers of these {len(net_kw)} subregions together "
            "move the price so much that each round overshoots the last."
        )
    return f"{symptom} {cause} {_REMEDY}"


async def _refuse_beyond_grid(rounds: Rounds, market: PriceCurves, expected_kw: Floats, total_kw: Floats) -> None:
    """The algorithm knows no ends. One more round, at a prohibitive price, shows whether any plan fits the grid."""
    supply, tolerance_kw = Supply.of_curves(market.curves, expected_kw), rounds.inputs.spec.tolerance_kw
    beyond_kw = supply.beyond_kw(total_kw)
    side = np.sign(beyond_kw) * (np.abs(beyond_kw) > tolerance_kw)
    if not side.any():
        return
    await rounds.exchange(SCARCITY_PRICE * side, np.zeros_like(side))
    await rounds.note(np.inf)
    wall_kw = np.where(side > 0, supply.most_kw, supply.least_kw)
    least_beyond_kw = np.where(side != 0, rounds.net_demands_kw.sum(axis=0) - wall_kw, 0.0)
    if side @ least_beyond_kw > tolerance_kw:
        raise beyond_the_grid(rounds.inputs.clock, least_beyond_kw)
    place = rounds.inputs.clock.describe(np.flatnonzero(side).tolist())
    raise NoPlanError(
        "diverged",
        f"Algorithm 1 cannot settle: demand is past the end of the grid's price curve in {place}, "
        f"and the algorithm assumes one endless segment. {_REMEDY}",
    )
