"""A scenario's keys as its author wrote them: whose each one is, and how settings are laid over them."""

from collections.abc import Collection, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from vppcast.scenario.sections import AGGREGATOR_KEYS
from vppcast_core.messages.policy import POLICY_KEYS
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.values.base import Model

OWNER_KEYS = (*AGGREGATOR_KEYS, *POLICY_KEYS, "mqtt")
# What stands under these keys names a file's columns, one of which may be called `file` or `case`.
_NAMING_COLUMNS = ("where", "columns", "names", "units")
_KINDS_OF_MARKET = ({"slope", "intercept"}, {"history"}, {"case", "bus", "load_scale"})


def without(entry: Any, keys: Collection[str]) -> Any:
    return {key: value for key, value in entry.items() if key not in keys} if isinstance(entry, dict) else entry


def of_operator(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings that a run's body may have, among which is a subregion's `fixed_demand_kw`."""
    own: dict[str, Any] = without(settings, ("market", "backtest"))
    if isinstance(entries := own.get("subregions"), list | tuple):
        own["subregions"] = [without(entry, set(OWNER_KEYS) - {"fixed_demand_kw"}) for entry in entries]
    return own


def by_name(document: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The subregions of a document that has been checked."""
    entries = (dict(entry) for entry in document.get("subregions", ()))
    return {str(entry["name"]): entry for entry in entries}


def laid_over(document: Mapping[str, Any], settings: Mapping[str, Any], spec: RunSpec) -> dict[str, Any]:
    """`spec` has the settings already, and so tells which keys they have set aside."""
    changes, entries = by_name(settings), by_name(document)
    for subregion in spec.subregions:
        if (change := changes.get(subregion.name)) is not None:
            entry = entries.get(subregion.name, {})
            renewables = {**entry.get("renewables", {}), **dict(change.get("renewables", {}))}
            entries[subregion.name] = entry | change | {"renewables": _in_use(renewables, subregion.renewables)}
    market = settings.get("market", {})
    if isinstance(market, dict):
        others = [kind for kind in _KINDS_OF_MARKET if kind.isdisjoint(market)]
        is_replaced = len(others) < len(_KINDS_OF_MARKET)
        market = without(document.get("market", {}), set().union(*others) if is_replaced else ()) | market
    return _in_use({**document, **settings}, spec) | {"market": market, "subregions": list(entries.values())}


def _in_use(section: Mapping[str, Any], read: Model) -> dict[str, Any]:
    return {key: value for key, value in section.items() if getattr(read, key, value) is not None}


def with_whole_paths(value: Any, folder: Path) -> Any:
    """A copy that names the same files from any folder."""
    if isinstance(value, list):
        return [with_whole_paths(item, folder) for item in value]
    if not isinstance(value, Mapping):
        return value
    copy = {}
    for key, item in value.items():
        if isinstance(item, str) and _is_path(key, value):
            copy[key] = str(folder / item)
        else:
            copy[key] = deepcopy(item) if key in _NAMING_COLUMNS else with_whole_paths(item, folder)
    return copy


def _is_path(key: Any, section: Mapping[str, Any]) -> bool:
    return key == "case" or str(key).endswith("_file") or (key == "file" and "table" not in section)
