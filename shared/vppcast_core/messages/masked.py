"""The messages of a masked run. Each question goes to all members, and only the sum of their replies can be read."""

from typing import Annotated

from pydantic import Field

from vppcast_core.limits import MAX_SUBREGIONS
from vppcast_core.masks.wire import Blob, SignedKey
from vppcast_core.messages.protocol import Message, Operation, Output, Shares, Signal
from vppcast_core.values.base import Name


class Introduce(Message):
    """Passes on the key with which each member answered `Open`."""

    keys: dict[Name, SignedKey] = Field(max_length=MAX_SUBREGIONS)


class MaskedOutput(Output):
    """A subregion's own real output. `occasion` is the same for all members, and new for each settlement."""

    occasion: Annotated[str, Field(pattern=r"^[0-9a-f]{32}$")]


class Shortfall(Message):
    """Asks for the demand that a shortfall is shared by. `short` is 1 in the periods that have one, and otherwise 0."""

    short: Shares


class Masked(Message):
    """Arrays by name, each row by row as masked little-endian 64-bit words."""

    fields: dict[Name, Blob]


def slope_scale(signal: Signal) -> float:
    """The factor on a masked sensitivity and drift. A narrow smoothing would otherwise take them out of range."""
    return float(min(signal.smoothing.width, 1.0) ** 0.5) if signal.smoothing else 1.0


INTRODUCE = Operation("introduce", Introduce, Message, feature="masks")
# net_demand_kw. For a signal with no slope also sensitivity, and with a smoothing drift.
RESPOND = Operation("masked-respond", Signal, Masked, feature="masks")
# curtailed_kw, and counts: limits passed, targets missed, and subregions with an export limit.
SUMMARISE = Operation("masked-summarise", Signal, Masked, feature="masks")
# curtailed_kw: what is curtailed of the real output at subregions' export limits.
METER = Operation("masked-meter", MaskedOutput, Masked, feature="masks")
# drawn_kw: demand, where it is positive.
DRAW = Operation("masked-draw", Shortfall, Masked, feature="masks")
