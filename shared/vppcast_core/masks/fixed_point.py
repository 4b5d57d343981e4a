"""Numbers as whole multiples of 2⁻²⁴, modulo 2⁶⁴, in which masks cancel exactly."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from vppcast_core.values.base import Floats

Words = NDArray[np.uint64]
WORD = np.dtype("<u8")
RESOLUTION = 2.0**-24
# With two, each could take its own numbers from the sum and have the other's.
FEWEST_MEMBERS = 3


class TooLargeError(ValueError):
    """A number could make the sum wrap around."""


def largest(members: int) -> float:
    return 2.0**39 / members


def encode(values: Floats, members: int) -> Words:
    """The values in one row. The bound itself is refused too, since `members` times it would wrap."""
    if not (np.abs(values) < largest(members)).all():
        raise TooLargeError
    return np.rint(np.ravel(values) / RESOLUTION).astype("<i8").view(WORD)


def add_up(replies: Iterable[bytes]) -> Floats:
    """The sum of all members' values. With any of them missing, it is noise."""
    rows = (np.frombuffer(reply, WORD) for reply in replies)
    total = next(rows).copy()
    for row in rows:
        total += row
    return total.view("<i8").astype(np.float64) * RESOLUTION
