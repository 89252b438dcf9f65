"""kill -9 at random moments during uploads and audio. scripts/crash-test does it 100 times."""

import json
import random
import threading
from contextlib import suppress
from http.client import HTTPException

import pytest
from websockets.exceptions import WebSocketException

from edge_monitor import read_events, replay
from edge_monitor.core.events.catalog import parse_event
from edge_monitor.store.log_reader import LogReader
from tests.support import voices
from tests.support.daemon import UploadDaemon, pcm
from tests.support.days import glucose_days, write_glucose
from tests.support.mosquitto import Mosquitto, wait_until

TALK = pcm(voices.speech(3))
TALK_EVERY_S = 0.1
# Each life runs through half a day, so that meals are in progress at many of the kills.
READINGS_PER_LIFE = 150
LONGEST_LIFE_S = 3.5


@pytest.fixture
def broker(tmp_path):
    """By default Mosquitto drops what a subscriber is 1,000 behind on, as ours is on a busy machine."""
    with Mosquitto(tmp_path / "broker", "allow_anonymous true\nmax_queued_messages 1000000") as running:
        yield running


def keep_talking(daemon):
    with suppress(OSError, WebSocketException), daemon.microphone() as microphone:
        while True:
            microphone.send(TALK)
            with suppress(TimeoutError):
                microphone.recv(TALK_EVERY_S)


def live_and_die(daemon, readings, acknowledged, chance):
    """Upload as a phone does, from the first reading not acknowledged. Return the new count."""
    talker = threading.Thread(target=keep_talking, args=[daemon])
    talker.start()
    kill_after = acknowledged + chance.randrange(READINGS_PER_LIFE // 2, READINGS_PER_LIFE)
    talker.join(chance.uniform(0, LONGEST_LIFE_S))
    killer = threading.Timer(chance.uniform(0, 0.02), daemon.process.kill)
    with suppress(OSError, HTTPException):
        while batch := readings[acknowledged : acknowledged + chance.randint(1, 6)]:
            daemon.upload(batch)
            acknowledged += len(batch)
            if acknowledged >= kill_after and not killer.ident:
                killer.start()
    assert killer.ident, daemon.stderr
    daemon.process.wait()
    talker.join()
    return acknowledged


def unaccounted_audio_s(events):
    """The span of the encodings that no logged minute covers.

    It starts at the first of them, since audio sent this fast can overrun the ring and leave a counted gap.
    """
    covered_s = max((event.time for event in events if event.TYPE == "voice.minute"), default=0)
    later_s = [
        event.time for event in events if event.TYPE == "voice.encoding" and event.time > covered_s + 1
    ]
    return max(later_s) - min(later_s) if later_s else 0


def meals(events):
    fields = ("type", "meal_id", "time", "final", "carbs_g")
    return sorted(json.dumps([e.get(name) for name in fields]) for e in events if "meal_id" in e)


def test_nothing_acknowledged_is_lost(tmp_path, broker, request):
    kills, chance = request.config.getoption("--kills"), random.Random(9)
    readings = glucose_days(1 + kills * READINGS_PER_LIFE // 250)
    subscriber = broker.subscribe()
    acknowledged = seq = worst_audio_s = 0
    with UploadDaemon(tmp_path, broker) as daemon:
        for _ in range(kills):
            acknowledged = live_and_die(daemon, readings, acknowledged, chance)
            with LogReader.open(daemon.data_dir) as log:
                stored_s = {record.time_s for record in log.records(types=["glucose.reading"])}
                life = [parse_event(record.json) for _, record in log.records_after(seq, 10**6)]
                seq = log.last_seq
            assert stored_s >= {time_s for time_s, _ in readings[:acknowledged]}
            worst_audio_s = max(worst_audio_s, unaccounted_audio_s(life))
            daemon.start()
        daemon.upload(readings[acknowledged:])
        logged = {event["id"]: event for event in read_events(daemon.data_dir)}
        with LogReader.open(daemon.data_dir) as log:
            last = log.records_after(log.last_seq - 1, 1)[0][1].json.encode()
        wait_until(lambda: any(message.payload == last for message in subscriber.messages[-50:]), 240)
        daemon.stop()

    assert logged.keys() - {event["id"] for event in subscriber.events()} == set()
    received = [event for event in subscriber.events() if event["type"] != "source.status"]
    assert all(logged[event["id"]] == event for event in received)
    assert sum(event["type"] == "glucose.reading" for event in logged.values()) == len(readings)
    undisturbed = meals(replay(write_glucose(tmp_path / "all.csv", readings), tz="UTC"))
    assert undisturbed and meals(logged.values()) == undisturbed
    assert worst_audio_s <= 61
    repeats = len(received) - len({event["id"] for event in received})
    print(
        f"\n{kills} kills: {len(logged)} events, none lost, {repeats} sent twice; "
        f"{len(undisturbed)} meal events as without kills; "
        f"at most {worst_audio_s:.0f} s of analysed audio lost"
    )
