"""One run from opening to decision, over whatever links it is given."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass

import numpy as np

from vppcast_core.errors import InputError, PartyError
from vppcast_core.messages import protocol
from vppcast_core.messages.live.feed_status import LikeDayUse
from vppcast_core.messages.protocol import Link
from vppcast_core.messages.run_result import Round, RunResult, SubregionResult
from vppcast_core.values.base import Floats
from vppcast_operator.coordination.gather import gather_by_name
from vppcast_operator.coordination.masking.rounds import MaskedRounds
from vppcast_operator.coordination.methods import algorithm1, newton, secant, smoothed
from vppcast_operator.coordination.noisy_predictions import blame_noise
from vppcast_operator.coordination.outcomes import Agreement, BeyondGridError, NoPlanError, UnplannableError
from vppcast_operator.coordination.precedents import Decision, Precedents
from vppcast_operator.coordination.prediction_sales import PredictionSale, provide, without_sale
from vppcast_operator.coordination.price_curves import PriceCurves
from vppcast_operator.coordination.rounds import Rounds
from vppcast_operator.coordination.settlement import settle
from vppcast_operator.coordination.subregion_limits import summaries, with_summary
from vppcast_operator.forecasting.run_inputs import RunInputs, SubregionInputs

METHODS = {"newton": newton.coordinate, "secant": secant.coordinate, "algorithm1": algorithm1.coordinate}


@dataclass(frozen=True)
class Links:
    """The operator's links to the DSO and to each subregion's aggregator."""

    dso: Link
    aggregators: Mapping[str, Link]


class Coordinator:
    """Takes one run from opening, through the sale of predictions and the rounds, to a decision."""

    def __init__(
        self,
        run: str,
        inputs: RunInputs,
        links: Links,
        record: Callable[[Round], Awaitable[None]],
        precedents: Precedents | None = None,
    ) -> None:
        """Only a dispatched run has `precedents`."""
        self._run, self._inputs, self.precedents = run, inputs, precedents
        self._links = {subregion.name: links.aggregators[subregion.name] for subregion in inputs.subregions}
        self.market = PriceCurves(run, inputs, links.dso)
        self.rounds = (MaskedRounds if inputs.spec.masked else Rounds)(run, inputs, self._links, record, precedents)
        self._preliminary_sales: dict[str, PredictionSale] = {}
        self._like_day: dict[str, list[int] | None] = {}
        self._dso = links.dso.party

    async def decide(self, accepted: RunResult) -> Decision:
        """Raises NoPlanError, PartyError or InputError if there is no plan."""
        dispatched_s = accepted.created_at.timestamp() if accepted.dispatched else None
        await gather_by_name({"aggregators": self._open(dispatched_s), "market": self.market.open()})
        for_sale = any(subregion.buys_predictions for subregion in self._inputs.subregions)
        slope = await self._slope() if for_sale and not self._inputs.spec.masked else None
        sales, agreement = await self._plan(slope, preliminary=False)
        result = await self._result(accepted, sales, agreement)
        actual_kw = {item.name: item.actual_kw for item in self._inputs.subregions if item.actual_kw is not None}
        if len(actual_kw) == len(self._links):
            settlement = await settle(result, actual_kw, self.market, self._links, self._inputs.spec.round_timeout_s)
            # The curves are kept for the report, which draws the settled point on them.
            await self.market.cover(np.array(settlement.net_demand_kw))
            result = result.model_copy(update={"settlement": settlement})
        return Decision(result=result, commits=self.rounds.commits())

    async def _open(self, dispatched_s: float | None) -> None:
        inputs = self._inputs

        async def open_at(subregion: SubregionInputs) -> protocol.Opened:
            message = protocol.Open(
                run=self._run,
                clock=inputs.clock,
                fixed_demand_kw=subregion.fixed_demand_kw,
                masked=inputs.spec.masked,
                dispatched_s=dispatched_s,
            )
            try:
                return await self._links[subregion.name].send(protocol.OPEN, message, inputs.spec.round_timeout_s)
            except (PartyError, InputError) as error:
                self.rounds.hold(subregion.name, error)
                return protocol.Opened(run=self._run, infeasible=0)

        replies = await gather_by_name({subregion.name: open_at(subregion) for subregion in inputs.subregions})
        if unplannable := {name: reply.infeasible for name, reply in replies.items() if reply.infeasible}:
            if self.precedents is None:
                raise UnplannableError(unplannable)
            for name, count in unplannable.items():
                self.rounds.hold(name, UnplannableError({name: count}))
        self._like_day = {self._links[name].party: reply.like_day for name, reply in replies.items()}
        await self.rounds.opened(replies)

    async def _slope(self) -> Floats:
        """The α that predictions are bought for: on a grid, the slope at a plan made without them."""
        total_kw, imbalance_kw = np.zeros(self._inputs.clock.periods), 0.0
        if not all(curve.is_line for curve in self.market.curves):
            try:
                _, agreement = await self._plan(None, preliminary=True)
            except NoPlanError as error:
                if error.status == "infeasible":
                    # Predicted output may yet make demand fit, which only the plan itself can show.
                    return np.zeros_like(total_kw)
                raise NoPlanError(error.status, f"The preliminary plan, without predictions, failed. {error}") from None
            total_kw, imbalance_kw = self.rounds.net_demands_kw.sum(axis=0), agreement.imbalance_kw
        _, slope = await self.market.segments(total_kw, imbalance_kw)
        return slope

    async def _plan(self, slope: Floats | None, preliminary: bool) -> tuple[dict[str, PredictionSale], Agreement]:
        spec, rounds = self._inputs.spec, self.rounds

        async def sell(subregion: SubregionInputs) -> PredictionSale:
            name = subregion.name
            if name not in rounds.held:
                try:
                    return await provide(self._run, spec, subregion, self._links[name], slope, preliminary)
                except (PartyError, InputError) as error:
                    rounds.hold(name, error)
            return self._preliminary_sales.get(name) or without_sale(subregion)

        sales = await gather_by_name({subregion.name: sell(subregion) for subregion in self._inputs.subregions})
        if preliminary:
            self._preliminary_sales = sales
        rounds.begin(preliminary)
        curtailable_kw = np.sum([np.maximum(sale.expected_kw, 0) for sale in sales.values()], axis=0)
        method = smoothed.coordinate if rounds.smoothed and rounds.method != "algorithm1" else METHODS[rounds.method]
        try:
            agreement = await method(rounds, self.market, curtailable_kw)
        except BeyondGridError as error:
            if noise := blame_noise(self._inputs, sales, error.beyond_kw):
                raise NoPlanError("infeasible", f"{error} {noise}") from None
            raise
        early = {name: sale for name, sale in self._preliminary_sales.items() if rounds.signals[name].preliminary}
        return sales | early, agreement

    async def _result(self, accepted: RunResult, sales: dict[str, PredictionSale], agreement: Agreement) -> RunResult:
        rounds, given, hours = self.rounds, self._inputs.subregions, self._inputs.clock.hours
        total_kw = rounds.net_demands_kw.sum(axis=0)
        cleared = await self.market.clear(total_kw, agreement.prices, agreement.imbalance_kw)
        prices = self.market.planned_prices(agreement.prices, cleared)
        total_kw = total_kw + cleared.curtailed_kw
        accepted = accepted.model_copy(update=await self._by_subregion(sales))
        if (error_std_kw := self._inputs.error_std_kw) is not None:
            cost = self.market.expected_cost(total_kw, cleared.curtailed_kw, prices)
            accepted = accepted.model_copy(update={"error_std_kw": error_std_kw.tolist(), "expected_cost": cost})
        accepted = _with_like_days(accepted, {self._dso: cleared.like_day, **self._like_day})
        around = "those who are away" if rounds.away else "a last reply"
        silences = "; ".join(rounds.held.values())
        if rounds.away:
            accepted = accepted.model_copy(update={"away": rounds.away})
        return accepted.model_copy(
            update={
                "method": rounds.method,
                "status": "degraded" if rounds.held else "converged",
                "reason": f"The rest converged around {around}: {silences}" if rounds.held else None,
                "rounds": rounds.count - rounds.preliminary_count,
                "preliminary_rounds": rounds.preliminary_count or None,
                "simulated": any(item.actual_is_drawn for item in given) or any(sale.drawn for sale in sales.values()),
                "price_per_kwh": prices.tolist(),
                "net_demand_kw": total_kw.tolist(),
                "curtailed_kw": cleared.curtailed_kw.tolist(),
                "imbalance_kw": agreement.imbalance_kw,
                "planned_cost": float(prices @ total_kw) * hours,
                "prediction_cost": float(sum(sale.cost_per_h.sum() for sale in sales.values())) * hours,
                "held": list(rounds.held),
                "unreached": list(rounds.commits()),
            }
        )

    async def _by_subregion(self, sales: dict[str, PredictionSale]) -> dict[str, object]:
        """The result's `subregions` and, under masks, the `totals` of what those lack."""
        rounds = self.rounds
        subregions = {
            subregion.name: SubregionResult(
                precision=sale.precision.tolist(),
                expected_renewables_kw=sale.expected_kw.tolist(),
                **subregion.result_fields,
            )
            for subregion, sale in zip(self._inputs.subregions, sales.values(), strict=True)
        }
        if isinstance(rounds, MaskedRounds):
            expected_kw = np.sum([sale.expected_kw for sale in sales.values()], axis=0)
            return {"subregions": subregions, "totals": await rounds.totals(expected_kw)}
        for (name, sale), net_kw in zip(sales.items(), rounds.net_demands_kw, strict=True):
            demand = {"demand_kw": (net_kw + sale.expected_kw).tolist(), "net_demand_kw": net_kw.tolist()}
            subregions[name] = subregions[name].model_copy(update=demand)
        answering = {name: signal for name, signal in rounds.signals.items() if name not in rounds.held}
        spec = self._inputs.spec
        for name, summary in (await summaries(answering, self._links, spec.round_timeout_s, not spec.dispatch)).items():
            subregions[name] = with_summary(subregions[name], summary)
        return {"subregions": subregions}


def _with_like_days(result: RunResult, periods: Mapping[str, list[int] | None]) -> RunResult:
    """`periods` has what each party said. The field stays unset if none used a like day."""
    within = {
        party: sorted(set(said or ()) & set(range(result.clock.periods))) for party, said in periods.items() if said
    }
    uses = [LikeDayUse(party=party, periods=own) for party, own in within.items() if own]
    return result.model_copy(update={"like_day": [*(result.like_day or ()), *uses]}) if uses else result
