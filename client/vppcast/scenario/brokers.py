"""Reads the `mqtt` key of an aggregator's part."""

from collections.abc import Mapping
from itertools import permutations
from pathlib import Path
from typing import Any

from vppcast_core.errors import InputError
from vppcast_core.messages.live.broker import Broker
from vppcast_core.values.validation import validate


def read_brokers(sections: Mapping[str, Mapping[str, Any]], folder: Path) -> dict[str, Broker]:
    """By subregion, for those that have one. Its files are read only by the party that connects."""
    brokers = {name: _read(name, section["mqtt"], folder) for name, section in sections.items() if "mqtt" in section}
    for (name, one), (other_name, other) in permutations(brokers.items(), 2):
        prefix, outer = one.prefix_for(name), other.prefix_for(other_name)
        if (one.host, one.port) == (other.host, other.port) and f"{prefix}/".startswith(f"{outer}/"):
            raise InputError(f"{name} and {other_name} would share the topics under {prefix}; give each its own prefix")
    return brokers


def _read(name: str, section: Any, folder: Path) -> Broker:
    if isinstance(section, dict) and "password" in section:
        raise InputError(f"{name}, mqtt: a password does not belong in this file; name a password_file that holds it")
    broker = validate(Broker, section, f"{name}, mqtt")
    return broker.model_copy(update={key: (folder / path).absolute() for key, path in broker.files().items()})
