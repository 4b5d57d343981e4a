"""The centralized scheme for sites, subregions' limits and cheapest charging, which have no closed form."""

from vppcast.running.in_process import InProcess
from vppcast.running.schemes.assumptions import beyond_the_paper
from vppcast.scenario.scenario import Scenario
from vppcast_aggregator.embedded import lacks_utility
from vppcast_core.errors import InputError
from vppcast_operator.embedded import read_inputs


def pooled(scenario: Scenario) -> InProcess:
    """Where nobody buys predictions, the two schemes know the same, and the rounds end at the pooled optimum."""
    for subregion in read_inputs(scenario.spec).subregions:
        given = scenario.consumers[subregion.name]
        buyers = ~lacks_utility(given.as_table()) | (given.charging != "cheapest")
        if subregion.buys_predictions and buyers.any():
            raise InputError(
                f"{subregion.name}: its consumers buy their own predictions, which the centralized scheme can pool "
                f"only in the paper's setting, and {beyond_the_paper(scenario)}; "
                "give it a forecast_kw, or compare with the scheme complete or none"
            )
    parties = InProcess(scenario.with_settings(method="newton", masked=False))
    parties.notes.append(
        "Nobody here buys predictions, so pooling the data adds nothing: the centralized plan is the one that newton "
        "finds under the decentralized scheme."
    )
    return parties
