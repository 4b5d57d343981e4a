"""The four things that a horizon can be planned on."""

from dataclasses import dataclass
from typing import Final, Literal

from vppcast_core.errors import InputError
from vppcast_core.messages.run_spec import Renewables, RunSpec, SubregionSpec
from vppcast_core.values.base import Floats
from vppcast_core.values.series import per_period
from vppcast_operator.embedded import SharedForecast, read_inputs

Basis = Literal["vppcast", "outside", "none", "complete"]
Case = Basis | Literal["unmanaged"]
UNMANAGED: Final = "unmanaged"
LABELS: dict[Basis, str] = {
    "vppcast": "vppcast's prediction",
    "outside": "Outside forecast",
    "none": "No prediction",
    "complete": "Complete information",
}


@dataclass(frozen=True)
class Predictions:
    """One subregion's expected output over one horizon. `complete` is what it really gave."""

    subregion: SubregionSpec
    kw: dict[Basis, Floats]
    error_std_kw: Floats | None = None
    """Of vppcast's prediction. The other bases are taken as certain."""

    def as_forecast(self, basis: Basis) -> SubregionSpec:
        """Where there is no outside forecast, going by it means going by the mean."""
        expected_kw = self.kw.get(basis, self.kw["none"])
        std_kw = self.error_std_kw.tolist() if basis == "vppcast" and self.error_std_kw is not None else None
        renewables = Renewables(
            forecast_kw=expected_kw.tolist(), actual_kw=self.kw["complete"].tolist(), error_std_kw=std_kw
        )
        return self.subregion.model_copy(update={"renewables": renewables})


def on_history_alone(spec: RunSpec) -> RunSpec:
    """Sets aside `forecast_kw` and `actual_kw`: they describe the scenario's own day, not the days replayed."""
    subregions = []
    for subregion in spec.subregions:
        given = subregion.renewables
        if given.history and given.history.actual:
            renewables = Renewables(
                history=given.history,
                panels=given.panels,
                turbines=given.turbines,
                mean_kw=given.mean_kw,
                capacity_kw=given.capacity_kw,
                error_std_kw=given.error_std_kw,
            )
        elif isinstance(given.forecast_kw, float) and given.forecast_kw == 0 and not given.actual_kw:
            renewables = Renewables(forecast_kw=0.0, mean_kw=0.0)
        else:
            raise InputError(
                f"{subregion.name}: a backtest needs its past; give renewables.history with the file sources actual "
                "and, if you have one, forecast, as the example summer does. With no renewables, write forecast_kw: 0"
            )
        subregions.append(subregion.model_copy(update={"renewables": renewables}))
    return spec.model_copy(
        update={
            "subregions": subregions,
            "scheme": "decentralized",
            "simulate": False,
            "schedule": None,
            "masked": False,
        }
    )


def bases_of(spec: RunSpec) -> list[Basis]:
    """Without renewables there is nothing to predict, and one plan is enough."""
    if not (histories := [item.renewables.history for item in spec.subregions if item.renewables.history]):
        return ["vppcast"]
    return [basis for basis in LABELS if basis != "outside" or any(history.forecast for history in histories)]


def predict(horizon: RunSpec) -> tuple[RunSpec, list[Predictions]]:
    """The operator's own fit, which uses no measurement from after `planned_at`. It is made once for all four plans.

    The horizon comes back with its `error_correlation` fitted.
    """
    inputs = read_inputs(horizon)
    predictions = []
    for subregion, read in zip(horizon.subregions, inputs.subregions, strict=True):
        forecast = read.forecast
        assert isinstance(forecast, SharedForecast)
        history = subregion.renewables.history
        actual, outside = (history.actual, history.forecast) if history else (0.0, 0.0)
        given: dict[Basis, Floats | None] = {
            "vppcast": forecast.expected_kw,
            "outside": None if outside is None else per_period(outside, inputs.clock, subregion.name),
            "none": forecast.mean_kw,
            "complete": per_period(actual, inputs.clock, subregion.name),
        }
        known = {key: kw for key, kw in given.items() if kw is not None}
        predictions.append(Predictions(subregion, known, read.error_std_kw))
    return horizon.model_copy(update={"error_correlation": inputs.spec.error_correlation}), predictions
