"""Starts the daemon's parts in order, and stops them in reverse."""

import asyncio
import logging
from collections.abc import AsyncIterator, Coroutine, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from edge_monitor import __version__
from edge_monitor.config.file import ConfigFile
from edge_monitor.core.errors import InputError
from edge_monitor.daemon import process
from edge_monitor.daemon.broker_link import broker_link
from edge_monitor.daemon.housekeeping import Housekeeping
from edge_monitor.daemon.process import limit_allocator
from edge_monitor.outputs.mqtt.publisher import Publisher
from edge_monitor.runtime.control import serve_control
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.sources.build import build_source
from edge_monitor.sources.hub import Source
from edge_monitor.store.log import EventLog

if TYPE_CHECKING:
    from edge_monitor.web.server import Site


from edge_monitor.core.errors import EdgeMonitorError
from edge_monitor.sources.fault import Backoff
from edge_monitor.sources.hub import Hub

RESTART = Backoff(first_s=5, longest_s=300)

logger = logging.getLogger(__name__)


async def keep_running(source: Source, hub: Hub) -> None:
    failures = 0
    while True:
        started_s = hub.clock.monotonic_s()
        try:
            await source.run(hub)
            return
        except Exception as error:
            failures = 1 if hub.clock.monotonic_s() - started_s > RESTART.longest_s else failures + 1
            if isinstance(error, EdgeMonitorError):
                reason = str(error)
            else:
                # The reason is published, and a library's message may hold a secret.
                reason = f"an unexpected {type(error).__name__}; the journal has the details"
                logger.error("%s stopped", source.name, exc_info=failures == 1)
            hub.report(source.name, source.kind, "failing", reason, "it starts again by itself")
        await hub.clock.sleep(RESTART.wait_s(failures))


SOURCES_STOP_S = 1.0


@dataclass(frozen=True)
class Service:
    publisher: Publisher | None
    site: "Site | None"


@asynccontextmanager
async def serving(
    monitor: Monitor,
    sources: Sequence[Source],
    *,
    simulated: bool = False,
    config_file: ConfigFile | None = None,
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
        if config.web or routes or (config_file and not sources):
            from edge_monitor.web.server import serve

            try:
                site = await stack.enter_async_context(serve(monitor, routes, simulated, config_file))
            except InputError as error:
                if config.web or routes:
                    raise
                logger.warning("there is no device, and no page on which to add one: %s", error)
        work = [housekeeping.run(), *(keep_running(source, monitor) for source in sources)]
        if "voice" in config.tracking:
            work.append(monitor.prepare_voice())  # for the phone's microphone, without holding up the page
        await stack.enter_async_context(_in_background(work))
        yield Service(publisher, site)


async def run_daemon(file: ConfigFile) -> None:
    """Run until cancelled, and start afresh whenever the page has changed the settings."""
    working = file.text()
    await _run_until_changed(file, working)
    while True:
        changed, file.undone = file.text(), None
        try:
            await _run_until_changed(file, changed, is_restart=True)
            working = changed
        except InputError as error:
            # Otherwise the page, which is the only way to mend it, would be gone.
            logger.error("the earlier settings are put back: %s", error)
            file.undone = str(error)
            if changed != working:
                file.write(working)
            await _run_until_changed(file, working, is_restart=True)


async def _run_until_changed(file: ConfigFile, text: str, *, is_restart: bool = False) -> None:
    file.restart_wanted.clear()
    config = file.parse(text)
    sources = [build_source(device) for device in config.devices]
    # On a thread, so that a signal is heard during a long rescue.
    opening = asyncio.to_thread(EventLog.open, config.data_dir, config.named_wearer, process.report_progress)
    with await opening as log:
        monitor = Monitor(config, log)
        async with serving(monitor, sources, config_file=file) as service:
            if service.site and not is_restart:
                from edge_monitor.web.pairing import announce

                announce(service.site.url, service.site.pairing_url)
            logger.info("edge-monitor %s is ready; its log is in %s", __version__, config.data_dir)
            await process.report_life(monitor.respond, until=file.restart_wanted)


@asynccontextmanager
async def _in_background(work: Sequence[Coroutine[Any, Any, None]]) -> AsyncIterator[None]:
    tasks = [asyncio.create_task(each) for each in work]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=SOURCES_STOP_S)
