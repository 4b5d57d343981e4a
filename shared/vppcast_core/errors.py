"""The errors that reach a user. Each message names the place, the rule and the remedy."""


class VppcastError(Exception):
    """Something went wrong that vppcast can explain."""


class InputError(VppcastError, ValueError):
    """A scenario, file or request is wrong. The command exits with 2, and a service answers 422."""


class NotFoundError(VppcastError):
    """The run or subregion that a request names does not exist."""


class ConflictError(VppcastError):
    """The request contradicts what is already stored, or comes before the step that it needs."""


class BusyError(VppcastError):
    """Too many runs are waiting. The same request will work later."""


class NotReadyError(VppcastError):
    """The party lacks something that it needs in order to answer, such as its data or its database."""


class PartyError(VppcastError):
    """Another party was silent, refused a message, or sent a reply that cannot be used."""

    def __init__(self, party: str, problem: str) -> None:
        super().__init__(f"{party} {problem}")
        self.party = party
