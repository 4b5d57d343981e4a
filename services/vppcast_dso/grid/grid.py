"""A grid as the DC optimal power flow sees it: only what is in service, in MW, radians and prices per MWh."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats, Ints


@dataclass(frozen=True)
class Buses:
    """The buses in service, as columns."""

    number: Ints
    load_mw: Floats
    shunt_mw: Floats
    is_reference: NDArray[np.bool_]
    angle_radians: Floats
    # Islands are counted from 0.
    island: Ints


@dataclass(frozen=True)
class Generators:
    """The generators in service, as columns."""

    # Rows are the file's, counted from 1; `bus` is a position in `Buses`.
    row: Ints
    bus: Ints


@dataclass(frozen=True)
class Offers:
    """Blocks of output `g`, each at the cost `price·g + price_slope·g²/2`.

    A polynomial cost is one block. A piecewise-linear cost is one block a piece, and they add up to the output.
    """

    generator: Ints
    min_mw: Floats
    max_mw: Floats
    price_per_mwh: Floats
    price_slope: Floats
    fixed_cost_per_h: float


@dataclass(frozen=True)
class Branches:
    """The branches in service, as columns.

    The flow obeys `radians_per_mw·flow = angle_from − angle_to − shift`.

    `min_mw` and `max_mw` combine the rating with the limits on the angle; where there is none, they are infinite.
    """

    row: Ints
    from_bus: Ints
    to_bus: Ints
    radians_per_mw: Floats
    shift_radians: Floats
    rating_mw: Floats
    min_mw: Floats
    max_mw: Floats


@dataclass(frozen=True)
class Grid:
    """The parts of a case that the DC optimal power flow needs."""

    name: str
    buses: Buses
    generators: Generators
    offers: Offers
    branches: Branches
    dropped_buses: Ints
    # What the file holds that the clearing does not model, or models in a way that the user should know of.
    notes: list[str]

    @property
    def is_supplied(self) -> NDArray[np.bool_]:
        """For each bus, whether its island has a generator."""
        return np.isin(self.buses.island, self.buses.island[self.generators.bus])

    def bus_index(self, bus: int) -> int:
        """The position of the bus with this number, if a VPP can trade there."""
        numbers = self.buses.number.tolist()
        if bus in numbers:
            index: int = numbers.index(bus)
            if self.is_supplied[index]:
                return index
            problem = f"bus {bus} of {self.name} is cut off from all generation"
        elif bus in self.dropped_buses.tolist():
            problem = f"bus {bus} of {self.name} is out of service (type 4)"
        else:
            problem = f"{self.name} has no bus {bus}"
        usable = self.buses.number[self.is_supplied].tolist()
        nearest = sorted(sorted(usable, key=lambda number: abs(number - bus))[:3])
        raise InputError(f"{problem}. Choose a connected bus, such as {', '.join(map(str, nearest))}.")
