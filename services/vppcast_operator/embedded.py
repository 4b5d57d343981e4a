"""What the client may use of the operator, to run it in its own process."""

from vppcast_operator.adapters.links import http_links, local_links
from vppcast_operator.coordination.outcomes import NoPlanError
from vppcast_operator.coordination.settlement import notices, unserved_kw
from vppcast_operator.forecasting.reading import read_inputs
from vppcast_operator.forecasting.run_inputs import (
    OneForEach,
    PredictionsForSale,
    RunInputs,
    SameForAll,
    SharedForecast,
)
from vppcast_operator.forecasting.simulation import draw_predictions, generator_for
from vppcast_operator.runs.scheduler import Scheduler
from vppcast_operator.runs.service import Operator

__all__ = [
    "NoPlanError",
    "OneForEach",
    "Operator",
    "PredictionsForSale",
    "RunInputs",
    "SameForAll",
    "Scheduler",
    "SharedForecast",
    "draw_predictions",
    "generator_for",
    "http_links",
    "local_links",
    "notices",
    "read_inputs",
    "unserved_kw",
]
