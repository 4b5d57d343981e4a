"""The records of bills. A local day keeps each period while it is open to corrections, and after that only sums."""

from collections.abc import Sequence
from datetime import UTC, datetime

from vppcast_aggregator.adapters.bills.accounts import Table
from vppcast_core.storage.store import RecordType, Row, Store
from vppcast_core.values.base import Model
from vppcast_core.values.local_time import DAY_S

SETTLED = 0


class Posting(Model):
    """One billing of a period: the first, whose `number` is `SETTLED`, or a correction.

    `usage` is the change in `Usage` since the posting before, if any. `peak_fees` is what it adds to them.
    """

    number: int
    price_per_kwh: float
    usage: Table | None
    peak_fees: Table | None


class Period(Model):
    """One period's `Terms`, its `Usage` as last measured, and each time that it was billed."""

    terms: Table
    usage: Table
    postings: list[Posting]


class Line(Model):
    """One period, in brief. `other_kw` is demand that no account pays for. `is_billed` is about its present usage."""

    start_s: float
    end_s: float
    is_masked: bool
    other_kw: float
    demand_kw: float
    price_per_kwh: float | None
    is_billed: bool


class Day(Model):
    """The periods that begin on one local date. `peak_fees` is the highest `fees_if_peak` of those that are billed."""

    date: str
    lines: list[Line]
    peak_fees: Table | None
    is_closed: bool


class Entry(Model):
    """The `Charges` that a day's postings of one number add up to."""

    number: int
    made_s: float
    charges: Table


class Counter(Model):
    """The number of the last correction."""

    last: int


DAY = RecordType("bill day", Day)
PERIOD = RecordType("bill period", Period)
ENTRY = RecordType("bill entry", Entry)
CORRECTIONS = RecordType("bill corrections", Counter)


class Ledger:
    """Reads those records, and writes them. It holds none in memory, so a write that fails leaves no doubt."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def dates(self) -> list[str]:
        return sorted(self._store.keys(DAY))

    def day(self, date: str) -> Day:
        return self._store.get(DAY, date) or Day(date=date, lines=[], peak_fees=None, is_closed=False)

    def days(self, start_s: float, end_s: float) -> list[Day]:
        """At least those with a period that begins in this span, in whichever time zone."""
        first, last = (_date(moment_s) for moment_s in (start_s - DAY_S, end_s + DAY_S))
        return [self.day(date) for date in self.dates() if first <= date <= last]

    def open_days(self) -> list[Day]:
        """Days close in order."""
        days: list[Day] = []
        for date in reversed(self.dates()):
            if (day := self.day(date)).is_closed:
                break
            days.append(day)
        return days[::-1]

    def period(self, day: Day, place: int) -> Period:
        period = self._store.get(PERIOD, day.date, place)
        assert period is not None
        return period

    def entries(self, day: Day) -> list[Entry]:
        return self._store.parts(ENTRY, day.date)

    def entry(self, day: Day, number: int) -> Entry | None:
        return self._store.get(ENTRY, day.date, number)

    def last_correction(self) -> int:
        return counter.last if (counter := self._store.get(CORRECTIONS, "")) else 0

    def write(self, day: Day, periods: dict[int, Period], entries: Sequence[Entry] = ()) -> None:
        rows = [PERIOD.row(day.date, period, place) for place, period in periods.items()]
        rows += [CORRECTIONS.row("", Counter(last=entry.number)) for entry in entries if entry.number != SETTLED]
        self._store.write(*rows, *_rows(day, entries))

    def close(self, day: Day, entries: Sequence[Entry]) -> None:
        closed = day.model_copy(update={"is_closed": True})
        self._store.write(*_rows(closed, entries), delete=[(PERIOD, [day.date]), (ENTRY, [day.date])])


def _rows(day: Day, entries: Sequence[Entry]) -> list[Row]:
    return [DAY.row(day.date, day), *(ENTRY.row(day.date, entry, entry.number) for entry in entries)]


def _date(moment_s: float) -> str:
    return datetime.fromtimestamp(min(max(moment_s, 0), 2**34), UTC).date().isoformat()
