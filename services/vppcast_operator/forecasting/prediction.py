"""What any of the models says about a horizon's output."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from vppcast_core.messages.run_result import HistoryUse
from vppcast_core.values.base import Floats, Ints
from vppcast_operator.forecasting.uncertainty import FittedErrors


@dataclass(frozen=True)
class Prediction:
    """A subregion's output over a horizon, with one number a period in each array."""

    expected_kw: Floats
    mean_kw: Floats
    """What one would expect with no prediction."""
    precision: Floats
    errors: FittedErrors
    use: HistoryUse
    quantiles_kw: Floats
    """A row for each period, and a column for each level from 0.01 to 0.99."""

    @classmethod
    def from_quantiles(
        cls,
        quantiles_kw: Floats,
        use: HistoryUse,
        usual_kw: tuple[Floats, Floats] | None = None,
        past_errors: tuple[Ints, Floats] | None = None,
    ) -> Self:
        """`usual_kw` is the mean and the standard deviation of past output, and `past_errors` their starts and kW."""
        expected_kw, std_kw = quantiles_kw.mean(axis=1), quantiles_kw.std(axis=1)
        mean_kw, usual_std_kw = usual_kw or (expected_kw, std_kw)
        unexplained = np.divide(std_kw, usual_std_kw, out=np.ones(len(std_kw)), where=usual_std_kw > std_kw) ** 2
        start_s, errors_kw = past_errors or (np.zeros(0), np.zeros(0))
        errors = FittedErrors(std_kw, start_s.astype(np.float64), errors_kw)
        return cls(expected_kw, mean_kw, 1 - unexplained, errors, use, quantiles_kw)

    def at_most(self, most_kw: Floats | float) -> Self:
        quantiles_kw = np.minimum(self.quantiles_kw, np.reshape(most_kw, (-1, 1)))
        cut = replace(self, quantiles_kw=quantiles_kw, mean_kw=np.minimum(self.mean_kw, most_kw))
        if self.use.model in ("weather", "physical"):
            errors = replace(self.errors, std_kw=quantiles_kw.std(axis=1))
            cut = replace(cut, expected_kw=quantiles_kw.mean(axis=1), errors=errors)
        return replace(cut, expected_kw=np.minimum(cut.expected_kw, most_kw))

    def noting(self, note: str) -> Self:
        """For a plan that rests on another model than its subregion would have with a longer history."""
        use = self.use.model_copy(update={"model": self.use.model or "linear", "note": note})
        return replace(self, use=use)
