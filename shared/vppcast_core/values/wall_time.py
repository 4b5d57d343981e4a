"""The present time, and waiting for a later one."""

import asyncio
import time
from datetime import UTC, datetime

# The machine's clock may be set, or the machine suspended, during a long wait.
_LONGEST_NAP_S = 5.0


class WallTime:
    """The source of the time that plans, readings and bills live in. A simulation passes a subclass to every party.

    Time-outs on links, and the age at which records are pruned, always follow the machine's own clock.
    """

    def now_s(self) -> float:
        """Seconds since 1970."""
        return time.time()

    def now(self) -> datetime:
        return datetime.fromtimestamp(self.now_s(), UTC)

    async def sleep_until(self, moment_s: float) -> None:
        while (left_s := moment_s - self.now_s()) > 0:
            await asyncio.sleep(min(left_s, _LONGEST_NAP_S))


REAL_TIME = WallTime()
