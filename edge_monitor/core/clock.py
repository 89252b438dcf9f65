"""Time as a parameter, so that tests and the demo can supply their own."""

import asyncio
import ctypes
import sys
import time

TIME_ERROR = 5
TIMEX_BYTES = 256  # room for `struct timex`; all zeros only reads the state


class Clock:
    """The machine's clocks. The wall clock can step, so intervals use the monotonic one."""

    def now_s(self) -> float:
        return time.time()

    def monotonic_s(self) -> float:
        return time.monotonic()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)


def clock_is_synchronised() -> bool:
    """The kernel knows, whichever program keeps the time."""
    if sys.platform != "linux":
        return False
    state: int = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(TIMEX_BYTES))
    return 0 <= state < TIME_ERROR
