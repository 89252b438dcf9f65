"""The web server: it listens, and serves the page's files, its data routes and the phone apps' uploads."""

import errno
import hashlib
import json
import logging
import os
import socket
import ssl
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import hdrs, web
from aiohttp.http import HttpProcessingError

from edge_monitor.config.file import ConfigFile
from edge_monitor.config.web import Address
from edge_monitor.core.clock import Clock
from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.web.api import PageApi
from edge_monitor.web.bodies import explain_errors
from edge_monitor.web.guard import MICROPHONE_PATH, Guard
from edge_monitor.web.keys import Keys, page_key
from edge_monitor.web.kitchen import kitchen_routes
from edge_monitor.web.live import LiveUpdates
from edge_monitor.web.microphone import PhoneMicrophone
from edge_monitor.web.pairing import (
    base_url,
    find_secret,
    make_secret,
    pairing_url,
    reachable_hosts,
)
from edge_monitor.web.settings.data import DataApi
from edge_monitor.web.settings.importing import ImportApi
from edge_monitor.web.settings.keys import key_routes
from edge_monitor.web.settings.routes import SettingsApi, about_route

STATIC_DIR = Path(__file__).with_name("static")
_CONTENT_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".webmanifest": "application/manifest+json",
}
WORKER = "service-worker.js"


_CONTENT_SECURITY_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "manifest-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    # The browser itself then refuses any string that a script would turn into markup.
    "require-trusted-types-for 'script'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_CONTENT_SECURITY_POLICY),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Permissions-Policy": "microphone=(self), camera=(self), geolocation=()",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Server": "edge-monitor",
}


# aiohttp waits this long for handlers to end, then as long again after cancelling them.
SHUTDOWN_S = 0.3
IDLE_CONNECTION_S = 75
_REMEDIES = {
    errno.EADDRINUSE: "stop the other program, or choose another port",
    errno.EADDRNOTAVAIL: "use one of this machine's addresses, or 0.0.0.0 for all",
    errno.EACCES: "choose a port from 1024 up",
}


@dataclass(frozen=True, slots=True)
class Site:
    url: str
    pairing_url: str = field(repr=False)
    """It pairs any number of phones, by the secret. Only the demo shows it."""
    keys: Keys
    upload_url: str | None
    """The plain HTTP listener, if there is one."""


@asynccontextmanager
async def serve(
    monitor: Monitor,
    extra_routes: Iterable[web.RouteDef] = (),
    simulated: bool = False,
    config_file: ConfigFile | None = None,
) -> AsyncIterator[Site]:
    """`extra_routes` lie under /api/v1/, and are guarded like the page's own."""
    settings = monitor.config.web_or_default
    upload_routes = list(extra_routes)
    async with AsyncExitStack() as stack:
        log_path = monitor.log.path
        data_dir = log_path.parent if log_path else Path(stack.enter_context(TemporaryDirectory()))
        secret = find_secret(settings, data_dir) or make_secret(data_dir)
        clock = Clock()  # the monitor's may be simulated, but browsers live in real time
        keys = Keys(data_dir)
        with suppress(StorageError):  # on a full disk they hold for this run
            keys.follow_secret(secret, clock.now_s())
        guard = Guard(keys, clock, apps_may_read=settings.upload_listen is None)
        live = LiveUpdates(monitor)
        settings_api = SettingsApi(monitor, config_file)
        routes = [
            *static_routes(),
            about_route(monitor, settings_api, simulated),
            *settings_api.routes(),
            *key_routes(keys, clock),
            *(data_api := DataApi(monitor, settings_api)).routes(),
            *ImportApi(monitor, settings_api, data_api).routes(),
            *PageApi(monitor).routes(),
            *kitchen_routes(monitor),
            web.get("/api/live", live.stream, allow_head=False),
            web.get(MICROPHONE_PATH, PhoneMicrophone(monitor, clock).receive),
            *upload_routes,
        ]
        context = None
        if settings.uses_https:
            from edge_monitor.web.tls import prepare_tls

            context, authority = prepare_tls(settings, data_dir, clock.now_s())
            if authority:
                routes.append(file_route("/authority.crt", authority, "application/x-x509-ca-cert"))
        upload_url = None
        if address := settings.upload_address:
            port = await stack.enter_async_context(listening(address, upload_routes, guard))
            upload_url = base_url(reachable_hosts(address)[0], port, https=False)
        # Last, so that the page never takes a start that is about to fail for one that worked.
        port = await stack.enter_async_context(listening(settings.address, routes, guard, context))
        url = base_url(reachable_hosts(settings.address)[0], port, https=settings.uses_https)
        stack.callback(live.close)
        yield Site(url, pairing_url(url, page_key(secret)), keys, upload_url)


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A garbled request has had its 400. Its traceback would flood the log, and can quote the secret."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


logger = logging.getLogger(__name__)
logger.addFilter(_is_our_fault)


@asynccontextmanager
async def listening(
    address: Address, routes: Iterable[web.RouteDef], guard: Guard, tls: ssl.SSLContext | None = None
) -> AsyncIterator[int]:
    """Yield the port, which the system chooses when `address` has port 0."""
    app = web.Application(middlewares=[explain_errors, guard.check])
    app.add_routes(routes)
    app.on_response_prepare.append(_add_headers)
    runner = web.AppRunner(
        app,
        logger=logger,
        access_log=None,
        auto_decompress=False,
        keepalive_timeout=IDLE_CONNECTION_S,
        shutdown_timeout=SHUTDOWN_S,
    )
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, *address, ssl_context=tls).start()
        except (OSError, UnicodeError) as error:
            raise InputError(f"web: cannot listen on {address}: {_explain(error)}") from error
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()


def _explain(error: OSError | UnicodeError) -> str:
    if isinstance(error, socket.gaierror | UnicodeError):
        return "the host is unknown"
    number = error.errno or errno.EADDRNOTAVAIL
    return "; ".join(filter(None, (os.strerror(number).lower(), _REMEDIES.get(number))))


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    response.headers.setdefault(hdrs.CACHE_CONTROL, "no-store")


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()


def file_route(path: str, content: bytes, content_type: str) -> web.RouteDef:
    """The browser checks its copy on each load, so an upgrade never mixes old and new scripts."""
    tag = f'"{_digest(content)}"'
    headers = {"ETag": tag, "Cache-Control": "no-cache", "Content-Type": content_type}

    async def send(request: web.Request) -> web.Response:
        if request.headers.get(hdrs.IF_NONE_MATCH) == tag:
            return web.Response(status=HTTPStatus.NOT_MODIFIED, headers=headers)
        return web.Response(body=content, headers=headers)

    return web.get(path, send)


def static_routes() -> list[web.RouteDef]:
    """The page's files hold no data, so need no secret. One route a file, so no request names a path."""
    files = {
        file.relative_to(STATIC_DIR).as_posix(): file.read_bytes()
        for file in sorted(STATIC_DIR.rglob("*"))
        if file.suffix in _CONTENT_TYPES
    }
    kept = [f"./{name}".removesuffix("index.html") for name in files if name != WORKER]
    release = {"RELEASE": _digest(b"".join(files.values())), "FILES": kept}
    files[WORKER] = f"Object.assign(self, {json.dumps(release)});\n".encode() + files[WORKER]
    return [
        file_route(f"/{name}".removesuffix("index.html"), content, _CONTENT_TYPES[Path(name).suffix])
        for name, content in files.items()
    ]
