"""The paper's answer for the consumers and the market of its example. It shares no code with vppcast."""

import numpy as np
import pytest

LINEAR, QUADRATIC, SLOPE, INTERCEPT, PREDICTION_COST = 80, 8, 0.003, 0.03, 5
PAPER = {"north": (300, 400), "centre": (500, 3000), "south": (400, 1600)}


def assert_is_the_equilibrium(result, renewables=PAPER, consumers=300):
    """`renewables` has each subregion's mean and variance. Only the mean of the drawn predictions is taken on trust."""
    assert result["status"] == "converged", result
    assert set(result["subregions"]) == set(renewables)

    def reported(key):
        return np.array([result["subregions"][name][key][0] for name in renewables])

    (mean, variance), predicted = np.transpose(list(renewables.values())), reported("expected_renewables_kw")
    # Proposition 4.
    precision = (variance - np.sqrt(2 * PREDICTION_COST * QUADRATIC / consumers) / SLOPE) / (
        variance + np.sqrt(2 * PREDICTION_COST * consumers / QUADRATIC)
    )
    # Proposition 3, summed over a subregion: demand = alone − reaction · (the other subregions' net demand).
    share = consumers / (SLOPE * consumers + QUADRATIC)
    weight = SLOPE * precision / (SLOPE * consumers * precision + QUADRATIC)
    alone = share * (LINEAR - INTERCEPT + SLOPE * mean) + consumers * weight * (predicted - mean)
    same = np.eye(len(mean))
    net = np.linalg.solve(same + share * SLOPE * (1 - same), alone - predicted)
    assert reported("precision") == pytest.approx(precision, abs=1e-9)
    assert reported("demand_kw") == pytest.approx(net + predicted, abs=2e-3)
    assert result["price_per_kwh"] == pytest.approx([INTERCEPT + SLOPE * net.sum()], abs=1e-4)
