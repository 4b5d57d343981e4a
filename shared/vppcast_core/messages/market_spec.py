"""The market that the DSO holds: a scenario's `market`, with its files read."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from vppcast_core.values.base import Model, Name
from vppcast_core.values.series import Series, TimeSeries


class MarketHistory(Model):
    """Past prices and net demands, to which a line is fitted."""

    price: TimeSeries
    net_demand: TimeSeries


class Case(Model):
    """A MATPOWER case: its text, and what errors call it."""

    name: Name = "the case"
    text: str


class MarketSpec(Model):
    """A line (`slope` and `intercept`), a line fitted to a `history`, or a `bus` of a grid's `case`."""

    slope: Series | None = None
    intercept: Series | None = None
    history: MarketHistory | None = None
    case: Case | None = None
    bus: Annotated[int, Field(strict=True, ge=0, lt=2**53)] | None = None
    load_scale: Series | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given not in ({"slope", "intercept"}, {"history"}, {"case", "bus"}, {"case", "bus", "load_scale"}):
            raise ValueError(
                f"has {', '.join(sorted(given)) or 'no keys'}; give slope and intercept, "
                "or case and bus (and perhaps load_scale), or history"
            )
        return self
