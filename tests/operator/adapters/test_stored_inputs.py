"""Each kind of forecast keeps its meaning in the flat shape that format 1 stores."""

from dataclasses import asdict

import numpy as np
import pytest

from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.storage.store import Store
from vppcast_operator.adapters.run_store import INPUTS, RunStore
from vppcast_operator.adapters.stored_inputs import StoredInputs, StoredSubregion
from vppcast_operator.forecasting.reading import read_inputs
from vppcast_operator.forecasting.run_inputs import (
    OneForEach,
    PredictionsForSale,
    SameForAll,
    SharedForecast,
    Simulated,
)

OWN = {"mean_kw": [10.0, 20.0], "variance_kw2": [4.0, 9.0]}
HALF, ZERO = [0.5, 0.5], [0.0, 0.0]
EACH = [[11.0, 21.0], [12.0, 22.0]]
# A subregion's renewables, the fields that format 1 holds for them, and what they mean.
CASES = {
    "shared": (
        {**OWN, "forecast_kw": [14.0, 24.0], "precision": HALF},
        {**OWN, "expected_kw": [12.0, 22.0], "precision": HALF},
        SharedForecast([12.0, 22.0], HALF, OWN["mean_kw"]),
    ),
    "the same for all, with no variance": (
        {"mean_kw": OWN["mean_kw"], "predictions_kw": EACH[0], "precision": HALF},
        {"mean_kw": OWN["mean_kw"], "shared_prediction_kw": EACH[0], "precision": HALF},
        PredictionsForSale(OWN["mean_kw"], ZERO, HALF, SameForAll(EACH[0])),
    ),
    "one for each": (
        {**OWN, "predictions_kw": EACH},
        {**OWN, "predictions_kw": EACH},
        PredictionsForSale(*OWN.values(), None, OneForEach(EACH)),
    ),
    "simulated": (OWN, OWN, PredictionsForSale(*OWN.values(), None, Simulated())),
}


def assert_same(found, wanted):
    assert type(found) is type(wanted)
    if isinstance(wanted, PredictionsForSale):
        assert type(found.predictions) is type(wanted.predictions)
    np.testing.assert_equal(asdict(found), asdict(wanted))


@pytest.mark.parametrize("case", CASES)
def test_a_record_of_format_1_opens_as_its_kind_of_forecast(case):
    _, fields, meaning = CASES[case]
    assert_same(StoredSubregion(name="coast", **fields).as_inputs().forecast, meaning)


@pytest.mark.parametrize("case", CASES)
def test_inputs_come_back_from_the_store_as_they_were_read(case):
    renewables, _, meaning = CASES[case]
    subregion = {"name": "coast", "renewables": renewables, "fixed_demand_kw": 3.0}
    inputs = read_inputs(RunSpec.model_validate({"periods": 2, "simulate": True, "subregions": [subregion]}))
    store = Store.in_memory()
    store.write(INPUTS.row("run", StoredInputs.of(inputs)))
    (found,) = RunStore(store).inputs("run").subregions
    assert_same(found.forecast, meaning)
    assert_same(found, inputs.subregions[0])
