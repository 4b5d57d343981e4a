"""Plans a virtual power plant's demand from renewable predictions, without pooling anyone's data.

The names in `__all__` are the public Python API, and docs/python.md describes them. Every module below this one,
and the packages vppcast_core, vppcast_operator, vppcast_aggregator and vppcast_dso, are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vppcast.remote.clients import AggregatorClient, OperatorClient
    from vppcast.results.result import Result
    from vppcast.running.runner import run
    from vppcast.running.schemes.centralized import gap_variance
    from vppcast.scenario.scenario import Scenario, load_scenario
    from vppcast_core.errors import InputError, VppcastError

__all__ = [
    "AggregatorClient",
    "InputError",
    "OperatorClient",
    "Result",
    "Scenario",
    "VppcastError",
    "gap_variance",
    "load_scenario",
    "run",
]
# Each is imported when first used, so that the command line starts at once.
_HOMES = {
    "AggregatorClient": "vppcast.remote.clients",
    "InputError": "vppcast_core.errors",
    "OperatorClient": "vppcast.remote.clients",
    "Result": "vppcast.results.result",
    "Scenario": "vppcast.scenario.scenario",
    "VppcastError": "vppcast_core.errors",
    "gap_variance": "vppcast.running.schemes.centralized",
    "load_scenario": "vppcast.scenario.scenario",
    "run": "vppcast.running.runner",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vppcast' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
