"""Settles each period as its data comes in, and again when late data changes it.

Each pass asks for the totals of many recent periods, and sends back all their prices. So nothing is queued, a pass that
is cut off is made good by the next, and no subregion has to say that it has late data.
"""

import asyncio
import math
from collections.abc import Iterator
from contextlib import AbstractAsyncContextManager
from itertools import groupby

import numpy as np

from vppcast_core.errors import InputError, VppcastError
from vppcast_core.limits import MAX_PERIODS
from vppcast_core.logs import log
from vppcast_core.messages.live.metering import OPEN_S, PATIENCE_PERIODS
from vppcast_core.messages.merge import merged
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.values.base import Floats
from vppcast_operator.adapters.period_store import Outcome, Period
from vppcast_operator.runs.fed_inputs import measured
from vppcast_operator.runs.periods.calendar import Calendar
from vppcast_operator.runs.periods.exchanges import Answers, Exchanges
from vppcast_operator.runs.service import Operator
from vppcast_operator.runs.tasks import TaskSet

# In periods: how far back every pass looks, and how often one looks at all that is open.
_RECENT, _BETWEEN_FULL_PASSES = 96, 24
_PASSES_A_PERIOD, _LONGEST_PAUSE_S, _IDLE_PAUSE_S = 3, 300.0, 5.0
# Above the rounding of a masked sum.
_LEAST_CHANGE_KW = 5e-7


