"""Letting a phone in: the secret, the monitor's addresses, and the link that carries a key."""

import logging
import secrets
import socket
import sys
import time
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from typing import TextIO

import ifaddr

from edge_monitor.config.web import SHORTEST_SECRET, Address, WebSettings
from edge_monitor.core.atomic import write_private
from edge_monitor.core.errors import EdgeMonitorError, InputError
from edge_monitor.core.validation import read_secret
from edge_monitor.web.keys import Keys, private_path

logger = logging.getLogger(__name__)

LOOPBACK_REMEDY = (
    'Under [web], set listen = "0.0.0.0:8787", or upload_listen = "0.0.0.0:8788" for plain HTTP.'
)
# Wi-Fi, USB tethering and Ethernet. Container bridges and tunnels come after these.
_PHYSICAL_INTERFACES = ("wl", "usb", "en", "eth")
SECRET_NAME = "secret"


def find_secret(settings: WebSettings, data_dir: Path) -> str | None:
    """The configured secret, or else the one that the daemon made."""
    file = settings.secret_file
    if settings.secret is None and file is None:
        file = private_path(data_dir, SECRET_NAME)
        if not file.exists():
            return None
    secret = read_secret(settings.secret, file)
    if secret is not None and len(secret) < SHORTEST_SECRET:
        raise InputError(f"the secret in {file} needs at least {SHORTEST_SECRET} characters")
    return secret


def make_secret(data_dir: Path) -> str:
    # Hexadecimal, because xDrip+ takes the secret inside a URL.
    secret = secrets.token_hex(12)
    write_private(private_path(data_dir, SECRET_NAME), f"{secret}\n".encode())
    return secret


def reachable_hosts(address: Address) -> list[str]:
    """The hosts that lead to a listener on `address`, the likeliest first."""
    if address.host not in ("0.0.0.0", "::"):
        return [address.host]
    adapters = sorted(ifaddr.get_adapters(), key=lambda each: not each.name.startswith(_PHYSICAL_INTERFACES))
    own = [
        ip_address(ip.ip if isinstance(ip.ip, str) else ip.ip[0])
        for adapter in adapters
        for ip in adapter.ips
    ]
    version = ip_address(address.host).version
    usable = [str(ip) for ip in own if ip.version == version and not (ip.is_loopback or ip.is_link_local)]
    return [*usable, f"{socket.gethostname().partition('.')[0]}.local"]


def base_url(host: str, port: int, *, https: bool) -> str:
    return f"{'https' if https else 'http'}://{Address(host, port)}"


def page_url(web: WebSettings) -> str:
    return base_url(reachable_hosts(web.address)[0], web.address.port, https=web.uses_https)


def upload_url(web: WebSettings) -> str:
    address = web.upload_address
    return base_url(reachable_hosts(address)[0], address.port, https=False) if address else page_url(web)


def phone_can_upload(web: WebSettings) -> bool:
    return not (web.upload_address or web.address).is_loopback


def pairing_url(url: str, key: str) -> str:
    """The key travels in the fragment, which a browser never sends."""
    return f"{url}/#key={key}"


def _draw_code(link: str, terminal: TextIO) -> None:
    import segno

    code = segno.make(link, error="L", micro=False)
    if (terminal.encoding or "").lower().replace("-", "") == "utf8":
        # White on black whatever the theme: not every camera reads an inverted code.
        terminal.write("\x1b[97;40m")
        code.terminal(terminal, compact=True)
        terminal.write("\x1b[0m")
    else:
        code.terminal(terminal)
    print(
        f"Scan the code, or open {link}\nIt pairs one phone, within a day. Until then, keep it to yourself.",
        file=terminal,
    )


def announce(url: str, keys: Keys) -> None:
    """Say where the page is. Only a terminal gets the link, so that no journal holds the key."""
    if sys.stderr.isatty():
        logger.info("The page is at %s", url)
        with suppress(EdgeMonitorError):  # a full disk must not keep the daemon from starting
            _draw_code(pairing_url(url, keys.make("link", "", time.time())), sys.stderr)
    else:
        logger.info("The page is at %s; to pair a phone, run `edge-monitor pair` in a terminal", url)


def show_pairing(settings: WebSettings, key: str, host: str | None, terminal: TextIO) -> None:
    address = settings.address
    first, *others = [host] if host else reachable_hosts(address)
    _draw_code(pairing_url(base_url(first, address.port, https=settings.uses_https), key), terminal)
    if others:
        print(f"If the phone cannot reach that address, try --host with: {', '.join(others)}", file=terminal)
    if address.is_loopback and not host:
        print(
            f'Only this machine can open it. For a phone, set listen = "0.0.0.0:{address.port}" in [web].',
            file=terminal,
        )
