"""Sites made straight in the aggregator's columns, for tests of what is done with a plan."""

import numpy as np

from vppcast_aggregator.consumers.sites.model import HeatDevices, Sites, Stores
from vppcast_core.values.clock import Clock


def random_sites(homes, periods, seed):
    """Homes that all differ, each with a battery, a heat pump and a car, in that order, over one day."""
    rng, rows = np.random.default_rng(seed), np.arange(homes)

    def series(low, high):
        return rng.uniform(low, high, (homes, periods))

    def flat(value):
        return np.broadcast_to(float(value), (homes, periods))

    def pairs(battery, car):
        return np.column_stack([np.broadcast_to(battery, homes), np.broadcast_to(car, homes)]).ravel()

    arrival = rng.uniform(0, 0.7 * periods, homes)
    stores = Stores(
        ids=["battery", "car"] * homes,
        site=np.repeat(rows, 2),
        position=pairs(0, 2),
        is_car=pairs(False, True),
        capacity_kwh=pairs(10.0, 60.0),
        charge_kw=pairs(4.0, 11.0),
        discharge_kw=pairs(3.0, 0.0),
        charge_efficiency=pairs(0.95, 0.9),
        discharge_efficiency=pairs(0.93, 1.0),
        standing_loss_per_h=pairs(0.002, 0.0),
        initial_kwh=pairs(4.0, rng.uniform(10, 30, homes)),
        min_kwh=pairs(1.0, 0.0),
        final_kwh=pairs(4.0, 45.0),
        wear_per_kwh=pairs(0.02, 0.0),
        stay=np.column_stack([pairs(0.0, arrival), pairs(periods, arrival + rng.uniform(0.05, 0.6, homes) * periods)]),
    )
    heat = HeatDevices(
        ids=["house"] * homes,
        site=rows,
        position=np.ones(homes, int),
        cooling=np.zeros(homes, bool),
        capacity_kwh_per_c=rng.uniform(4, 9, homes),
        loss_kw_per_c=rng.uniform(0.1, 0.4, homes),
        initial_c=np.full(homes, 20.5),
        max_kw=flat(1.8),
        cop=flat(3),
        ambient_c=flat(2),
        draw_kw=flat(0),
        min_c=flat(20),
        max_c=flat(23),
    )
    sun = np.maximum(-np.cos(2 * np.pi * np.arange(periods) / periods), 0)
    return Sites(
        clock=Clock(periods=periods, period_minutes=24 * 60 / periods),
        ids=[f"home-{row}" for row in rows],
        count=rng.integers(1, 4, homes).astype(float),
        load_kw=series(0.2, 1.5),
        solar_kw=rng.uniform(0, 9, (homes, 1)) * sun,
        import_limit_kw=flat(12),
        export_limit_kw=flat(4),
        import_fee_per_kwh=rng.choice([0.1, 0.15], (homes, 1)) * (1 + sun),
        export_fee_per_kwh=flat(0.01),
        peak_fee_per_kw=np.full(homes, 0.2),
        peak_so_far_kw=rng.uniform(0, 8, homes),
        stores=stores,
        heat=heat,
    )
