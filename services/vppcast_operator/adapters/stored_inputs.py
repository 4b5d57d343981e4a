"""A run's inputs in the flat shape that they are stored in. The names of these fields are part of the format."""

from typing import Self

import numpy as np

from vppcast_core.messages.run_result import HistoryUse
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.storage.record_body import Absences
from vppcast_core.values.base import Matrix, Model, Vector
from vppcast_core.values.clock import Clock
from vppcast_operator.forecasting.run_inputs import (
    Forecast,
    OneForEach,
    Predictions,
    PredictionsForSale,
    RunInputs,
    SameForAll,
    SharedForecast,
    Simulated,
    SubregionInputs,
)


class StoredSubregion(Model):
    """One subregion's inputs. With `expected_kw` its forecast is shared, and without it predictions are for sale."""

    name: str
    fixed_demand_kw: Vector | None = None
    mean_kw: Vector | None = None
    variance_kw2: Vector | None = None
    precision: Vector | None = None
    predictions_kw: Matrix | None = None
    shared_prediction_kw: Vector | None = None
    expected_kw: Vector | None = None
    actual_kw: Vector | None = None
    drawn: bool = False
    history: HistoryUse | None = None
    capacity_kw: Vector | None = None
    error_std_kw: Vector | None = None
    quantiles_kw: Matrix | None = None

    @classmethod
    def of(cls, subregion: SubregionInputs) -> Self:
        expected_kw = variance_kw2 = for_all_kw = for_each_kw = capacity_kw = None
        match subregion.forecast:
            case SharedForecast() as shared:
                expected_kw = shared.expected_kw
            case PredictionsForSale() as for_sale:
                variance_kw2, predictions, capacity_kw = (
                    for_sale.variance_kw2,
                    for_sale.predictions,
                    for_sale.capacity_kw,
                )
                for_all_kw = predictions.kw if isinstance(predictions, SameForAll) else None
                for_each_kw = predictions.kw if isinstance(predictions, OneForEach) else None
        return cls(
            name=subregion.name,
            fixed_demand_kw=subregion.fixed_demand_kw,
            mean_kw=subregion.forecast.mean_kw,
            variance_kw2=variance_kw2,
            precision=subregion.forecast.precision,
            predictions_kw=for_each_kw,
            shared_prediction_kw=for_all_kw,
            expected_kw=expected_kw,
            actual_kw=subregion.actual_kw,
            drawn=subregion.actual_is_drawn,
            history=subregion.history,
            capacity_kw=capacity_kw,
            error_std_kw=subregion.error_std_kw,
            quantiles_kw=subregion.quantiles_kw,
        )

    def as_inputs(self) -> SubregionInputs:
        return SubregionInputs(
            self.name,
            self._forecast(),
            self.fixed_demand_kw,
            self.actual_kw,
            self.drawn,
            self.error_std_kw,
            self.quantiles_kw,
        )

    def _forecast(self) -> Forecast:
        if self.expected_kw is not None:
            assert self.precision is not None
            return SharedForecast(self.expected_kw, self.precision, self.mean_kw, self.history)
        assert self.mean_kw is not None
        variance_kw2 = np.zeros_like(self.mean_kw) if self.variance_kw2 is None else self.variance_kw2
        return PredictionsForSale(self.mean_kw, variance_kw2, self.precision, self._predictions(), self.capacity_kw)

    def _predictions(self) -> Predictions:
        if self.shared_prediction_kw is not None:
            return SameForAll(self.shared_prediction_kw)
        return Simulated() if self.predictions_kw is None else OneForEach(self.predictions_kw)


class StoredInputs(Model):
    """A run's inputs as they are stored."""

    spec: RunSpec
    clock: Clock
    planned_at_s: float | None
    outlooks: list[StoredSubregion]

    @classmethod
    def of(cls, inputs: RunInputs) -> Self:
        subregions = [StoredSubregion.of(subregion) for subregion in inputs.subregions]
        return cls(spec=inputs.spec, clock=inputs.clock, planned_at_s=inputs.planned_at_s, outlooks=subregions)

    def as_inputs(self) -> RunInputs:
        return RunInputs(self.spec, self.clock, self.planned_at_s, [stored.as_inputs() for stored in self.outlooks])


# What older records mean by a missing field. It is part of the format: add to it, and change nothing.
INPUT_ABSENCES: Absences = {
    StoredSubregion: {
        "fixed_demand_kw": None,
        "mean_kw": None,
        "variance_kw2": None,
        "precision": None,
        "predictions_kw": None,
        "shared_prediction_kw": None,
        "expected_kw": None,
        "actual_kw": None,
        "drawn": False,
        "history": None,
        "capacity_kw": None,
        "error_std_kw": None,
        "quantiles_kw": None,
    }
}
