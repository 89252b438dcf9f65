"""Two logs on one broker."""

import json
import re
import time
from concurrent.futures import ThreadPoolExecutor

from edge_monitor.config import load_config
from edge_monitor.outputs.mqtt.publisher import delivering
from edge_monitor.setup.doctor import examine
from edge_monitor.store.log import EventLog
from tests.support.daemon import UploadDaemon
from tests.support.days import reading_events
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.publishing import all_retained, configured, publishing, send


def name_taken(url, folder, **options):
    with publishing(url, folder, **options) as (log, publisher):
        log.append(reading_events(1, log.last_seq + 1))
        wait_until(lambda: publisher.caught_up)
        return publisher.cursor.name


def replay(url):
    with EventLog.open(None) as log, delivering(configured(url).mqtt, log, (0, 1), log.identity) as feed:
        log.append(reading_events(1))
    return feed.topics.wearer


def test_the_first_keeps_its_name_while_offline_and_the_second_keeps_another(broker, tmp_path):
    first, second, again, first_again = (name_taken(broker.url, tmp_path / each) for each in "abba")
    assert first == first_again == "me"
    assert second == again and re.fullmatch("me-[0-9a-f]{6}", second)
    assert json.loads(all_retained(broker)[f"edge-monitor/{second}/glucose/reading"])["wearer"] == second


def test_of_logs_that_start_at_once_one_gets_the_name(broker, tmp_path):
    with ThreadPoolExecutor(5) as pool:
        names = set(pool.map(lambda each: name_taken(broker.url, tmp_path / each, wearer="p07"), "abcde"))
    assert len(names) == 5 and "p07" in names


def test_a_release_that_claims_nothing_keeps_its_topics(broker, tmp_path):
    release = broker.subscribe()
    release.publish("edge-monitor/me/status", "offline", retain=True)
    release.publish("edge-monitor/me/source/status", '{"source": "phone"}', retain=True)
    assert name_taken(broker.url, tmp_path / "a") != "me"


def test_a_log_that_has_what_a_release_left_there_gets_its_topics(broker, tmp_path):
    with EventLog.open(tmp_path / "restored") as log:
        *_, last = log.append(reading_events(3))
    release = broker.subscribe()
    release.publish("edge-monitor/me/status", "offline", retain=True)
    release.publish("edge-monitor/me/source/status", '{"source": "phone"}', retain=True)
    release.publish("edge-monitor/me/glucose/reading", last.json, retain=True)
    assert name_taken(broker.url, tmp_path / "another") != "me"
    assert name_taken(broker.url, tmp_path / "restored") == "me"


def test_a_replay_uses_a_free_name_and_leaves_it_free(broker, tmp_path):
    assert replay(broker.url) == replay(broker.url) == name_taken(broker.url, tmp_path / "a") == "me"
    assert replay(broker.url) != "me"


def test_a_second_pi_with_one_login_of_a_study_waits_and_says_why(tmp_path):
    (tmp_path / "acl").write_text("pattern readwrite edge-monitor/%u/#\n")
    login = {"wearer": "p07", "username": "p07", "password": "p07"}
    with Mosquitto(tmp_path, f"allow_anonymous false\nacl_file {tmp_path}/acl", {"p07": "p07"}) as broker:
        assert name_taken(broker.url, tmp_path / "a", **login) == "p07"
        with publishing(broker.url, tmp_path / "b", **login) as (_, publisher):
            assert "another log" in wait_until(lambda: publisher.fault).cause


def test_a_second_daemon_has_its_own_device_and_commands_and_says_so(broker, tmp_path):
    send(broker.url, reading_events(1), folder=tmp_path / "first", home_assistant=True)
    subscriber = broker.subscribe("#")
    with UploadDaemon(tmp_path / "second", broker) as daemon:
        daemon.upload([(time.time() - 60, 237)])
        name = subscriber.wait_for("glucose.reading", mg_dl=237)[0]["wearer"]
        assert name in subscriber.wait_for("source.status", source="mqtt-name")[0]["reason"]
        subscriber.publish("edge-monitor/me/command/voice-rating", '{"effort": 1}')
        subscriber.publish(f"edge-monitor/{name}/command/voice-rating", '{"effort": 2}')
        assert [event["effort"] for event in subscriber.wait_for("voice.rating")] == [2]
        daemon.stop()
    assert name != "me" and name in daemon.stderr
    assert sum(topic.startswith("homeassistant/device/") for topic in all_retained(broker)) == 2
    assert any(name in str(finding) for finding in examine(load_config(daemon.config), daemon.config))
