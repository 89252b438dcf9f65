"""Requests to a cloud service, limited in time and size, and the words and the wait for each failure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from edge_monitor.core.errors import InputError
from edge_monitor.core.loose_json import as_number, parse_json
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.sources.fault import Backoff, SourceError, in_thread

if TYPE_CHECKING:
    import requests

TIMEOUT_S = 20
CALL_TIMEOUT_S = 90
MAX_REPLY_BYTES = 4 * 1024 * 1024

ResultT = TypeVar("ResultT")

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


class Response(NamedTuple):
    status: int
    body: Any
    """None unless it is JSON."""
    retry_after_s: float


class Connection:
    def __init__(self, faults: Faults) -> None:
        import requests  # late, since a module that declares keys may import this one

        self._faults = faults
        self._http = requests.Session()

    def send(
        self,
        method: str,
        url: str,
        *,
        headers: Mapping[str, str] | None = None,
        query: Mapping[str, str] | None = None,
        body: Any = None,
    ) -> Response:
        """Blocks. Raises CloudError if there is no answer."""
        import requests

        try:
            with self._http.request(
                method,
                url,
                headers=headers,
                params=query,
                json=body,
                timeout=TIMEOUT_S,
                allow_redirects=False,  # the password goes to the known hosts only
                stream=True,
            ) as response:
                return Response(response.status_code, self._read_json(response), _retry_after_s(response))
        except requests.exceptions.SSLError:
            raise self._faults.untrusted() from None
        except requests.ConnectionError:
            raise self._faults.unreachable() from None
        except requests.RequestException:
            raise self._faults.silent() from None

    def _read_json(self, response: "requests.Response") -> object:
        content = bytearray()
        for chunk in response.iter_content(64 * 1024):
            content += chunk
            if len(content) > MAX_REPLY_BYTES:
                raise self._faults.not_understood("a reply that is far too large")
        try:
            return parse_json(bytes(content))
        except InputError:
            return None


async def call(blocking: Callable[[], ResultT], faults: Faults) -> ResultT:
    """Run requests off the event loop. A reply that trickles in for ever counts as none."""
    try:
        return await in_thread(blocking, CALL_TIMEOUT_S)
    except TimeoutError:
        raise faults.silent() from None


def _retry_after_s(response: "requests.Response") -> float:
    value = response.headers.get("Retry-After", "0")
    if (seconds := as_number(value)) is not None:
        return seconds
    try:
        # Against the server's own date, because our clock may be wrong.
        return (
            parsedate_to_datetime(value) - parsedate_to_datetime(response.headers["Date"])
        ).total_seconds()
    except (KeyError, TypeError, ValueError):
        return 0
