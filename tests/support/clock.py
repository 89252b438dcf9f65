import asyncio
import heapq
from itertools import count

from edge_monitor.core.clock import Clock

START_S = 1_780_000_000.0


class FakeClock(Clock):
    """Time moves only when a test moves it."""

    def __init__(self, now_s=START_S):
        self._offset_s = now_s
        self._elapsed_s = 0.0
        self._sleepers = []
        self._order = count()

    def now_s(self):
        return self._offset_s + self._elapsed_s

    def monotonic_s(self):
        return self._elapsed_s

    async def sleep(self, seconds):
        woken = asyncio.get_running_loop().create_future()
        heapq.heappush(self._sleepers, (self._elapsed_s + seconds, next(self._order), woken))
        await woken

    def advance(self, seconds):
        """Let time pass, and wake the sleepers that are due."""
        self._elapsed_s += seconds
        while self._sleepers and self._sleepers[0][0] <= self._elapsed_s:
            woken = heapq.heappop(self._sleepers)[2]
            if not woken.done():
                woken.set_result(None)

    def step(self, seconds):
        """Move the wall clock alone, as a time server does."""
        self._offset_s += seconds
