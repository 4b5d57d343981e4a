"""Names that users chose, made safe for files, hosts and spreadsheets."""

import hashlib
import re

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def slug(name: str) -> str:
    """Lower-case letters, digits and hyphens. A name that had to change gets a hash, so that no two collide."""
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower())[:32].strip("-")
    return plain if plain == name else f"{plain or 'x'}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def as_cell(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS) else text
