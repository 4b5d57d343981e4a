"""All of a subregion's consumers, of however many kinds."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from vppcast_aggregator.consumers.kind import ConsumerKind
from vppcast_core.equilibrium.response import Response, add_up
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.values.base import Floats


class Fleet:
    """The sum of one or more kinds of consumer. Its rows are theirs, one kind after another."""

    def __init__(self, kinds: Sequence[ConsumerKind]) -> None:
        self._kinds = kinds

    @cached_property
    def ids(self) -> list[str]:
        return [name for kind in self._kinds for name in kind.ids]

    @cached_property
    def count(self) -> Floats:
        return np.concatenate([kind.count for kind in self._kinds])

    @property
    def needs_smoothing(self) -> bool:
        return any(kind.needs_smoothing for kind in self._kinds)

    def smoothed(self, smoothing: Smoothing) -> "Fleet":
        return Fleet([kind.smoothed(smoothing) for kind in self._kinds])

    def respond(self, prices: Floats) -> Response:
        return add_up([kind.respond(prices) for kind in self._kinds])

    def schedules(self, prices: Floats, rows: slice) -> Floats:
        return np.concatenate([kind.schedules(prices, own) for kind, own in self._split(rows)])

    def utility(self, prices: Floats, rows: slice) -> Floats:
        """What these rows' schedules are worth to all their consumers, per hour of each period."""
        parts = [kind.utility(kind.schedules(prices, own), own) for kind, own in self._split(rows)]
        utility: Floats = np.sum(parts, axis=0)
        return utility

    def _split(self, rows: slice) -> Iterator[tuple[ConsumerKind, slice]]:
        """Each kind, and which of its own rows are among these."""
        start, stop, _ = rows.indices(len(self.count))
        for kind in self._kinds:
            yield kind, slice(max(start, 0), max(stop, 0))
            start, stop = start - len(kind.count), stop - len(kind.count)
