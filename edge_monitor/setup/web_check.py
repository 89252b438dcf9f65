"""The doctor's checks of the page and the upload routes."""

import errno
import socket
from collections.abc import Iterator

from edge_monitor.config import Config
from edge_monitor.config.web import Address, WebSettings
from edge_monitor.core.errors import EdgeMonitorError
from edge_monitor.setup.finding import Finding
from edge_monitor.web.pairing import base_url, reachable_hosts
from edge_monitor.web.secret import find_secret
from edge_monitor.web.tls import prepare_tls

LOOPBACK_REMEDY = (
    'Under [web], set listen = "0.0.0.0:8787", or upload_listen = "0.0.0.0:8788" for plain HTTP.'
)


def page_url(web: WebSettings) -> str:
    return base_url(reachable_hosts(web.address)[0], web.address.port, https=web.uses_https)


def upload_url(web: WebSettings) -> str:
    address = web.upload_address
    return base_url(reachable_hosts(address)[0], address.port, https=False) if address else page_url(web)


def phone_can_upload(web: WebSettings) -> bool:
    return not (web.upload_address or web.address).is_loopback


def check_web(config: Config, daemon_runs: bool) -> Iterator[Finding]:
    takes_uploads = any(device.kind == "nightscout-upload" for device in config.devices)
    if config.web is None and not takes_uploads:
        return
    web = config.web or WebSettings()
    try:
        find_secret(web, config.data_dir)
        if web.certificate:
            prepare_tls(web, config.data_dir, now_s=0)
    except EdgeMonitorError as error:
        yield Finding("page", "FAILED", str(error), "Correct that file, or its path under [web].")
    else:
        yield _check_listener("page", web.address, page_url(web), daemon_runs)
    if takes_uploads and not phone_can_upload(web):
        yield Finding("uploads", "warning", "only this machine can reach the upload routes", LOOPBACK_REMEDY)
    elif takes_uploads:
        yield _check_listener("uploads", web.upload_address or web.address, upload_url(web), daemon_runs)


def _check_listener(part: str, address: Address, url: str, daemon_runs: bool) -> Finding:
    try:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        socket.create_server(address, family=family).close()
    except (OSError, TypeError) as error:
        if daemon_runs and getattr(error, "errno", None) == errno.EADDRINUSE:
            return Finding(part, "ok", url)
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        remedy = "Stop the program that has the port, or choose another address under [web]."
        return Finding(part, "FAILED", f"cannot listen on {address}: {cause}", remedy)
    if daemon_runs and address.port:
        remedy = "Restart the daemon, so that it reads the configuration again."
        return Finding(part, "FAILED", f"the daemon does not listen on {address}", remedy)
    return Finding(part, "ok", url)
