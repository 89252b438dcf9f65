"""HTTPS, with the user's certificate or the daemon's own."""

import logging
import ssl
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from edge_monitor.config.web import WebSettings
from edge_monitor.core.atomic import write_private
from edge_monitor.core.errors import InputError
from edge_monitor.web.keys import private_path
from edge_monitor.web.pairing import reachable_hosts

logger = logging.getLogger(__name__)

BUNDLE_NAME = "certificate.pem"
# Apple refuses a server certificate that lasts over 825 days.
LIFETIME = timedelta(days=820)
MARGIN = timedelta(days=30)
"""It starts this early, in case the clock is ahead, and is replaced this long before it ends."""

_KEY_USES = (
    "digital_signature",
    "content_commitment",
    "key_encipherment",
    "data_encipherment",
    "key_agreement",
    "key_cert_sign",
    "crl_sign",
    "encipher_only",
    "decipher_only",
)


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
    if not is_usable(bundle, hosts[-1], now_s):
        bundle = make_bundle(hosts, now_s)
        write_private(path, bundle)
        logger.info("Made a certificate for %s", ", ".join(hosts))
    logger.info("The certificate's SHA-256 fingerprint is %s", server_fingerprint(bundle))
    return Tls(_context(path, path), authority_der(bundle))


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode())


def _draft(title: str, key: ec.EllipticCurvePrivateKey, use: str, now_s: float) -> x509.CertificateBuilder:
    start = datetime.fromtimestamp(now_s, UTC) - MARGIN
    return (
        x509.CertificateBuilder()
        .subject_name(_title(title))
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(start + LIFETIME)
        .add_extension(x509.KeyUsage(**{each: each == use for each in _KEY_USES}), critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _title(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def make_bundle(hosts: Sequence[str], now_s: float) -> bytes:
    """A key, its certificate and the authority that signed it, as PEM.

    Phones install only authorities. This one's key is never stored, so trusting it trusts one certificate.
    """
    authority_key, key = ec.generate_private_key(ec.SECP256R1()), ec.generate_private_key(ec.SECP256R1())
    authority_id = x509.AuthorityKeyIdentifier.from_issuer_public_key(authority_key.public_key())
    title = f"edge-monitor authority {(authority_id.key_identifier or b'').hex()[:8]}"
    authority = _draft(title, authority_key, "key_cert_sign", now_s).add_extension(
        x509.BasicConstraints(ca=True, path_length=0), critical=True
    )
    server = (
        _draft("edge-monitor", key, "digital_signature", now_s)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(x509.SubjectAlternativeName(map(_host_name, hosts)), critical=False)
        .add_extension(authority_id, critical=False)
    )
    pem = serialization.Encoding.PEM
    chain = (
        draft.issuer_name(_title(title)).sign(authority_key, hashes.SHA256()) for draft in (server, authority)
    )
    key_pem = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return key_pem + b"".join(certificate.public_bytes(pem) for certificate in chain)


def is_usable(bundle: bytes, host: str, now_s: float) -> bool:
    """Whether the bundle is whole, names `host` and is not about to end."""
    try:
        server, _ = x509.load_pem_x509_certificates(bundle)
        serialization.load_pem_private_key(bundle, None)
    except ValueError:
        return False
    names = server.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    return _host_name(host) in names and now_s < (server.not_valid_after_utc - MARGIN).timestamp()


def authority_der(bundle: bytes) -> bytes:
    return x509.load_pem_x509_certificates(bundle)[-1].public_bytes(serialization.Encoding.DER)


def server_fingerprint(bundle: bytes) -> str:
    """SHA-256, as a browser shows it."""
    return x509.load_pem_x509_certificates(bundle)[0].fingerprint(hashes.SHA256()).hex(" ").upper()
