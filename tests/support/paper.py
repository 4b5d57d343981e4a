"""The paper's illustrative example, as a scenario that a test can vary."""

import numpy as np

import vppcast

T, U, ALPHA, BETA0, COST = 80, 8, 0.003, 0.03, 5
NAMES = ["north", "centre", "south"]
MEANS, VARIANCES = np.array([300.0, 500, 400]), np.array([400.0, 3000, 1600])


def paper(consumers=300, predictions=None, **settings):
    """With `predictions`, one entry a subregion, nothing is drawn."""
    subregions = [
        {
            "name": name,
            "renewables": {"mean_kw": MEANS[row], "variance_kw2": VARIANCES[row]}
            | ({} if predictions is None else {"predictions_kw": predictions[row]}),
            "consumers": [{"id": "home", "count": consumers, "utility_linear": T, "utility_quadratic": U}],
        }
        for row, name in enumerate(NAMES)
    ]
    market = {"slope": ALPHA, "intercept": BETA0}
    common = {"prediction_cost": COST, "simulate": predictions is None, "tolerance_kw": 1e-7}
    return {**common, "market": market, "subregions": subregions, **settings}


def plan(scenario, folder=".", **settings):
    return vppcast.run(vppcast.Scenario.from_dict(scenario, folder), in_process=True, **settings)


def by_subregion(result, key):
    return np.array([getattr(subregion, key) for subregion in result.subregions.values()])


def schedules(result, name):
    return result.schedules(name).drop("id", "count").to_numpy()
