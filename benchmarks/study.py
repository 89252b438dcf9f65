"""A day of 1,000 wearers through Mosquitto and two collectors into PostgreSQL, with one killed midway.

Usage: python -m benchmarks.study [WEARERS]
Each wearer logs in under its own name, and sends a simulated day of glucose and ten minutes of talk.
"""

import re
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import psutil
import soundfile

from benchmarks.wear import MB, tenth_voiced_minute
from edge_monitor.config import Config, MqttSettings
from edge_monitor.core.events.base import Event, to_record
from edge_monitor.core.events.catalog import parse_event
from edge_monitor.core.samples import AUDIO_RATE_HZ
from edge_monitor.outputs.mqtt.connection import Broker, Inbox, close
from edge_monitor.outputs.mqtt.topics import Topics
from edge_monitor.runtime.inputs import Options, open_inputs
from edge_monitor.runtime.replay import play
from edge_monitor.store.log import EventLog
from edge_monitor.study.database import Database
from edge_monitor.study.table import study_table
from tests.support.days import MIDNIGHT_S, glucose_days, write_glucose
from tests.support.mosquitto import Mosquitto
from tests.support.postgres import Postgres
from tests.support.study import CollectorProcess

EXAMPLES = Path(__file__).parents[1] / "examples"
SETTINGS = f"allow_anonymous false\nacl_file {EXAMPLES / 'study.acl'}\nmax_queued_messages 1000000"
SENDING_AT_ONCE = 20
DEAD_S = 10
STALLED_AFTER_S = 60


def one_wearers_events(folder: Path) -> list[Event]:
    soundfile.write(folder / "talk.wav", np.tile(tenth_voiced_minute(AUDIO_RATE_HZ), 10), AUDIO_RATE_HZ)
    files, config = [write_glucose(folder / "day.csv", glucose_days(1)), folder / "talk.wav"], Config()
    with EventLog.open(None) as log:
        list(play(open_inputs(files, config.zone, Options()), config, log))
        return [parse_event(record.json) for record in log.records()]


def send(url: str, wearer: str, events: list[Event]) -> list[tuple[str, str]]:
    """Return what the broker acknowledged."""
    inbox, records = Inbox(), [to_record(event, wearer) for event in events]
    client = Broker(MqttSettings(url=url, username=wearer, password=wearer)).connect(wearer, inbox)
    for record in records:
        client.publish(Topics(wearer).event(record.type), record.json, qos=1)
    for _ in records:
        assert inbox.get(timeout=STALLED_AFTER_S).refusal is None
    close(client)
    return [(wearer, record.id) for record in records]


def wait_for_events(database: Database, count: int) -> None:
    """Gives up once nothing more arrives."""
    stored, changed_s = 0, time.monotonic()
    while stored < count and time.monotonic() - changed_s < STALLED_AFTER_S:
        time.sleep(2)
        if (found := database.query("SELECT count(*) FROM events")[0][0]) > stored:
            stored, changed_s = found, time.monotonic()


def cpu_s(pid: int) -> float:
    """With that of its children, living or not."""
    process = psutil.Process(pid)
    return sum(sum(each.cpu_times()[:4]) for each in [process, *process.children()])


def describe(events: list[Event]) -> None:
    counts, sizes = Counter(), Counter()
    for event in events:
        counts[event.TYPE] += 1
        sizes[event.TYPE] += len(to_record(event, "p0001").json)
    for name, count in counts.items():
        print(f"{name}: {count} a wearer, of {sizes[name] / count:,.0f} bytes")


def main(folder: Path, wearers: list[str]) -> None:
    events = one_wearers_events(folder)
    total = len(wearers) * len(events)
    describe(events)
    with ExitStack() as stack:
        logins = {name: name for name in [*wearers, "researcher"]}
        broker = stack.enter_context(Mosquitto(folder / "broker", SETTINGS, logins))
        postgres = stack.enter_context(Postgres())
        location, login = postgres.new_database(), broker.url.replace("//", "//researcher:researcher@")
        collectors = [CollectorProcess(folder / n, location, "--broker", login, "--share", n) for n in "ab"]
        for collector in collectors:
            stack.enter_context(collector).wait_for()
        database = stack.enter_context(Database.open(location))

        started_s = time.perf_counter()
        pool = stack.enter_context(ThreadPoolExecutor(SENDING_AT_ONCE))
        sending = pool.map(lambda wearer: send(broker.url, wearer, events), wearers)
        wait_for_events(database, total // 2)
        killed_cpu_s = cpu_s(collectors[1].process.pid)
        collectors[1].kill()
        print(f"killed a collector at {database.query('SELECT count(*) FROM events')[0][0]:,} events")
        time.sleep(DEAD_S)
        collectors[1].start()
        sent = {key for keys in sending for key in keys}
        wait_for_events(database, total)
        took_s = time.perf_counter() - started_s

        spent_s = {
            "collectors": killed_cpu_s + sum(cpu_s(each.process.pid) for each in collectors),
            "PostgreSQL": cpu_s(postgres.process.pid),
            "Mosquitto": cpu_s(broker.process.pid),
        }
        memory_mb = max(psutil.Process(each.process.pid).memory_info().rss for each in collectors) / MB
        for collector in collectors:
            collector.process.terminate()
            collector.process.wait()
        repeated = sum(int(re.findall(r"(\S+) repeated", c.log)[-1].replace(",", "")) for c in collectors)
        stored = database.query("SELECT wearer, id FROM events")
        [(size,)] = database.query("SELECT pg_total_relation_size('events')")
        print(f"{len(wearers):,} wearers, {len(sent):,} events in {took_s:.0f} s")
        print(f"missing: {len(sent - set(stored))}; doubled: {len(stored) - len(set(stored))}")
        print(f"sent again by the broker, and dropped: {repeated}")
        for name, seconds in spent_s.items():
            print(f"{name}: {seconds:.0f} CPU-s, {1e6 * seconds / total:.0f} us an event")
        print(f"memory of a collector: {memory_mb:.0f} MB; on disk: {size / total:,.0f} bytes an event")

        before_s = time.process_time() + cpu_s(postgres.process.pid)
        rows = study_table(database, time.time(), ZoneInfo("UTC"), MIDNIGHT_S).rows
        table_s = time.process_time() + cpu_s(postgres.process.pid) - before_s
        print(f"the table: {len(rows):,} rows, {sum(row.meals for row in rows):,} meals, {table_s:.1f} CPU-s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(
            Path(scratch),
            [f"p{number + 1:04}" for number in range(int(sys.argv[1]) if sys.argv[1:] else 1000)],
        )
