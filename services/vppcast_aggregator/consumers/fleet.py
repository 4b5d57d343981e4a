"""All of a subregion's consumers, of however many kinds."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.kind import ConsumerKind
from vppcast_core.equilibrium.response import Response, add_up
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.values.base import Floats


class Fleet:
    """The sum of one or more kinds of consumer.

    Its rows are theirs. `kind_of` says of which kind each is; without it, one kind follows another.
    """

    def __init__(self, kinds: Sequence[ConsumerKind], kind_of: NDArray[np.int64] | None = None) -> None:
        self._kinds = kinds
        sizes = [len(kind.count) for kind in kinds]
        self._kind_of = np.repeat(np.arange(len(kinds)), sizes) if kind_of is None else kind_of

    @cached_property
    def ids(self) -> list[str]:
        if len(self._kinds) == 1:
            return self._kinds[0].ids
        names = [iter(kind.ids) for kind in self._kinds]
        return [next(names[number]) for number in self._kind_of.tolist()]

    @cached_property
    def count(self) -> Floats:
        return self._in_order([kind.count for kind in self._kinds], slice(None))

    @cached_property
    def consumer_of(self) -> NDArray[np.int64] | None:
        """Which consumer each row belongs to, if some have a row for each of several stays."""
        if len(set(self.ids)) == len(self.ids):
            return None
        numbers: dict[str, int] = {}
        return np.array([numbers.setdefault(name, len(numbers)) for name in self.ids])

    @property
    def needs_smoothing(self) -> bool:
        return any(kind.needs_smoothing for kind in self._kinds)

    def smoothed(self, smoothing: Smoothing) -> "Fleet":
        return Fleet([kind.smoothed(smoothing) for kind in self._kinds], self._kind_of)

    def respond(self, prices: Floats) -> Response:
        return add_up([kind.respond(prices) for kind in self._kinds])

    def demand_kw(self, prices: Floats) -> Floats:
        return sum((kind.demand_kw(prices) for kind in self._kinds), np.zeros(len(prices)))

    def schedules(self, prices: Floats, rows: slice) -> Floats:
        return self._in_order([kind.schedules(prices, own) for kind, own in self._split(rows)], rows)

    def utility(self, prices: Floats, rows: slice) -> Floats:
        """What these rows' schedules are worth to all their consumers, per hour of each period."""
        parts = [kind.utility(kind.schedules(prices, own), own) for kind, own in self._split(rows)]
        utility: Floats = np.sum(parts, axis=0)
        return utility

    def _split(self, rows: slice) -> Iterator[tuple[ConsumerKind, slice]]:
        """Each kind, and which of its own rows are among these."""
        start, _, _ = rows.indices(len(self._kind_of))
        for number, kind in enumerate(self._kinds):
            before, among = (np.count_nonzero(part == number) for part in (self._kind_of[:start], self._kind_of[rows]))
            yield kind, slice(before, before + among)

    def _in_order(self, parts: list[Floats], rows: slice) -> Floats:
        """These rows' values, given those of each kind."""
        if len(parts) == 1:
            return parts[0]
        kind_of = self._kind_of[rows]
        values = np.empty((len(kind_of), *parts[0].shape[1:]))
        for number, part in enumerate(parts):
            values[kind_of == number] = part
        return values
