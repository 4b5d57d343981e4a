"""Keeps what each account used in each period: by its meter where that covers the period, or else by the plan."""

from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from vppcast_aggregator.adapters.bills.accounts import Accounts, Table
from vppcast_aggregator.adapters.bills.ledger import Day, Ledger, Line, Period
from vppcast_aggregator.adapters.bills.pieces import Piece, PieceStore
from vppcast_aggregator.adapters.devices.journal import Journal
from vppcast_aggregator.devices.devices import Devices
from vppcast_aggregator.devices.peaks import month_start_s
from vppcast_aggregator.subregion.bills.charges import Terms, Usage
from vppcast_core.errors import InputError, NotReadyError
from vppcast_core.logs import log
from vppcast_core.messages.live.metering import PATIENCE_PERIODS
from vppcast_core.messages.sites.table import SiteTable
from vppcast_core.storage.store import Store
from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.clock import Clock

USAGE_DIGITS = 6
# More is a meter's fault, which must not set everyone's price.
_MOST_KW = 1e6


class Seen(NamedTuple):
    """A meter, as it was when its periods were last measured."""

    revisions: float
    last_s: float


class Measurer:
    """Adds periods to the ledger, and measures them again when late readings come. Use it in one thread at a time."""

    def __init__(self, store: Store, devices: Devices, accounts: Accounts, pieces: PieceStore) -> None:
        self._devices, self._meters, self._accounts, self._pieces = devices, devices.meters, accounts, pieces
        self._ledger, self._seen = Ledger(store), Journal(store, "billed meters", Seen)

    def take_late_readings(self) -> None:
        changed, since_s = {}, {}
        for account, site in self._accounts.sites().items():
            if registers := self._meters.registers(site):
                now = Seen(sum(1 + each.revisions for each in registers), min(each.last_s for each in registers))
                if now != (then := self._seen.rows.get((site, ""), Seen(0, 0))):
                    changed[site, ""], since_s[account] = now, then.last_s if then.revisions == now.revisions else 0
        for day in self._ledger.open_days() if changed else ():
            if late := [account for account, moment_s in since_s.items() if moment_s < day.lines[-1].end_s]:
                self._measure_again(day, late, min(since_s[account] for account in late))
        self._seen.write(changed)

    def add(self, start_s: float, end_s: float, timezone: str) -> None:
        """The period must be over, and come after all others."""
        pieces, timezone = self._pieces.between(start_s, end_s), self._devices.book.timezone or timezone
        shares = [(min(each.end_s, end_s) - max(each.start_s, start_s)) / (end_s - start_s) for each in pieces]
        terms = self._with_listed_sites(self._terms(pieces, shares), start_s, end_s, timezone)
        terms = terms._replace(
            planned_kw=terms.planned_kw.round(USAGE_DIGITS), shift_kw=terms.shift_kw.round(USAGE_DIGITS)
        )
        terms = Terms(*(table := Table.of(terms)).values(len(self._accounts)))
        sites = [account for account in self._accounts.sites() if terms.count[account]]
        usage = _metered(np.array(Usage.planned(terms)), terms, sites, self._read(sites, [start_s], [end_s])[:, :, 0])
        other_kw = sum(share * piece.other_kw for share, piece in zip(shares, pieces, strict=True))
        line = Line(
            start_s=start_s,
            end_s=end_s,
            is_masked=any(piece.is_masked for piece in pieces),
            other_kw=other_kw,
            demand_kw=other_kw + terms.count @ (usage[0] - usage[1]),
            price_per_kwh=None,
            is_billed=False,
        )
        # A change of time zone must not put a period into an earlier day.
        date = max([datetime.fromtimestamp(start_s, ZoneInfo(timezone)).date().isoformat(), *self._ledger.dates()[-1:]])
        day, period = self._ledger.day(date), Period(terms=table, usage=Table.of(usage, USAGE_DIGITS), postings=[])
        self._ledger.write(day.model_copy(update={"lines": [*day.lines, line]}), {len(day.lines): period})
        self._pieces.drop_until(end_s)

    def waiting(self, edges_s: Floats) -> Floats:
        """Whether a meter that has reported lately is yet to reach each period's end."""
        seen_s = np.sort([seen.last_s for seen in self._seen.rows.values()])
        lately_s = edges_s[:-1] - PATIENCE_PERIODS * np.diff(edges_s)
        return (np.searchsorted(seen_s, edges_s[1:]) > np.searchsorted(seen_s, lately_s)).astype(np.float64)

    def _measure_again(self, day: Day, accounts: list[int], since_s: float) -> None:
        places = [place for place, line in enumerate(day.lines) if line.end_s > since_s]
        lines, changed = list(day.lines), {}
        read_kw = self._read(accounts, [lines[at].start_s for at in places], [lines[at].end_s for at in places])
        for place, kw in zip(places, read_kw.transpose(2, 0, 1), strict=True):
            if np.isnan(kw).all():
                continue
            period = self._ledger.period(day, place)
            old = period.usage.values(len(self._accounts))
            if ((old[:, accounts] == kw) | np.isnan(kw)).all():
                continue
            terms = Terms(*period.terms.values(len(self._accounts)))
            if not np.array_equal(usage := _metered(old, terms, accounts, kw), old):
                changed[place] = period.model_copy(update={"usage": Table.of(usage, USAGE_DIGITS)})
                demand_kw = lines[place].other_kw + float(terms.count @ (usage[0] - usage[1]))
                lines[place] = lines[place].model_copy(update={"demand_kw": demand_kw, "is_billed": False})
        if changed:
            self._ledger.write(day.model_copy(update={"lines": lines}), changed)

    def _read(self, accounts: list[int], starts_s: list[float], ends_s: list[float]) -> Floats:
        """The rows of `Usage`, by accounts, by periods. NaN where a meter does not say."""
        sites = [self._accounts.names[account][1] for account in accounts]
        kwh = self._meters.energy(sites, np.array(starts_s), np.array(ends_s))
        kw = np.array([kwh.import_kwh, kwh.export_kwh]) * 3600 / np.subtract(ends_s, starts_s)
        usage = np.round([*kw, np.ones(kw.shape[1:])], USAGE_DIGITS)
        return np.where((kw <= _MOST_KW).all(axis=0), usage, np.nan)

    def _terms(self, pieces: list[Piece], shares: list[float]) -> Floats:
        """Powers are means over the whole period, and tariffs over the time in which a plan had the account."""
        sums = np.zeros((len(Terms._fields), len(self._accounts)))
        planned, count = np.zeros((2, len(self._accounts)))
        for piece, share in zip(pieces, shares, strict=True):
            values = piece.terms.values(len(self._accounts))
            sums += share * values
            planned += share * (values[0] > 0)
            count = np.where(values[0] > 0, values[0], count)
        terms = Terms(*sums)
        terms.count[:] = count
        for tariff in (terms.import_fee_per_kwh, terms.export_fee_per_kwh, terms.peak_fee_per_kw):
            np.divide(tariff, planned, out=tariff, where=planned > 0)
        return sums

    def _with_listed_sites(self, planned: Floats, start_s: float, end_s: float, timezone: str) -> Terms:
        """A site that no plan had still pays for what its meter counts, once any plan has been in force here."""
        roster, mark = self._devices.book.roster(), self._pieces.bookmark()
        if (table := roster.table) is None or mark is None or end_s <= mark.first_s:
            return Terms(*planned)
        accounts = self._accounts.open("site", table.ids, table.count)
        terms = Terms(*np.pad(planned, ((0, 0), (0, len(self._accounts) - planned.shape[1]))))
        is_this_month = roster.stored_s >= month_start_s(start_s, timezone)
        terms.free_peak_kw[accounts] = table.with_default("peak_so_far_kw") * is_this_month
        if (unplanned := terms.count[accounts] == 0).any():
            start = datetime.fromtimestamp(start_s, ZoneInfo("UTC"))
            clock = Clock(period_minutes=min((end_s - start_s) / 60, 7 * 24 * 60), start=start, timezone=timezone)
            rows, fees = accounts[unplanned], self._fees(table, accounts, clock)
            terms.count[rows] = table.count[unplanned]
            terms.peak_fee_per_kw[rows] = table.with_default("peak_fee_per_kw")[unplanned]
            terms.import_fee_per_kwh[rows], terms.export_fee_per_kwh[rows] = fees[:, unplanned]
        return terms

    def _fees(self, table: SiteTable, accounts: Ints, clock: Clock) -> Floats:
        """Import and export fees. A series that has run out, which also stops all plans, keeps its last value."""
        try:
            sites = self._devices.on_clock(table, clock)
            return np.array([sites.import_fee_per_kwh[:, 0], sites.export_fee_per_kwh[:, 0]])
        except (InputError, NotReadyError):
            log.warning("the sites' series do not cover %s, so it is billed with the last fees", clock.describe([0]))
        if not (days := self._ledger.open_days()):
            return np.zeros((2, len(accounts)))
        last = Terms(*self._ledger.period(days[-1], len(days[-1].lines) - 1).terms.values(len(self._accounts)))
        return np.array([last.import_fee_per_kwh[accounts], last.export_fee_per_kwh[accounts]])


def _metered(usage: Floats, terms: Terms, accounts: list[int], read_kw: Floats) -> Floats:
    """Lays what some meters read over a period's usage."""
    metered, counts = np.round(usage, USAGE_DIGITS), ~np.isnan(read_kw) & (terms.count[accounts] > 0)
    metered[:, accounts] = np.where(counts, read_kw, metered[:, accounts])
    return metered
