"""Many draws of a scenario under each scheme, for the studies that compare schemes in expectation.

Where no consumer has a total energy, periods are independent. So the draws are laid end to end, as the periods of one
run. Every scheme meets the same real output, and studies that need the same run share it.
"""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from scipy.special import gammaincinv

from vppcast.analysis.studies.findings import no_plan
from vppcast.running.runner import run
from vppcast.running.schemes.assumptions import IdenticalConsumers, refuse
from vppcast.scenario.scenario import Scenario
from vppcast_core.errors import InputError
from vppcast_core.messages.run_spec import Scheme
from vppcast_core.values.base import Floats
from vppcast_operator.embedded import generator_for

DRAWS, _FEWEST_DRAWS = 1000, 200
# A larger scenario gets fewer draws, so that the centralized scheme makes about this many predictions in a run.
_PREDICTIONS = 13_000_000
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Point:
    """One point of a sweep: the consumers in each subregion, and the factor on every variance."""

    consumers: int
    variance_factor: float


@dataclass(frozen=True)
class Outcome:
    """What one scheme gave at one point of a sweep.

    A value for each draw of one period. `demand_kw` is a consumer's mean, with a row for each subregion.
    """

    demand_kw: Floats
    profit: Floats
    surplus: Floats


def difference(first: Floats, second: Floats) -> Floats:
    """Zero where they differ only by rounding, which a test of significance would take for an effect."""
    return np.where(np.isclose(first, second, rtol=_ROUNDING, atol=0), 0.0, first - second)


class Trials:
    """Runs a scenario on many draws of output, and remembers the outcome for each point and scheme."""

    def __init__(self, scenario: Scenario, draws: int) -> None:
        """Raises InputError if the scenario is outside the assumptions of the centralized scheme."""
        self._identical, self._draws = IdenticalConsumers.of(scenario), draws
        self.consumers, self.subregions = self._identical.consumers, list(self._identical.fleets)
        self._outcomes: dict[tuple[Point, Scheme], Outcome] = {}
        if not self._identical.variances().any():
            raise InputError("no subregion's output is uncertain, so there is nothing to draw; give variance_kw2")
        for name, for_sale in self._identical.for_sale.items():
            if ((for_sale.mean_kw <= 0) & (for_sale.variance_kw2 > 0)).any():
                raise InputError(
                    f"{name}: output is never negative, so it cannot be drawn with a variance where mean_kw "
                    "is not above 0; set variance_kw2 to 0 in those periods"
                )
            if (self._identical.fleets[name].stay != [0, self._identical.inputs.clock.periods]).any():
                refuse(f"{name}: a consumer is away for part of the horizon")

    def outcome(self, point: Point, scheme: Scheme) -> Outcome:
        if (point, scheme) not in self._outcomes:
            result = run(self.scenario(point), in_process=True, consumers=False, scheme=scheme, masked=False)
            if result.welfare is None:
                raise no_plan(f"under the scheme {scheme}", result)
            repeats = result.clock.periods // self._identical.inputs.clock.periods
            flexible_kw = [
                np.array(part.demand_kw) - np.tile(self._identical.fixed_demand_kw[name], repeats)
                for name, part in result.subregions.items()
            ]
            self._outcomes[point, scheme] = Outcome(
                np.array(flexible_kw) / point.consumers,
                np.array(result.welfare.profit_by_period),
                np.array(result.welfare.surplus_by_period),
            )
        return self._outcomes[point, scheme]

    def scenario(self, point: Point) -> Scenario:
        """The horizon over and over, with new output each time. The operator draws the predictions around it."""
        identical, spec = self._identical, self._identical.inputs.spec
        affordable = max(_PREDICTIONS // (point.consumers * len(self.subregions) ** 2), _FEWEST_DRAWS)
        repeats = ceil(min(self._draws, affordable) / identical.inputs.clock.periods)

        def series(values: Floats) -> Any:
            finite = [value if np.isfinite(value) else None for value in values.tolist()]
            return finite[0] if len(set(finite)) == 1 else finite * repeats

        subregions = []
        for name, for_sale in identical.for_sale.items():
            variance_kw2 = point.variance_factor * for_sale.variance_kw2
            fleet, generator = identical.fleets[name], generator_for(spec.seed, name, "trials")
            renewables = {
                "mean_kw": series(for_sale.mean_kw),
                "variance_kw2": series(variance_kw2),
                "precision": "optimal" if for_sale.precision is None else series(for_sale.precision),
                "actual_kw": _draw_output(generator, for_sale.mean_kw, variance_kw2, repeats),
            }
            consumer = {
                "count": point.consumers,
                "utility_linear": series(identical.linear),
                "utility_quadratic": series(identical.quadratic),
                # The centralized scheme refuses any limit that binds, so only the tightest matter.
                "min_kw": series(fleet.limits_kw()[0].max(axis=0)),
                "max_kw": series(fleet.limits_kw()[1].min(axis=0)),
            }
            fixed_kw = series(identical.fixed_demand_kw[name])
            subregions.append(
                {"name": name, "renewables": renewables, "consumers": [consumer], "fixed_demand_kw": fixed_kw}
            )
        return Scenario.from_dict(
            {
                **spec.model_dump(include={"period_minutes", "prediction_cost", "seed"}),
                "periods": repeats * identical.inputs.clock.periods,
                "simulate": True,
                # The schemes may be equal, and what the rounds leave over must not pass for a difference.
                "tolerance_kw": _ROUNDING * point.consumers,
                "market": {"slope": series(identical.slope), "intercept": series(identical.intercept)},
                "subregions": subregions,
            }
        )


def _draw_output(generator: np.random.Generator, mean_kw: Floats, variance_kw2: Floats, repeats: int) -> Floats:
    """From a gamma distribution, with one draw in each of `repeats` equally likely strata.

    It is never negative, and has exactly the mean and variance that the formulas take. The operator's own draws are
    cut off at zero, which would shift both.
    """
    strata = generator.permuted(np.tile(np.arange(repeats)[:, None], len(mean_kw)), axis=0)
    quantiles = (strata + generator.random(strata.shape)) / repeats
    output_kw, uncertain = np.tile(mean_kw, (repeats, 1)), variance_kw2 > 0
    scale_kw = variance_kw2[uncertain] / mean_kw[uncertain]
    output_kw[:, uncertain] = scale_kw * gammaincinv(mean_kw[uncertain] / scale_kw, quantiles[:, uncertain])
    return output_kw.ravel()
