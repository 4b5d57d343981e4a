"""Plans a virtual power plant's demand from renewable predictions, without pooling anyone's data.

The names in `__all__` are the public Python API, and docs/python.md describes them. Every module below this one,
and the packages vppcast_core, vppcast_operator, vppcast_aggregator and vppcast_dso, are internal.
"""

from typing import TYPE_CHECKING, Any

from vppcast.analysis.functions import backtest, forecast
from vppcast.running.runner import run
from vppcast_core.errors import InputError, VppcastError

if TYPE_CHECKING:
    from vppcast.remote.clients import AggregatorClient, OperatorClient
    from vppcast.results.result import Result
    from vppcast.running.schemes.centralized import gap_variance
    from vppcast.scenario.scenario import Scenario, load_scenario

    __version__: str

__all__ = [
    "AggregatorClient",
    "InputError",
    "OperatorClient",
    "Result",
    "Scenario",
    "VppcastError",
    "backtest",
    "forecast",
    "gap_variance",
    "load_scenario",
    "run",
]


def __getattr__(name: str) -> Any:
    """Imports each name when it is first used, so that the command line starts at once."""
    match name:
        case "__version__":
            from importlib.metadata import version

            return version("vppcast")
        case "AggregatorClient":
            from vppcast.remote.clients import AggregatorClient

            return AggregatorClient
        case "OperatorClient":
            from vppcast.remote.clients import OperatorClient

            return OperatorClient
        case "Result":
            from vppcast.results.result import Result

            return Result
        case "Scenario":
            from vppcast.scenario.scenario import Scenario

            return Scenario
        case "load_scenario":
            from vppcast.scenario.scenario import load_scenario

            return load_scenario
        case "gap_variance":
            from vppcast.running.schemes.centralized import gap_variance

            return gap_variance
    raise AttributeError(f"module 'vppcast' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
