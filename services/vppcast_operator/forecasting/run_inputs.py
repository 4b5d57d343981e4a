"""All that the operator knows of a run, put on the clock and checked before the run is accepted.

It is stored with the run, so a restart, or observations that arrive meanwhile, cannot change the answer.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vppcast_core.messages.run_result import HistoryUse
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock
from vppcast_operator.forecasting.uncertainty import FittedErrors, total_std_kw

REPORTED_LEVELS = (0.1, 0.5, 0.9)


@dataclass(frozen=True)
class SharedForecast:
    """One forecast, free of charge, that all of a subregion's consumers plan on."""

    expected_kw: Floats
    precision: Floats
    mean_kw: Floats | None = None
    history: HistoryUse | None = None
    errors: FittedErrors | None = None
    """What `fitted` stands for. Only reading the inputs needs it, so it is not stored."""
    quantiles_kw: Floats | None = None
    """Periods × the levels from 0.01 to 0.99. They are not stored either."""


@dataclass(frozen=True)
class SameForAll:
    """One given prediction, which every buyer gets."""

    kw: Floats


@dataclass(frozen=True)
class OneForEach:
    """Given predictions, with a row for each consumer in order."""

    kw: Floats


@dataclass(frozen=True)
class Simulated:
    """Predictions that are drawn around real output, once it is known who buys them and at what precision."""


Predictions = SameForAll | OneForEach | Simulated


@dataclass(frozen=True)
class PredictionsForSale:
    """Predictions of which each consumer buys its own, as in the paper."""

    mean_kw: Floats
    variance_kw2: Floats
    precision: Floats | None
    """None leaves the choice to the aggregator."""
    predictions: Predictions
    capacity_kw: Floats | None = None

    def within_rating(self, predictions_kw: Floats) -> Floats:
        return predictions_kw if self.capacity_kw is None else np.minimum(predictions_kw, self.capacity_kw)


Forecast = SharedForecast | PredictionsForSale


@dataclass(frozen=True)
class SubregionInputs:
    """One subregion's part of a run's inputs."""

    name: str
    forecast: Forecast
    fixed_demand_kw: Floats | None
    """None leaves the aggregator's own in place."""
    actual_kw: Floats | None
    actual_is_drawn: bool
    error_std_kw: Floats | None = None
    quantiles_kw: Floats | None = None
    """A row for each of `REPORTED_LEVELS`."""

    @property
    def history(self) -> HistoryUse | None:
        return self.forecast.history if isinstance(self.forecast, SharedForecast) else None

    @property
    def result_fields(self) -> dict[str, Any]:
        """What the subregion's result takes from its inputs. A field that the run does not use stays unset."""
        if self.quantiles_kw is None:
            return {"history": self.history}
        by_level = dict(zip(map(str, REPORTED_LEVELS), self.quantiles_kw.tolist(), strict=True))
        return {"history": self.history, "quantiles_kw": by_level}

    @property
    def buys_predictions(self) -> bool:
        return isinstance(self.forecast, PredictionsForSale)


@dataclass(frozen=True)
class RunInputs:
    """A run's settings, its clock and its subregions, which take the place of those in `spec`."""

    spec: RunSpec
    clock: Clock
    planned_at_s: float | None
    subregions: list[SubregionInputs]

    @property
    def error_std_kw(self) -> Floats | None:
        """The standard deviation of the error in total output, if any subregion has one."""
        stds_kw = [item.error_std_kw for item in self.subregions if item.error_std_kw is not None]
        return total_std_kw(np.array(stds_kw), float(self.spec.error_correlation)) if stds_kw else None
