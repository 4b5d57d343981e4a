"""The centralized scheme: every consumer buys a prediction of every subregion (Propositions 1 and 2)."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import NoReturn

import numpy as np

from vppcast.results.record import Record
from vppcast.results.result import Result
from vppcast.running.parties import OnRound
from vppcast.running.schemes.assumptions import IdenticalConsumers, refuse
from vppcast.running.schemes.welfare import welfare_of
from vppcast.scenario.scenario import Scenario
from vppcast_aggregator.embedded import (
    Fleet,
    PredictionTerms,
    SettledPrices,
    Subregion,
    bill_page,
    schedule_page,
    total_utility,
)
from vppcast_core.equilibrium import formulas
from vppcast_core.errors import VppcastError
from vppcast_core.limits import MAX_CELLS
from vppcast_core.messages.charging import SmoothCharging
from vppcast_core.messages.run_result import Settlement, SubregionResult
from vppcast_core.messages.schedules import BillPage, RunReport, SchedulePage
from vppcast_core.storage.store import Store
from vppcast_core.values.base import Floats
from vppcast_core.values.price_curve import PriceCurve
from vppcast_dso.embedded import Dso
from vppcast_operator.embedded import SameForAll, draw_predictions, generator_for, notices


def gap_variance(scenario: Scenario) -> dict[str, list[float]]:
    """Theorem 2, for each subregion and period: the variance of the gap in a consumer's mean demand, in kW²,
    between the centralized and decentralized schemes. It leaves out the noise in the mean of the predictions."""
    identical = IdenticalConsumers.of(scenario)
    central, local = identical.precisions(identical.everyone), identical.precisions(identical.consumers)
    gaps = formulas.gap_variance(
        identical.quadratic, identical.slope, identical.consumers, identical.variances(), central, local
    )
    return dict(zip(identical.fleets, gaps.tolist(), strict=True))


@dataclass(frozen=True)
class _Books:
    """A subregion's `Statements`. Each consumer's offset is the whole price that it expects."""

    subregion: Subregion
    settled: SettledPrices | None = None

    @property
    def prices(self) -> Floats:
        return np.zeros(self.subregion.clock.periods)

    @property
    def sites(self) -> NoReturn:
        raise VppcastError("a plan in closed form has no sites")

    def report(self, run: str) -> RunReport:
        return RunReport(committed=True, settled=self.settled is not None)

    def schedule_page(self, run: str, offset: int, limit: int) -> SchedulePage:
        return schedule_page(self.subregion, self.prices, offset, limit)

    def bill_page(self, run: str, offset: int, limit: int) -> BillPage:
        assert self.settled is not None
        return bill_page(self.subregion, self.prices, self.settled, offset, limit)

    def smooth_charging(self, run: str) -> SmoothCharging:
        nobody_kw = np.zeros(self.subregion.clock.periods)
        return SmoothCharging(planned_kw=nobody_kw, cheapest_kw=nobody_kw)


class Centralized:
    """Plans a scenario by the paper's closed forms for the centralized scheme, with no rounds."""

    def __init__(self, scenario: Scenario) -> None:
        self._identical = IdenticalConsumers.of(scenario)
        self._dso = Dso(Store.in_memory())
        self.notes = [*scenario.notes, *self._dso.put_market(scenario.market).notes]
        self.aggregators: dict[str, _Books] = {}

    def plan(self, on_round: OnRound) -> Record:
        identical, inputs = self._identical, self._identical.inputs
        precisions = identical.precisions(identical.everyone)
        demands_kw, expected_kw = self._demands(precisions)
        cost_per_h = formulas.prediction_cost_per_h(inputs.spec.prediction_cost, identical.variances(), precisions).sum(
            axis=0
        )
        subregions = {}
        for row, (name, demand_kw) in enumerate(
            zip(identical.fleets, np.split(demands_kw, len(identical.fleets)), strict=True)
        ):
            fixed_kw, share = identical.fixed_demand_kw[name], cost_per_h / len(identical.fleets)
            terms = PredictionTerms(
                expected_kw=expected_kw[row],
                offsets=identical.linear - identical.quadratic * demand_kw,
                cost_per_h=share,
                fee=np.array([share.sum() * inputs.clock.hours / identical.consumers]),
            )
            consumers = Fleet([terms.applied_to(identical.fleets[name])])
            books = self.aggregators[name] = _Books(Subregion(inputs.clock, consumers, fixed_kw, terms))
            if not np.allclose(consumers.schedules(books.prices, slice(None)), demand_kw, rtol=1e-9, atol=1e-9):
                refuse(f"{name}: a consumer's min_kw, max_kw or stay binds")
            total_kw = demand_kw.sum(axis=0) + fixed_kw
            subregions[name] = SubregionResult(
                precision=precisions[row].tolist(),
                demand_kw=total_kw.tolist(),
                expected_renewables_kw=expected_kw[row].tolist(),
                net_demand_kw=(total_kw - expected_kw[row]).tolist(),
            )
        result = self._result(subregions, float(cost_per_h.sum()))
        for name, notice in notices(result).items():
            self.aggregators[name] = replace(self.aggregators[name], settled=SettledPrices.of(notice))
        utilities = [total_utility(books.subregion, books.prices) for books in self.aggregators.values()]
        result = result.model_copy(update={"welfare": welfare_of(result, utilities, self._dso, inputs)})
        return Record(result, curves=list(map(PriceCurve.line, identical.intercept.tolist(), identical.slope.tolist())))

    def _demands(self, precisions: Floats) -> tuple[Floats, Floats]:
        """Each consumer's D = b1 + Σ_l b2_l·(w_il − w̄_l), and the mean prediction of each subregion."""
        identical, inputs = self._identical, self._identical.inputs
        if identical.everyone * inputs.clock.periods > MAX_CELLS:
            refuse(f"The consumers times the periods are more than {MAX_CELLS:,}")
        means_kw = np.array([item.mean_kw for item in identical.for_sale.values()])
        intercept = identical.intercept + identical.slope * sum(identical.fixed_demand_kw.values())
        base_kw = formulas.base_demand(
            identical.linear, identical.quadratic, intercept, identical.slope, identical.everyone, means_kw.sum(axis=0)
        )
        demands_kw, expected_kw = np.tile(base_kw, (identical.everyone, 1)), means_kw.copy()
        for row, (subregion, precision) in enumerate(zip(inputs.subregions, precisions, strict=True)):
            if not precision.any():
                continue
            for_sale = identical.for_sale[subregion.name]
            if isinstance(given := for_sale.predictions, SameForAll):
                predictions_kw = given.kw[None]
            else:
                assert subregion.actual_kw is not None
                generator = generator_for(inputs.spec.seed, subregion.name, "central predictions")
                predictions_kw = draw_predictions(
                    generator, identical.everyone, subregion.actual_kw, identical.variances()[row], precision
                )
            surprises_kw = np.where(precision > 0, for_sale.within_rating(predictions_kw) - means_kw[row], 0.0)
            demands_kw += (
                formulas.prediction_weight(identical.quadratic, identical.slope, identical.everyone, precision)
                * surprises_kw
            )
            expected_kw[row] += surprises_kw.mean(axis=0)
        return demands_kw, expected_kw

    def _result(self, subregions: dict[str, SubregionResult], prediction_cost_per_h: float) -> Result:
        identical, inputs = self._identical, self._identical.inputs
        hours, zeros, now = inputs.clock.hours, [0.0] * inputs.clock.periods, datetime.now(UTC)
        net_kw = np.sum([np.array(subregion.net_demand_kw) for subregion in subregions.values()], axis=0)
        prices = identical.intercept + identical.slope * net_kw
        actual_kw = {item.name: item.actual_kw.tolist() for item in inputs.subregions if item.actual_kw is not None}
        settlement = None
        if len(actual_kw) == len(subregions):
            real_kw = np.sum([np.array(subregions[name].demand_kw) - kw for name, kw in actual_kw.items()], axis=0)
            real_prices = identical.intercept + identical.slope * real_kw
            settlement = Settlement(
                price_per_kwh=real_prices.tolist(),
                net_demand_kw=real_kw.tolist(),
                curtailed_kw=zeros,
                shortfall_kw=zeros,
                actual_kw=actual_kw,
                market_payment=float(real_prices @ real_kw) * hours,
                revision=1,
            )
        all_given = all(isinstance(item.predictions, SameForAll) for item in identical.for_sale.values())
        return Result(
            id="centralized",
            name=inputs.spec.name,
            status="converged",
            method=inputs.spec.method,
            scheme="centralized",
            currency=inputs.spec.currency,
            clock=inputs.clock,
            created_at=now,
            finished_at=now,
            simulated=any(item.actual_is_drawn for item in inputs.subregions)
            or (inputs.spec.simulate and not all_given),
            price_per_kwh=prices.tolist(),
            net_demand_kw=net_kw.tolist(),
            curtailed_kw=zeros,
            imbalance_kw=0.0,
            planned_cost=float(prices @ net_kw) * hours,
            prediction_cost=prediction_cost_per_h * hours,
            subregions=subregions,
            settlement=settlement,
        )
