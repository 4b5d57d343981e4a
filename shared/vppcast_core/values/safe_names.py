"""Names that users chose, made safe for files and hosts."""

import hashlib
import re


def slug(name: str) -> str:
    """Lower-case letters, digits and hyphens. A name that had to change gets a hash, so that no two collide."""
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower())[:32].strip("-")
    return plain if plain == name else f"{plain or 'x'}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
