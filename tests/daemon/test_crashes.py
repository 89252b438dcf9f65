"""kill -9 at random moments in uploads, audio, imports, undos and erases. See scripts/crash-test."""

import json
import random
import threading
import time
import urllib.request
from contextlib import suppress
from http.client import HTTPException

import pytest
from websockets.exceptions import WebSocketException

from edge_monitor import read_events, replay
from edge_monitor.core.events.catalog import parse_event
from edge_monitor.core.timestamps import iso_utc
from edge_monitor.store.log_reader import LogReader
from edge_monitor.web.guard import FILES_PREFIX, SETTINGS_PREFIX
from edge_monitor.web.keys import page_key
from tests.support import voices
from tests.support.daemon import SECRET, UploadDaemon, pcm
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
            records = [record for _, record in log.records_after(0, log.last_seq)]
        last = next(each for each in reversed(records) if each.type != "voice.encoding").json.encode()
        wait_until(lambda: any(message.payload == last for message in subscriber.messages[-50:]), 240)
        daemon.stop()

    # Nobody is enrolled, so the encodings stay on the Pi.
    encodings = {event["id"] for event in logged.values() if event["type"] == "voice.encoding"}
    assert logged.keys() - {event["id"] for event in subscriber.events()} == encodings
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


def post(daemon, route, body=b"{}"):
    """Return how long it took."""
    kind = "application/octet-stream" if "?name=" in route else "application/json"
    request = urllib.request.Request(
        daemon.url + route, body, {"api-secret": page_key(SECRET), "Content-Type": kind}
    )
    began_s = time.monotonic()
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120) as reply:
        assert "question" not in json.load(reply)
    return time.monotonic() - began_s


def post_and_die(daemon, after_s, *request):
    """Return whether it was acknowledged, once the daemon runs again."""
    killer, acknowledged = threading.Timer(after_s, daemon.process.kill), False
    killer.start()
    with suppress(OSError, HTTPException):
        acknowledged = bool(post(daemon, *request))
    killer.join()
    daemon.process.wait()
    daemon.start()
    return acknowledged


def test_an_import_an_undo_or_an_erase_is_never_left_half_done(tmp_path, request):
    kills, chance = request.config.getoption("--kills"), random.Random(9)
    days = glucose_days(3 * (kills + 1))
    blocks = [days[first : first + 3 * 288] for first in range(0, len(days), 3 * 288)]

    def stored_s():
        with LogReader.open(daemon.data_dir, checked=True) as log:
            return {record.time_s for record in log.records(types=["glucose.reading"])}

    def requests(number):
        # Each file has values of its own, or it would pass for an earlier one in another time zone.
        block = [(time_s, mg_dl + chance.randint(-3, 3)) for time_s, mg_dl in blocks[number]]
        file = write_glucose(tmp_path / "block.csv", block).read_bytes()
        dates = {"first": iso_utc(block[0][0])[:10], "last": iso_utc(block[-1][0])[:10]}
        return {
            "import": (f"{FILES_PREFIX}import?name={number}.csv", file),
            "undo": (f"{FILES_PREFIX}import/undo",),
            "erase": (f"{SETTINGS_PREFIX}/erase", json.dumps(dates).encode()),
        }

    with UploadDaemon(tmp_path) as daemon:
        takes_s = {name: post(daemon, *each) for name, each in requests(0).items()}
        expected_s, cut_short = set(), 0
        for number in range(1, kills + 1):
            name, asked = ("erase", "undo", "import")[(number - 1) % 3], requests(number)
            block_s, live_s = (
                {time_s for time_s, _ in blocks[number]},
                round(time.time()) - 60 * (kills - number),
            )
            if name != "import":
                post(daemon, *asked["import"])
            daemon.upload([(live_s, 100 + number % 50)])
            expected_s.add(live_s)
            acknowledged = post_and_die(daemon, chance.uniform(0, 1.2 * takes_s[name]), *asked[name])
            cut_short += not acknowledged
            if name == "import" and not acknowledged:
                post(daemon, *asked["import"])
            stays = name == "import" or (not acknowledged and bool(block_s & stored_s()))
            expected_s |= block_s if stays else set()
            assert stored_s() == expected_s, (number, name, acknowledged)
            if name == "erase" and not stays:
                stamp = f'"time":"{iso_utc(blocks[number][400][0])}","mg_dl"'.encode()
                assert not any(stamp in path.read_bytes() for path in daemon.data_dir.glob("log*"))
        daemon.stop()
    print(f"\n{kills} kills: {cut_short} imports, undos and erases cut short, none half done, nothing lost")
