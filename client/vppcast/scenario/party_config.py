"""The configuration file of one party, for `vppcast serve`: its own part of a scenario, and nothing else."""

from pathlib import Path
from typing import Any

from vppcast.scenario.brokers import read_brokers
from vppcast.scenario.sections import AGGREGATOR_KEYS, Reader, read_policy
from vppcast.scenario.yaml_reader import read_document
from vppcast_core.errors import InputError
from vppcast_core.hosting.peers import Peers
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.live.broker import Broker
from vppcast_core.messages.market_spec import MarketSpec
from vppcast_core.messages.policy import POLICY_KEYS, Policy
from vppcast_core.messages.run_spec import RunSpec, SubregionName
from vppcast_core.values.base import Model
from vppcast_core.values.validation import validate


class _Named(Model):
    name: SubregionName


def _read(path: Path, party: str, keys: tuple[str, ...]) -> tuple[dict[str, Any], Reader]:
    document = read_document(path)
    if unknown := [key for key in document if key not in (*keys, "timezone")]:
        raise InputError(
            f"{path}: {unknown[0]} is not part of {party}'s file, which has {', '.join(keys)} and timezone; "
            "'vppcast deploy' splits a scenario into each party's file"
        )
    return document, Reader(document, path.parent)


def read_dso_file(path: Path) -> MarketSpec:
    document, reader = _read(path, "the DSO", ("market",))
    return reader.market(document.get("market"))


def read_aggregator_file(path: Path) -> tuple[str, SubregionConsumers | None, Policy]:
    """A file with only a name leaves the consumers to `PUT /v1/consumers`."""
    document, reader = _read(path, "an aggregator", ("name", *AGGREGATOR_KEYS, *POLICY_KEYS, "roster", "mqtt"))
    name = validate(_Named, {key: document[key] for key in ("name",) if key in document}, str(path)).name
    if (policy := read_policy(name, document)).masked and not policy.roster:
        raise InputError(f"{path}: masked needs a roster, with each member's name and its line from 'vppcast identity'")
    section = {key: document[key] for key in AGGREGATOR_KEYS if key in document}
    return name, reader.consumers(name, section) if section else None, policy


def read_aggregator_broker(path: Path, name: str) -> Broker | None:
    return read_brokers({name: read_document(path)}, path.parent).get(name)


def read_operator_file(path: Path) -> tuple[Peers, RunSpec]:
    document = read_document(path)
    if "peers" not in document:
        raise InputError(
            f"{path}: peers is missing; give the url and token_file of the DSO and of each aggregator. "
            "'vppcast deploy' splits a scenario into each party's file"
        )
    peers = validate(Peers, _anchored(document.pop("peers"), path.parent), f"{path}, peers")
    return peers, Reader(document, path.parent).run({"name": path.stem, **document})


def read_peers(path: Path) -> Peers | None:
    """Only an operator's file has any. The data files that it names are not read."""
    section = read_document(path).get("peers")
    return None if section is None else validate(Peers, _anchored(section, path.parent), f"{path}, peers")


def _anchored(section: Any, folder: Path) -> Any:
    if not isinstance(section, dict):
        return section
    return {
        key: folder / value if key.endswith("token_file") and isinstance(value, str) else _anchored(value, folder)
        for key, value in section.items()
    }
