"""Readings of running totals, kept for years in a few bytes each.

New readings are appended as they come. Now and then they are sealed into blocks, each with one UTC day of some
series: thinned, as differences of whole numbers, and compressed.
"""

import zlib
from collections.abc import Iterable
from typing import Self

import numpy as np

from vppcast_aggregator.subregion.devices.totals import Points
from vppcast_core.storage.store import RecordType, Row, Store
from vppcast_core.values.base import Ints, Model

DAY_S = 86_400
SERIES_A_BLOCK = 4096
# Totals are kept to a millionth. The largest then still fits 64 bits.
_PER_UNIT, MAX_TOTAL = 1e6, 1e12
_MOST_BATCHES, _MOST_OPEN_POINTS = 500, 1_000_000


class Packed(Model):
    """Whole numbers, as the differences between them in multiples of `unit`."""

    unit: int
    data: bytes

    @classmethod
    def of(cls, numbers: Ints) -> Self:
        unit = int(np.gcd.reduce(numbers)) or 1
        steps = np.diff(numbers // unit, prepend=0)
        # Small steps of either sign get zeros in their high bytes, and like bytes go together, to compress well.
        folded = ((steps << 1) ^ (steps >> 63)).astype("<i8")
        return cls(unit=unit, data=zlib.compress(folded.view(np.uint8).reshape(-1, 8).T.tobytes(), 3))

    def numbers(self) -> Ints:
        planes = np.frombuffer(zlib.decompress(self.data), np.uint8).reshape(8, -1)
        folded = np.ascontiguousarray(planes.T).view("<i8").ravel()
        numbers: Ints = np.cumsum((folded >> 1) ^ -(folded & 1)) * self.unit
        return numbers


class Block(Model):
    """Some `Points`."""

    series: Packed
    time_s: Packed
    total: Packed

    @classmethod
    def of(cls, points: Points) -> Self:
        total = np.round(points.total * _PER_UNIT).astype(np.int64)
        return cls(series=Packed.of(points.series), time_s=Packed.of(points.time_s), total=Packed.of(total))

    def points(self) -> Points:
        return Points(self.series.numbers(), self.time_s.numbers(), self.total.numbers() / _PER_UNIT)


OPEN_POINTS = RecordType("open totals", Block)
SEALED_POINTS = RecordType("sealed totals", Block)


def as_stored(total: float) -> float:
    return round(total * _PER_UNIT) / _PER_UNIT


class PointStore:
    """The points of one family of series. A group is `SERIES_A_BLOCK` of them. Use it in one thread at a time."""

    def __init__(self, store: Store, name: str) -> None:
        self._store, self._name = store, name
        self._open = [block.points() for block in store.parts(OPEN_POINTS, name)]

    def record_of(self, points: Points) -> Row:
        """Write it, and then call `add`."""
        return OPEN_POINTS.row(self._name, Block.of(points), len(self._open))

    def add(self, points: Points) -> None:
        self._open.append(points)
        if len(self._open) >= _MOST_BATCHES or sum(map(len, self._open)) >= _MOST_OPEN_POINTS:
            self.seal()

    def read(self, group: int, days: Iterable[int]) -> Points:
        days = list(days)
        parts = [points for day in days for points in self._sealed(group, day)]
        fresh = Points.joined([part[_of_group(part, group)] for part in self._open])
        return Points.joined([*parts, fresh[np.isin(fresh.time_s // DAY_S, days)]]).in_order()

    def seal(self) -> None:
        points, rows = Points.joined(self._open).in_order(), []
        for group in np.unique(points.series // SERIES_A_BLOCK).tolist():
            own = points[_of_group(points, group)]
            for day in np.unique(own.time_s // DAY_S).tolist():
                merged = Points.joined([*self._sealed(group, day), own[own.time_s // DAY_S == day]]).in_order()
                rows.append(SEALED_POINTS.row(self._key(day), Block.of(merged.thinned()), group))
        self._store.write(*rows, delete=[(OPEN_POINTS, [self._name])])
        self._open = []

    def drop_before(self, moment_s: float) -> None:
        names = (key.rpartition(" ") for key in set(self._store.keys(SEALED_POINTS)))
        old = [int(day) for name, _, day in names if name == self._name and int(day) < moment_s // DAY_S]
        self._store.write(delete=[(SEALED_POINTS, [self._key(day) for day in old])])

    def _sealed(self, group: int, day: int) -> list[Points]:
        return [block.points() for block in self._store.parts(SEALED_POINTS, self._key(day), group, group)]

    def _key(self, day: int) -> str:
        return f"{self._name} {day}"


def _of_group(points: Points, group: int) -> slice:
    return slice(*np.searchsorted(points.series, [group * SERIES_A_BLOCK, (group + 1) * SERIES_A_BLOCK]))
