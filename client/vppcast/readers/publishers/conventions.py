"""What a publisher's tables leave unsaid, and how such a table is told from others."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Conventions:
    """What holds for every table of one publisher. Names of columns are compact: lower case, without punctuation."""

    publisher: str
    signs: list[dict[str, str]]
    """Each is enough to recognise a table: some columns, with a pattern that the first cell of each must contain."""
    keys: Mapping[str, Any]
    """A file source's keys, for those that the scenario leaves out."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit of each column whose header states none."""
    whole_hours: bool = False
    """Whether a row is for the full hour in which its stamp lies."""

    def recognises(self, first_row: Mapping[str, str]) -> bool:
        return any(
            all(name in first_row and re.search(pattern, first_row[name]) for name, pattern in sign.items())
            for sign in self.signs
        )
