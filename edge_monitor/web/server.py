"""The web server: the page, its data routes, and the routes to which phone apps upload."""

from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import web

from edge_monitor.config.file import ConfigFile
from edge_monitor.core.clock import Clock
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.web.about import about_route
from edge_monitor.web.addresses import base_url, reachable_hosts
from edge_monitor.web.api import PageApi
from edge_monitor.web.guard import Guard
from edge_monitor.web.listener import listening
from edge_monitor.web.live import LiveUpdates
from edge_monitor.web.microphone import PhoneMicrophone
from edge_monitor.web.pairing import pairing_url
from edge_monitor.web.secret import find_secret, make_secret, page_key
from edge_monitor.web.settings.data import DataApi
from edge_monitor.web.settings.routes import SettingsApi
from edge_monitor.web.static_files import file_route, static_routes


@dataclass(frozen=True, slots=True)
class Site:
    url: str
    pairing_url: str = field(repr=False)
    """It holds the key: show it on a terminal only."""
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
        guard = Guard(secret, clock, apps_may_read=settings.upload_listen is None)
        live = LiveUpdates(monitor)
        settings_api = SettingsApi(monitor, config_file, secret)
        routes = [
            *static_routes(),
            about_route(monitor, settings_api, simulated),
            *settings_api.routes(),
            *DataApi(monitor, settings_api).routes(),
            *PageApi(monitor).routes(),
            web.get("/api/live", live.stream, allow_head=False),
            web.get("/api/microphone", PhoneMicrophone(monitor, clock).receive),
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
        yield Site(url, pairing_url(url, page_key(secret)), upload_url)
