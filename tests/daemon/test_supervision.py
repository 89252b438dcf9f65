import asyncio
import socket
import threading

import pytest

from edge_monitor.config import Config, LogSettings, MqttSettings
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.daemon import process
from edge_monitor.daemon.housekeeping import Housekeeping
from edge_monitor.daemon.service import keep_running
from edge_monitor.outputs.mqtt.feed import Feed
from edge_monitor.outputs.mqtt.publisher import Publisher
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.store.log import EventLog
from tests.support.clock import FakeClock
from tests.support.days import MIDNIGHT_S, reading_events
from tests.support.files import minute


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


async def retention_status(monitor, publisher=None):
    announced = asyncio.Event()
    monitor.listen(lambda _: announced.set())
    task = asyncio.create_task(Housekeeping(monitor, publisher).run())
    await announced.wait()
    task.cancel()
    return monitor.log.latest(SourceStatus, source="retention")


@pytest.mark.parametrize("has_broker", [False, True])
async def test_what_is_dropped_at_the_size_limit_is_announced(monitor, has_broker):
    monitor.log.append(minute(MIDNIGHT_S + 600 * at) for at in range(3000))
    publisher = Publisher(Feed.configured(monitor.config, monitor.log), monitor.clock) if has_broker else None
    status = await retention_status(monitor, publisher)
    assert (status.state, "dropped" in status.reason) == ("failing" if has_broker else "live", True)
    assert status.dropped == 3000 - len(list(monitor.log.records(types=["voice.minute"]))) > 0


@pytest.mark.parametrize(
    ("count", "state", "words"), [(5000, "failing", "is over"), (300, "live", "will reach")]
)
async def test_the_size_limit_is_told_ahead_and_takes_no_reading(monitor, count, state, words):
    monitor.log.append(reading_events(count))
    status = await retention_status(monitor)
    assert status.state == state and words in status.reason and "max_size_mb" in status.remedy
    assert len(list(monitor.log.records(types=["glucose.reading"]))) == count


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
