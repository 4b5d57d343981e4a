"""Germany's weather service, DWD: its stations' files are in UTC, and do not say so."""

from vppcast.readers.publishers.conventions import Conventions

DWD = Conventions("DWD", signs=[{"stationsid": "", "messdatum": r"^\d{10}"}], keys={"timezone": "UTC"})
