"""Poland's grid operator, PSE: a stamp marks its row's end."""

from vppcast.readers.publishers.conventions import Conventions

PSE = Conventions(
    "PSE",
    signs=[{stamp: r"\d:\d\d", "businessdate": ""} for stamp in ("dtime", "dtimeutc", "udtczas")],
    keys={"stamps": "end"},
)
