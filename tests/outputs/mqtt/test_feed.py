"""What a broker gets, and what it does not."""

import json
import shutil
from pathlib import Path

import pytest

from edge_monitor.config import Config, broker_url
from edge_monitor.core.batch import Batch
from edge_monitor.core.clock import Clock
from edge_monitor.core.commands import MealCommand
from edge_monitor.core.events.voice import VoiceDay, VoiceEncoding
from edge_monitor.core.events.voice_check import VoiceRating
from edge_monitor.core.samples import Reading
from edge_monitor.core.timestamps import DAY_S, iso_utc
from edge_monitor.outputs.mqtt.commands import CommandTopics
from edge_monitor.outputs.mqtt.connection import Message
from edge_monitor.outputs.mqtt.feed import Feed
from edge_monitor.outputs.mqtt.publisher import delivering
from edge_monitor.runtime.writer import Writer
from edge_monitor.store.log import EventLog
from tests.support.days import MEAL_HOURS, MIDNIGHT_S, glucose_days, reading_events
from tests.support.mosquitto import wait_until
from tests.support.publishing import all_retained, configured, publishing, send

FIXTURE = Path(__file__).parents[2] / "fixtures" / "format-2" / "data"
UNREACHED = "mqtt://127.0.0.1:1883"
END = VoiceRating(time=MIDNIGHT_S + 99 * DAY_S, effort=9)


def day(number):
    return reading_events(1, MIDNIGHT_S + number * DAY_S)


def date_of(number):
    return iso_utc(MIDNIGHT_S + number * DAY_S)[:10]


def logged(folder, config, events, wearer="me"):
    """As a command does while the daemon is stopped."""
    with EventLog.open(folder, wearer) as log:
        Writer(config, log, Clock())
        log.append(events)


def days_heard(subscriber):
    subscriber.wait_for("voice.rating", effort=END.effort)
    return [(event["wearer"], event["time"][:10]) for event in subscriber.events("glucose.reading")]


def meal_ids(records):
    return sorted({json.loads(each.json)["meal_id"] for each in records})


def owed(feed):
    return [record for seq, record in feed.log.records_after(0, 10**6) if feed.owes(seq, record)]


def test_it_gets_what_is_logged_while_it_is_configured(broker, tmp_path):
    subscriber, folder, there = broker.subscribe(), tmp_path / "data", configured(broker.url)
    for number, config in enumerate([configured(None), there, Config(), configured(None), there]):
        logged(folder, config, day(number))
    send(broker.url, [END], folder=folder)
    assert days_heard(subscriber) == [("me", date_of(number)) for number in (1, 2, 4)]


def test_a_former_wearers_past_is_in_no_event_and_no_state(broker, tmp_path):
    logged(tmp_path / "data", configured(None), day(0), "p07")
    subscriber = broker.subscribe()
    send(broker.url, [END], folder=tmp_path / "data", wearer="p08", home_assistant=True)
    assert days_heard(subscriber) == []
    assert json.loads(all_retained(broker)["edge-monitor/p08/state/glucose"])["mg_dl"] is None


def test_what_waited_goes_under_the_name_of_its_time(broker, tmp_path):
    subscriber, folder = broker.subscribe(), tmp_path / "data"
    logged(folder, configured(broker.url, history_from=date_of(0)), day(0), "p07")
    send(broker.url, [*day(1), END], folder=folder, wearer="p08", history_from=date_of(0))
    assert days_heard(subscriber) == [("p07", date_of(0)), ("p08", date_of(1))]
    assert not [topic for topic in all_retained(broker) if "p07" in topic]


def test_history_starts_at_its_date_and_repeats_nothing(broker, tmp_path):
    subscriber, folder = broker.subscribe(), tmp_path / "data"
    logged(folder, configured(None), day(0) + day(1))
    send(broker.url, day(2), folder=folder)
    send(broker.url, [END], folder=folder, history_from=date_of(1))
    assert days_heard(subscriber) == [("me", date_of(2)), ("me", date_of(1))]


def test_a_family_is_sent_only_for_the_time_that_it_is_chosen(broker, tmp_path):
    subscriber, folder = broker.subscribe(), tmp_path / "data"
    send(broker.url, day(0), folder=folder, families=["voice"])
    send(broker.url, [*day(1), END], folder=folder)
    assert days_heard(subscriber) == [("me", date_of(1))]


def test_what_is_restored_is_history():
    with EventLog.open(None) as log:
        feed = Feed.configured(configured(UNREACHED), log)
        before = log.append(day(2))
        with log.withheld():
            restored = log.append(day(0) + day(1))
        after = log.append(day(3))
        assert owed(feed) == before + after
        feed = Feed.configured(configured(UNREACHED, history_from=date_of(1)), log)
        assert owed(feed) == before + restored[1:] + after


