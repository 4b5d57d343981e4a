"""What the operator asks of the other parties to settle some periods."""

import asyncio
import math
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from vppcast_core.errors import NotFoundError, PartyError, VppcastError
from vppcast_core.logs import log
from vppcast_core.messages import protocol
from vppcast_core.messages.live import metering
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock
from vppcast_operator.adapters.period_store import Period
from vppcast_operator.coordination.gather import gather_by_name
from vppcast_operator.coordination.masking.sums import masked_sum, require_readable
from vppcast_operator.coordination.price_curves import PriceCurves
from vppcast_operator.runs.service import Operator

# Stands for the run in messages that belong to none.
_NO_RUN = "settlement"


@dataclass(frozen=True)
class Answers:
    """What the subregions `reached` measured: each one's demand or, under masks, only their `sum_kw`."""

    question: metering.Measure
    reached: list[str]
    demand_kw: dict[str, Floats]
    sum_kw: Floats | None
    waiting: Floats


class Clearing(NamedTuple):
    """One period in the market. It `is_estimate` if a like day stood in for a feed."""

    price_per_kwh: float
    curtailed_kw: float
    shortfall_kw: float
    is_estimate: bool


class Exchanges:
    """Gathers metered totals, has the DSO clear them, and sends the prices back."""

    def __init__(self, operator: Operator) -> None:
        self._operator, self._links = operator, operator.links
        self._timeout_s = 4 * operator.configured.round_timeout_s

    async def measure(self, periods: Sequence[Period], names: list[str]) -> Answers:
        """In the clear, one that is away is left out. Under masks it raises PartyError."""
        is_masked = periods[0].planned.is_masked or self._operator.configured.masked
        run, members = await asyncio.to_thread(self._masked_run) if is_masked else (_NO_RUN, names)
        question = metering.Measure(
            run=run,
            occasion=secrets.token_hex(16),
            edges_s=np.array([periods[0].start_s, *(period.end_s for period in periods)], float),
            timezone=self._operator.configured.timezone,
        )
        if is_masked:
            sizes, questions = dict.fromkeys(("demand_kw", "waiting"), len(periods)), dict.fromkeys(members, question)
            sums = await masked_sum(metering.MASKED_MEASURE, questions, sizes, self._links.aggregators, self._timeout_s)
            require_readable(np.append(sums.totals["demand_kw"], sums.totals["waiting"]))
            return Answers(question, members, {}, sums.totals["demand_kw"], sums.totals["waiting"])

        async def ask(link: protocol.Link) -> metering.Measured | None:
            try:
                reply = await link.send(metering.MEASURE, question, self._timeout_s)
                protocol.require_periods(reply, len(periods))
            except VppcastError as error:
                log.warning("no metered total from %s: %s", link.party, error)
                return None
            return reply

        replies = await gather_by_name({name: ask(self._links.aggregators[name]) for name in names})
        answered = {name: reply for name, reply in replies.items() if reply}
        waiting = np.full(len(periods), float(len(self._links.aggregators) - len(answered)))
        waiting += sum(reply.waiting != 0 for reply in answered.values())
        return Answers(question, list(answered), {name: it.demand_kw for name, it in answered.items()}, None, waiting)

    async def clear(self, period: Period, net_kw: float) -> Clearing:
        """In the market of the period's run; or in the present one, if that is gone or rested on a like day."""
        if (as_planned := await self._clear_in_run(period, net_kw)) and not as_planned.is_estimate:
            return as_planned
        present = await self._clear_now(period, net_kw)
        return as_planned if as_planned and present.is_estimate else present

    async def _clear_in_run(self, period: Period, net_kw: float) -> Clearing | None:
        planned, runs = period.planned, self._operator.run_store
        if planned.run is None:
            return None
        try:
            result = await asyncio.to_thread(runs.result, planned.run)
            market = PriceCurves(planned.run, await asyncio.to_thread(runs.inputs, planned.run), self._links.dso)
            demand_kw = np.array(result.net_demand_kw)
            demand_kw[planned.place] = net_kw
            cleared = await market.clear(demand_kw, np.array(result.price_per_kwh), planned.imbalance_kw)
        except NotFoundError:
            return None
        except PartyError:
            # One that answers has pruned the run.
            if await self._links.dso.trouble():
                raise
            return None
        return _at(cleared, planned.place)

    async def _clear_now(self, period: Period, net_kw: float) -> Clearing:
        planned = period.planned
        clock = Clock(
            period_minutes=min((period.end_s - period.start_s) / 60, 7 * 24 * 60),
            start=datetime.fromtimestamp(period.start_s, UTC),
            timezone=self._operator.configured.timezone,
        )
        run, kw = f"{_NO_RUN}-{secrets.token_hex(8)}", np.array([net_kw])
        opening = protocol.CurveRequest(run=run, clock=clock, periods=np.array([0]), low_kw=kw - 1, high_kw=kw + 1)
        await self._links.dso.send(protocol.CURVES, opening, self._timeout_s)
        message = protocol.Clear(
            run=run,
            clock=clock,
            net_demand_kw=kw,
            planned_price_per_kwh=np.array([planned.price_per_kwh]),
            tolerance_kw=planned.imbalance_kw + 1e-6,
        )
        cleared = await self._links.dso.send(protocol.CLEAR, message, self._timeout_s)
        protocol.require_periods(cleared, 1)
        return _at(cleared, 0)

    async def send_prices(self, answers: Answers, prices: list[float], open_from_s: float) -> list[str]:
        """For the first of the periods that were measured. Returns who has them."""
        message = metering.Price(
            run=answers.question.run,
            occasion=answers.question.occasion,
            edges_s=answers.question.edges_s[: len(prices) + 1],
            price_per_kwh=np.array(prices),
            open_from_s=float(open_from_s),
        )

        async def send(name: str) -> bool:
            try:
                await self._links.aggregators[name].send(metering.PRICE, message, self._timeout_s)
            except VppcastError as error:
                log.warning("prices not delivered: %s", error)
                return False
            return True

        reached = await gather_by_name({name: send(name) for name in answers.reached})
        return [name for name, has_them in reached.items() if has_them]

    def _masked_run(self) -> tuple[str, list[str]]:
        """The latest one that was in force, and its members, who all hold its keys."""
        runs = self._operator.run_store
        for span in reversed(runs.in_force.between(-math.inf, runs.time.now_s())):
            if (result := runs.result(span.run)).masked:
                return span.run, list(result.subregions)
        raise NotFoundError("no masked run is left to lend its keys; dispatch one")


def _at(cleared: protocol.Cleared, place: int) -> Clearing:
    price, curtailed_kw, shortfall_kw = (
        float(series[place]) for series in (cleared.price_per_kwh, cleared.curtailed_kw, cleared.shortfall_kw)
    )
    return Clearing(price, curtailed_kw, shortfall_kw, place in (cleared.like_day or ()))
