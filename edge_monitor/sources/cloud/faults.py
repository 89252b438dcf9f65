"""The ways in which any cloud service fails, with what to do and how long to stay away."""

from dataclasses import dataclass

from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.sources.fault import Backoff, SourceError

OFFLINE = Backoff(15, 2 * MINUTE_S)
TROUBLE = Backoff(MINUTE_S, 15 * MINUTE_S)
BLOCKED = Backoff(5 * MINUTE_S, HOUR_S)
NEEDS_THE_USER = Backoff(10 * MINUTE_S, HOUR_S)
# Three wrong passwords lock an account. These waits never allow three in an hour.
WRONG_PASSWORD = Backoff(31 * MINUTE_S, 12 * HOUR_S)


class CloudError(SourceError):
    def __init__(self, reason: str, remedy: str, backoff: Backoff, at_least_s: float = 0) -> None:
        super().__init__(reason, remedy)
        self.backoff = backoff
        self.at_least_s = at_least_s


class TokenRefusedError(CloudError):
    """Signing in again may cure it."""


@dataclass(frozen=True)
class Faults:
    """Each fault in the words of one service."""

    service: str
    history: str
    """How much of a gap it can fill, such as "up to 12 hours"."""
    password_reason: str
    password_remedy: str
    changed_remedy: str = "If this lasts, the service has changed: upgrade edge-monitor, or use a phone app."
    offline_remedy: str = "Check this machine's internet connection."

    def unreachable(self) -> CloudError:
        return CloudError(f"{self.service} cannot be reached", self.offline_remedy, OFFLINE)

    def untrusted(self) -> CloudError:
        remedy = "Check this machine's clock, and that the network has no sign-in page."
        return CloudError(f"no secure connection to {self.service} can be made", remedy, OFFLINE)

    def silent(self) -> CloudError:
        return self._passing("does not answer in time")

    def server_error(self, status: int) -> CloudError:
        return self._passing(f"has trouble of its own (HTTP {status})")

    def not_understood(self, what: str, backoff: Backoff = TROUBLE) -> CloudError:
        return CloudError(f"{self.service} sent {what}", self.changed_remedy, backoff)

    def blocked(self, status: int, retry_after_s: float) -> CloudError:
        reason = f"{self.service} is limiting requests (HTTP {status})"
        remedy = "Wait. If it recurs, ask less often, and let fewer apps use this account."
        return CloudError(reason, remedy, BLOCKED, retry_after_s)

    def locked_out(self, lockout_s: float) -> CloudError:
        reason = f"the {self.service} account is locked for a while"
        remedy = "Wait, and check that no other app tries this account with an old password."
        return CloudError(reason, remedy, BLOCKED, lockout_s + MINUTE_S)

    def wrong_password(self) -> CloudError:
        return CloudError(f"{self.service} {self.password_reason}", self.password_remedy, WRONG_PASSWORD)

    def token_refused(self) -> TokenRefusedError:
        remedy = "If this lasts, check that the account still works in its own app."
        return TokenRefusedError(f"{self.service} refuses the token that it gave", remedy, NEEDS_THE_USER)

    def _passing(self, what: str) -> CloudError:
        remedy = f"Nothing to do: it is tried again, and {self.history} will be filled in."
        return CloudError(f"{self.service} {what}", remedy, TROUBLE)
