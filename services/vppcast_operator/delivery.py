"""Brings a decision, and its settlement, to the aggregators that lack them."""

from collections.abc import Mapping

from vppcast_core import protocol
from vppcast_core.errors import VppcastError
from vppcast_core.logs import log
from vppcast_core.results import RunResult
from vppcast_operator.settlement import notices
from vppcast_operator.together import together


async def deliver(
    result: RunResult, commits: Mapping[str, protocol.Signal], links: Mapping[str, protocol.Link], timeout_s: float
) -> RunResult:
    """Tries each of `result.unreached` once, within the deadline, and returns the result with those still left."""
    settlements = notices(result.id, result.settlement) if result.settlement else {}

    async def reach(name: str) -> bool:
        if name not in links:
            return False
        try:
            await links[name].send(protocol.COMMIT, commits[name], timeout_s)
            if name in settlements:
                await links[name].send(protocol.SETTLE, settlements[name], timeout_s)
        except VppcastError as error:
            log.warning("not delivered: %s", error)
            return False
        except Exception:
            log.exception("not delivered")
            return False
        return True

    reached = await together({name: reach(name) for name in result.unreached})
    return result.model_copy(update={"unreached": [name for name, done in reached.items() if not done]})
