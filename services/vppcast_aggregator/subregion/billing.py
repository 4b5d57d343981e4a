"""Bills: committed schedules at the settled price. Every factor is stored, and only the arithmetic is here."""

from typing import Self

import numpy as np

from vppcast_aggregator.subregion.net_demand import Subregion
from vppcast_aggregator.subregion.schedules import page_of
from vppcast_core.messages.protocol import Settle
from vppcast_core.messages.schedules import BillPage
from vppcast_core.values.base import Floats, Model, Vector


class SettledPrices(Model):
    """A run's settlement, as its aggregator stores it."""

    run: str
    revision: int
    price_per_kwh: Vector
    delivered_kw: Vector

    @classmethod
    def of(cls, message: Settle) -> Self:
        return cls(
            run=message.run,
            revision=message.revision,
            price_per_kwh=message.price_per_kwh,
            delivered_kw=message.delivered_kw,
        )


def bill_page(subregion: Subregion, prices: Floats, settled: SettledPrices, offset: int, limit: int) -> BillPage:
    rows, page = page_of(subregion, offset, limit)
    hours = subregion.clock.hours
    energy_kwh = subregion.consumers.schedules(prices, rows) * hours
    return BillPage(
        **dict(page),
        energy_kwh=energy_kwh.sum(axis=1),
        energy_charge=energy_kwh @ settled.price_per_kwh,
        prediction_fee=np.broadcast_to(subregion.predictions.fee, page.total)[rows].copy(),
        fixed_demand_charge=float(subregion.fixed_demand_kw @ settled.price_per_kwh) * hours,
        renewables_value=float(settled.delivered_kw @ settled.price_per_kwh) * hours,
    )
