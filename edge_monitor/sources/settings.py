"""How a kind of device declares its keys, and the keys that several kinds share.

A kind is a subclass of `DeviceSettings`. Its fields are the keys of its `[[device]]` table, and pydantic
checks them. A field that is annotated with a `Key` is one that a person gives: `init` asks for it or has a
flag for it, and the page has it in the device's form. The page can neither see nor set any other field.

A `SecretStr` field is never shown. Beside it stands `NAME_file`, for a file that holds the secret instead.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from ipaddress import ip_address
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self, get_args
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from edge_monitor.core.samples import AudioSensor
from edge_monitor.core.validation import Checked

if TYPE_CHECKING:
    from edge_monitor.sources.hub import Source

FILE_SUFFIX = "_file"
AWAITED_SUFFIX = "-to-enter"
"""Ends the name of the file that a restore puts in the place of a secret, and that does not exist."""
HOME_DOMAINS = (".local", ".lan", ".home.arpa", ".internal")


@dataclass(frozen=True)
class Key:
    """How a person is asked for one key."""

    label: str
    help: str | None = None
    flag: str | None = None
    """Its flag in `init`, which kinds may share. A secret's flag names the file that holds it."""
    input: Literal["text", "email", "url", "number", "checkbox", "password"] = "text"
    choices: Mapping[str, str] = field(default_factory=dict)
    """Each value, and the words for it."""
    finder: str | None = None
    """`module:function`, which lists the values that this machine offers now, or raises SourceError."""
    suggestion: str | None = None
    asked: Literal["always", "rarely", "never"] = "always"
    """The form folds a rare key away, and `init` asks for it only if it is required or has a finder."""
    is_required: bool = False
    """Only a secret has to say so. Any other key is required if it has no default."""
    tied_to: tuple[str, ...] | None = None
    """Every secret names the keys that decide where it is sent. The page cannot change those afterwards."""

    @property
    def is_secret(self) -> bool:
        return self.tied_to is not None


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


def is_private(url: str, *, at_home: bool = False) -> bool:
    """Whether what is sent there stays unread: by HTTPS, on this machine, or else on the local network."""
    parts = urlsplit(url)
    host = parts.hostname or ""
    try:
        is_near = ip_address(host).is_loopback or (at_home and ip_address(host).is_private)
    except ValueError:
        is_near = host == "localhost" or (at_home and ("." not in host or host.endswith(HOME_DOMAINS)))
    return parts.scheme == "https" or is_near


def _private_address(url: str) -> str:
    if not is_private(url):
        raise ValueError("what is sent there is private, so it must be https:// or on this machine")
    return url


WebAddress = Annotated[str, AfterValidator(_web_address)]
Text = Annotated[str, Field(min_length=1, max_length=200)]
ANY_CASE = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)


class DeviceSettings(Checked):
    SOURCE: ClassVar[str]
    """`module:Class`, so that its libraries are imported only once a device is used."""
    TOPIC: ClassVar[Literal["glucose", "voice"]]
    TAKES_UPLOADS: ClassVar[bool] = False
    """A phone sends to it. One such device serves every phone, and only a phone can try it."""

    kind: str
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$")
    """The `source` of its events."""
    description: str = ""

    @classmethod
    def declared_keys(cls) -> dict[str, Key]:
        """In the order of asking. A declaration that would let the page leak a file or a secret is a bug."""
        keys = {}
        for name, info in cls.model_fields.items():
            for key in (each for each in info.metadata if isinstance(each, Key)):
                if name.endswith(FILE_SUFFIX) or "Path" in str(info.annotation):
                    raise TypeError(f"{cls.__name__}.{name}: the page may name no file, so it takes no Key")
                if key.is_secret != (SecretStr in (info.annotation, *get_args(info.annotation))):
                    raise TypeError(f"{cls.__name__}.{name}: a SecretStr, and nothing else, needs `tied_to`")
                keys[name] = replace(
                    key,
                    input="password" if key.is_secret else key.input,
                    is_required=key.is_required or info.is_required(),
                )
        return keys

    @classmethod
    def fixed_keys(cls) -> set[str]:
        """Those that a secret is tied to."""
        return {name for key in cls.declared_keys().values() for name in key.tied_to or ()}

    @model_validator(mode="after")
    def _has_each_secret_once(self) -> Self:
        for name, key in self.declared_keys().items():
            given = [each for each in (name, name + FILE_SUFFIX) if getattr(self, each, None)]
            if key.is_secret and not key.is_required <= len(given) <= 1:
                raise ValueError(f"give the {name} or a {name}{FILE_SUFFIX}, and not both")
        return self

    def source(self) -> "Source":
        built: Source = resolve_name(self.SOURCE)(self)
        return built

    def for_trial(self) -> Self:
        """The settings with which `doctor` tries the device for a moment."""
        return self


class GlucoseDevice(DeviceSettings):
    TOPIC = "glucose"

    stale_after_min: float = Field(20, ge=2, le=1440)


class CloudDevice(GlucoseDevice):
    poll_s: float = Field(60, ge=1, le=3600)


ServiceAddress = Annotated[WebAddress, AfterValidator(_private_address)]


class AccountDevice(CloudDevice):
    api_url: ServiceAddress | None = None
    """A relay to use for every region. `{region}` in it stands for the region."""

    @model_validator(mode="after")
    def _asks_seldom_enough(self) -> Self:
        if self.poll_s < 60 and self.api_url is None:
            raise ValueError("poll_s: asking more often than every 60 s gets an account blocked")
        return self


class AudioDevice(DeviceSettings):
    SOURCE = "edge_monitor.sources.audio:AudioSource"
    TOPIC = "voice"

    kind: Literal["audio"]
    sensor: AudioSensor
    card: Annotated[
        Text | None,
        Key(
            "Sound card",
            help="Part of its name.",
            flag="--card",
            finder="edge_monitor.sources.audio:card_names",
            asked="rarely",
        ),
    ] = None
    """Without it, the default input or the only one."""
    channel: Annotated[int, Key("Channel", input="number", asked="rarely")] = Field(1, ge=1, le=32)
    rate_hz: int | None = Field(None, ge=8000, le=192000)
    """Without it, the card's own rate."""
