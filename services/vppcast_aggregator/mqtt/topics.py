"""An aggregator's topics, and the messages that it sends on them."""

import json
from typing import NamedTuple
from urllib.parse import quote, unquote

# Stands where a site's id would, for the subregion's own topics. No site has an empty id.
SUBREGION = ""


class Message(NamedTuple):
    """One message to publish. An empty one that is retained clears its topic. The broker drops it at `expires_s`."""

    topic: str
    payload: bytes = b""
    expires_s: float | None = None
    retain: bool = True


class Source(NamedTuple):
    """Whose reading a topic carries. With no `device`, it is the meter's."""

    site: str
    device: str | None


class Outlet(NamedTuple):
    """The two topics of one thing that is steered: its kW now, and its plan."""

    now: str
    plan: str


def as_json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def level_of(id: str) -> str:
    """Percent-encoded, as in a URL, so that an id is always one level and never a wildcard."""
    return quote(id, safe="")


class Topics:
    """The topics under one prefix. Those of the subregion, a site and a device have one, two and three levels."""

    def __init__(self, prefix: str) -> None:
        self.prefix, self.status = prefix, f"{prefix}/status"
        self.curtailment = Outlet(f"{prefix}/output_limit", f"{prefix}/output_plan")
        self.readings = [f"{prefix}/+/+/state", f"{prefix}/+/meter"]
        self.outlets = [f"{prefix}/+/{rest}" for rest in ("+/setpoint", "+/plan", "solar_limit", "solar_plan")]
        self.outlets += self.curtailment

    def device(self, site: str, device: str) -> Outlet:
        base = f"{self.prefix}/{level_of(site)}/{level_of(device)}"
        return Outlet(f"{base}/setpoint", f"{base}/plan")

    def solar(self, site: str) -> Outlet:
        base = f"{self.prefix}/{level_of(site)}"
        return Outlet(f"{base}/solar_limit", f"{base}/solar_plan")

    def problem(self, site: str) -> str:
        return f"{self.prefix}/{level_of(site)}/problem"

    def source_of(self, topic: str) -> Source | None:
        match self._levels(topic):
            case [site, "meter"]:
                return Source(site, None)
            case [site, device, "state"]:
                return Source(site, device)
        return None

    def steered_by(self, topic: str) -> str | None:
        """The site, or `SUBREGION`, to one of whose outlets a topic belongs."""
        match self._levels(topic):
            case [site, _, "setpoint" | "plan"] | [site, "solar_limit" | "solar_plan"]:
                return site
        return SUBREGION if topic in self.curtailment else None

    def _levels(self, topic: str) -> list[str]:
        rest = topic.removeprefix(f"{self.prefix}/")
        return [] if rest == topic else [unquote(level) for level in rest.split("/")]
