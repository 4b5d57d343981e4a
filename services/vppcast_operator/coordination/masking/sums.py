"""Asks all members one question, and adds up their masked replies. It serves in a round and outside one."""

from collections.abc import Mapping
from dataclasses import dataclass

from vppcast_core.errors import PartyError
from vppcast_core.masks.fixed_point import WORD, add_up
from vppcast_core.messages.masked import Masked
from vppcast_core.messages.protocol import Link, Operation, Sent
from vppcast_core.values.base import Floats
from vppcast_operator.coordination.gather import gather_by_name

# Masks that fail to cancel leave noise of up to 2³⁹. Each sum of a real VPP is far below this, and most noise above.
_NOISE = 2.0**36


@dataclass(frozen=True)
class MaskedSum:
    """The sum of each field, and the replies that it came from."""

    totals: dict[str, Floats]
    replies: dict[str, Masked]


async def masked_sum(
    operation: Operation[Sent, Masked],
    questions: Mapping[str, Sent],
    sizes: Mapping[str, int],
    links: Mapping[str, Link],
    timeout_s: float,
) -> MaskedSum:
    """`sizes` is how many numbers each field has. A silent member raises PartyError: no sum can do without it."""
    if gone := questions.keys() - links.keys():
        raise PartyError(f"the aggregator of {min(gone)}", "is no longer in the operator's configuration")
    lengths = {field: size * WORD.itemsize for field, size in sizes.items()}

    async def ask(link: Link, question: Sent) -> Masked:
        reply = await link.send(operation, question, timeout_s)
        if {field: len(words) for field, words in reply.fields.items()} != lengths:
            raise PartyError(link.party, "sent a reply that was rejected: its masked fields are not those asked for")
        return reply

    replies = await gather_by_name({name: ask(links[name], question) for name, question in questions.items()})
    return MaskedSum({field: add_up(reply.fields[field] for reply in replies.values()) for field in sizes}, replies)


def require_readable(total: Floats) -> None:
    """For a sum that cannot be huge, unlike demand at a prohibitive price."""
    if (abs(total) > _NOISE).any():
        raise PartyError("some aggregator", "sent masks that do not cancel, so the sum is noise; see their logs")
