"""The Dutch weather service, KNMI: its stations' hours count from 1 in UTC."""

from vppcast.readers.publishers.conventions import Conventions

KNMI = Conventions(
    "KNMI", signs=[{"stn": "", "yyyymmdd": "", hour: ""} for hour in ("hh", "h")], keys={"timezone": "UTC"}
)
