"""The `[web]` section of the configuration."""

from ipaddress import ip_address
from typing import NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import SecretStr, field_validator, model_validator

from edge_monitor.core.validation import Checked, ConfiguredPath

SHORTEST_SECRET = 12


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            parts = urlsplit(f"//{text}")
            if parts.hostname and parts.port is not None and parts.netloc == text and "@" not in text:
                return cls(parts.hostname, parts.port)
        except ValueError:
            pass
        raise ValueError('expected HOST:PORT, such as "127.0.0.1:8787", or "0.0.0.0:8787" for every network')

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


class WebSettings(Checked):
    listen: str = "127.0.0.1:8787"
    secret: SecretStr | None = None
    """Also the Nightscout API secret. With neither this nor `secret_file`, the daemon makes one."""
    secret_file: ConfiguredPath | None = None
    https: bool = False
    """Use HTTPS on loopback too. Off loopback it is always used."""
    certificate: ConfiguredPath | None = None
    key: ConfiguredPath | None = None
    upload_listen: str | None = None
    """A second, plain HTTP address with only the upload routes, for apps that refuse the certificate."""
    lock_settings: bool = False
    """The page may then neither change settings, nor import, nor erase."""

    @field_validator("listen", "upload_listen")
    @classmethod
    def _is_an_address(cls, text: str | None) -> str | None:
        if text is not None:
            Address.parse(text)
        return text

    @field_validator("secret")
    @classmethod
    def _is_long_enough(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret is not None and len(secret) < SHORTEST_SECRET:
            raise ValueError(f"needs at least {SHORTEST_SECRET} characters")
        return secret

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.secret is not None and self.secret_file is not None:
            raise ValueError("give secret or secret_file, not both")
        if (self.certificate is None) != (self.key is None):
            raise ValueError("certificate and key go together; give both or neither")
        return self

    @property
    def address(self) -> Address:
        return Address.parse(self.listen)

    @property
    def upload_address(self) -> Address | None:
        return None if self.upload_listen is None else Address.parse(self.upload_listen)

    @property
    def uses_https(self) -> bool:
        return self.https or self.certificate is not None or not self.address.is_loopback

    @property
    def makes_certificate(self) -> bool:
        return self.uses_https and self.certificate is None
