"""The configuration file."""

import os
import re
from datetime import date
from ipaddress import ip_address, ip_network
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

import platformdirs
from pydantic import AfterValidator, Field, SecretStr, ValidationInfo, field_validator, model_validator

from edge_monitor.config.web import WebSettings
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.catalog import EVENT_TYPES
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.person import Person
from edge_monitor.core.timestamps import time_zone
from edge_monitor.core.validation import Checked, ConfiguredPath, check, parse_toml, read_utf8
from edge_monitor.meals.settings import MealSettings
from edge_monitor.sources.profiles import load_device
from edge_monitor.sources.settings import DeviceSettings, ServiceAddress
from edge_monitor.voice.settings import LungSettings, VoiceSettings

CONFIG_FORMAT = 1
SYSTEM_CONFIG = Path("/etc/edge-monitor/config.toml")
LONGEST_TOPIC_LEVEL = 64
TLS_PORT = 8883
_OWN_NETWORKS = ("127.0.0.0/8", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "169.254.0.0/16")
_OWN_NETWORKS_V6 = ("::1/128", "fc00::/7", "fe80::/10")
_OWN_NAME = re.compile(r"[a-z][\w-]*|.+\.(local|localhost|localdomain|lan|home|home\.arpa|internal)\.?")


def _topic_level(text: str) -> str:
    if not 0 < len(text) <= LONGEST_TOPIC_LEVEL or not text.isprintable() or re.search(r"[/+#]", text):
        raise ValueError("it becomes one level of an MQTT topic: use 1 to 64 characters, and none of / + #")
    return text


TopicLevel = Annotated[str, AfterValidator(_topic_level)]
Tracked = Literal["glucose", "voice"]


def family_of(event_type: str) -> str:
    """Encodings are apart from the other voice events, since they may tell speakers apart."""
    return "encoding" if event_type == "voice.encoding" else event_type.partition(".")[0]


FAMILIES = tuple(sorted(set(map(family_of, EVENT_TYPES))))


def broker_url(typed: str) -> str:
    """A bare address means TLS, unless its text shows that it is on the wearer's own network."""
    if "://" in (typed := typed.strip()):
        return typed
    try:
        parts = urlsplit(f"//{typed}")
        is_plain = parts.port != TLS_PORT and _is_own_network(parts.hostname or "")
    except ValueError:  # which the settings then refuse
        is_plain = False
    return f"{'mqtt' if is_plain else 'mqtts'}://{typed}"


def _is_own_network(host: str) -> bool:
    try:
        return any(ip_address(host) in ip_network(each) for each in (*_OWN_NETWORKS, *_OWN_NETWORKS_V6))
    except ValueError:
        return bool(_OWN_NAME.fullmatch(host))


class MqttSettings(Checked):
    url: str = Field(repr=False)
    username: str | None = None
    password: SecretStr | None = None
    password_file: ConfiguredPath | None = None
    ca_file: ConfiguredPath | None = None
    cert_file: ConfiguredPath | None = None
    key_file: ConfiguredPath | None = None
    max_events_per_s: float = Field(default=1000, gt=0)
    home_assistant: bool = True
    discovery_prefix: TopicLevel = "homeassistant"
    families: tuple[str, ...] = FAMILIES
    history_from: date | None = None

    @field_validator("families")
    @classmethod
    def _are_known_families(cls, families: tuple[str, ...]) -> tuple[str, ...]:
        if not families or not set(families) <= set(FAMILIES):
            raise ValueError(f"choose one or more of {', '.join(FAMILIES)}")
        return tuple(dict.fromkeys(families))

    @field_validator("history_from", mode="before")
    @classmethod
    def _is_no_number(cls, day: object) -> object:
        # A number would pass for seconds since 1970, and so for all of the history.
        if isinstance(day, int | float) or (isinstance(day, str) and "-" not in day[1:]):
            raise ValueError("expected a date, such as 2026-03-01")
        return day

    @field_validator("url")
    @classmethod
    def _is_broker_url(cls, url: str) -> str:
        try:
            parts = urlsplit(url.strip())
            valid = parts.scheme in ("mqtt", "mqtts") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise ValueError("expected mqtt://HOST:PORT or mqtts://HOST:PORT")
        return url.strip()

    @model_validator(mode="after")
    def _certificates_need_tls(self) -> Self:
        if (self.ca_file or self.cert_file) and urlsplit(self.url).scheme != "mqtts":
            raise ValueError("ca_file and cert_file need a url that starts with mqtts://")
        return self

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or (TLS_PORT if parts.scheme == "mqtts" else 1883)

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def public_url(self) -> str:
        """Without its login."""
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


class LogSettings(Checked):
    max_size_mb: int = Field(default=2000, ge=1)


class FoodSettings(Checked):
    """No backup carries them, so that only the wearer switches look-up on."""

    barcode_lookup: bool = False
    api_url: ServiceAddress | None = None


