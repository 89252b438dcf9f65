"""Starts the daemon's parts in order, keeps its sources running, and stops them in reverse."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from edge_monitor import __version__
from edge_monitor.config.file import ConfigFile
from edge_monitor.core.commands import Command
from edge_monitor.core.errors import EdgeMonitorError, InputError
from edge_monitor.daemon import hand_over, process
from edge_monitor.daemon.housekeeping import Housekeeping
from edge_monitor.outputs.home_assistant.bridge import HomeAssistant
from edge_monitor.outputs.mqtt.claim import renaming
from edge_monitor.outputs.mqtt.commands import CommandTopics
from edge_monitor.outputs.mqtt.connection import BrokerError
from edge_monitor.outputs.mqtt.feed import Feed
from edge_monitor.outputs.mqtt.publisher import Publisher
from edge_monitor.outputs.mqtt.session import Companion
from edge_monitor.outputs.mqtt.withdrawal import Logins, withdrawing
from edge_monitor.runtime.control import serve_control
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.sources.fault import Backoff
from edge_monitor.sources.hub import Hub, Source
from edge_monitor.store.log import EventLog

if TYPE_CHECKING:
    from edge_monitor.web.server import Site

RESTART = Backoff(first_s=5, longest_s=300)
SOURCES_STOP_S = 1.0
COMMAND_TIMEOUT_S = 20

logger = logging.getLogger(__name__)


async def run_daemon(file: ConfigFile) -> None:
    """Run until cancelled, and start afresh whenever the page has changed the settings."""
    await _finish_hand_over(file)
    working = file.text()
    logins: Logins = {}
    await _run_until_changed(file, logins, working)
    while True:
        if await _finish_hand_over(file):
            working = file.text()
        changed, file.undone = file.text(), None
        try:
            await _run_until_changed(file, logins, changed, is_restart=True)
            working = changed
        except InputError as error:
            # Otherwise the page, which is the only way to mend it, would be gone.
            logger.error("the earlier settings are put back: %s", error)
            file.undone = str(error)
            if changed != working:
                file.write(working)
            await _run_until_changed(file, logins, working, is_restart=True)


async def _finish_hand_over(file: ConfigFile) -> bool:
    try:
        if not hand_over.is_begun(file.parse(file.text())):
            return False
    except InputError:
        return False  # the run that follows deals with it
    for sentence in await asyncio.to_thread(hand_over.finish, file, process.report_progress):
        logger.warning("%s", sentence)
    return True


async def _run_until_changed(
    file: ConfigFile, logins: Logins, text: str, *, is_restart: bool = False
) -> None:
    file.restart_wanted.clear()
    config = file.parse(text)
    sources = [device.source() for device in config.devices]
    # On a thread, so that a signal is heard during a long rescue.
    opening = asyncio.to_thread(EventLog.open, config.data_dir, config.named_wearer, process.report_progress)
    with await opening as log:
        monitor = Monitor(config, log)
        async with serving(monitor, sources, config_file=file, logins=logins) as service:
            if service.site and not is_restart:
                from edge_monitor.web.pairing import announce

                announce(service.site.url, service.site.keys)
            logger.info("edge-monitor %s is ready; its log is in %s", __version__, config.data_dir)
            await process.report_life(monitor.respond, until=file.restart_wanted)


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
    logins: Logins | None = None,
) -> AsyncIterator[Service]:
    """Run the monitor with its broker, socket, page, sources and housekeeping."""
    process.limit_allocator()
    config = monitor.config
    monitor.config_file, monitor.begin_hand_over = config_file, hand_over.begin
    async with AsyncExitStack() as stack:
        # The broker link is outermost, so that it can still send the last voice minute.
        publisher = stack.enter_context(_broker_link(monitor, {} if logins is None else logins))
        housekeeping = Housekeeping(monitor, publisher)
        stack.callback(housekeeping.finish)
        await stack.enter_async_context(monitor)
        if any(source.kind == "audio" for source in sources):
            await monitor.run(monitor.voice, monitor.voice.prepare)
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
        work: list[Coroutine[Any, Any, object]] = [
            housekeeping.run(),
            *(keep_running(source, monitor) for source in sources),
        ]
        if "voice" in config.tracking:
            # For the phone's microphone, without holding up the page.
            work.append(monitor.run(monitor.voice, monitor.voice.prepare))
        await stack.enter_async_context(_in_background(work))
        yield Service(publisher, site)


async def keep_running(source: Source, hub: Hub) -> None:
    """Start the source again whenever it raises, after a wait that grows."""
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


@contextmanager
def _broker_link(monitor: Monitor, logins: Logins) -> Iterator[Publisher | None]:
    """Joins the publisher's thread to the monitor: commands one way, the broker's faults the other."""
    loop, config, log = asyncio.get_running_loop(), monitor.config, monitor.log

    def execute(command: Command) -> None:
        try:
            asyncio.run_coroutine_threadsafe(monitor.execute(command), loop).result(COMMAND_TIMEOUT_S)
        except TimeoutError:
            raise EdgeMonitorError("the daemon is busy; the command may still be carried out") from None

    def soon(call: Callable[..., None], *arguments: object) -> None:
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(call, *arguments)

    def report(part: str, fault: BrokerError | None) -> None:
        soon(monitor.report_fault, part, *((fault.cause, fault.remedy) if fault else ()))

    def on_change(fault: BrokerError | None) -> None:
        report("mqtt", fault)
        if words := renaming(feed.cursor):
            soon(monitor.report, "mqtt-name", "system", "live", *words)

    with withdrawing(config, log, logins, partial(report, "mqtt-withdrawal")) as withdrawn:
        if not config.mqtt:
            yield None
            return
        feed = Feed.configured(config, log)
        companions: list[Companion] = [CommandTopics(feed, execute)]
        if config.mqtt.home_assistant:
            companions.append(HomeAssistant(feed, monitor.clock, lambda: monitor.statuses))
        with Publisher(feed, monitor.clock, companions, on_change, after=withdrawn) as publisher:
            # A change of state must go out even when a full disk keeps it from the log.
            monitor.on_status_change = publisher.nudge
            monitor.unsent_events = lambda: 0 if publisher.fault else log.last_seq - feed.cursor.sent_seq
            yield publisher


@asynccontextmanager
async def _in_background(work: Sequence[Coroutine[Any, Any, object]]) -> AsyncIterator[None]:
    tasks = [asyncio.create_task(each) for each in work]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=SOURCES_STOP_S)
