"""Dexcom readings from the Share cloud.

pydexcom is not used: it has no time-outs, and signs in from its constructor.
"""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import SecretStr

from edge_monitor.core.loose_json import as_number, as_text, dig, plausible_time
from edge_monitor.core.samples import Bound, Reading
from edge_monitor.core.stored import Values
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.core.validation import ConfiguredPath
from edge_monitor.files.nightscout_entries import HIGH_MG_DL, IMPOSSIBLE_MG_DL, LOWEST_MG_DL
from edge_monitor.sources.backfill import Backfill, store_fetched
from edge_monitor.sources.cloud.connection import TROUBLE, WRONG_PASSWORD, Connection, Faults, call
from edge_monitor.sources.cloud.source import CloudSource
from edge_monitor.sources.fault import Backoff, source_secret
from edge_monitor.sources.glucose_feed import GlucoseFeed
from edge_monitor.sources.hub import Hub
from edge_monitor.sources.settings import ANY_CASE, AccountDevice, Key, Text

HOSTS = {"us": "share2.dexcom.com", "ous": "shareous1.dexcom.com", "jp": "share.dexcom.jp"}
APPLICATION_ID = "d89443d2-327c-4a6f-89e5-496bbb0317db"
JAPANESE_APPLICATION_ID = "d8665ade-9673-4e27-9ff6-92db4ce13d13"
NO_ID = "00000000-0000-0000-0000-000000000000"
MAX_MINUTES, MAX_COUNT = 1440, 288
SCALE_FROM_MG_DL = 40
SPACING_S = 5 * MINUTE_S
JITTER_S = 15
LOCKOUT_S = 30 * MINUTE_S  # a guess, since Dexcom does not say
UNKNOWN_REFUSAL = Backoff(WRONG_PASSWORD.first_s, HOUR_S)  # it may be a new word for a wrong password

FAULTS = Faults(
    "Dexcom Share",
    history="up to 24 hours",
    password_reason="refuses the user name or password",
    password_remedy=(
        "In the device's settings, give the wearer's own Dexcom login, not a follower's, and its region: "
        "us, jp, or ous for every other country."
    ),
)

_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
_TIME = re.compile(r"Date\((\d{1,15})")


class DexcomDevice(AccountDevice):
    SOURCE = f"{__name__}:DexcomSource"

    kind: Literal["dexcom-share"]
    username: Annotated[
        Text,
        Key(
            "User name, email or phone number",
            help="The wearer's own. A phone number starts with + and its country code.",
            flag="--username",
        ),
    ]
    password: Annotated[
        SecretStr | None, Key("Password", flag="--password-file", is_required=True, tied_to=("region",))
    ] = None
    password_file: ConfiguredPath | None = None
    region: Annotated[
        Literal["us", "ous", "jp"],
        ANY_CASE,
        Key(
            "Country of the account",
            flag="--region",
            choices={"us": "United States", "jp": "Japan", "ous": "Any other"},
            suggestion="ous",
        ),
    ] = "us"


