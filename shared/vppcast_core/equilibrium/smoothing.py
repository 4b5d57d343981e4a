"""How far all-or-nothing devices soften their response, so that prices can steer them."""

from typing import Annotated

from pydantic import Field

from vppcast_core.values.base import Model

_Price = Annotated[float, Field(strict=True, ge=1e-30, le=1e30)]


class Smoothing(Model):
    """A battery would flip from full charge to full discharge at one price. A logarithmic barrier spreads that out.

    Each bound of a device adds −`width`·kW·log(distance to it) to its cost, with kW the device's power. So the flip
    takes about `width` per kWh, whatever the device's size. The operator narrows it until it no longer matters.
    """

    width: _Price
    price_level: _Price = Field(description="The size of ordinary prices, by which a missed target is weighed.")
    firm: bool = Field(description="Each store keeps to one direction in a period, so the reply can be committed.")
