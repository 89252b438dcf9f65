"""The keys of each kind of device, as a profile and a `[[device]]` table give them."""

from ipaddress import ip_address
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from edge_monitor.core.samples import AudioSensor
from edge_monitor.core.validation import Checked, ConfiguredPath

Region = Literal["us", "eu", "eu2", "ae", "ap", "au", "ca", "de", "fr", "jp", "la", "ru"]
DexcomRegion = Literal["us", "ous", "jp"]
HOME_DOMAINS = (".local", ".lan", ".home.arpa", ".internal")
APP_VERSION_PATTERN = r"^[0-9]{1,4}(\.[0-9]{1,4}){1,3}$"


def _web_address(url: str) -> str:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise ValueError("expected an address such as https://example.org or http://192.168.1.23:17580")
    # A query could hold `tasker=`, with which xDrip+ snoozes its alarms.
    if parts.username is not None or parts.query or parts.fragment:
        raise ValueError("the address may hold no secret and no query; a secret has a key of its own")
    return url.rstrip("/")


def _is_private(url: str, *, at_home: bool = False) -> bool:
    """Whether what is sent there stays unread: by HTTPS, on this machine, or else on the local network."""
    parts = urlsplit(url)
    host = parts.hostname or ""
    try:
        is_near = ip_address(host).is_loopback or (at_home and ip_address(host).is_private)
    except ValueError:
        is_near = host == "localhost" or (at_home and ("." not in host or host.endswith(HOME_DOMAINS)))
    return parts.scheme == "https" or is_near


def _private_address(url: str) -> str:
    if not _is_private(url):
        raise ValueError("the password is sent there, so it must be https:// or on this machine")
    return url


def _lower_case(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


WebAddress = Annotated[str, AfterValidator(_web_address)]
Text = Annotated[str, Field(min_length=1, max_length=200)]


class DeviceSettings(Checked):
    kind: str
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$")
    """The `source` of its events."""
    description: str = ""


class GlucoseDevice(DeviceSettings):
    stale_after_min: float = Field(20, ge=2, le=1440)


class CloudDevice(GlucoseDevice):
    poll_s: float = Field(60, ge=1, le=3600)


class AccountDevice(CloudDevice):
    password: SecretStr | None = None
    password_file: ConfiguredPath | None = None
    api_url: Annotated[WebAddress, AfterValidator(_private_address)] | None = None
    """A relay to use for every region. `{region}` in it stands for the region."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.password) == bool(self.password_file):
            raise ValueError("give the account's password or a password_file, and not both")
        if self.poll_s < 60 and self.api_url is None:
            raise ValueError("poll_s: asking more often than every 60 s gets an account blocked")
        return self


class LibreLinkUpDevice(AccountDevice):
    kind: Literal["librelinkup"]
    email: Text
    region: Annotated[Region, BeforeValidator(_lower_case)] = "us"
    patient: Text | None = None
    """Whom to follow, by name or patient id. Needed when the account follows several people."""
    app_version: str = Field("4.16.0", pattern=APP_VERSION_PATTERN)


class DexcomDevice(AccountDevice):
    kind: Literal["dexcom-share"]
    username: Text
    """The wearer's own user name, email address, phone number or account id."""
    region: Annotated[DexcomRegion, BeforeValidator(_lower_case)] = "us"


class SiteDevice(CloudDevice):
    kind: Literal["nightscout-site"]
    url: WebAddress
    token: SecretStr | None = None
    token_file: ConfiguredPath | None = None
    log_meals: bool = True
    history_days: float = Field(90, ge=1, le=365)
    """How far back the first start reaches, and within which edits and deletions are followed."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.token and self.token_file:
            raise ValueError("give the site's token or a token_file, and not both")
        if (self.token or self.token_file) and not _is_private(self.url, at_home=True):
            raise ValueError("url: the token is sent there, so it must be https:// or on your own network")
        return self


class BluetoothDevice(GlucoseDevice):
    kind: Literal["bluetooth-cgm"]
    address: Text | None = None
    """The sensor's address, or part of its name. Needed when several are in range."""
    low_mg_dl: float = Field(40, ge=10, le=80)
    """The ends of the measuring range, which stand in for LO and HI."""
    high_mg_dl: float = Field(400, ge=200, le=800)


class UploadDevice(GlucoseDevice):
    kind: Literal["nightscout-upload"]
    log_meals: bool = True


class PhoneDevice(GlucoseDevice):
    kind: Literal["phone-poll"]
    url: WebAddress
    """The host `_gateway` stands for the phone that this machine is tethered to."""
    secret: SecretStr | None = None
    secret_file: ConfiguredPath | None = None
    poll_s: float = Field(60, ge=1, le=3600)


class AudioDevice(DeviceSettings):
    kind: Literal["audio"]
    sensor: AudioSensor
    card: Text | None = None
    """Part of the input's name. Without it, the default input or the only one."""
    channel: int = Field(1, ge=1, le=32)
    rate_hz: int | None = Field(None, ge=8000, le=192000)
    """Without it, the card's own rate."""


DEVICE_KINDS: dict[str, type[DeviceSettings]] = {
    "librelinkup": LibreLinkUpDevice,
    "dexcom-share": DexcomDevice,
    "nightscout-site": SiteDevice,
    "bluetooth-cgm": BluetoothDevice,
    "nightscout-upload": UploadDevice,
    "phone-poll": PhoneDevice,
    "audio": AudioDevice,
}
