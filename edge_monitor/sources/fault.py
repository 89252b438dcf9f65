"""Why a source gives no data, how long to wait before trying again, and calls that may never return."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from pydantic import SecretStr

from edge_monitor.core.errors import EdgeMonitorError, InputError
from edge_monitor.core.validation import read_secret
from edge_monitor.sources.settings import AWAITED_SUFFIX

ResultT = TypeVar("ResultT")


@dataclass(frozen=True, slots=True)
class Backoff:
    """A wait that doubles with each failure in a row."""

    first_s: float
    longest_s: float

    def wait_s(self, failures: int) -> float:
        return min(self.first_s * 2.0 ** min(failures - 1, 32), self.longest_s)


class SourceError(EdgeMonitorError):
    """Both texts are published, so neither may hold a secret or a name.

    A changed reason is a new `source.status` event, so a reason must not change from try to try.
    """

    def __init__(self, reason: str, remedy: str) -> None:
        super().__init__(f"{reason}. {remedy}")
        self.reason = reason
        self.remedy = remedy


def source_secret(inline: SecretStr | None, file: Path | None) -> str | None:
    """Read on use, so that a missing file stops one source and not the daemon."""
    try:
        return read_secret(inline, file)
    except InputError as error:
        if file and file.name.endswith(AWAITED_SUFFIX):
            raise SourceError(
                "a backup holds no password or token", "Enter it again in the settings."
            ) from None
        raise SourceError(str(error), "Put the secret in that file, readable by the daemon.") from None


async def in_thread(call: Callable[[], ResultT], timeout_s: float) -> ResultT:
    """Give the call's result, or raise TimeoutError.

    Unlike with `asyncio.to_thread`, a call that hangs is left behind, and cannot hold up the process's exit.
    """
    outcome: Future[ResultT] = Future()

    def work() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(call())
            except Exception as error:
                outcome.set_exception(error)

    threading.Thread(target=work, name="blocking-source", daemon=True).start()
    async with asyncio.timeout(timeout_s):
        return await asyncio.wrap_future(outcome)
