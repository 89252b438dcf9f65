"""The kinds of device, and their profiles. A device has its profile's values, overridden by its table's."""

from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from edge_monitor.core.errors import InputError
from edge_monitor.core.resources import DEVICE_PROFILES_DIR
from edge_monitor.core.validation import Checked, check, locate, parse_toml, read_utf8
from edge_monitor.sources.settings import FILE_SUFFIX, DeviceSettings

DEVICE_KINDS = {
    "audio": "edge_monitor.sources.settings:AudioDevice",
    "bluetooth-cgm": "edge_monitor.sources.bluetooth:BluetoothDevice",
    "dexcom-share": "edge_monitor.sources.dexcom:DexcomDevice",
    "librelinkup": "edge_monitor.sources.librelinkup:LibreLinkUpDevice",
    "nightscout-site": "edge_monitor.sources.nightscout:SiteDevice",
    "nightscout-upload": "edge_monitor.sources.nightscout:UploadDevice",
    "phone-poll": "edge_monitor.sources.nightscout:PhoneDevice",
}
"""Where each kind declares its keys. The page loads them all, so those modules import no large library."""

PROFILE_FORMAT = 1


class Offer(Checked):
    """A profile's `[offer]` table: how the page and `init` present it."""

    rank: float
    title: str
    title_once_added: str | None = None
    summary: str
    steps: tuple[str, ...] = ()
    """What to do before filling in the form."""


@dataclass(frozen=True)
class Profile:
    kind: str
    values: dict[str, Any]
    offer: Offer | None

    @property
    def settings_class(self) -> type[DeviceSettings]:
        return settings_class(self.kind)

    def default(self, key: str) -> Any:
        """What a device has unless its table gives that key. None if it must."""
        field = self.settings_class.model_fields[key]
        return self.values.get(key, None if field.is_required() else field.default)


def settings_class(kind: str) -> type[DeviceSettings]:
    found: type[DeviceSettings] = resolve_name(DEVICE_KINDS[kind])
    return found


def shipped_profiles() -> dict[str, Path]:
    return {path.stem: path for path in sorted(DEVICE_PROFILES_DIR.glob("*.toml"))}


def offered_profiles() -> dict[str, Profile]:
    """The shipped profiles, in the order in which the page and `init` list them."""
    profiles = {name: open_profile(path) for name, path in shipped_profiles().items()}
    ranked = sorted((each.offer.rank, name) for name, each in profiles.items() if each.offer)
    return {name: profiles[name] for _, name in ranked}


def open_profile(path: Path) -> Profile:
    values = read_profile(path)
    offer = check(Offer, values.pop("offer"), f"{path}: offer") if "offer" in values else None
    return Profile(_known_kind(values, path), values, offer)


def _known_kind(values: dict[str, Any], path: Path) -> str:
    kind = values.get("kind")
    if not isinstance(kind, str) or kind not in DEVICE_KINDS:
        raise InputError(f"{path}: kind must be one of {', '.join(DEVICE_KINDS)}")
    return kind


def load_device(table: dict[str, Any], base_dir: Path) -> DeviceSettings:
    """Raises InputError. Paths in the table are relative to `base_dir`."""
    overrides = dict(table)
    profile = overrides.pop("profile", None)
    if not isinstance(profile, str):
        typo = get_close_matches("profile", overrides, n=1)
        hint = f"unknown key {typo[0]!r}; the nearest valid key is 'profile'; " if typo else ""
        raise InputError(f"{hint}each device needs a profile: one of {', '.join(shipped_profiles())}")
    path = profile_path(profile, base_dir)
    defaults = {
        key: value
        for key, value in read_profile(path).items()
        # A secret given in one form replaces the profile's in the other.
        if not {key + FILE_SUFFIX, key.removesuffix(FILE_SUFFIX)} & overrides.keys() and key != "offer"
    }
    values = {"name": path.stem, **defaults, **overrides}
    return check(settings_class(_known_kind(values, path)), values, f"profile {profile}", base_dir)


def profile_path(profile: str, base_dir: Path) -> Path:
    if "/" in profile or profile.endswith(".toml"):
        return base_dir / Path(profile).expanduser()
    shipped = shipped_profiles()
    if profile not in shipped:
        nearest = get_close_matches(profile.lower(), shipped, n=1, cutoff=0)[0]
        raise InputError(
            f"unknown profile {profile!r}; the nearest valid one is {nearest!r}, "
            "and a profile of your own is named by its path"
        )
    return shipped[profile]


def read_profile(path: Path) -> dict[str, Any]:
    values = parse_toml(read_utf8(path), path)
    if (found := values.pop("format", PROFILE_FORMAT)) != PROFILE_FORMAT:
        advice = "upgrade edge-monitor" if isinstance(found, int) else "write it as a bare number"
        raise InputError(f"{path}: this release reads profiles of format {PROFILE_FORMAT}; {advice}")
    return {
        key: locate(Path(value), path.parent)
        if key.endswith(FILE_SUFFIX) and isinstance(value, str)
        else value
        for key, value in values.items()
    }
