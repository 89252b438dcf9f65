"""The names and addresses by which a phone can reach this machine."""

import socket
from ipaddress import ip_address

import ifaddr

from edge_monitor.config.web import Address

# Wi-Fi, USB tethering and Ethernet. Container bridges and tunnels come after these.
_PHYSICAL_INTERFACES = ("wl", "usb", "en", "eth")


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
