"""What a masked run can be."""

from dataclasses import replace

from vppcast_core.errors import InputError
from vppcast_core.masks.fixed_point import FEWEST_MEMBERS, RESOLUTION
from vppcast_operator.forecasting.run_inputs import PredictionsForSale, RunInputs

# Each member rounds its total, and no search settles within a few times that.
_LEAST_TOLERANCE_KW = 4 * RESOLUTION


def fit_for_masks(inputs: RunInputs) -> RunInputs:
    """Refuses what needs single replies, and raises the tolerance to what masked sums can resolve."""
    spec, members = inputs.spec, len(inputs.subregions)
    if not spec.masked:
        return inputs
    if members < FEWEST_MEMBERS:
        raise InputError(
            f"masked needs {FEWEST_MEMBERS} or more subregions, and this run has {members}: with fewer, the total "
            "gives each one away. Leave masked out"
        )
    if spec.method == "algorithm1":
        raise InputError("masked cannot go with algorithm1, which needs each subregion's reply; use method: secant")
    if spec.on_missing == "hold":
        raise InputError(
            "masked cannot go with on_missing: hold, since a sum without one member would reveal it; leave that out"
        )
    for subregion in inputs.subregions:
        sale = subregion.forecast
        if isinstance(sale, PredictionsForSale) and (sale.precision is None or sale.precision.any()):
            raise InputError(
                f"{subregion.name}: masked cannot go with own predictions, which give each subregion a price of its "
                "own; give renewables a forecast_kw or a history"
            )
    tolerance_kw = max(spec.tolerance_kw, members * _LEAST_TOLERANCE_KW)
    return replace(inputs, spec=spec.model_copy(update={"tolerance_kw": tolerance_kw}))
