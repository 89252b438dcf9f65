"""The base of settings and commands, the paths and secrets that they name, and readable messages."""

import os
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    SecretStr,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from edge_monitor.core.errors import InputError
from edge_monitor.core.text import MEGABYTE, check_size, file_size


def read_secret(inline: SecretStr | None, file: Path | None) -> str | None:
    """The secret in `file` if one is named, otherwise the one written in the configuration."""
    if file is None:
        return inline.get_secret_value() if inline else None
    try:
        secret = file.read_text(encoding="utf-8-sig").strip("\r\n")
    except OSError as error:
        raise InputError(f"cannot read the secret in {file}: {error.strerror}") from error
    except UnicodeDecodeError:
        raise InputError(f"the secret in {file} is not UTF-8 text") from None
    if not secret:
        raise InputError(f"the secret file {file} is empty")
    return secret


def locate(path: Path, base_dir: Path) -> Path:
    """Resolve a configured path: a systemd credential of that name, or else relative to `base_dir`."""
    credentials = os.environ.get("CREDENTIALS_DIRECTORY")
    if credentials and len(path.parts) == 1 and (credentials / path).is_file():
        return credentials / path
    return base_dir / path.expanduser()


class Checked(BaseModel):
    """Something that a user wrote. An unknown key is refused, with the nearest valid one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, hide_input_in_errors=True, defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any, build: Any) -> Self:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, dict) else ():
            if key not in known:
                nearest = get_close_matches(str(key), known, n=1, cutoff=0)
                hint = f"; the nearest valid key is {nearest[0]!r}" if nearest else ""
                raise ValueError(f"unknown key {key!r}{hint}")
        built: Self = build(data)
        return built


CheckedT = TypeVar("CheckedT", bound=Checked)


def _locate(path: Path, info: ValidationInfo) -> Path:
    return locate(path, info.context or Path())


ConfiguredPath = Annotated[Path, AfterValidator(_locate)]
"""A path that is relative to the `base_dir` given to `check`, or names a systemd credential."""


def describe(error: ValidationError) -> str:
    """Each fault as `key: cause`. Values are left out, because one may be a secret."""
    faults = []
    for fault in error.errors():
        key = ".".join(str(part) for part in fault["loc"])
        cause = fault["msg"].removeprefix("Value error, ")
        faults.append(f"{key}: {cause}" if key else cause)
    return "; ".join(faults)


def check(kind: type[CheckedT], data: object, where: str, base_dir: Path | None = None) -> CheckedT:
    try:
        return kind.model_validate(data, context=base_dir)
    except ValidationError as error:
        raise InputError(f"{where}: {describe(error)}") from None


def read_utf8(path: Path) -> str:
    """A configuration or a profile. TOML is UTF-8 by definition, so no other encoding is guessed."""
    check_size(str(path), file_size(path), MEGABYTE)
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None


_NOT_TOML = {
    "\0": "; save it as UTF-8",
    "\N{NO-BREAK SPACE}": "; replace its no-break spaces, which come with text pasted from a web page",
    "```": "; remove the lines with ```",
}


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        advice = "".join(words for mark, words in _NOT_TOML.items() if mark in text)
        raise InputError(f"{path} is not valid TOML: {error}{advice}") from None
