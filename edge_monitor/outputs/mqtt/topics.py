"""The topics of one wearer."""

import hashlib
import re
from dataclasses import dataclass

ONLINE = "online"
OFFLINE = "offline"


@dataclass(frozen=True)
class Topics:
    wearer: str

    @property
    def root(self) -> str:
        return f"edge-monitor/{self.wearer}"

    @property
    def status(self) -> str:
        return f"{self.root}/status"

    @property
    def claim(self) -> str:
        return self.state("claim")

    @property
    def device_id(self) -> str:
        """Home Assistant allows few characters. The hash keeps apart names that differ only in others."""
        plain = re.sub(r"[^A-Za-z0-9_-]", "_", self.wearer)
        digest = hashlib.blake2b(self.wearer.encode(), digest_size=4).hexdigest()
        return f"edge-monitor-{plain}" if plain == self.wearer else f"edge-monitor-{plain}-{digest}"

    def discovery(self, prefix: str) -> str:
        return f"{prefix}/device/{self.device_id}/config"

    @property
    def command_result(self) -> str:
        return f"{self.root}/command-result"

    def event(self, event_type: str) -> str:
        return f"{self.root}/{event_type.replace('.', '/')}"

    def command(self, name: str) -> str:
        return f"{self.root}/command/{name}"

    def state(self, name: str) -> str:
        return f"{self.root}/state/{name}"
