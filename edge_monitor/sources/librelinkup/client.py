"""pylibrelinkup, given time-outs and a tolerant eye. Every call blocks.

The library supplies the hosts, headers and routes. Its own requests can wait for ever, and its models
refuse a whole reply over one odd field, so the two methods that send requests are replaced.
"""

import re
from typing import Any
from uuid import UUID

from pylibrelinkup import APIUrl, PyLibreLinkUp

from edge_monitor.core.loose_json import as_list, as_number, as_text, dig
from edge_monitor.sources.cloud.connection import Connection, Response, TokenRefusedError
from edge_monitor.sources.librelinkup import APP_VERSION_PATTERN, LibreLinkUpDevice, replies
from edge_monitor.sources.librelinkup.replies import FAULTS

MAX_TRIES = 3  # enough for a new region and a new version
DEFAULT_LOCKOUT_S = 300
BAD_CREDENTIALS, STEP_NEEDED, LOCKED = 2, 4, 429  # values of `status` in a reply's body

Reply = dict[str, Any]


def version_key(version: str) -> list[int]:
    return [int(part) for part in version.split(".")]


class Client(PyLibreLinkUp):
    def __init__(self, device: LibreLinkUpDevice, password: str) -> None:
        super().__init__(device.email, password)
        self._relay_url = device.api_url
        self._connection = Connection(FAULTS)
        self.app_version = device.app_version
        self.token_expires_s = 0.0
        self.move_to(device.region)

    def move_to(self, region: str) -> None:
        try:
            host = APIUrl.from_string(region)
        except ValueError:
            raise replies.unknown_region() from None
        self.region = host.name.lower()
        self.api_url = (self._relay_url or host.value).replace("{region}", self.region)

    def authenticate(self) -> None:
        self.token = self.account_id_hash = None
        try:
            reply = self._request("POST", "/llu/auth/login", self.login_args.model_dump())
        except TokenRefusedError:
            raise FAULTS.wrong_password() from None
        if reply.get("status") == STEP_NEEDED:
            raise replies.step_needed(None)
        account_id = as_text(dig(reply, "data", "user", "id"))
        if account_id is None or not self._take_ticket(dig(reply, "data", "authTicket")):
            raise FAULTS.not_understood("a login reply with no token")
        self._set_account_id_hash(account_id)

    def connections(self) -> list[Any]:
        return as_list(self._call_api(f"{self.api_url}/llu/connections").get("data"))

    def graph_reply(self, patient_id: UUID) -> Reply:
        """The current reading and the history, from one request."""
        reply = self._get_graph_data_json(patient_id)
        if reply.get("status") == STEP_NEEDED:
            raise replies.PatientGoneError
        if not isinstance(reply.get("data"), dict):
            raise FAULTS.not_understood("a reply with no data")
        return reply

    def renew_token(self, reply: Reply, if_longer_by_s: float) -> None:
        """Each reply offers a fresh token, so an account in use never needs its password again."""
        if (as_number(dig(reply, "ticket", "expires")) or 0) > self.token_expires_s + if_longer_by_s:
            self._take_ticket(reply["ticket"])

    def _take_ticket(self, ticket: object) -> bool:
        token = dig(ticket, "token")
        if not isinstance(token, str) or not re.fullmatch(r"[!-~]+", token):
            return False
        self._set_token(token)
        self.token_expires_s = as_number(dig(ticket, "expires")) or 0
        return True

    def _get_headers(self) -> dict[str, str]:
        return {**super()._get_headers(), "version": self.app_version}

    def _call_api(self, url: str) -> Reply:
        return self._request("GET", url.removeprefix(self.api_url))

    def _request(self, method: str, path: str, body: object = None) -> Reply:
        for _ in range(MAX_TRIES):
            response = self._connection.send(
                method, self.api_url + path, headers=self._get_headers(), body=body
            )
            reply = response.body
            minimum = as_text(dig(reply, "data", "minimumVersion")) or ""
            if dig(reply, "data", "redirect"):
                self.move_to(as_text(dig(reply, "data", "region")) or "")
            elif re.match(APP_VERSION_PATTERN, minimum) and response.status == 403:
                self.app_version = max(self.app_version, minimum, key=version_key)
            else:
                return _accepted(response)
        raise FAULTS.not_understood("one redirect or version demand after another")


def _accepted(response: Response) -> Reply:
    status, reply, retry_after_s = response
    if dig(reply, "status") == LOCKED and dig(reply, "data", "message") == "locked":
        raise FAULTS.locked_out(as_number(dig(reply, "data", "data", "lockout")) or DEFAULT_LOCKOUT_S)
    if status >= 500:
        raise FAULTS.server_error(status)
    # A reply that is not JSON is the block page of the firewall in front of the service.
    if status in (403, 429, 430) or not isinstance(reply, dict) or reply.get("status") == LOCKED:
        raise FAULTS.blocked(status, retry_after_s)
    if status in (400, 401) or reply.get("status") == BAD_CREDENTIALS:
        raise FAULTS.token_refused()
    if step := as_text(dig(reply, "data", "step", "type")):
        raise replies.step_needed(step)
    if status != 200:
        raise FAULTS.not_understood(f"HTTP {status}")
    return reply