class DexcomSource(CloudSource):
    FAULTS = FAULTS
    STALE_REMEDY = (
        "Dexcom Share answers, so look at the wearer's Dexcom app: Share must be on, with a follower. "
        "The sensor may also be warming up, out of range or ended, or the phone offline."
    )

    def __init__(self, device: DexcomDevice) -> None:
        super().__init__(device, f"{device.username.casefold()} {device.region} {device.api_url}")
        self._device = device
        host = (device.api_url or f"https://{HOSTS[device.region]}").replace("{region}", device.region)
        self.url = f"{host}/ShareWebServices/Services"
        self._connection = Connection(FAULTS)
        self._account_id = device.username if _ID.fullmatch(device.username) else None
        self._session_id: str | None = None
        self._backfill = Backfill(device.poll_s)

    def read_password(self) -> str:
        self._password = source_secret(self._device.password, self._device.password_file) or ""
        return self._password

    def session(self) -> Values:
        return {"account_id": self._account_id, "session_id": self._session_id}

    def resume(self, session: Values) -> None:
        self._account_id, self._session_id = session["account_id"], session["session_id"]

    @property
    def needs_login(self) -> bool:
        return self._session_id is None

    def log_in(self) -> None:
        if self._account_id is None:
            self._account_id = self._ask_id("AuthenticatePublisherAccount", accountName=self._device.username)
        self._session_id = self._ask_id("LoginPublisherAccountById", accountId=self._account_id)

    async def deliver(self, hub: Hub, feed: GlucoseFeed) -> None:
        minutes = self._backfill.minutes(hub.clock.now_s(), MAX_MINUTES)
        query = {"sessionId": self._session_id or NO_ID, "minutes": str(minutes), "maxCount": str(MAX_COUNT)}
        values = await call(
            partial(self._post, "Publisher/ReadPublisherLatestGlucoseValues", {}, query), FAULTS
        )
        if not isinstance(values, list):
            raise FAULTS.not_understood("something other than a list of readings")
        readings = sorted(
            filter(None, (_reading(value, self.name) for value in values)), key=lambda r: r.time_s
        )
        await store_fetched(hub, feed, readings, len(values) - len(readings), sensor_changes_s(readings))
        self._backfill.note_poll(feed.newest_s)

    def _ask_id(self, route: str, **who: str) -> str:
        application_id = JAPANESE_APPLICATION_ID if self._device.region == "jp" else APPLICATION_ID
        found = self._post(
            f"General/{route}", {**who, "password": self._password, "applicationId": application_id}
        )
        if found == NO_ID:
            raise FAULTS.wrong_password()
        if not isinstance(found, str) or not _ID.fullmatch(found):
            raise FAULTS.not_understood("a login reply with no id", UNKNOWN_REFUSAL)
        return found

    def _post(self, route: str, body: dict[str, str], query: dict[str, str] | None = None) -> Any:
        status, reply, retry_after_s = self._connection.send(
            "POST", f"{self.url}/{route}", headers={"Accept": "application/json"}, query=query, body=body
        )
        code, message = as_text(dig(reply, "Code")), as_text(dig(reply, "Message")) or ""
        if code in ("SessionIdNotFound", "SessionNotValid"):
            self._session_id = None
            raise FAULTS.token_refused()
        if code == "SSO_AuthenticateMaxAttemptsExceeded":
            raise FAULTS.locked_out(LOCKOUT_S)
        if self.needs_login and code:
            if code in ("AccountPasswordInvalid", "InvalidArgument") or "Cannot Authenticate" in message:
                raise FAULTS.wrong_password()
            if code != "SSO_InternalError":
                raise FAULTS.not_understood("an unknown refusal of the login", UNKNOWN_REFUSAL)
        if status >= 500:
            raise FAULTS.server_error(status)
        if status in (403, 429):
            raise FAULTS.blocked(status, retry_after_s)
        if status != 200:
            raise FAULTS.not_understood(f"HTTP {status}", UNKNOWN_REFUSAL if self.needs_login else TROUBLE)
        return reply


def sensor_changes_s(readings: Sequence[Reading]) -> Iterator[float]:
    """The first reading of each new sensor. Share names none, but each keeps a rhythm of its own."""
    times_s = [reading.time_s for reading in readings]
    for earlier_s, last_s, time_s in zip(times_s, times_s[1:], times_s[2:], strict=False):
        if _in_rhythm(last_s - earlier_s) and not _in_rhythm(time_s - last_s):
            yield time_s


def _in_rhythm(apart_s: float) -> bool:
    return abs(apart_s - SPACING_S * round(apart_s / SPACING_S)) <= JITTER_S


def _reading(value: object, source: str) -> Reading | None:
    # `DT` is the phone's wall time, and `ST` the sensor's own clock.
    match = _TIME.search(as_text(dig(value, "WT")) or "")
    time_s = plausible_time(int(match[1]) / 1000) if match else None
    mg_dl = as_number(dig(value, "Value"))
    if time_s is None or mg_dl is None or not LOWEST_MG_DL <= mg_dl < IMPOSSIBLE_MG_DL:
        return None
    bound: Bound | None = "low" if mg_dl <= SCALE_FROM_MG_DL else "high" if mg_dl >= HIGH_MG_DL else None
    return Reading(time_s, mg_dl, source, bound=bound)