class ModelPaths(Checked):
    """A user's own model folders, in place of the shipped ones."""

    meal_onset: ConfiguredPath | None = None
    meal_macros: ConfiguredPath | None = None
    meal_forecast: ConfiguredPath | None = None
    foods: ConfiguredPath | None = None
    voicing: ConfiguredPath | None = None
    own_voice: ConfiguredPath | None = None
    voice_encoder: ConfiguredPath | None = None
    voice_score: ConfiguredPath | None = None
    fvc: ConfiguredPath | None = None


class Config(Checked):
    format: int = CONFIG_FORMAT
    wearer: TopicLevel = "me"
    data_dir: ConfiguredPath = Field(default_factory=lambda: platformdirs.user_data_path("edge-monitor"))
    time_zone: str | None = None
    units: Literal["mg/dL", "mmol/L"] = "mg/dL"
    target_mg_dl: tuple[float, float] = (70, 180)
    tracking: tuple[Tracked, ...] = ()
    """What the page has tabs for. If empty, whatever has a device or data."""
    person: Person = Field(default_factory=Person)
    mqtt: MqttSettings | None = None
    web: WebSettings | None = None
    log: LogSettings = Field(default_factory=LogSettings)
    meals: MealSettings = Field(default_factory=MealSettings)
    foods: FoodSettings = Field(default_factory=FoodSettings)
    voice: VoiceSettings = Field(default_factory=VoiceSettings)
    lung: LungSettings = Field(default_factory=LungSettings)
    models: ModelPaths = Field(default_factory=ModelPaths)
    device: tuple[Any, ...] = ()

    @field_validator("format")
    @classmethod
    def _is_known_format(cls, found: int) -> int:
        if found != CONFIG_FORMAT:
            raise ValueError(f"this release reads format {CONFIG_FORMAT}; upgrade edge-monitor")
        return found

    @field_validator("time_zone")
    @classmethod
    def _is_known_zone(cls, name: str | None) -> str | None:
        try:
            time_zone(name)
        except InputError as error:
            raise ValueError(str(error)) from None
        return name

    @field_validator("target_mg_dl")
    @classmethod
    def _is_a_range(cls, target: tuple[float, float]) -> tuple[float, float]:
        if not 54 <= target[0] < target[1] <= 250:
            raise ValueError("expected a low and then a high limit, from 54 to 250 mg/dL (3 to 13.9 mmol/L)")
        return target

    @field_validator("device", mode="before")
    @classmethod
    def _load_devices(cls, tables: object, info: ValidationInfo) -> list[DeviceSettings]:
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise ValueError("write each device as a [[device]] table, with two brackets")
        try:
            devices = [load_device(table, info.context or Path()) for table in tables]
        except InputError as error:
            raise ValueError(str(error)) from None
        names = [device.name for device in devices]
        if twice := {name for name in names if names.count(name) > 1}:
            raise ValueError(f"two devices are called {twice.pop()!r}; give each its own name")
        uploads = [device.kind for device in devices if device.TAKES_UPLOADS]
        if twice := {kind for kind in uploads if uploads.count(kind) > 1}:
            raise ValueError(f"one {twice.pop()} device serves every phone app; remove the others")
        return devices

    @property
    def devices(self) -> tuple[DeviceSettings, ...]:
        return self.device

    @property
    def named_wearer(self) -> str | None:
        """None where the file names nobody, so that a data folder keeps the wearer that it has."""
        return self.wearer if "wearer" in self.model_fields_set else None

    @property
    def decides_broker(self) -> bool:
        """False for the defaults that a command takes when it is given only a data folder."""
        return "mqtt" in self.model_fields_set

    @property
    def web_or_default(self) -> WebSettings:
        return self.web or WebSettings()

    @property
    def zone(self) -> ZoneInfo:
        return time_zone(self.time_zone)

    def model(self, kind: str) -> ModelFolder:
        return ModelFolder.open(kind, getattr(self.models, kind.replace("-", "_")))

    def fvc_model(self) -> ModelFolder | None:
        """None unless the user has trained one: no FVC model is shipped."""
        return self.model("fvc") if self.models.fvc else None


def default_config_path() -> Path:
    """$EDGE_MONITOR_CONFIG, or else the user's own file, or else the service's if only that exists."""
    if named := os.environ.get("EDGE_MONITOR_CONFIG"):
        return Path(named)
    own = platformdirs.user_config_path("edge-monitor") / "config.toml"
    return SYSTEM_CONFIG if not own.exists() and os.access(SYSTEM_CONFIG, os.R_OK) else own


def load_config(path: Path) -> Config:
    return parse_config(read_utf8(path), path)


def parse_config(text: str, path: Path) -> Config:
    return check(Config, {"mqtt": None} | parse_toml(text, path), str(path), path.absolute().parent)
