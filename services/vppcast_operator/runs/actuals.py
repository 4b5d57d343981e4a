"""Finds the real output that each subregion of a run is settled on."""

from collections.abc import Callable

from vppcast_core.errors import InputError
from vppcast_core.messages.observations import RealOutput
from vppcast_core.messages.run_result import RunResult
from vppcast_core.values.base import Floats
from vppcast_core.values.series import TimeSeries, per_period
from vppcast_operator.forecasting.run_inputs import RunInputs


def real_output(
    result: RunResult, inputs: RunInputs, given: RealOutput, measured: Callable[[str], TimeSeries | None]
) -> dict[str, Floats]:
    """The first there is of: what is given, what a correction leaves alone, the run's own, and what was measured."""
    if unknown := given.actual_kw.keys() - result.subregions.keys():
        raise InputError(f"actual_kw: the run has no subregion {min(unknown)}; it has {', '.join(result.subregions)}")
    actual_kw = {}
    for subregion in inputs.subregions:
        name = subregion.name
        series = given.actual_kw.get(name)
        if series is None and given.actual_kw and result.settlement:
            series = result.settlement.actual_kw[name]
        if series is None and subregion.actual_kw is not None:
            series = subregion.actual_kw.tolist()
        if series is None and inputs.clock.start:
            series = measured(name)
        if series is None:
            raise InputError(f"{name}: actual_kw is missing; give it, or send the subregion's observations first")
        actual_kw[name] = per_period(series, inputs.clock, f"{name}: actual_kw")
    return actual_kw
