"""Runs the real daemon on the simulated wearer, in a folder that is thrown away."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from amqtt.broker import Broker

from edge_monitor.config import Config
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.core.validation import check
from edge_monitor.daemon.service import Service, keep_running, serving
from edge_monitor.demo.glucose import SimulatedGlucose
from edge_monitor.demo.voice import SimulatedVoice
from edge_monitor.findings.period import Period
from edge_monitor.outputs.mqtt.publisher import await_delivery
from edge_monitor.outputs.summary import summary
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.store.log import EventLog

LOOPBACK = "127.0.0.1"


def free_port(preferred: int = 0) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, preferred))
        except OSError:
            probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


@asynccontextmanager
async def embedded_broker() -> AsyncIterator[str]:
    """Yield its URL."""
    for chatty in ("amqtt", "transitions"):
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
    address = f"{LOOPBACK}:{free_port()}"
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": address}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield f"mqtt://{address}"
    finally:
        await broker.shutdown()


WEARER = "simulated"
USUAL_PAGE_PORT = 8787
HISTORY_DAYS = 15

logger = logging.getLogger(__name__)


async def run_demo(listen: str | None, *, once: bool) -> None:
    days = 1 if once else HISTORY_DAYS
    async with AsyncExitStack() as stack:
        broker_url = await stack.enter_async_context(embedded_broker())
        table = {
            "wearer": WEARER,
            "data_dir": stack.enter_context(TemporaryDirectory(prefix="edge-monitor-demo-")),
            "person": {"age": 41, "sex": "F", "height_cm": 168},
            "voice": {"talk_limit_min": 30},
            "mqtt": {"url": broker_url},
            "web": {"listen": listen or f"{LOOPBACK}:{free_port(USUAL_PAGE_PORT)}"},
        }
        config = check(Config, table, "--listen", Path())
        monitor = Monitor(config, stack.enter_context(EventLog.open(config.data_dir, WEARER)))
        service = await stack.enter_async_context(serving(monitor, [], simulated=True))
        _introduce(service, broker_url, once=once)

        glucose, voice = SimulatedGlucose(config.zone, days), SimulatedVoice(monitor, days)
        await glucose.add_history(monitor)
        monitor.report(voice.name, voice.kind, "connecting", "simulating earlier talk")
        await voice.add_history()
        now_s = monitor.clock.now_s()
        print(summary(monitor.log, Period(now_s - DAY_S, now_s, config.zone), config.units), flush=True)
        if not once:
            print("\nThe simulated wearer goes on in real time. Stop with Ctrl-C.", flush=True)
            await asyncio.gather(keep_running(glucose, monitor), keep_running(voice, monitor))
        assert service.publisher
        await asyncio.to_thread(await_delivery, service.publisher, monitor.log)
        sent = service.publisher.cursor.sent_seq
        print(f"\nThe broker acknowledged {sent:,} events of the simulated day.")


def _introduce(service: Service, broker_url: str, *, once: bool) -> None:
    assert service.site
    print("A SIMULATED wearer: none of this was measured on a person, and none of it is kept.\n")
    # The link's key opens nothing but this simulation, so it may be printed anywhere.
    print(
        f"Page: {service.site.pairing_url}\nMQTT: {broker_url}, topics edge-monitor/{WEARER}/#\n", flush=True
    )
    if not once and not service.site.url.startswith("http:"):
        from edge_monitor.web.pairing import announce

        announce(service.site.url, service.site.keys)
