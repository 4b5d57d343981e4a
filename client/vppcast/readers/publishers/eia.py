"""The US Energy Information Administration: its API stamps hours in UTC, unless they have an offset."""

from vppcast.readers.publishers.conventions import Conventions

EIA = Conventions(
    "EIA",
    signs=[{"period": r"^\d{4}-\d\d-\d\dT\d\d$", area: ""} for area in ("respondent", "subba", "fromba")],
    keys={"timezone": "UTC"},
)
