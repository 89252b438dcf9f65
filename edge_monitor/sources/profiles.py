"""Turning a `[[device]]` table into settings: its profile's values, overridden by its own."""

import tomllib
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from edge_monitor.core.credentials import locate
from edge_monitor.core.errors import InputError
from edge_monitor.core.resources import DEVICE_PROFILES_DIR
from edge_monitor.core.text import read_text
from edge_monitor.core.validation import check
from edge_monitor.sources.settings import DEVICE_KINDS, DeviceSettings

__all__ = ["DeviceSettings", "load_device", "profile_path", "read_profile", "shipped_profiles"]

PROFILE_FORMAT = 1
FILE_SUFFIX = "_file"


def shipped_profiles() -> dict[str, Path]:
    return {path.stem: path for path in sorted(DEVICE_PROFILES_DIR.glob("*.toml"))}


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
        if key + FILE_SUFFIX not in overrides and key.removesuffix(FILE_SUFFIX) not in overrides
    }
    values = {"name": path.stem, **defaults, **overrides}
    kind = values.get("kind")
    if not isinstance(kind, str) or kind not in DEVICE_KINDS:
        raise InputError(f"{path}: kind must be one of {', '.join(DEVICE_KINDS)}")
    return check(DEVICE_KINDS[kind], values, f"profile {profile}", base_dir)


def profile_path(profile: str, base_dir: Path) -> Path:
    if "/" in profile or profile.endswith(".toml"):
        return base_dir / Path(profile).expanduser()
    shipped = shipped_profiles()
    if profile not in shipped:
        raise InputError(
            f"unknown profile {profile!r}; the nearest valid one is {_nearest(profile, shipped)!r}, "
            "and a profile of your own is named by its path"
        )
    return shipped[profile]


def _nearest(name: str, names: Iterable[str]) -> str:
    return get_close_matches(name.lower(), names, n=1, cutoff=0)[0]


def read_profile(path: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if (found := values.pop("format", PROFILE_FORMAT)) != PROFILE_FORMAT:
        advice = "upgrade edge-monitor" if isinstance(found, int) else "write it as a bare number"
        raise InputError(f"{path}: this release reads profiles of format {PROFILE_FORMAT}; {advice}")
    return {
        key: locate(Path(value), path.parent)
        if key.endswith(FILE_SUFFIX) and isinstance(value, str)
        else value
        for key, value in values.items()
    }
