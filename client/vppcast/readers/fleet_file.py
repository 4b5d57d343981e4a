"""A fleet together with its file, so that a message about a consumer can name its row."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from vppcast_core.messages.consumers import ConsumerTable
from vppcast_core.values.base import Ints


@dataclass(frozen=True)
class FleetFile:
    """The consumers of a file, and the row that each stands in."""

    name: str
    consumers: ConsumerTable
    rows: Ints


def with_rows(message: str, files: Mapping[str, FleetFile]) -> str:
    """Adds the file and the row to each line about a consumer, which an aggregator knows only by its id.

    `files` has the file of each subregion that has one.
    """
    return "\n".join(_with_row(line, files) for line in message.split("\n"))


def _with_row(line: str, files: Mapping[str, FleetFile]) -> str:
    for subregion, file in files.items():
        *before, rest = re.split(rf"(?:^|: ){re.escape(subregion)}, consumer ", line, maxsplit=1)
        # An id may itself hold a colon.
        for colon in re.finditer(": ", rest) if before else ():
            if (name := rest[: colon.start()]) in file.consumers.ids:
                return f"{line} See {file.name}, row {file.rows[file.consumers.ids.index(name)]}."
    return line
