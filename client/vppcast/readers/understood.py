"""How each file was understood, for `vppcast check`. Nothing is kept unless someone collects it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

from vppcast_core.values.series import TimeSeries


@dataclass(frozen=True)
class SeriesRead:
    """A column that was read as a series. The file's numbers were multiplied by `factor`, and `offset` was added."""

    series: TimeSeries
    time_columns: list[str]
    dimension: str
    factor: float
    offset: float
    where: Mapping[str, list[str]]
    unit: str | None = None
    """Of the series, where the dimension does not tell it."""
    is_daily: bool = False


@dataclass(frozen=True)
class TableRead:
    """A table with a row for each consumer, site or device, and the columns that gave each key."""

    name: str
    noun: str
    kept_rows: int
    all_rows: int
    columns: Mapping[str, list[str]]
    left_aside: list[str]
    where: Mapping[str, list[str]]


Read = SeriesRead | TableRead
_collected: ContextVar[list[Read] | None] = ContextVar("understood", default=None)


def record(read: Read) -> None:
    if (found := _collected.get()) is not None:
        found.append(read)


def amend_series(**changes: Any) -> None:
    """For a reader that goes on to convert the series which was read last."""
    if (found := _collected.get()) and isinstance(last := found[-1], SeriesRead):
        found[-1] = replace(last, **changes)


@contextmanager
def collect_reads() -> Iterator[list[Read]]:
    found: list[Read] = []
    token = _collected.set(found)
    try:
        yield found
    finally:
        _collected.reset(token)
