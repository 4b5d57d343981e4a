"""Holds the closed loop's bills against its simulated meters."""

from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

from tests.support.closed_loop_devices import local
from tests.support.closed_loop_parties import price_per_kwh

_ROUNDING = 1e-3


async def audit_bills(parties, sites, metered, edges_s, slope, tally):
    """Each period must be billed once, on the meters, at the published price."""

    def expect(what, found, wanted, within=_ROUNDING):
        if len(off := np.argwhere(~(np.abs(np.subtract(found, wanted)) <= within))):
            found, wanted = (np.asarray(values)[tuple(off[0])] for values in (found, wanted))
            tally.faults.append(f"{what}: {found:.6f} for {wanted:.6f} at {off[0].tolist()}, in {len(off)} places")

    hours = edges_s.step / 3600
    periods = [period for period in parties.settler.periods.between(0, edges_s[-1]) if period.outcome]
    if [(period.start_s, period.end_s) for period in periods] != list(pairwise(edges_s)):
        tally.faults.append(
            f"the operator has settled {len(periods)} periods, and not the {len(edges_s) - 1} that passed"
        )
        return
    tally.counts.update({"periods": len(periods), "periods revised": sum(it.outcome.revision > 1 for it in periods)})
    used_kwh = {name: np.array([_used_kwh(site, metered[site.id], edges_s) for site in sites[name]]) for name in sites}
    net_kw = sum((kwh[..., 0] - kwh[..., 1]).sum(axis=0) for kwh in used_kwh.values()) / hours
    expect("settled net demand", [period.outcome.net_demand_kw for period in periods], net_kw, 0.01)
    prices = np.array([price_per_kwh(start_s) for start_s in edges_s[:-1]]) + slope * net_kw
    expect("settled price", [period.outcome.price_per_kwh for period in periods], prices, 1e-6)

    for name, kwh in used_kwh.items():

        def billed(start_s, end_s, *keys, name=name):
            span = (datetime.fromtimestamp(moment_s, UTC) for moment_s in (start_s, end_s))
            bills = {bill.id: bill for bill in parties.aggregators[name].bills.statement(*span).bills}
            return np.array([[getattr(bills[site.id], key) for key in keys] for site in sites[name]])

        each = np.stack([billed(*span, "import_kwh", "export_kwh") for span in pairwise(edges_s)], axis=1)
        expect(f"{name}, each period's energy", each, kwh)
        whole = billed(edges_s[0], edges_s[-1], "import_kwh", "export_kwh", "total")
        meters_kwh = np.array([np.subtract(site.totals[-1], site.totals[0]) for site in sites[name]])
        expect(f"{name}, all energy", whole[:, :2], meters_kwh)
        due = [_due(site.listed, own, prices, edges_s) for site, own in zip(sites[name], kwh, strict=True)]
        expect(f"{name}, total", whole[:, 2], due)
        tally.counts["kWh imported"] += meters_kwh[:, 0].sum()
        tally.bill_gap_kwh = max(tally.bill_gap_kwh, np.abs(whole[:, :2] - meters_kwh).max())


def _used_kwh(site, heard_s, edges_s):
    """Import and export in each period, spread evenly between the readings that arrived."""
    heard = [place for place, edge_s in enumerate(edges_s) if edge_s in heard_s]
    totals = np.array(site.totals)[heard]
    return np.diff([np.interp(range(len(edges_s)), heard, register) for register in totals.T]).T


def _due(listed, kwh, prices, edges_s):
    fees = [listed.get(key, 0) for key in ("import_fee_per_kwh", "export_fee_per_kwh")]
    months = np.array([local(start_s).month for start_s in edges_s[:-1]])
    peaks_kw = sum(kwh[months == month, 0].max() for month in set(months)) * 3600 / edges_s.step
    return prices @ (kwh[:, 0] - kwh[:, 1]) + kwh.sum(axis=0) @ fees + listed.get("peak_fee_per_kw", 0) * peaks_kw
