"""Tells Home Assistant of a sensor for each set-point."""

import hashlib
import json
import re

from vppcast_aggregator.mqtt.topics import Message, Topics, as_json, level_of

_POWER_SENSOR = {
    "device_class": "power",
    "state_class": "measurement",
    "unit_of_measurement": "kW",
    "qos": 1,
    # A cleared topic has no JSON, and None makes the sensor unknown.
    "value_template": "{{ value_json.kw if value_json is defined else None }}",
    "json_attributes_template": "{{ value or '{}' }}",
    "origin": {"name": "vppcast"},
}


class Discovery:
    """The messages under Home Assistant's prefix. Each names its site, so that a broker can keep sites apart."""

    def __init__(self, prefix: str, topics: Topics) -> None:
        self._prefix, self._topics = prefix, topics
        self.status, self.configs = f"{prefix}/status", f"{prefix}/sensor/+/+/config"

    def sensor(self, site: str, name: str, state_topic: str) -> Message:
        config = _POWER_SENSOR | {
            "name": name,
            "unique_id": _unique(state_topic),
            "state_topic": state_topic,
            "json_attributes_topic": state_topic,
            "availability_topic": self._topics.status,
            "device": {"identifiers": [_unique(f"{self._topics.prefix}/{level_of(site)}")], "name": site},
        }
        return Message(self.topic_for(site, state_topic), as_json(config))

    def topic_for(self, site: str, state_topic: str) -> str:
        # Home Assistant takes only letters, digits, hyphens and underscores.
        node = re.sub(r"[.~]", lambda found: f"_{ord(found[0]):X}", level_of(site)).replace("%", "_")
        if node != site:
            # It could be another site's id, whose broker rule would then open these topics.
            node += f"_{hashlib.sha256(site.encode()).hexdigest()[:8]}"
        return f"{self._prefix}/sensor/{node}/{_unique(state_topic)}/config"

    def is_config(self, topic: str) -> bool:
        return topic.startswith(f"{self._prefix}/sensor/") and topic.endswith("/config")

    def site_of(self, topic: str, payload: bytes) -> str | None:
        """None unless this aggregator made that sensor."""
        try:
            site = self._topics.steered_by(state_topic := json.loads(payload)["state_topic"])
            return site if site and self.topic_for(site, state_topic) == topic else None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            return None


def _unique(topic: str) -> str:
    return f"vppcast_{hashlib.sha256(topic.encode()).hexdigest()[:20]}"
