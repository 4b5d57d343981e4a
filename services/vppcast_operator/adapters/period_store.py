"""The operator's record of each period of wall time. Pruning touches none of it."""

from collections.abc import Iterable

from vppcast_core.storage.store import RecordType, Store
from vppcast_core.values.base import Model
from vppcast_core.values.local_time import DAY_S


class Planned(Model):
    """What the plans in force held for a period, by subregion. Under masks `demand_kw` is empty.

    `run` is one that has this very period, at `place` in its horizon. `actual_kw` is output that a run was given.
    """

    run: str | None
    place: int
    is_masked: bool
    price_per_kwh: float
    imbalance_kw: float
    demand_kw: dict[str, float]
    expected_kw: dict[str, float]
    actual_kw: dict[str, float]


class Outcome(Model):
    """A period's last settlement. `demand_kw` has what each subregion reported in the clear."""

    revision: int
    price_per_kwh: float
    net_demand_kw: float
    curtailed_kw: float
    shortfall_kw: float
    demand_kw: dict[str, float]
    estimated_demand: list[str]
    estimated_output: list[str]
    estimated_price: bool


class Period(Model):
    """A period that is over, in whole seconds since 1970."""

    start_s: int
    end_s: int
    planned: Planned
    outcome: Outcome | None


class Progress(Model):
    """Where the periods begin and end, and up to where each subregion has had their prices."""

    first_s: int
    until_s: int
    length_s: int
    priced_s: dict[str, int]


PERIOD = RecordType("period", Period)
PROGRESS = RecordType("periods' progress", Progress)


class PeriodStore:
    """Keeps periods under their UTC day and their second in it."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def progress(self) -> Progress | None:
        return self._store.get(PROGRESS, "")

    def between(self, start_s: float, end_s: float, most: int = 2**31) -> list[Period]:
        """The first of those that begin in this span."""
        if (progress := self.progress()) is None:
            return []
        start_s, end_s, found = max(start_s, progress.first_s), min(end_s, progress.until_s), list[Period]()
        for day in range(int(start_s // DAY_S), int(end_s // DAY_S) + 1):
            stored = self._store.parts(PERIOD, str(day), int(max(start_s - day * DAY_S, 0)))
            found += [period for period in stored if start_s <= period.start_s < end_s]
            if len(found) >= most:
                break
        return found[:most]

    def write(self, periods: Iterable[Period], progress: Progress | None = None) -> None:
        rows = [PERIOD.row(str(period.start_s // DAY_S), period, period.start_s % DAY_S) for period in periods]
        self._store.write(*rows, *([PROGRESS.row("", progress)] if progress else []))
