"""Libre readings from the LibreLinkUp cloud."""

from typing import Annotated, Literal

from pydantic import Field, SecretStr

from edge_monitor.core.validation import ConfiguredPath
from edge_monitor.sources.settings import ANY_CASE, AccountDevice, Key, Text

Region = Literal["us", "eu", "eu2", "ae", "ap", "au", "ca", "de", "fr", "jp", "la", "ru"]
APP_VERSION_PATTERN = r"^[0-9]{1,4}(\.[0-9]{1,4}){1,3}$"


class LibreLinkUpDevice(AccountDevice):
    SOURCE = "edge_monitor.sources.librelinkup.source:LibreLinkUpSource"

    kind: Literal["librelinkup"]
    email: Annotated[Text, Key("Email", help="That of the follower account.", flag="--email", input="email")]
    password: Annotated[
        SecretStr | None, Key("Password", flag="--password-file", is_required=True, tied_to=("region",))
    ] = None
    password_file: ConfiguredPath | None = None
    region: Annotated[Region, ANY_CASE, Key("Region to ask first", flag="--region", asked="never")] = "us"
    patient: Annotated[Text | None, Key("Whom to follow, if it follows several", asked="rarely")] = None
    """By name or patient id."""
    app_version: str = Field("4.16.0", pattern=APP_VERSION_PATTERN)
