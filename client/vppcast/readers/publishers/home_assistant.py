"""Home Assistant's history: a row is written only when a state changes, and the state holds until the next."""

from vppcast.readers.publishers.conventions import Conventions

HOME_ASSISTANT = Conventions(
    "Home Assistant",
    signs=[{"state": "", stamp: ""} for stamp in ("lastchanged", "lastupdated", "lastupdatedts")],
    keys={"hold": True},
)
