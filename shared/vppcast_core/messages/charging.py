"""What an aggregator tells its owner about the default utility of cars."""

from pydantic import Field

from vppcast_core.values.base import Model, Vector


class SmoothCharging(Model):
    """The consumers who have the default utility, in total. For a large fleet it is estimated from a sample."""

    planned_kw: Vector = Field(description="Their demand at the committed prices.")
    cheapest_kw: Vector = Field(description="The demand that would get them their energy at the least cost.")
