"""Turns messages into readings, and tells each site what was wrong with its own."""

import json
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from vppcast_aggregator.devices.readings import Readings
from vppcast_aggregator.mqtt.connection import Incoming
from vppcast_aggregator.mqtt.topics import Message, Source, Topics, as_json
from vppcast_core.errors import InputError

_MOST_BYTES = 4096
# Home Assistant's states are text, and these stand where it has no value.
_NO_VALUE = ("unknown", "unavailable", "none", "")
_SWITCH = {"on": True, "true": True, "off": False, "false": False}
_NUMBER_KEYS = ("energy_kwh", "state_of_charge", "temperature_c", "final_kwh", "import_kwh", "export_kwh")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)


class Problem(NamedTuple):
    """Why the reading on one topic was refused or flagged."""

    site: str
    topic: str
    outcome: str
    reason: str

    def message(self, topics: Topics) -> Message:
        told = {"topic": self.topic, "outcome": self.outcome, "reason": self.reason}
        return Message(topics.problem(self.site), as_json(told), retain=False)


def take_readings(readings: Readings, arrivals: Sequence[tuple[Source, Incoming]]) -> list[Problem]:
    """Those that are good are stored when this returns."""
    problems, batch, origins = [], [], []
    for source, incoming in arrivals:
        try:
            if reading := reading_of(source, incoming):
                batch.append(reading)
                origins.append((source.site, incoming.topic))
        except InputError as error:
            problems.append(Problem(source.site, incoming.topic, "refused", str(error)))
    readings.count_refused(len(problems))
    if batch:
        receipt = readings.take(batch)
        problems += [Problem(*origins[remark.index], "refused", remark.reason) for remark in receipt.refusals]
        problems += [Problem(*origins[remark.index], "flagged", remark.reason) for remark in receipt.flags]
    return problems


def reading_of(source: Source, incoming: Incoming) -> dict[str, Any] | None:
    """None if it has nothing to say. Only the topic says whose it is, since that is what a broker's rules guard."""
    if (given := _parsed(incoming.payload)) is None:
        return None
    for key, own in source._asdict().items():
        if (named := given.pop(key, own)) != own and str(named) != own:
            raise InputError(f"{key} is not the one that the topic names; leave it out")
    values = {key: _value_of(key, value) for key, value in given.items() if key != "time"}
    if values and all(value is None for value in values.values()):
        return None
    if "time" not in given and not incoming.is_fresh:
        raise InputError("time is missing, and the broker held this message back, so its age is unknown; add time")
    time = given.get("time", datetime.fromtimestamp(incoming.arrived_s, UTC))
    return {**values, **source._asdict(), "time": time}


def _parsed(payload: bytes) -> dict[str, Any] | None:
    if len(payload) > _MOST_BYTES:
        raise InputError(f"the message has over {_MOST_BYTES:,} bytes; send one reading in each")
    if payload.decode(errors="replace").strip().lower() in _NO_VALUE:
        return None
    try:
        given = json.loads(payload)
    except (ValueError, RecursionError):
        given = None
    if not isinstance(given, dict):
        raise InputError('the message is not a JSON object; write it as in {"energy_kwh": 41.5}')
    return given


def _value_of(key: str, value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if (text := value.strip().lower()) in _NO_VALUE:
        return None
    if key == "plugged_in":
        return _SWITCH.get(text, value)
    return float(text) if key in _NUMBER_KEYS and _NUMBER.fullmatch(text) else value
