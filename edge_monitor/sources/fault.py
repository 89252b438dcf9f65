"""Why a source gives no data, and how long to wait before trying again."""

from dataclasses import dataclass
from pathlib import Path

from pydantic import SecretStr

from edge_monitor.core.credentials import read_secret
from edge_monitor.core.errors import EdgeMonitorError, InputError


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
        raise SourceError(str(error), "Put the secret in that file, readable by the daemon.") from None
