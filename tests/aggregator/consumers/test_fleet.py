import numpy as np
import pytest

from vppcast_aggregator.consumers.fleet import Fleet
from vppcast_aggregator.consumers.flexible.build import build_loads
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.values.clock import Clock

HOMES = [{"id": f"home {n}", "count": n, "utility_linear": n / 2, "utility_quadratic": 0.1} for n in (1, 2, 3)]
CARS = [{"id": f"car {n}", "max_kw": 11, "energy_kwh": 4 * n} for n in (1, 2)]
PRICES = np.array([0.1, 0.103, 0.101])


def loads(consumers):
    return build_loads("here", SubregionConsumers(consumers=consumers), Clock(periods=3))[0]


@pytest.mark.parametrize("rows", [slice(None), slice(0, 2), slice(2, 4), slice(4, 9), slice(7, 9)])
def test_a_fleet_of_several_kinds_is_their_consumers_together(rows):
    fleet, whole = Fleet([loads(HOMES), loads([]), loads(CARS)]), loads(HOMES + CARS)
    assert (fleet.ids, fleet.count.tolist()) == (whole.ids, whole.count.tolist())
    np.testing.assert_allclose(fleet.respond(PRICES).demand_kw, whole.respond(PRICES).demand_kw)
    np.testing.assert_allclose(fleet.respond(PRICES).sensitivity, whole.respond(PRICES).sensitivity)
    np.testing.assert_array_equal(fleet.schedules(PRICES, rows), schedules := whole.schedules(PRICES, rows))
    np.testing.assert_allclose(fleet.utility(PRICES, rows), whole.utility(schedules, rows))
