"""The real daemon and a real broker, when things go wrong."""

import json
import resource
import signal
import time
from urllib.error import HTTPError

import pytest

from edge_monitor import read_events
from tests.support import voices
from tests.support.cli import run_cli
from tests.support.daemon import UploadDaemon, pcm
from tests.support.days import glucose_days
from tests.support.mosquitto import wait_until

STATUS = "edge-monitor/me/status"
DAY = glucose_days(1)


def test_a_week_without_the_broker_arrives_whole_and_in_order(tmp_path, broker):
    subscriber = broker.subscribe()
    broker.stop()
    with UploadDaemon(tmp_path, broker) as daemon:
        daemon.upload(week := glucose_days(7))
        wait_until(lambda: "cannot reach the broker" in daemon.stderr)
        broker.start()
        subscriber.wait_for("source.status", source="mqtt", state="live")
        readings = subscriber.wait_for("glucose.reading", len(week))
        daemon.stop()
    assert readings == list(read_events(daemon.data_dir, types=["glucose.reading"]))
    assert [event["mg_dl"] for event in readings] == [mg_dl for _, mg_dl in week]
    assert len(subscriber.events("meal.onset")) == 21


def test_a_broker_that_hangs_holds_up_neither_uploads_nor_sigterm(tmp_path, broker):
    subscriber = broker.subscribe()
    with UploadDaemon(tmp_path, broker) as daemon:
        wait_until(lambda: subscriber.payloads(STATUS))
        broker.process.send_signal(signal.SIGSTOP)
        try:
            daemon.upload(DAY)
            daemon.stop()
        finally:
            broker.process.send_signal(signal.SIGCONT)
        assert "did not answer in time" not in daemon.stderr
        daemon.start()
        wait_until(lambda: len({event["id"] for event in subscriber.events("glucose.reading")}) == len(DAY))


def test_sigterm_sends_the_last_partial_minute_and_then_offline(tmp_path, broker):
    subscriber = broker.subscribe()
    with UploadDaemon(tmp_path, broker) as daemon, daemon.microphone() as microphone:
        microphone.send(pcm(voices.speech(3)))
        subscriber.wait_for("source.status", source="phone", state="live", timeout_s=180)
        daemon.stop()
    wait_until(lambda: subscriber.payloads(STATUS) == ["online", "offline"])
    assert sum(event["monitored_s"] for event in subscriber.events("voice.minute")) == pytest.approx(
        3, abs=0.1
    )
    assert wait_until(lambda: "STOPPING=1" in daemon.notices)


def test_a_full_disk_refuses_uploads_says_so_and_recovers(tmp_path, broker):
    subscriber = broker.subscribe()
    with UploadDaemon(tmp_path, broker) as daemon:
        daemon.upload(DAY[:100])
        unlimited = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (8192, unlimited[1]))
        with pytest.raises(HTTPError, match="503"):
            daemon.upload(DAY[100:])
        wait_until(
            lambda: any("disk" in text for text in subscriber.payloads("edge-monitor/me/state/sources"))
        )
        assert "disk" in daemon.stderr
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, unlimited)
        daemon.upload(DAY[100:])
        subscriber.wait_for("glucose.reading", len(DAY))
        assert len(subscriber.wait_for("meal.onset", 3)) == 3
        daemon.stop()


def test_a_damaged_log_is_set_aside_and_the_daemon_goes_on(tmp_path, broker):
    subscriber = broker.subscribe()
    daemon = UploadDaemon(tmp_path, broker)
    daemon.data_dir.mkdir()
    (daemon.data_dir / "log.sqlite3").write_bytes(b"rubbish" * 999)
    with daemon:
        daemon.upload(DAY[:1])
        subscriber.wait_for("glucose.reading")
        assert "set aside" in subscriber.wait_for("source.status", source="log-damage")[0]["reason"]
    assert (daemon.data_dir / "log.damaged-1.sqlite3").read_bytes() == b"rubbish" * 999


def test_a_second_daemon_is_refused_and_the_first_is_unharmed_until_its_will(tmp_path, broker):
    subscriber = broker.subscribe()
    with UploadDaemon(tmp_path, broker) as daemon:
        assert "already running" in run_cli("run", "--config", daemon.config, expect=2).stderr
        daemon.upload(DAY[:1])
        subscriber.wait_for("glucose.reading")
        assert subscriber.payloads(STATUS) == ["online"]
    wait_until(lambda: subscriber.payloads(STATUS) == ["online", "offline"])


def test_commands_over_mqtt_are_answered_and_a_retained_one_is_ignored(tmp_path, broker):
    subscriber = broker.subscribe()
    subscriber.publish("edge-monitor/me/command/meal", '{"name": "stale"}', retain=True)
    commands = [
        ("meal", "not json", "JSON object"),
        ("meal", '{"carbs": 5}', "nearest valid key is 'carbs_g'"),
        ("erase", "{}", "unknown command"),
        ("lung-check", "", "no audio is live"),
        ("meal", json.dumps({"name": "<b>#+", "carbs_g": 40, "meal_time": time.time()}), ""),
    ]
    with UploadDaemon(tmp_path, broker):
        wait_until(lambda: subscriber.payloads(STATUS))
        for name, payload, _ in commands:
            subscriber.publish(f"edge-monitor/me/command/{name}", payload)
        wait_until(lambda: len(subscriber.payloads("edge-monitor/me/command-result")) == len(commands))
        assert [note["name"] for note in subscriber.wait_for("meal.note")] == ["<b>#+"]
    results = map(json.loads, subscriber.payloads("edge-monitor/me/command-result"))
    for (name, _, error), result in zip(commands, results, strict=True):
        assert (result["command"], result["ok"]) == (name, not error)
        assert error in (result["error"] or "")


def test_a_configuration_that_is_named_must_exist(tmp_path):
    assert "No such file" in run_cli("run", "--config", tmp_path / "typo.toml", expect=2).stderr


def test_a_flipped_bit_is_reported_and_a_lost_log_comes_back_from_the_backup(tmp_path, broker):
    subscriber = broker.subscribe()
    with UploadDaemon(tmp_path, broker) as daemon:
        daemon.upload(DAY)
        daemon.stop()
        path = daemon.data_dir / "log.sqlite3"
        path.write_bytes(path.read_bytes().replace(b'T22:00:00Z","mg_dl":', b'T22:00:00Z","mg_dl";'))
        daemon.start()
        subscriber.wait_for("source.status", source="log-damage", dropped=1)
        daemon.stop()
        path.write_bytes(bytes(path.stat().st_size))
        daemon.start()
        assert any("EXTEND_TIMEOUT_USEC" in notice for notice in daemon.notices)
    assert len(list(read_events(daemon.data_dir, types="glucose.reading"))) == len(DAY)
