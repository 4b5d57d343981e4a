"""Parts a table's consumers into those with a utility and those who charge at the least cost."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.cheapest.cars import CheapestCars
from vppcast_aggregator.consumers.fleet import Fleet
from vppcast_aggregator.consumers.flexible.loads import FlexibleLoads
from vppcast_core.values.base import Floats


@dataclass(frozen=True)
class SplitLoads:
    """The two kinds of consumer in one table. `is_car` has a value for each of the table's rows."""

    flexible: FlexibleLoads
    cars: CheapestCars
    is_car: NDArray[np.bool_]

    @classmethod
    def of(cls, loads: FlexibleLoads) -> Self:
        is_car = loads.without_utility()
        return cls(loads.only(~is_car), CheapestCars(loads.only(is_car)), is_car)

    def fleet(self, informed: FlexibleLoads) -> Fleet:
        """Both kinds, in the table's order. `informed` are the flexible ones, once they have their predictions."""
        if not self.is_car.any():
            return Fleet([informed])
        if self.is_car.all():
            return Fleet([self.cars])
        return Fleet([informed, self.cars], self._car_rows(informed).astype(np.int64))

    def fees(self, informed: FlexibleLoads, fee: Floats) -> Floats:
        """What one consumer of each of the fleet's rows pays for predictions. The cars buy none."""
        if not self.is_car.any():
            return fee
        is_car = self._car_rows(informed)
        fees = np.zeros(len(is_car))
        fees[~is_car] = fee
        return fees

    def _car_rows(self, informed: FlexibleLoads) -> NDArray[np.bool_]:
        """With a prediction each, the flexible consumers have a row each."""
        repeats = np.ones(len(self.is_car), np.int64)
        if len(informed.count) > len(self.flexible.count):
            repeats[~self.is_car] = self.flexible.count
        return np.repeat(self.is_car, repeats)
