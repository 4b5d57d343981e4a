"""Means of samples, and whether they can be told from zero."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from vppcast_core.reports.formats import number

# A page makes dozens of comparisons, and at the usual two standard errors some would pass by chance.
STANDARD_ERRORS = 3


@dataclass(frozen=True)
class Mean:
    """The mean of a sample, with its standard error."""

    value: float
    error: float
    """The standard error. One sample has none to show, so it is then infinite."""

    @classmethod
    def of(cls, samples: ArrayLike) -> Self:
        values = np.asarray(samples, dtype=float)
        error = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.inf
        return cls(float(values.mean()), float(error))

    @property
    def sign(self) -> int:
        """0 where chance could explain the value."""
        return int(np.sign(self.value)) if abs(self.value) > STANDARD_ERRORS * self.error else 0

    def __str__(self) -> str:
        return number(self.value, 3) + (f" ± {number(self.error, 2)}" if 0 < self.error < np.inf else "")
