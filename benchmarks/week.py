"""Memory, log size and writes over a simulated week with the broker away, and then the backlog's delivery.

Usage: python -m benchmarks.week [DAYS]
The daemon's own parts run on a clock that we move: a reading a minute, and 16 hours of audio a day.
"""

import asyncio
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle
from pathlib import Path
from subprocess import Popen

import numpy as np
import psutil

from benchmarks.wear import MB, tenth_voiced_minute
from edge_monitor.config import Config
from edge_monitor.core.batch import Batch
from edge_monitor.core.samples import AUDIO_RATE_HZ, Reading, Samples
from edge_monitor.core.timestamps import DAY_S, HOUR_S, MINUTE_S
from edge_monitor.core.validation import check
from edge_monitor.daemon.service import serving
from edge_monitor.outputs.mqtt.publisher import await_delivery
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.store.log import EventLog
from tests.support.clock import FakeClock
from tests.support.days import MIDNIGHT_S, glucose_days
from tests.support.mosquitto import Mosquitto, free_port, wait_until

WORN_S = 16 * HOUR_S
BLOCK_S = 15
# Our clock outruns the hourly retraining, whose few seconds would otherwise be in every figure.
SETTLE_S = 4


def resident_mb() -> float:
    return float(psutil.Process().memory_info().rss / MB)


def written_mb() -> float:
    return float(psutil.Process().io_counters().write_bytes / MB)


async def wear_a_day(monitor: Monitor, clock: FakeClock, minute: Samples) -> None:
    blocks = cycle(np.split(minute, MINUTE_S // BLOCK_S))
    feed, start_s = monitor.open_audio("card", AUDIO_RATE_HZ, "microphone"), clock.now_s()
    for time_s, mg_dl in glucose_days(1, start_s, MINUTE_S):
        await monitor.add(Batch(readings=[Reading(time_s, mg_dl, "app")]))
        for _ in range(MINUTE_S // BLOCK_S):
            clock.advance(BLOCK_S)
            if time_s - start_s < WORN_S:
                feed.write(next(blocks))
                await monitor.drain_audio()
            else:
                feed.close()


async def main(folder: Path, broker: Mosquitto, days: int) -> None:
    # The audio is made, and the events are received, in other processes, so that their memory is not ours.
    with ProcessPoolExecutor(1) as other_process:
        minute = other_process.submit(tenth_voiced_minute, AUDIO_RATE_HZ).result()
    heard = folder / "heard"
    listen = f"mosquitto_sub -p {broker.port} -c -i week -q 1 -t edge-monitor/me/# -T edge-monitor/me/state/#"
    web = {"listen": f"127.0.0.1:{free_port()}"}
    table = {"data_dir": folder, "time_zone": "UTC", "mqtt": {"url": broker.url}, "web": web}
    config, clock = check(Config, table, "benchmark"), FakeClock(MIDNIGHT_S)
    with (
        heard.open("w") as output,
        Popen(listen.split(), stdout=output) as subscriber,
        EventLog.open(folder) as log,
    ):
        await asyncio.sleep(1)
        broker.stop()
        async with serving(monitor := Monitor(config, log, clock), []) as service:
            for day in range(1, days + 1):
                before_mb = written_mb()
                await wear_a_day(monitor, clock, minute)
                await asyncio.sleep(SETTLE_S)
                size_mb = log.path.stat().st_size / MB
                sizes = f"log {size_mb:.1f} MB, written {written_mb() - before_mb:.0f} MB"
                print(f"day {day}: {resident_mb():.1f} MB resident, {sizes}", flush=True)
            broker.start()
            await asyncio.to_thread(await_delivery, service.publisher, log)
            sent_seq = service.publisher.cursor.sent_seq
            print(f"after delivering {sent_seq:,} events: {resident_mb():.1f} MB resident")
        sent = [record.json for _, record in log.records_after(0, sent_seq)]
        wait_until(lambda: sent[-1] in heard.read_text())
        subscriber.terminate()
    received = [line for line in heard.read_text().splitlines() if line.startswith('{"v"')]
    print(f"{days * DAY_S // HOUR_S} hours; all received, in order: {received == sent}")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory(dir="/var/tmp") as scratch,
        Mosquitto(Path(scratch, "broker"), "allow_anonymous true\nmax_queued_messages 100000") as running,
    ):
        asyncio.run(main(Path(scratch), running, int(sys.argv[1]) if len(sys.argv) > 1 else 7))
