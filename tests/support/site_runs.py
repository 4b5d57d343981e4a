"""Runs a drawn scenario with sites, and judges the files that it writes."""

import vppcast
from tests.support.site_central import judge
from tests.support.site_draws import runnable
from tests.support.site_replay import written_plan

MOST_ROUNDS = {"newton": 80, "secant": 500}


def run_and_judge(scenario, best, folder):
    """The run's result and its faults. `best` is the central answer, which is None for an infeasible scenario."""
    loaded = vppcast.Scenario.from_dict(runnable(scenario, folder), folder)
    result = vppcast.run(loaded, in_process=True, out=folder / "plan", consumers=False)
    if result.status != ("converged" if best else "infeasible"):
        return result, [f"the run is {result.status}: {result.reason}"]
    faults = judge(scenario, written_plan(result, folder / "plan"), best) if best else []
    return result, faults + ([f"it took {result.rounds} rounds"] if result.rounds > MOST_ROUNDS[result.method] else [])
