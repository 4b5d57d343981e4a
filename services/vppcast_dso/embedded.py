"""What the client may use of the DSO, to run it in its own process."""

from vppcast_dso.markets import LineHorizon, Market
from vppcast_dso.service import ClearingAround, ClearingRequest, Dso, clear_around

__all__ = ["ClearingAround", "ClearingRequest", "Dso", "LineHorizon", "Market", "clear_around"]
