"""The kinds of device that speak Nightscout's API: a site, and a phone app that uploads or is polled."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, SecretStr, model_validator

from edge_monitor.core.validation import ConfiguredPath
from edge_monitor.sources.settings import CloudDevice, GlucoseDevice, Key, WebAddress, is_private

LogMeals = Annotated[bool, Key("Put its meals in my diary", input="checkbox", asked="rarely")]


class SiteDevice(CloudDevice):
    SOURCE = "edge_monitor.sources.nightscout.site:SiteSource"

    kind: Literal["nightscout-site"]
    url: Annotated[
        WebAddress, Key("Site address", help="It starts with https://", flag="--site-url", input="url")
    ]
    token: Annotated[
        SecretStr | None,
        Key(
            "Token",
            help="With the role “readable”, if the site needs one.",
            flag="--token-file",
            tied_to=("url",),
        ),
    ] = None
    token_file: ConfiguredPath | None = None
    log_meals: LogMeals = True
    history_days: float = Field(90, ge=1, le=365)
    """How far back the first start reaches, and within which edits and deletions are followed."""

    @model_validator(mode="after")
    def _keeps_the_token_private(self) -> Self:
        if (self.token or self.token_file) and not is_private(self.url, at_home=True):
            raise ValueError("url: the token is sent there, so it must be https:// or on your own network")
        return self

    def for_trial(self) -> Self:
        return self.model_copy(update={"history_days": 1})


class UploadDevice(GlucoseDevice):
    SOURCE = "edge_monitor.sources.nightscout.upload:UploadSource"
    TAKES_UPLOADS = True

    kind: Literal["nightscout-upload"]
    log_meals: LogMeals = True


class PhoneDevice(GlucoseDevice):
    SOURCE = "edge_monitor.sources.nightscout.poll:PhoneSource"

    kind: Literal["phone-poll"]
    url: Annotated[
        WebAddress,
        Key(
            "Phone's address",
            help="_gateway is the phone whose hotspot the monitor uses.",
            flag="--phone-url",
            suggestion="http://_gateway:17580",
            asked="rarely",
        ),
    ]
    secret: Annotated[
        SecretStr | None, Key("The app's secret, if it has one", flag="--phone-secret-file", tied_to=("url",))
    ] = None
    secret_file: ConfiguredPath | None = None
    poll_s: float = Field(60, ge=1, le=3600)

    @model_validator(mode="before")
    @classmethod
    def _prefer_the_file(cls, table: Any) -> Any:
        """A stored configuration may give both."""
        return {**table, "secret": None} if table.get("secret_file") else table
