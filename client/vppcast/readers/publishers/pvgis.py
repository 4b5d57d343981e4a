"""The European Commission's PVGIS: hours in UTC, each stamped with the minute of its satellite image."""

from vppcast.readers.publishers.conventions import Conventions

_STAMP = r"^\d{8}:\d{4}$"

PVGIS = Conventions(
    "PVGIS",
    signs=[{"time": _STAMP, column: ""} for column in ("p", "gi", "gbi", "hsun")],
    keys={"timezone": "UTC"},
    units={"p": "W"},
    whole_hours=True,
)
