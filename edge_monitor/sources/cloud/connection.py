"""Requests to a cloud service, limited in time and size."""

from collections.abc import Callable, Mapping
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple, TypeVar

import requests

from edge_monitor.core.errors import InputError
from edge_monitor.sources.blocking import in_thread
from edge_monitor.sources.cloud.faults import Faults
from edge_monitor.sources.loose_json import as_number, parse_json

TIMEOUT_S = 20
CALL_TIMEOUT_S = 90
MAX_REPLY_BYTES = 4 * 1024 * 1024

ResultT = TypeVar("ResultT")


class Response(NamedTuple):
    status: int
    body: Any
    """None unless it is JSON."""
    retry_after_s: float


class Connection:
    def __init__(self, faults: Faults) -> None:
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

    def _read_json(self, response: requests.Response) -> object:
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


def _retry_after_s(response: requests.Response) -> float:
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
