"""HTTPS, with the user's certificate or the daemon's own."""

import logging
import ssl
from pathlib import Path
from typing import NamedTuple

from edge_monitor.config.web import WebSettings
from edge_monitor.core.errors import InputError
from edge_monitor.web import certificate
from edge_monitor.web.addresses import reachable_hosts
from edge_monitor.web.private_files import private_path, write_private

log = logging.getLogger(__name__)

BUNDLE_NAME = "certificate.pem"


class Tls(NamedTuple):
    context: ssl.SSLContext
    authority_der: bytes | None
    """What a phone installs to trust the daemon's own certificate."""


def _context(certificate_path: Path, key_path: Path) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # With no password given, OpenSSL would wait for one on the terminal.
        context.load_cert_chain(certificate_path, key_path, password="")
    except OSError as error:
        cause = "expected a PEM certificate and its unencrypted key"
        raise InputError(
            f"web: cannot use certificate {certificate_path} with key {key_path}: "
            f"{cause if isinstance(error, ssl.SSLError) else error.strerror}"
        ) from error
    return context


def prepare_tls(settings: WebSettings, data_dir: Path, now_s: float) -> Tls:
    if settings.certificate and settings.key:
        return Tls(_context(settings.certificate, settings.key), None)
    path = private_path(data_dir, BUNDLE_NAME)
    hosts = reachable_hosts(settings.address)
    bundle = path.read_bytes() if path.exists() else b""
    # Only the last host must match: the others change with the hotspot, and phones remember the certificate.
    if not certificate.is_usable(bundle, hosts[-1], now_s):
        bundle = certificate.make_bundle(hosts, now_s)
        write_private(path, bundle)
        log.info("Made a certificate for %s", ", ".join(hosts))
    log.info("The certificate's SHA-256 fingerprint is %s", certificate.server_fingerprint(bundle))
    return Tls(_context(path, path), certificate.authority_der(bundle))
