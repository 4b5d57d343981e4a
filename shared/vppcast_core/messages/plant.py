"""What a plant is built of, for an estimate of its output before it has a history."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from vppcast_core.values.base import Model, Number

_MOST_SPEED = 50


class Panels(Model):
    """Solar panels that all face one way. Angles are in degrees."""

    latitude: Annotated[Number, Field(ge=-90, le=90)]
    longitude: Annotated[Number, Field(ge=-180, le=180)]
    tilt: Annotated[Number, Field(ge=0, le=90)] = Field(description="0 is flat.")
    azimuth: Annotated[Number, Field(ge=0, le=360)] | None = Field(
        None, description="The compass bearing that they face: 90 is east, 180 south. By default, the equator."
    )
    peak_kw: Annotated[Number, Field(gt=0)] | None = Field(None, description="By default, capacity_kw.")


class Turbines(Model):
    """Wind turbines of one type."""

    power_curve: list[tuple[Number, Number]] = Field(
        min_length=2, max_length=500, description="Pairs of m/s at the hub and one turbine's kW. Past the last, 0 kW."
    )
    hub_height_m: Annotated[Number, Field(gt=0, le=500)]
    count: Annotated[int, Field(strict=True, ge=1, le=10**6)] = 1

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        speeds, powers_kw = zip(*self.power_curve, strict=True)
        if speeds[0] < 0 or speeds[-1] > _MOST_SPEED or any(low >= high for low, high in pairwise(speeds)):
            raise ValueError(f"power_curve needs pairs of [m/s, kW], with speeds that rise from 0 to {_MOST_SPEED} m/s")
        if min(powers_kw) < 0 or not max(powers_kw):
            raise ValueError("power_curve needs some power above 0 kW, and none below")
        return self
