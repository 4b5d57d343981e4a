"""Where the operator finds the other parties. It comes from configuration, and never from a request."""

from pathlib import Path
from typing import Annotated

import httpx
from pydantic import AfterValidator, Field

from vppcast_core.limits import MAX_SUBREGIONS
from vppcast_core.messages.run_spec import SubregionName
from vppcast_core.values.base import Model


def _web_address(url: str) -> str:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host or address.userinfo or address.query:
        raise ValueError("must be an address such as https://north.example:8000, with no password in it")
    return url


class Peer(Model):
    """Where the operator reaches another party, and with which token."""

    url: Annotated[str, AfterValidator(_web_address)]
    token_file: Path = Field(description="Holds the link token that this party made.")


class AggregatorPeer(Peer):
    """An aggregator as a peer, which may also send observations back."""

    observations_token_file: Path | None = Field(None, description="The operator makes it, for this subregion.")


class Peers(Model):
    """All the parties that the operator has links to."""

    dso: Peer
    aggregators: dict[SubregionName, AggregatorPeer] = Field(min_length=1, max_length=MAX_SUBREGIONS)
