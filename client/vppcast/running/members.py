"""The aggregators' policies and identities, for one who runs them all."""

from vppcast.scenario.scenario import Scenario
from vppcast_core.masks.identity import Identity
from vppcast_core.messages.policy import Policy


def throwaway_members(scenario: Scenario) -> dict[str, tuple[Policy, Identity | None]]:
    identities = {name: Identity.new() for name in scenario.consumers if scenario.spec.masked}
    policies = scenario.policies_for({name: identity.public for name, identity in identities.items()})
    return {name: (policy.for_study(), identities.get(name)) for name, policy in policies.items()}
