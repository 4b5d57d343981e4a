"""Time that moves only when it is told to, for parties in any thread of this process."""

import asyncio
import threading
from datetime import datetime

from vppcast_core.values.wall_time import WallTime


def seconds(moment):
    """Takes seconds since 1970, or an ISO stamp with an offset."""
    return datetime.fromisoformat(moment).timestamp() if isinstance(moment, str) else float(moment)


class SimulatedTime(WallTime):
    def __init__(self, start):
        self._now_s = seconds(start)
        self._lock = threading.Lock()
        self._sleepers = {}

    def now_s(self):
        return self._now_s

    async def sleep_until(self, moment_s):
        woken = asyncio.Event()
        with self._lock:
            if moment_s <= self._now_s:
                return
            self._sleepers[woken] = moment_s, asyncio.get_running_loop()
        try:
            await woken.wait()
        finally:
            with self._lock:
                self._sleepers.pop(woken, None)

    def alarms_s(self):
        """The moments that are being waited for, earliest first. A scheduler has none while its run goes on."""
        with self._lock:
            return sorted(moment_s for moment_s, _ in self._sleepers.values())

    def set(self, moment):
        """Wakes all who waited for this moment or an earlier one. It does not wait for them."""
        with self._lock:
            self._now_s = seconds(moment)
            for woken, (moment_s, loop) in list(self._sleepers.items()):
                if moment_s <= self._now_s:
                    del self._sleepers[woken]
                    loop.call_soon_threadsafe(woken.set)

    def advance(self, seconds):
        self.set(self._now_s + seconds)
