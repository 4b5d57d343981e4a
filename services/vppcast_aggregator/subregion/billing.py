"""Bills: what arrived of the committed schedules, at the settled price. Every factor of a bill is stored."""

from typing import Self

import numpy as np

from vppcast_aggregator.subregion.net_demand import Subregion
from vppcast_aggregator.subregion.schedules import page_of
from vppcast_core.limits import MAX_PAGE_CELLS
from vppcast_core.messages.protocol import Settle
from vppcast_core.messages.schedules import BillPage
from vppcast_core.values.base import Floats, Model, Vector


class SettledPrices(Model):
    """A run's settlement, as its aggregator stores it.

    `served_share` is how much of the power that anyone was to draw arrived, in each period. None is all of it.
    """

    run: str
    revision: int
    price_per_kwh: Vector
    delivered_kw: Vector
    served_share: Vector | None = None

    @classmethod
    def of(cls, message: Settle, served_share: Floats | None = None) -> Self:
        return cls(
            run=message.run,
            revision=message.revision,
            price_per_kwh=message.price_per_kwh,
            delivered_kw=message.delivered_kw,
            served_share=served_share,
        )

    def served_kw(self, demand_kw: Floats) -> Floats:
        """What arrived of this demand. Power that is fed in is not cut."""
        if self.served_share is None:
            return demand_kw
        return np.where(demand_kw > 0, demand_kw * self.served_share, demand_kw)


def served_share(subregion: Subregion, prices: Floats, sites_kw: Floats | float, unserved_kw: Floats) -> Floats:
    """All who draw power go without the same share of it: consumers, fixed demand, and the sites that import."""
    consumers, step = subregion.consumers, MAX_PAGE_CELLS // subregion.clock.periods
    drawn_kw = np.maximum(subregion.fixed_demand_kw, 0.0) + sites_kw
    for start in range(0, len(consumers.count), step):
        rows = slice(start, start + step)
        drawn_kw += consumers.count[rows] @ np.maximum(consumers.schedules(prices, rows), 0.0)
    lost = np.divide(np.minimum(unserved_kw, drawn_kw), drawn_kw, out=np.zeros_like(drawn_kw), where=drawn_kw > 0)
    share: Floats = 1 - lost
    return share


def bill_page(subregion: Subregion, prices: Floats, settled: SettledPrices, offset: int, limit: int) -> BillPage:
    some = page_of(subregion, offset, limit)
    hours = subregion.clock.hours
    energy_kwh = settled.served_kw(some.joined(subregion.consumers.schedules(prices, some.rows))) * hours
    return BillPage(
        **dict(some.page),
        energy_kwh=energy_kwh.sum(axis=1),
        energy_charge=energy_kwh @ settled.price_per_kwh,
        prediction_fee=some.joined(
            np.broadcast_to(subregion.predictions.fee, len(subregion.consumers.ids))[some.rows].copy()
        ),
        fixed_demand_charge=float(settled.served_kw(subregion.fixed_demand_kw) @ settled.price_per_kwh) * hours,
        renewables_value=float(settled.delivered_kw @ settled.price_per_kwh) * hours,
    )
