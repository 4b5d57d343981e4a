"""Bills measured periods at their prices. What is billed once is never changed: a correction is added to it."""

from collections.abc import Iterator, Mapping

import numpy as np

from vppcast_aggregator.adapters.bills.accounts import Table
from vppcast_aggregator.adapters.bills.ledger import SETTLED, Day, Entry, Ledger, Line, Period, Posting
from vppcast_aggregator.runs.bills.measuring import USAGE_DIGITS
from vppcast_aggregator.subregion.bills.charges import Charges, Terms, Usage, charges_of, fees_if_peak
from vppcast_core.values.base import Floats

# A correction of the price touches every account, so a day of them would be as large as its periods.
_MOST_CORRECTIONS_KEPT = 4


def postings_of(period: Period, line: Line, accounts: int) -> Iterator[tuple[int, Floats]]:
    """Each posting's number, and the `Charges` that it adds."""
    terms, hours = Terms(*period.terms.values(accounts)), (line.end_s - line.start_s) / 3600
    usage, peak_fees = np.zeros((len(Usage._fields), accounts)), np.zeros((2, accounts))
    before = np.zeros((len(Charges._fields), accounts))
    for posting in period.postings:
        usage = usage + posting.usage.values(accounts) if posting.usage else usage
        peak_fees = peak_fees + posting.peak_fees.values(accounts) if posting.peak_fees else peak_fees
        after = np.array(charges_of(terms, Usage(*usage), posting.price_per_kwh, hours, peak_fees))
        yield posting.number, after - before
        before = after


class Poster:
    """Posts one set of prices. All the corrections that they bring share a number."""

    def __init__(self, ledger: Ledger, accounts: int, now_s: float) -> None:
        self._ledger, self._accounts, self._now_s = ledger, accounts, now_s
        self._number = ledger.last_correction() + 1

    def post(self, day: Day, prices: Mapping[float, float]) -> None:
        """`prices` are by the start of their period."""
        due = [
            place
            for place, line in enumerate(day.lines)
            if line.start_s in prices and not (line.is_billed and line.price_per_kwh == prices[line.start_s])
        ]
        if not due:
            return
        lines, periods, sums = list(day.lines), {}, dict[int, Floats]()
        peaks = _Peaks(self._ledger, day, self._accounts)
        for place in due:
            period, price = self._ledger.period(day, place), prices[lines[place].start_s]
            change = np.round(period.usage.values(self._accounts) - _billed(period, self._accounts), USAGE_DIGITS)
            if change.any() or price != lines[place].price_per_kwh:
                added = peaks.add(place, period) if change.any() else np.zeros(0)
                posting = Posting(
                    number=self._number if period.postings else SETTLED,
                    price_per_kwh=price,
                    usage=Table.of(change, USAGE_DIGITS) if change.any() else None,
                    peak_fees=Table.of(added) if added.any() else None,
                )
                periods[place] = period = period.model_copy(update={"postings": [*period.postings, posting]})
                *_, (number, charges) = postings_of(period, lines[place], self._accounts)
                sums[number] = sums.get(number, 0.0) + charges
            lines[place] = lines[place].model_copy(update={"price_per_kwh": price, "is_billed": True})
        if SETTLED in sums and (earlier := self._ledger.entry(day, SETTLED)):
            sums[SETTLED] += earlier.charges.values(self._accounts)
        entries = [Entry(number=number, made_s=self._now_s, charges=Table.of(sums[number])) for number in sums]
        day = day.model_copy(update={"lines": lines, "peak_fees": Table.of(peaks.of_day)})
        self._ledger.write(day, periods, entries)

    def close(self, day: Day) -> None:
        entries = self._ledger.entries(day)
        if len(corrections := entries[1:]) > _MOST_CORRECTIONS_KEPT:
            charges = sum((entry.charges.values(self._accounts) for entry in corrections), np.zeros(1))
            entries = [entries[0], corrections[-1].model_copy(update={"charges": Table.of(charges)})]
        self._ledger.close(day, entries)


class _Peaks:
    """A month's peak fees, as one day's periods are posted. The postings of a month add up to its highest."""

    def __init__(self, ledger: Ledger, day: Day, accounts: int) -> None:
        self._ledger, self._day, self._accounts = ledger, day, accounts
        self.of_day, self._of_others = self._stored(day), np.zeros((2, accounts))
        for date in ledger.dates():
            if date != day.date and date[:7] == day.date[:7]:
                self._of_others = np.maximum(self._of_others, self._stored(ledger.day(date)))
        self._posted: dict[int, Floats] = {}

    def add(self, place: int, period: Period) -> Floats:
        """What the period's present usage adds to the month's fees. A correction may lower them."""
        before, terms = np.maximum(self.of_day, self._of_others), Terms(*period.terms.values(self._accounts))
        old = fees_if_peak(terms, Usage(*_billed(period, self._accounts)))
        self._posted[place] = new = fees_if_peak(terms, Usage(*period.usage.values(self._accounts)))
        if period.postings and ((new < old) & np.isclose(old, self.of_day)).any():
            self.of_day = np.max([self._fees(other) for other in range(len(self._day.lines))], axis=0)
        self.of_day = np.maximum(self.of_day, new)
        added: Floats = np.round(np.maximum(self.of_day, self._of_others) - before, 8)
        return added

    def _fees(self, place: int) -> Floats:
        if place not in self._posted:
            period = self._ledger.period(self._day, place)
            fees = fees_if_peak(Terms(*period.terms.values(self._accounts)), Usage(*_billed(period, self._accounts)))
            self._posted[place] = fees if period.postings else np.zeros(fees.shape)
        return self._posted[place]

    def _stored(self, day: Day) -> Floats:
        return day.peak_fees.values(self._accounts) if day.peak_fees else np.zeros((2, self._accounts))


def _billed(period: Period, accounts: int) -> Floats:
    changes = (posting.usage.values(accounts) for posting in period.postings if posting.usage)
    return sum(changes, np.zeros((len(Usage._fields), accounts)))
