"""Starts the daemon's parts in order, and stops them in reverse."""

import asyncio
import logging
from collections.abc import AsyncIterator, Coroutine, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from edge_monitor import __version__
from edge_monitor.config import Config
from edge_monitor.daemon import systemd
from edge_monitor.daemon.broker_link import broker_link
from edge_monitor.daemon.housekeeping import Housekeeping
from edge_monitor.daemon.memory import limit_allocator
from edge_monitor.daemon.supervisor import keep_running
from edge_monitor.outputs.mqtt.publisher import Publisher
from edge_monitor.runtime.control import serve_control
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.sources.build import build_source
from edge_monitor.sources.hub import Source
from edge_monitor.store.log import EventLog

if TYPE_CHECKING:
    from edge_monitor.web.server import Site

SOURCES_STOP_S = 1.0

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Service:
    publisher: Publisher | None
    site: "Site | None"


@asynccontextmanager
async def serving(
    monitor: Monitor, sources: Sequence[Source], *, simulated: bool = False
) -> AsyncIterator[Service]:
    limit_allocator()
    config = monitor.config
    async with AsyncExitStack() as stack:
        # The broker link is outermost, so that it can still send the last voice minute.
        publisher = stack.enter_context(broker_link(config.mqtt, monitor)) if config.mqtt else None
        housekeeping = Housekeeping(monitor, publisher)
        stack.callback(housekeeping.finish)
        await stack.enter_async_context(monitor)
        if any(source.kind == "audio" for source in sources):
            await monitor.prepare_voice()
        await stack.enter_async_context(serve_control(monitor, config.data_dir))
        site = None
        routes = [
            route for source in sources if hasattr(source, "routes") for route in source.routes(monitor)
        ]
        if config.web or routes:
            from edge_monitor.web.server import serve

            site = await stack.enter_async_context(serve(monitor, routes, simulated))
        work = [housekeeping.run(), *(keep_running(source, monitor) for source in sources)]
        await stack.enter_async_context(_in_background(work))
        yield Service(publisher, site)


async def run_daemon(config: Config) -> None:
    """Run until cancelled."""
    sources = [build_source(device) for device in config.devices]
    if not sources and not config.web:
        logger.warning("nothing is monitored: the configuration has no [[device]]; see `edge-monitor init`")
    # On a thread, so that a signal is heard during a long rescue.
    opening = asyncio.to_thread(EventLog.open, config.data_dir, config.named_wearer, systemd.report_progress)
    with await opening as log:
        monitor = Monitor(config, log)
        async with serving(monitor, sources) as service:
            if service.site:
                from edge_monitor.web.pairing import announce

                announce(service.site.url, service.site.pairing_url)
            logger.info("edge-monitor %s is ready; its log is in %s", __version__, config.data_dir)
            await systemd.report_life(monitor.respond)


@asynccontextmanager
async def _in_background(work: Sequence[Coroutine[Any, Any, None]]) -> AsyncIterator[None]:
    tasks = [asyncio.create_task(each) for each in work]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=SOURCES_STOP_S)
