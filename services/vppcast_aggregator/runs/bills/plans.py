"""Takes from the plans in force all that bills need of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vppcast_aggregator.adapters.bills.accounts import Accounts, Table
from vppcast_aggregator.adapters.bills.pieces import Bookmark, Piece, PieceStore, StoredLeads
from vppcast_aggregator.adapters.run_store import RunStore
from vppcast_aggregator.adapters.site_store import METERS, POWERS
from vppcast_aggregator.devices.devices import Devices
from vppcast_aggregator.runs.subregions import Subregions
from vppcast_aggregator.subregion.bills.charges import Terms
from vppcast_aggregator.subregion.bills.shadow import Key, Leads, Shadow, shadow_of_consumers, shadow_of_sites
from vppcast_core.storage.in_force import Span
from vppcast_core.values.base import Floats, Ints


@dataclass(frozen=True)
class _Rows:
    """Some sites, or some stays of consumers, in one run. Each of `terms` is rows by periods, or broadcasts to that."""

    accounts: Ints
    terms: Terms
    shadow: Shadow
    sites: list[str] | None = None


class Plans:
    """Cuts the plans in force into pieces, as their time passes. Use it in one thread at a time."""

    def __init__(
        self, runs: RunStore, subregions: Subregions, devices: Devices, accounts: Accounts, pieces: PieceStore
    ) -> None:
        self._runs, self._subregions, self._devices = runs, subregions, devices
        self._accounts, self._pieces = accounts, pieces

    def catch_up(self, until_s: float) -> None:
        """Only up to now, since a commit may change what comes after."""
        mark = self._pieces.bookmark()
        if mark and mark.until_s >= until_s:
            return
        for span in self._runs.in_force.between(mark.until_s if mark else -np.inf, until_s):
            if mark is None or (mark.run, mark.until_s) != (span.run, span.start_s):
                # With no plan in force, all were left alone in fact.
                leads = mark.leads if mark and mark.until_s == span.start_s else StoredLeads.of({})
                first_s, start_s = mark.first_s if mark else span.start_s, span.start_s
                mark = Bookmark(
                    first_s=first_s, until_s=start_s, run=span.run, since_s=start_s, leads_then=leads, leads=leads
                )
            mark = self._follow(span, mark)

    def _follow(self, span: Span, mark: Bookmark) -> Bookmark:
        edges_s, length_s = span.clock.edges_s(), 3600 * span.clock.hours
        start = mark.leads_then.leads(), (mark.since_s - edges_s[0]) / length_s
        groups = [*self._sites(span, *start), *self._consumers(span, *start)]
        other_kw, is_masked = self._other_kw(span, groups), self._runs.masks.run_key(span.run) is not None
        inner_s = edges_s[(edges_s > span.start_s) & (edges_s < span.end_s)].tolist()
        leads, pieces = mark.leads.leads(), []
        for start_s, end_s in pairwise(sorted({*self._devices.pauses.cuts_s(span.start_s, span.end_s), *inner_s})):
            period = int(np.searchsorted(edges_s, start_s, "right")) - 1
            bounds = (start_s - edges_s[0]) / length_s, (end_s - edges_s[0]) / length_s
            terms, after = np.zeros((len(Terms._fields), len(self._accounts))), dict[Key, float]()
            for rows in groups:
                shape = rows.shadow.shift_kw.shape
                own = Terms(*(np.broadcast_to(values, shape)[:, period] for values in rows.terms))
                if rows.sites is None:
                    pace = _pace(rows.shadow.stay, period, bounds)
                    own = own._replace(planned_kw=own.planned_kw * pace)
                else:
                    pace = (self._devices.pauses.steered_until(rows.sites, start_s, end_s) > start_s).astype(np.float64)
                np.add.at(terms.T, rows.accounts, np.array(own._replace(shift_kw=own.shift_kw * pace)).T)
                Terms(*terms).count[rows.accounts] = own.count
                after |= rows.shadow.leads_after(leads, bounds, period, pace * (bounds[1] - bounds[0]))
            leads, table, kw = after, Table.of(terms), other_kw[period]
            pieces.append(Piece(start_s=start_s, end_s=end_s, is_masked=is_masked, other_kw=kw, terms=table))
        mark = mark.model_copy(update={"until_s": span.end_s, "leads": StoredLeads.of(leads)})
        self._pieces.add(pieces, mark)
        return mark

    def _sites(self, span: Span, leads: Leads, since: float) -> Iterator[_Rows]:
        store = self._runs.sites
        if (index := store.index(span.run)) is None or (sites := self._devices.sites(span.run)) is None:
            return
        for first in index.starts.tolist():
            meters, powers = store.block(METERS, span.run, index, first), store.block(POWERS, span.run, index, first)
            assert meters is not None
            assert powers is not None
            block, some = meters[0], sites.between(first, first + len(meters[0].ids))
            shadow = shadow_of_sites(some, block.meter_kw, powers[0].values, leads, since)
            terms = Terms(
                count=some.count[:, None],
                planned_kw=block.meter_kw,
                shift_kw=shadow.shift_kw,
                fee_per_h=np.zeros(1),
                import_fee_per_kwh=some.import_fee_per_kwh,
                export_fee_per_kwh=some.export_fee_per_kwh,
                peak_fee_per_kw=block.peak_fee_per_kw[:, None],
                free_peak_kw=np.zeros(1),
            )
            yield _Rows(self._accounts.open("site", block.ids, block.count), terms, shadow, block.ids)

    def _consumers(self, span: Span, leads: Leads, since: float) -> Iterator[_Rows]:
        stored = self._runs.loads(span.run, self._runs.snapshot(span.run))
        if stored is None or not (loads := stored[0]).ids:
            return
        subregion, prices = self._subregions.committed(span.run)
        fleet, predictions, hours = subregion.consumers, subregion.predictions, span.clock.hours
        # With a prediction each, the consumers of one row have a row each in the fleet. Their account holds the mean.
        firsts = np.searchsorted(np.cumsum(fleet.count), np.cumsum(loads.count) - loads.count, "right")
        totals_kw = np.add.reduceat(fleet.count[:, None] * fleet.schedules(prices, slice(None)), firsts)
        fee = np.add.reduceat(fleet.count * predictions.fee, firsts) / loads.count
        planned_kw, cost, none = totals_kw / loads.count[:, None], predictions.cost_per_h, np.zeros(1)
        fee_per_h = fee[:, None] * cost / (cost.sum() * hours) if cost.any() else none
        shadow = shadow_of_consumers(loads, planned_kw, hours, leads, since)
        terms = Terms(loads.count[:, None], planned_kw, shadow.shift_kw, fee_per_h, none, none, none, none)
        yield _Rows(self._accounts.open("consumer", loads.ids, loads.count), terms, shadow)

    def _other_kw(self, span: Span, groups: list[_Rows]) -> Floats:
        if (use := self._runs.sites.connection(span.run)) is None:
            return self._runs.snapshot(span.run).fixed_demand_kw
        expected_kw = self._subregions.committed(span.run)[0].predictions.expected_kw
        other_kw: Floats = use.net_demand_kw + expected_kw
        return other_kw - sum(rows.terms.count[:, 0] @ rows.terms.planned_kw for rows in groups)


def _pace(stay: Floats, period: int, bounds: tuple[float, float]) -> Floats:
    """Power in part of a period, over the period's mean. A period's energy flows within the stay's share of it."""
    first, last = np.clip([period, period + 1], stay[:, :1], stay[:, 1:]).T
    inside = np.clip(bounds[1], first, last) - np.clip(bounds[0], first, last)
    pace: Floats = np.divide(inside, (last - first) * (bounds[1] - bounds[0]), out=0 * inside, where=inside > 0)
    return pace
