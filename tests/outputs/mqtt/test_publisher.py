import json
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from edge_monitor.clock import Clock
from edge_monitor.config import MqttSettings
from edge_monitor.errors import InputError
from edge_monitor.events.meals import MealOnset
from edge_monitor.outputs.mqtt.connection import BrokerError, check_broker
from edge_monitor.outputs.mqtt.publisher import Publisher
from edge_monitor.store.log import EventLog
from edge_monitor.timestamps import DAY_S, iso_utc
from tests.support.clock import FakeClock
from tests.support.days import MIDNIGHT_S, reading_events
from tests.support.mosquitto import Mosquitto, wait_until

READINGS = "edge-monitor/me/glucose/reading"


@contextmanager
def publishing(url, folder=None, wearer="me", clock=None, **settings):
    with (
        EventLog.open(folder, wearer) as log,
        Publisher(MqttSettings(url=url, **settings), log, clock or Clock()) as publisher,
    ):
        yield log, publisher


def send(url, events, **options):
    with publishing(url, **options) as (log, publisher):
        records = log.append(events)
        wait_until(lambda: publisher.caught_up)
    return records


def retained(broker, topic):
    subscriber = broker.subscribe(topic)
    return wait_until(lambda: subscriber.payloads(topic))[0]


def test_events_arrive_in_order_at_qos_1_between_online_and_offline(broker):
    subscriber = broker.subscribe()
    records = send(broker.url, reading_events(300))
    wait_until(lambda: subscriber.payloads("edge-monitor/me/status") == ["online", "offline"])
    assert subscriber.payloads(READINGS) == [record.json for record in records]
    assert {message.qos for message in subscriber.messages} == {1}


def test_a_restart_goes_on_from_the_cursor(broker, tmp_path):
    subscriber = broker.subscribe()
    send(broker.url, reading_events(5), folder=tmp_path)
    send(broker.url, reading_events(8), folder=tmp_path)
    subscriber.wait_for("glucose.reading", time=iso_utc(MIDNIGHT_S + 7 * 300))
    assert len(subscriber.events()) == 8


def test_a_backfill_does_not_replace_the_retained_state_even_from_a_new_process(broker):
    newest = send(broker.url, reading_events(3, MIDNIGHT_S + DAY_S))[-1]
    send(broker.url, reading_events(3))
    assert retained(broker, READINGS) == newest.json


def test_a_state_dated_far_ahead_does_not_stay_for_ever(broker):
    clock = FakeClock(MIDNIGHT_S)
    send(broker.url, reading_events(1, MIDNIGHT_S + 999 * DAY_S), clock=clock)
    (current,) = send(broker.url, reading_events(1), clock=clock)
    assert retained(broker, READINGS) == current.json


def test_a_moment_is_not_retained(broker):
    send(broker.url, [MealOnset(time=5, meal_id="a", meal_time=1, model="m"), *reading_events(1)])
    late = broker.subscribe()
    late.publish("edge-monitor/end", "")
    wait_until(lambda: late.payloads("edge-monitor/end"))
    assert [event["type"] for event in late.events()] == ["glucose.reading"]


def test_nothing_is_lost_when_the_broker_goes_in_the_middle(broker):
    subscriber = broker.subscribe()
    with publishing(broker.url) as (log, publisher):
        records = log.append(reading_events(900))
        subscriber.wait_for("glucose.reading", 50)
        broker.stop()
        wait_until(lambda: publisher.fault)
        broker.start()
        subscriber.wait_for("glucose.reading", id=records[-1].id)
    assert list(dict.fromkeys(subscriber.payloads(READINGS))) == [record.json for record in records]


def test_login(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous false", {"ada": "p@ss/word"}) as broker:
        (tmp_path / "secret").write_text("p@ss/word\n")
        assert send(broker.url, reading_events(1), username="ada", password_file=tmp_path / "secret")
        check_broker(MqttSettings(url=f"mqtt://ada:p%40ss%2Fword@127.0.0.1:{broker.port}"))
        with pytest.raises(BrokerError, match="refused the login") as refusal:
            check_broker(MqttSettings(url=broker.url, username="ada", password="mistyped"))
        assert "mistyped" not in str(refusal.value)


def test_tls_trusts_the_named_authority_only(tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=broker"
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*request.split(), *names, "-keyout", key, "-out", certificate], check=True)
    with Mosquitto(tmp_path, f"allow_anonymous true\ncertfile {certificate}\nkeyfile {key}") as broker:
        url = broker.url.replace("mqtt:", "mqtts:")
        subscriber = broker.subscribe(ca_file=certificate)
        send(url, reading_events(1), ca_file=certificate)
        assert subscriber.wait_for("glucose.reading")
        with pytest.raises(BrokerError, match="not trusted"):
            check_broker(MqttSettings(url=url))
        with pytest.raises(InputError, match=r"mqtt\.ca_file"):
            check_broker(MqttSettings(url=url, ca_file=tmp_path / "absent.pem"))


@pytest.fixture
def study(tmp_path):
    access_list = Path(__file__).parents[3] / "examples" / "study.acl"
    users = {name: name for name in ("p01", "p02", "researcher", "coordinator")}
    with Mosquitto(tmp_path, f"allow_anonymous false\nacl_file {access_list}", users) as broker:
        yield broker


def test_the_study_access_list_confines_each_user(study):
    names = ("p01", "p02", "researcher", "coordinator")
    users = {name: study.subscribe("#", user=(name, name)) for name in names}
    for name, user in users.items():
        user.publish("edge-monitor/p01/command/meal", name)
        user.publish("edge-monitor/p01/glucose/reading", name)
    for wearer in ("p01", "p02"):
        users[wearer].publish(f"edge-monitor/{wearer}/end", wearer)
        wait_until(lambda wearer=wearer: users[wearer].payloads(f"edge-monitor/{wearer}/end"))
    wait_until(lambda: users["researcher"].payloads("edge-monitor/p02/end"))
    for reader in ("p01", "researcher"):
        assert users[reader].payloads("edge-monitor/p01/command/meal") == ["p01", "coordinator"]
        assert users[reader].payloads("edge-monitor/p01/glucose/reading") == ["p01"]
    assert [message.topic for message in users["p02"].messages] == ["edge-monitor/p02/end"]


def test_a_wearer_publishes_under_the_study_access_list(study):
    researcher = study.subscribe(user=("researcher", "researcher"))
    (record,) = send(study.url, reading_events(1), wearer="p01", username="p01", password="p01")
    assert researcher.wait_for("glucose.reading") == [json.loads(record.json)]


def test_an_event_that_the_access_list_refuses_stays_unsent(study):
    with publishing(study.url, wearer="p02", username="p01", password="p01") as (log, publisher):
        log.append(reading_events(1))
        assert "access list" in wait_until(lambda: publisher.fault).remedy
        assert publisher.cursor.position("glucose.reading") == 0
