"""The reason for an infeasible grid names the noise of own predictions when, and only when, that can be the cause."""

import pytest

from tests.dso.grid.cases import Branch, Generator, two_buses
from tests.support.paper import plan


def reason(folder, fixed_demand_kw, precision, **settings):
    """The cable carries 500 kW. Mean output is 200 kW, and two predictions come to 0."""
    cable = two_buses(Branch(1, 2, rating=0.5), load=0, generators=[Generator(1, (60, 0))])
    (folder / "grid.m").write_text(cable.text())
    renewables = {"mean_kw": 200, "variance_kw2": 2500, "precision": precision, "predictions_kw": [-150, 150]}
    homes = {"count": 2, "utility_linear": 0.5, "utility_quadratic": 0.1}
    subregion = {"name": "site", "renewables": renewables, "consumers": [homes], "fixed_demand_kw": fixed_demand_kw}
    result = plan({"market": {"case": "grid.m", "bus": 2}, "subregions": [subregion], **settings}, folder)
    assert result.status == "infeasible"
    return result.reason


@pytest.mark.parametrize("method", ["newton", "algorithm1"])
def test_a_few_weak_predictions_are_named(tmp_path, method):
    text = reason(tmp_path, 600, 0.05, method=method)
    assert "the shortfall is 100.000 kW" in text
    assert "site plans on the mean of 2 predictions at a precision of 0.05, which comes to 0.0 kW" in text


@pytest.mark.parametrize(("fixed_demand_kw", "precision"), [(600, 0.99), (750, 0.05)], ids=["precise", "short anyway"])
def test_noise_that_cannot_be_the_cause_is_not(tmp_path, fixed_demand_kw, precision):
    assert "Noise" not in reason(tmp_path, fixed_demand_kw, precision)