@pytest.mark.parametrize("with_history", [False, True])
def test_an_earlier_meal_that_is_only_worked_out_again_is_history(with_history):
    def eat(hour, name, grams=None):
        writer.execute(MealCommand(meal_time=MIDNIGHT_S + hour * 3600, name=name, carbs_g=grams))

    with EventLog.open(None) as log:
        writer = Writer(configured(None), log)
        writer.add(Batch(readings=[Reading(*each, "phone") for each in glucose_days(2)]))
        eat(24 + MEAL_HOURS[0], "porridge")
        feed = Feed.configured(configured(UNREACHED, history_from=date_of(1) if with_history else None), log)
        before_seq = log.last_seq
        eat(MEAL_HOURS[0], "porridge", 90)
        made = [record for _, record in log.records_after(before_seq, 999)]
        sent = [each for each in owed(feed) if each in made]
    edited, *others = meal_ids(made)
    of_second_day = [each for each in others if each.startswith(date_of(1).replace("-", ""))]
    assert of_second_day and meal_ids(sent) == [edited, *(of_second_day if with_history else ())]


def test_an_earlier_day_that_is_closed_later_stays_here(tmp_path):
    with EventLog.open(shutil.copytree(FIXTURE, tmp_path / "data")) as log:
        feed = Feed.configured(configured("mqtt://127.0.0.1:1"), log)
        last = log.latest(VoiceDay)
        assert log.append([last.model_copy(update={"time": last.time + 1, "final": True})])
        assert owed(feed) == []


def test_only_a_replay_sends_encodings_that_may_be_a_strangers(broker):
    encodings = [
        VoiceEncoding(time=MIDNIGHT_S + n, encoding=[0.5], model="m", whose=whose)
        for n, whose in enumerate(("anyone", "wearer"))
    ]
    subscriber = broker.subscribe()
    send(broker.url, [*encodings, END], history_from=date_of(0))
    subscriber.wait_for("voice.rating")
    with EventLog.open(None) as log, delivering(configured(broker.url).mqtt, log, (0, 1), log.identity):
        log.append(encodings)
    heard = subscriber.wait_for("voice.encoding", 3)
    assert [event["whose"] for event in heard] == ["wearer", "anyone", "wearer"]


def test_a_broker_that_a_release_fed_goes_on_where_it_was(tmp_path):
    with EventLog.open(shutil.copytree(FIXTURE, tmp_path / "data")) as log:
        feed = Feed.configured(configured(UNREACHED), log)
        waiting = [
            record
            for seq, record in log.records_after(100, 10**6)
            if (seq > 120 or record.type == "meal.note") and record.type != "voice.encoding"
        ]
        assert owed(feed) == waiting != []
        assert (feed.cursor.name, feed.cursor.holds) == ("simulated", True)
        assert owed(Feed.configured(configured("mqtt://127.0.0.1:1"), log)) == []


def test_a_releases_events_keep_their_name_when_the_upgrade_renames(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "data")
    EventLog.open(folder, "p08").close()
    with EventLog.open(folder) as log:
        assert owed(Feed.configured(configured(UNREACHED), log)) == []


@pytest.mark.parametrize(
    ("action", "error"), [("forget", "removed"), ("start", "replaced"), ("cancel", None)]
)
def test_the_voiceprint_is_out_of_a_commands_reach(tmp_path, action, error):
    executed = []
    with EventLog.open(shutil.copytree(FIXTURE, tmp_path / "data")) as log:
        commands = CommandTopics(Feed.configured(configured(UNREACHED), log), executed.append)
        commands.receive(Message("edge-monitor/me/command/enrol", json.dumps({"action": action}).encode()))
        result = json.loads(commands.outgoing(reconnected=False)[0].payload)
    assert result["ok"] == bool(executed) == (error is None)
    assert error is None or error in result["error"]


def test_unticking_withdraws_first(broker, tmp_path):
    def retained_after(**settings):
        with publishing(broker.url, tmp_path / "data", **settings) as (log, publisher):
            log.append([*day(0), VoiceRating(time=MIDNIGHT_S + log.last_seq, effort=1)])
            wait_until(lambda: publisher.caught_up)
        return {topic.removeprefix("edge-monitor/me/"): text for topic, text in all_retained(broker).items()}

    device = "homeassistant/device/edge-monitor-me/config"
    assert retained_after(home_assistant=True).keys() >= {device, "glucose/reading", "state/glucose"}
    held = retained_after(home_assistant=True, families=["voice"])
    assert not held.keys() & {"glucose/reading", "state/glucose", "state/last-meal", "state/sources"}
    assert json.loads(held[device])["components"]["glucose"] == {"platform": "sensor"}
    assert retained_after(families=["voice"]).keys() == {"status", "state/claim", "voice/rating"}


@pytest.mark.parametrize(
    ("scheme", "addresses"),
    [
        (
            "mqtt",
            "localhost pi:1883 homeassistant.local a.home.arpa 192.168.1.5 10.0.0.1:1884 [fd00::1] u:p@PI",
        ),
        ("mqtts", "broker.example.org example.org:1883 203.0.113.7 172.32.0.1 [2001:db8::1] 134744072"),
        ("mqtts", "pi:8883 192.168.1.5:8883 local.example.org 10.0.0.1.example.org pi@example.org"),
    ],
)
def test_a_bare_address_means_tls_beyond_the_wearers_network(scheme, addresses):
    for address in addresses.split():
        assert broker_url(f" {address} ") == f"{scheme}://{address}"
        assert broker_url(f"mqtt://{address}") == f"mqtt://{address}"
