import asyncio
import socket
import threading

import pytest

from edge_monitor.config import Config, LogSettings, MqttSettings
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.daemon import process
from edge_monitor.daemon.housekeeping import Housekeeping
from edge_monitor.daemon.service import keep_running
from edge_monitor.outputs.mqtt.publisher import Publisher
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.store.log import EventLog
from tests.support.clock import FakeClock
from tests.support.days import reading_events


@pytest.fixture
async def monitor():
    config = Config(log=LogSettings(max_size_mb=1), mqtt=MqttSettings(url="mqtt://127.0.0.1"))
    with EventLog.open(None) as log:
        async with Monitor(config, log, FakeClock()) as started:
            yield started


class Fragile:
    name, kind, starts = "fragile", "glucose", 0

    async def run(self, hub):
        self.starts += 1
        raise KeyError("a-password")


async def test_a_crashing_source_starts_again_ever_more_slowly_and_publishes_no_detail(monitor):
    source = Fragile()
    task = asyncio.create_task(keep_running(source, monitor))
    for _ in range(40):
        await asyncio.sleep(0)
        monitor.clock.advance(1)
    task.cancel()
    assert source.starts == 4
    status = monitor.statuses["fragile"]
    assert status.state == "failing"
    assert "KeyError" in status.reason and "a-password" not in status.reason


async def test_dropping_unsent_events_is_announced(monitor):
    monitor.log.append(reading_events(5000))
    announced = asyncio.Event()
    monitor.listen(lambda _: announced.set())
    publisher = Publisher(monitor.config.mqtt, monitor.log, monitor.clock)
    task = asyncio.create_task(Housekeeping(monitor, publisher).run())
    await announced.wait()
    task.cancel()
    status = monitor.log.latest(SourceStatus)
    assert (status.source, status.state) == ("retention", "failing")
    assert status.dropped == 5000 - len(list(monitor.log.records(types=["glucose.reading"]))) > 0


@pytest.mark.parametrize("signal", ["glucose", "voice"])
async def test_the_watchdog_is_not_fed_while_a_worker_is_stuck(monitor, monkeypatch, signal):
    loop, freed = asyncio.get_running_loop(), threading.Event()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("")
        manager.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + manager.getsockname()[1:].decode())
        monkeypatch.setenv("WATCHDOG_USEC", "1000")
        stuck = asyncio.create_task(monitor.run(getattr(monitor, signal), freed.wait))
        life = asyncio.create_task(process.report_life(monitor.respond, asyncio.Event()))
        try:
            assert await loop.sock_recv(manager, 99) == b"READY=1"
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(loop.sock_recv(manager, 99), 0.1)
        finally:
            freed.set()
        assert await loop.sock_recv(manager, 99) == b"WATCHDOG=1"
        life.cancel()
        await stuck
