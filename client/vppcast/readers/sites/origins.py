"""The file and the row that each site and device stands in, for messages that know it only by its id."""

import re
from dataclasses import dataclass

import numpy as np

from vppcast_core.messages.sites.table import SiteTable
from vppcast_core.values.base import Ints


@dataclass(frozen=True)
class SiteFiles:
    """Sites that were read from tables. `device_file` is a place in `device_names`."""

    sites: SiteTable
    name: str
    rows: Ints
    device_names: list[str]
    device_file: Ints
    device_rows: Ints

    def with_row(self, line: str, subregion: str) -> str:
        """A line of the aggregator's error, with the place to look at if it is about a site."""
        start = f"{subregion}, site "
        place = self._locate(line.removeprefix(start)) if line.startswith(start) else None
        return f"{line} See {place}." if place else line

    def _locate(self, text: str) -> str | None:
        """`text` starts with a site's id, perhaps a device, and a colon."""
        # An id may itself hold a colon or a comma.
        for end in re.finditer(": |, device ", text):
            if (name := text[: end.start()]) not in self.sites.ids:
                continue
            site = self.sites.ids.index(name)
            if end[0] == ": ":
                return f"{self.name}, row {self.rows[site]}"
            for row in np.flatnonzero(self.sites.devices.site == site):
                if text.startswith(f"{self.sites.devices.ids[row]}: ", end.end()):
                    return f"{self.device_names[self.device_file[row]]}, row {self.device_rows[row]}"
        return None
