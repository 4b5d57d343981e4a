"""A scenario seen through the assumptions of the paper's closed forms, which refuses one outside them."""

from dataclasses import dataclass
from typing import NoReturn, Self

import numpy as np

from vppcast.scenario.scenario import Scenario
from vppcast_aggregator.embedded import FlexibleLoads, build_loads, check_description, lacks_utility
from vppcast_core.equilibrium.formulas import optimal_precision
from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats
from vppcast_core.values.series import per_period
from vppcast_dso.embedded import LineHorizon, Market
from vppcast_operator.embedded import OneForEach, PredictionsForSale, RunInputs, SharedForecast, read_inputs


def refuse(problem: str) -> NoReturn:
    raise InputError(
        f"{problem}. The centralized scheme (Propositions 1 and 2) holds only for subregions of equally many, "
        "identical consumers with own predictions, no binding limit and no energy_kwh, on a market that is one line; "
        "compare with the scheme complete or none instead"
    )


def beyond_the_paper(scenario: Scenario) -> str | None:
    """Names the first thing in a scenario that is planned by smoothing, which the paper's results do not cover."""
    for name, given in scenario.consumers.items():
        if given.sites or (given.site_table and given.site_table.ids):
            return f"{name} has sites"
        if given.import_limit_kw is not None or given.export_limit_kw is not None:
            return f"{name} has an import or export limit"
        if given.charging == "cheapest" and lacks_utility(given.as_table()).any():
            return f"{name} has charging: cheapest"
    return None


def require_the_papers_consumers(scenario: Scenario) -> None:
    if extra := beyond_the_paper(scenario):
        raise InputError(
            f"{extra}, and this result of the paper is about its own consumers alone; "
            "compare schemes with vppcast run --scheme or the study day, or use vppcast backtest"
        )


@dataclass(frozen=True)
class IdenticalConsumers:
    """Assumption A1: `consumers` in each subregion, all with the same t and u."""

    inputs: RunInputs
    for_sale: dict[str, PredictionsForSale]
    fleets: dict[str, FlexibleLoads]
    fixed_demand_kw: dict[str, Floats]
    consumers: int
    linear: Floats
    quadratic: Floats
    intercept: Floats
    slope: Floats

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        require_the_papers_consumers(scenario)
        spec = scenario.spec.model_copy(update={"scheme": "centralized"})
        inputs = read_inputs(spec)
        clock = inputs.clock
        if scenario.market.case is not None:
            refuse("market: it is a grid")
        line = Market(scenario.market).on(clock, inputs.planned_at_s)
        assert isinstance(line, LineHorizon)
        for_sale, fleets, fixed_kw = {}, {}, {}
        for subregion in inputs.subregions:
            name, forecast, given = subregion.name, subregion.forecast, scenario.consumers[subregion.name]
            if isinstance(forecast, SharedForecast) or isinstance(forecast.predictions, OneForEach):
                refuse(f"{name}: its predictions are a shared forecast, or are listed for its own consumers only")
            for_sale[name] = forecast
            check_description(name, given.as_table())
            fleets[name], _ = build_loads(name, given, clock)
            fixed_kw[name] = per_period(given.fixed_demand_kw, clock, f"{name}: fixed_demand_kw")

        first = next(iter(fleets.values()))
        consumers, terms = int(first.count.sum()), [term[:1] for term in first.utility_terms()]
        for name, fleet in fleets.items():
            if not fleet.count.sum():
                refuse(f"{name}: it has no consumers")
            if fleet.count.sum() != consumers:
                refuse(f"{name}: it has {fleet.count.sum():,.0f} consumers, and the first subregion {consumers:,}")
            if not np.isnan(fleet.need).all():
                refuse(f"{name}: a consumer has energy_kwh")
            if not fleet.present.all() or np.isinf(fleet.utility_terms()[1]).any():
                refuse(f"{name}: a consumer is away for the whole horizon, or has a baseline_kw of 0")
            if any((own != shared).any() for own, shared in zip(fleet.utility_terms(), terms, strict=True)):
                refuse(f"{name}: its consumers' utility differs from the first consumer's")
        linear, quadratic = (np.broadcast_to(term[0], clock.periods) for term in terms)
        return cls(inputs, for_sale, fleets, fixed_kw, consumers, linear, quadratic, line.intercept, line.slope)

    @property
    def everyone(self) -> int:
        return self.consumers * len(self.fleets)

    def variances(self) -> Floats:
        return np.array([item.variance_kw2 for item in self.for_sale.values()])

    def precisions(self, buyers: int) -> Floats:
        """A row for each subregion: the precision given, or the best for this many buyers."""
        best = optimal_precision(self.slope, self.variances(), self.inputs.spec.prediction_cost, buyers, self.quadratic)
        return np.array(
            [
                row if item.precision is None else item.precision
                for item, row in zip(self.for_sale.values(), best, strict=True)
            ]
        )
