"""Which certificates a caller trusts."""

import ssl
from functools import cache
from pathlib import Path

from vppcast_core.errors import InputError


def trust_for(url: str, ca_file: Path | None) -> ssl.SSLContext:
    """Only the private CA if there is one, or else the system's. Shared, since loading them is slow."""
    return _context(url.lower().startswith("https:"), ca_file)


@cache
def _context(secure: bool, ca_file: Path | None) -> ssl.SSLContext:
    if not secure:
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"cannot read the CA certificate {ca_file}: {error}; give a PEM file") from None
