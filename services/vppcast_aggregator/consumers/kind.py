"""The seam between a kind of consumer and the rest of vppcast."""

from typing import Protocol, Self

from vppcast_core.equilibrium.response import Response
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.values.base import Floats


class ConsumerKind(Protocol):
    """Consumers of one kind on one clock. A row is `count` consumers alike."""

    @property
    def ids(self) -> list[str]: ...

    @property
    def count(self) -> Floats: ...

    @property
    def needs_smoothing(self) -> bool:
        """Whether they are all or nothing in the price, and can respond only once `smoothed`."""

    def smoothed(self, smoothing: Smoothing) -> Self:
        """The same consumers, responding at this smoothing."""

    def respond(self, prices: Floats) -> Response:
        """Given these prices, what is the total demand, and how does it move with them?"""

    def demand_kw(self, prices: Floats) -> Floats:
        """The total demand alone, which may be less work."""

    def schedules(self, prices: Floats, rows: slice) -> Floats:
        """The demand of one consumer of each of these rows."""

    def utility(self, schedules: Floats, rows: slice) -> Floats:
        """What these rows' schedules are worth to all their consumers, per hour of each period."""
