"""What subregions with sites or limits of their own report: at the end of the rounds, and at settlement."""

from collections.abc import Mapping

import numpy as np

from vppcast_core.errors import InputError, PartyError
from vppcast_core.logs import log
from vppcast_core.messages import protocol
from vppcast_core.messages.protocol import Link, PlanSummary
from vppcast_core.messages.run_result import RunResult, SubregionResult
from vppcast_core.values.base import Floats, Model
from vppcast_operator.coordination.gather import gather_by_name


async def summaries(
    signals: Mapping[str, protocol.Signal], links: Mapping[str, Link], timeout_s: float, of_all: bool = True
) -> dict[str, PlanSummary]:
    """Of each subregion whose signal has a smoothing. Unless it must be `of_all`, one that is silent is left out."""

    async def ask(link: Link, signal: protocol.Signal) -> PlanSummary | None:
        try:
            summary = await link.send(protocol.SUMMARISE, signal, timeout_s)
            _check(link, summary, len(signal.intercept))
        except PartyError as error:
            if of_all:
                raise
            log.warning("going on without a summary, as %s", error)
            return None
        return summary

    asked = {name: ask(links[name], signal) for name, signal in signals.items() if signal.smoothing}
    return {name: summary for name, summary in (await gather_by_name(asked)).items() if summary is not None}


def with_summary(result: SubregionResult, summary: PlanSummary) -> SubregionResult:
    """Output that was curtailed is no part of demand."""
    more: dict[str, object] = {"limits_passed": summary.limits_passed, "targets_missed": summary.targets_missed}
    if (curtailed_kw := summary.curtailed_kw) is not None:
        more |= {
            "curtailed_kw": curtailed_kw.tolist(),
            "demand_kw": (np.array(result.demand_kw) - curtailed_kw).tolist(),
        }
    return result.model_copy(update=more)


async def curtailed_at_limits(
    result: RunResult, actual_kw: Mapping[str, Floats], links: Mapping[str, Link], timeout_s: float
) -> dict[str, Floats]:
    """How much of its real output each subregion with an export limit curtails."""

    async def ask(name: str) -> Floats:
        if name not in links:
            raise InputError(f"the operator's configuration no longer has {name}, whose export limit the run needs")
        reply = await links[name].send(
            protocol.METER, protocol.Output(run=result.id, actual_kw=actual_kw[name]), timeout_s
        )
        _check(links[name], reply, result.clock.periods)
        uncurtailed_kw = np.array(result.subregions[name].demand_kw) - actual_kw[name]
        curtailed_kw: Floats = np.clip(reply.net_demand_kw - uncurtailed_kw, 0.0, np.maximum(actual_kw[name], 0.0))
        return np.where(curtailed_kw > 1e-9 * np.abs(actual_kw[name]), curtailed_kw, 0.0)

    return await gather_by_name({name: ask(name) for name, part in result.subregions.items() if part.curtailed_kw})


def _check(link: Link, reply: Model, periods: int) -> None:
    try:
        protocol.require_periods(reply, periods)
    except InputError as error:
        raise PartyError(link.party, f"sent a reply that was rejected: {error}") from None
