"""The sites' own parts of the saving, and their bills, added up for the report."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from vppcast.results.frames import Statements, pages
from vppcast_core.reports.formats import counted, money

# Half a cent, which no table shows.
_NOTHING = 0.005


@dataclass(frozen=True)
class Shares:
    """How the saving is spread over the sites, at the planned prices."""

    sites: int
    least: float
    median: float
    most: float
    losers: int

    @classmethod
    def of(cls, aggregators: Iterable[Statements], run: str) -> Self:
        parts = [
            (page.alone_cost - page.planned_cost + page.stored_value, page.count)
            for aggregator in aggregators
            for page in pages(aggregator.sites.saving_page, run)
        ]
        savings, count = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(savings)
        median = savings[order[np.searchsorted(np.cumsum(count[order]), count.sum() / 2)]]
        return cls(int(count.sum()), savings.min(), median, savings.max(), int(count[savings < -_NOTHING].sum()))

    def sentences(self, currency: str | None) -> list[str]:
        least, median, most = (money(value, currency) for value in (self.least, self.median, self.most))
        if least == most:
            return [f"At the plan's prices, each site saves {median}."] if self.sites > 1 else []
        sentences = [f"At the plan's prices, a typical site saves {median}, and the range is from {least} to {most}."]
        if self.losers:
            losers = counted(self.losers, "site")
            sentences.append(
                f"For {losers} the plan costs more, which can be the price of keeping a limit or a target."
            )
        return sentences


def bill_rows(aggregators: Mapping[str, Statements], run: str) -> list[list[str]]:
    """Each subregion's energy, fees, peak fees and their total; and with several, a row for all."""
    sums = {name: _billed(aggregator, run) for name, aggregator in aggregators.items()}
    rows = [*sums.items(), ("All sites", np.sum(list(sums.values()), axis=0))] if len(sums) > 1 else sums.items()
    return [[name, *map(money, charges), money(sum(charges))] for name, charges in rows]


def _billed(aggregator: Statements, run: str) -> list[float]:
    bills = pages(aggregator.sites.bill_page, run)
    parts = [[page.count @ column for column in (page.energy_charge, page.fees, page.peak_fee)] for page in bills]
    return [float(total) for total in np.sum(parts, axis=0)]
