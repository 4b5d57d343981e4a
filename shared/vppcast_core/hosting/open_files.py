"""A party keeps a connection to each of its peers, and a system's default allows only a few hundred."""

import sys
from contextlib import suppress

_ENOUGH = 65_536


def allow_many_open_files() -> int:
    """Raises this process's limit as far as it may, and returns how many files it can count on."""
    if sys.platform == "win32":
        return _ENOUGH
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    allowed, most = (min(limit, _ENOUGH) if limit >= 0 else _ENOUGH for limit in (soft, hard))
    if allowed < most:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))
            return most
    return allowed
