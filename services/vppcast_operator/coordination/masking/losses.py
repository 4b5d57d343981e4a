"""The sums that settle a masked run. Each aggregator then works out its own part of a loss."""

import secrets
from collections.abc import Mapping

import numpy as np

from vppcast_core.messages import masked
from vppcast_core.messages.protocol import Link
from vppcast_core.messages.run_result import RunResult
from vppcast_core.values.base import Floats
from vppcast_operator.coordination.masking.sums import masked_sum, require_readable


async def curtailed_at_all_limits(
    result: RunResult, actual_kw: Mapping[str, Floats], links: Mapping[str, Link], timeout_s: float
) -> Floats:
    """How much real output the subregions curtail at their own export limits, together."""
    periods, occasion = result.clock.periods, secrets.token_hex(16)
    if result.totals is None or result.totals.curtailed_kw is None:
        return np.zeros(periods)
    outputs = {
        name: masked.MaskedOutput(run=result.id, actual_kw=kw, occasion=occasion) for name, kw in actual_kw.items()
    }
    total_kw = (await masked_sum(masked.METER, outputs, {"curtailed_kw": periods}, links, timeout_s)).totals
    require_readable(total_kw["curtailed_kw"])
    return total_kw["curtailed_kw"]


async def drawn_in_shortfall(
    result: RunResult, shortfall_kw: Floats, links: Mapping[str, Link], timeout_s: float
) -> Floats:
    """The demand of the subregions that draw power, in the periods with a shortfall."""
    if not shortfall_kw.any():
        return np.zeros_like(shortfall_kw)
    questions = dict.fromkeys(result.subregions, masked.Shortfall(run=result.id, short=1.0 * (shortfall_kw > 0)))
    total_kw = (await masked_sum(masked.DRAW, questions, {"drawn_kw": len(shortfall_kw)}, links, timeout_s)).totals
    require_readable(total_kw["drawn_kw"])
    return total_kw["drawn_kw"]
