import json
import signal
import subprocess
from pathlib import Path

import pytest

from edge_monitor.config import MqttSettings
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.meals import MealOnset
from edge_monitor.core.timestamps import DAY_S, iso_utc
from edge_monitor.outputs.mqtt.connection import (
    MAX_WAITING_MESSAGES,
    Ack,
    BrokerError,
    Inbox,
    Message,
    check_broker,
)
from tests.support.clock import FakeClock
from tests.support.days import MIDNIGHT_S, reading_events
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.publishing import publishing, send

READINGS = "edge-monitor/me/glucose/reading"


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


def test_a_refused_type_waits_by_itself_and_follows_once_it_is_allowed(tmp_path):
    access_list, clock = tmp_path / "acl", FakeClock()
    access_list.write_text("topic readwrite edge-monitor/#\ntopic deny edge-monitor/+/meal/onset\n")
    onsets = [MealOnset(time=n, meal_id=str(n), meal_time=1, model="m") for n in range(50)]
    mixed = [event for pair in zip(onsets, reading_events(50), strict=True) for event in pair]
    with Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {access_list}") as broker:
        subscriber = broker.subscribe()
        for count in (60, 100):
            with publishing(broker.url, tmp_path / "data") as (log, publisher):
                log.append(mixed[:count])
                subscriber.wait_for("glucose.reading", count // 2)
                assert "edge-monitor/me/meal/onset" in wait_until(lambda: publisher.fault).cause
        with publishing(broker.url, tmp_path / "data", clock=clock) as (log, publisher):
            wait_until(lambda: publisher.fault)
            access_list.write_text("topic readwrite edge-monitor/#\n")
            broker.process.send_signal(signal.SIGHUP)
            wait_until(lambda: clock.advance(61) or publisher.nudge() or publisher.caught_up)
            wait_until(lambda: not publisher.fault)
        assert [event["meal_id"] for event in subscriber.wait_for("meal.onset", 50)] == [*map(str, range(50))]
        assert len(subscriber.events("glucose.reading")) == 50


def test_the_retained_event_goes_back_when_it_is_erased_or_judged_again(broker):
    readings = reading_events(3)
    with publishing(broker.url) as (log, publisher):
        records = log.append(readings)
        log.append([], replacing=[readings[2].model_copy(update={"primary": False})])
        wait_until(lambda: retained(broker, READINGS) == records[1].json)
        log.erase(readings[1].time)
        wait_until(lambda: publisher.cursor.erasures)
        assert retained(broker, READINGS) == records[0].json


def test_an_erased_event_leaves_a_broker_that_may_only_be_written_to(tmp_path):
    (tmp_path / "acl").write_text("topic write edge-monitor/#\nuser reader\ntopic read edge-monitor/#\n")
    settings, readings = f"allow_anonymous true\nacl_file {tmp_path}/acl", reading_events(2)
    with Mosquitto(tmp_path, settings, {"reader": "reader"}) as broker:
        with publishing(broker.url) as (log, publisher):
            records = log.append(readings)
            wait_until(lambda: publisher.caught_up)
            log.erase(readings[1].time)
            wait_until(lambda: publisher.cursor.erasures)
        late = broker.subscribe(READINGS, user=("reader", "reader"))
        assert wait_until(lambda: late.payloads(READINGS)) == [records[0].json]


def test_no_message_is_empty_unless_an_erase_leaves_nothing_in_its_place(broker):
    subscriber, readings = broker.subscribe(), reading_events(3)
    with publishing(broker.url, home_assistant=True) as (log, publisher):
        log.append(readings)
        wait_until(lambda: publisher.caught_up)
        log.erase(readings[1].time)
        wait_until(lambda: publisher.cursor.erasures)
    wait_until(lambda: "offline" in subscriber.payloads("edge-monitor/me/status"))
    assert json.loads(retained(broker, "edge-monitor/me/state/glucose"))["mg_dl"] == readings[0].mg_dl
    assert [message.topic for message in subscriber.messages if not message.payload] == []


def test_a_flood_of_messages_is_cut_and_counted_but_no_answer_is_lost():
    inbox = Inbox()
    for notice in [*[Message("a", b"", False), None] * (MAX_WAITING_MESSAGES + 7), Ack(1)]:
        inbox.put(notice)
    assert (inbox.dropped, inbox.qsize()) == (7, MAX_WAITING_MESSAGES + 1)