class Settler:
    """Settles the periods since the first plan took force, in order."""

    def __init__(self, operator: Operator) -> None:
        self._operator, self._time, self.periods = operator, operator.time, operator.run_store.periods
        self._calendar, self._exchanges = Calendar(operator.run_store, operator.configured), Exchanges(operator)
        self._passing, self._full_pass_s, self._pause_s = asyncio.Lock(), -math.inf, _IDLE_PAUSE_S

    def running(self) -> AbstractAsyncContextManager[None]:
        """Enter it within the operator's own `running`."""
        return TaskSet().running(self._play())

    def prune_runs(self, made_before_s: float) -> int:
        """First takes from them what settling needs."""
        self._calendar.catch_up()
        return self._operator.run_store.prune(made_before_s)

    async def settle(self) -> None:
        """One pass. A party that is away only puts off what cannot be done without it."""
        async with self._passing:
            if (progress := await asyncio.to_thread(self._calendar.catch_up)) is None:
                return
            self._pause_s = min(progress.length_s / _PASSES_A_PERIOD, _LONGEST_PAUSE_S)
            now_s, names = self._time.now_s(), list(self._operator.links.aggregators)
            priced_s = min(
                (progress.priced_s[name] for name in progress.priced_s.keys() & names), default=progress.first_s
            )
            open_from_s = min(priced_s, now_s - OPEN_S)
            is_full = now_s >= self._full_pass_s + _BETWEEN_FULL_PASSES * progress.length_s
            is_full |= any(name not in progress.priced_s for name in names)
            start_s = open_from_s if is_full else max(open_from_s, priced_s - _RECENT * progress.length_s)
            still_open = await asyncio.to_thread(self.periods.between, start_s, math.inf)
            for periods in _batches(_since_a_member_left(still_open, names)):
                try:
                    names, is_whole = await self._settle(periods, names, open_from_s, progress.priced_s, is_full)
                except VppcastError as error:
                    log.warning("periods are not settled yet: %s", error)
                    # Trouble with corrections must not hold up the periods after them.
                    is_whole = periods[-1].end_s <= priced_s
                if not is_whole:
                    break
            if is_full:
                self._full_pass_s = now_s

    async def _play(self) -> None:
        while True:
            try:
                await self.settle()
            except VppcastError as error:
                log.warning("periods are not settled yet: %s", error)
            except Exception:
                log.exception("unexpected error")
            # Half a pause off the periods' edges, which leaves time for the readings taken at them.
            await self._time.sleep_until((math.floor(self._time.now_s() / self._pause_s - 0.5) + 1.5) * self._pause_s)

    async def _settle(
        self, periods: list[Period], names: list[str], open_from_s: float, priced_s: dict[str, int], is_full: bool
    ) -> tuple[list[str], bool]:
        """Returns who has had the prices, and whether every period has one."""
        answers = await self._exchanges.measure(periods, names)
        output_kw, awaits_output = await asyncio.to_thread(self._measured_output, answers.question.edges_s)
        prices: list[float] = []
        asks_again = True
        for place, period in enumerate(periods):
            is_early = self._time.now_s() < period.end_s + PATIENCE_PERIODS * (period.end_s - period.start_s)
            is_incomplete = answers.waiting[place] > 0.5 or awaits_output[place]
            if period.outcome is None and ((is_early and is_incomplete) or not answers.reached):
                break
            outcome = await self._outcome(period, place, answers, output_kw, prices[-1] if prices else 0.0, asks_again)
            # While the market lacks one period's data, it is likely to lack the next one's too.
            asks_again = is_full or (asks_again and not outcome.estimated_price)
            if outcome != period.outcome:
                await asyncio.to_thread(self.periods.write, [period.model_copy(update={"outcome": outcome})])
            prices.append(outcome.price_per_kwh)
        if not prices:
            return [], False
        reached, end_s = await self._exchanges.send_prices(answers, prices, open_from_s), periods[len(prices) - 1].end_s
        until_s = {name: periods[0].start_s for name in names if name not in priced_s}
        until_s |= {name: max(end_s, priced_s.get(name, 0)) for name in reached}
        await asyncio.to_thread(self._calendar.note_prices, until_s)
        priced_s |= until_s
        return reached, len(prices) == len(periods)

    async def _outcome(
        self,
        period: Period,
        place: int,
        answers: Answers,
        output_kw: dict[str, Floats],
        price_before: float,
        asks_again: bool,
    ) -> Outcome:
        planned, last = period.planned, period.outcome
        reported_kw = {name: float(kw[place]) for name, kw in answers.demand_kw.items()}
        reported_kw = (last.demand_kw if last else {}) | reported_kw
        if answers.sum_kw is None:
            demand_kw = sum((planned.demand_kw | reported_kw).values())
            away = sorted({*planned.demand_kw, *self._operator.links.aggregators} - reported_kw.keys())
        else:
            demand_kw, away = float(answers.sum_kw[place]), []
        real_kw = planned.actual_kw | {name: kw[place] for name, kw in output_kw.items() if not math.isnan(kw[place])}
        net_kw = float(demand_kw - sum((planned.expected_kw | real_kw).values()))
        sources = {
            "demand_kw": reported_kw,
            "estimated_demand": away,
            "estimated_output": sorted(name for name, kw in planned.expected_kw.items() if kw and name not in real_kw),
        }
        if last and abs(net_kw - last.net_demand_kw) < _LEAST_CHANGE_KW and not (asks_again and last.estimated_price):
            return last.model_copy(update=sources)
        try:
            price, curtailed_kw, shortfall_kw, is_estimate = await self._exchanges.clear(period, net_kw)
        except InputError as error:
            # A gap in the market's data may never be filled, and must not stop all later bills.
            if last is None:
                log.warning("a period is settled at an estimated price: %s", error)
            price = last.price_per_kwh if last else planned.price_per_kwh or price_before
            curtailed_kw, shortfall_kw, is_estimate = 0.0, 0.0, True
        is_new = last is None or (last.net_demand_kw, last.price_per_kwh) != (net_kw, price)
        cleared = {"price_per_kwh": price, "curtailed_kw": curtailed_kw, "shortfall_kw": shortfall_kw}
        revision = (last.revision if last else 0) + is_new
        return Outcome.model_validate(
            {"revision": revision, "net_demand_kw": net_kw, "estimated_price": is_estimate, **cleared, **sources}
        )

    def _measured_output(self, edges_s: Floats) -> tuple[dict[str, Floats], Floats]:
        """NaN where it is not known. It is waited for where it was known shortly before."""
        operator, output_kw, awaited = self._operator, {}, np.zeros(len(edges_s) - 1)
        lately_s = edges_s[:-1] - PATIENCE_PERIODS * np.diff(edges_s)
        for subregion in merged(operator.configured, RunSpec(), operator.links.aggregators).subregions:
            if (actual := measured(subregion, operator.feeds, operator.histories)) is not None and len(actual.end_s):
                output_kw[subregion.name] = actual.means(edges_s)
                awaited += (actual.end_s[-1] < edges_s[1:]) & (actual.end_s[-1] > lately_s)
        return output_kw, awaited


def _since_a_member_left(periods: list[Period], names: list[str]) -> list[Period]:
    """A second masked sum, without a member of the first, would reveal that member, and pass for late data."""
    settled_with_others = [
        place
        for place, period in enumerate(periods)
        if period.outcome and period.planned.is_masked and period.planned.expected_kw.keys() - names
    ]
    return periods[max(settled_with_others, default=-1) + 1 :]


def _batches(periods: list[Period]) -> Iterator[list[Period]]:
    """As many as one message holds, all masked or none."""
    for _, group in groupby(periods, lambda period: period.planned.is_masked):
        alike = list(group)
        for first in range(0, len(alike), MAX_PERIODS):
            yield alike[first : first + MAX_PERIODS]
