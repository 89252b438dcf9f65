"""Time as a parameter, so that tests and the demo can supply their own."""

import asyncio
import time


class Clock:
    """The machine's clocks. The wall clock can step, so intervals use the monotonic one."""

    def now_s(self) -> float:
        return time.time()

    def monotonic_s(self) -> float:
        return time.monotonic()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)
