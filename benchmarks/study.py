"""200 wearers, each with its own log, login and publisher, reaching one subscriber through one Mosquitto.

Usage: python -m benchmarks.study
Each publishes the events of one simulated day of glucose and ten minutes of talk, all at the same moment.
"""

import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.wear import tenth_voiced_minute
from edge_monitor.clock import Clock
from edge_monitor.config import Config, MqttSettings
from edge_monitor.events.base import Event
from edge_monitor.events.catalog import parse_event
from edge_monitor.outputs.mqtt.publisher import Publisher
from edge_monitor.playback.inputs import Options, open_inputs
from edge_monitor.playback.player import play
from edge_monitor.samples import AUDIO_RATE_HZ
from edge_monitor.store.log import EventLog
from tests.support.days import glucose_days, write_glucose
from tests.support.mosquitto import Mosquitto, wait_until

WEARERS = [f"p{number:03}" for number in range(1, 201)]
EXAMPLES = Path(__file__).parents[1] / "examples"
SETTINGS = f"allow_anonymous false\nacl_file {EXAMPLES / 'study.acl'}\nmax_queued_messages 1000000"


def one_wearers_events(folder: Path) -> list[Event]:
    soundfile.write(folder / "talk.wav", np.tile(tenth_voiced_minute(AUDIO_RATE_HZ), 10), AUDIO_RATE_HZ)
    files, config = [write_glucose(folder / "day.csv", glucose_days(1)), folder / "talk.wav"], Config()
    with EventLog.open(None) as log:
        list(play(open_inputs(files, config.zone, Options()), config, log))
        return [parse_event(record.json) for record in log.records()]


def main(folder: Path) -> None:
    events = one_wearers_events(folder)
    with ExitStack() as stack:
        broker = stack.enter_context(
            Mosquitto(folder, SETTINGS, {name: name for name in [*WEARERS, "researcher"]})
        )
        subscriber = broker.subscribe(user=("researcher", "researcher"))
        logs = [stack.enter_context(EventLog.open(None, wearer)) for wearer in WEARERS]
        sent = {log.wearer: [record.id for record in log.append(events)] for log in logs}
        started_s, total = time.perf_counter(), len(WEARERS) * len(events)
        for log in logs:
            login = MqttSettings(url=broker.url, username=log.wearer, password=log.wearer)
            stack.enter_context(Publisher(login, log, Clock()))
        wait_until(lambda: len(subscriber.messages) >= total + len(WEARERS), 900)
        took_s = time.perf_counter() - started_s
        received = defaultdict(list)
        for event in subscriber.events():
            received[event["wearer"]].append(event["id"])
    missing = sum(len(set(ids) - set(received[wearer])) for wearer, ids in sent.items())
    print(f"{len(WEARERS)} wearers, {total:,} events in {took_s:.0f} s ({total / took_s:,.0f} a second)")
    print(f"missing: {missing}; each wearer's in order and once: {received == sent}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
