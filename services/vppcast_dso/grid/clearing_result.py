"""What a clearing reports. This module is light, so that a caller can name these types without the solvers."""

from typing import Literal

from pydantic import Field

from vppcast_core.errors import VppcastError
from vppcast_core.values.base import GappyVector, IntVector, Model, Vector


class UnservableError(VppcastError):
    """The grid cannot serve its own load, whatever the VPP does."""


class Dispatch(Model):
    """The generators in service, as columns. `generator` is the row in the case file, counted from 1."""

    generator: IntVector
    bus: IntVector
    output_kw: Vector


class Flows(Model):
    """The branches in service, as columns. `branch` is the row in the case file; an unrated one has no `limit_kw`."""

    branch: IntVector
    from_bus: IntVector
    to_bus: IntVector
    flow_kw: Vector
    limit_kw: GappyVector


class Clearing(Model):
    """The cheapest way to serve one net demand. If there is none, only `reason` and `notes` are filled in."""

    status: Literal["cleared", "infeasible"]
    cost_per_h: float | None = None
    price_per_kwh: float | None = None
    reason: str | None = None
    dispatch: Dispatch | None = None
    flows: Flows | None = None
    notes: list[str] = Field(default_factory=list)
