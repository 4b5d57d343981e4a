"""Adds up the ledger over a span of time."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from vppcast_aggregator.adapters.bills.accounts import Accounts
from vppcast_aggregator.adapters.bills.ledger import SETTLED, Day, Ledger
from vppcast_aggregator.runs.bills.posting import postings_of
from vppcast_aggregator.subregion.bills.charges import Charges
from vppcast_core.errors import InputError
from vppcast_core.messages.live.bills import Amounts, Bill, Correction, Statement
from vppcast_core.values.base import Floats

_MOST_CORRECTIONS_A_PAGE, _DIGITS = 50_000, 8


def statement_of(
    ledger: Ledger, accounts: Accounts, start_s: float, end_s: float, chosen: list[int], offset: int, limit: int
) -> Statement:
    """For the accounts `chosen`. With many corrections, a page is shorter than `limit`."""
    page, lines = chosen[offset : offset + limit], []
    sums = {SETTLED: np.zeros((len(Charges._fields), len(page)))}
    made_s: dict[int, float] = {}
    for day in ledger.days(start_s, end_s):
        settled = [place for place, line in enumerate(day.lines) if line.price_per_kwh is not None]
        if not (places := [place for place in settled if start_s <= day.lines[place].start_s < end_s]):
            continue
        lines += [day.lines[place] for place in places]
        entries = ledger.entries(day)
        made_s |= {entry.number: entry.made_s for entry in entries}
        whole = ((entry.number, entry.charges.values(len(accounts))) for entry in entries)
        for number, charges in whole if places == settled else _part_of(ledger, day, places, len(accounts)):
            sums[number] = sums.get(number, 0.0) + charges[:, page]
    numbers = sorted(sums)
    amounts = np.round([sums[number] for number in numbers], _DIGITS)
    bills = []
    for column, account in enumerate(page[: max(_MOST_CORRECTIONS_A_PAGE // len(numbers), 1)]):
        own, (kind, name) = amounts[:, :, column], accounts.names[account]
        corrections = [
            Correction(number=number, made_at=_moment(made_s[number]), **_fields(values))
            for number, values in zip(numbers[1:], own[1:], strict=True)
            if values.any()
        ]
        first, count = Amounts(**_fields(own[0])), accounts.counts[account]
        bills.append(
            Bill(id=name, kind=kind, count=count, settled=first, corrections=corrections, **_fields(own.sum(0)))
        )
    start, end = (_moment(lines[0].start_s), _moment(lines[-1].end_s)) if lines else (None, None)
    return Statement(start=start, end=end, periods=len(lines), total=len(chosen), offset=offset, bills=bills)


def _part_of(ledger: Ledger, day: Day, places: list[int], accounts: int) -> Iterator[tuple[int, Floats]]:
    if day.is_closed:
        start, end = (f"{_moment(at_s):%Y-%m-%dT%H:%M:%SZ}" for at_s in (day.lines[0].start_s, day.lines[-1].end_s))
        raise InputError(f"{day.date} is closed, and only its sums are kept; move from or to to {start} or {end}")
    for place in places:
        yield from postings_of(ledger.period(day, place), day.lines[place], accounts)


def _fields(values: Floats) -> dict[str, float]:
    fields = dict(zip(Charges._fields, values.tolist(), strict=True))
    fields["total"] = fields["energy_charge"] + fields["fees"] + fields["peak_fee"]
    return {key: round(value, _DIGITS) + 0.0 for key, value in fields.items()}


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
