import json
import re
import time

import jinja2
import jsonschema
import pytest

from edge_monitor.core.events.status import SourceStatus
from edge_monitor.outputs.home_assistant.bridge import HomeAssistant
from edge_monitor.outputs.home_assistant.discovery import discovery_config
from edge_monitor.outputs.mqtt.feed import Feed
from edge_monitor.outputs.mqtt.topics import Topics
from edge_monitor.store.log import EventLog
from tests.support.clock import FakeClock
from tests.support.daemon import UploadDaemon
from tests.support.days import glucose_days
from tests.support.home_assistant import DEVICE_DISCOVERY
from tests.support.mosquitto import wait_until
from tests.support.publishing import configured

CONFIG = "homeassistant/device/edge-monitor-me/config"


class Dashboard:
    """Shows an entity as Home Assistant would, from what a subscriber was sent."""

    def __init__(self, subscriber):
        self._subscriber = subscriber
        self.entities = json.loads(wait_until(lambda: subscriber.payloads(CONFIG))[-1])["components"]

    def __getitem__(self, key):
        entity, payloads = self.entities[key], self._subscriber.payloads
        if any(payloads(each["topic"])[-1:] != ["online"] for each in entity["availability"]):
            return "unavailable"
        states = payloads(entity["state_topic"])
        environment = jinja2.Environment(undefined=jinja2.StrictUndefined)
        return states and environment.from_string(entity["value_template"]).render(
            value_json=json.loads(states[-1])
        )


def test_the_discovery_payload_follows_the_documented_schema():
    config = discovery_config(Topics("Zoë O'Neil"))
    jsonschema.validate(config, DEVICE_DISCOVERY)
    assert len({each["unique_id"] for each in config["components"].values()}) == len(config["components"])
    config["components"]["glucose"]["unit_of_measurement"] = "mg/dl"
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(config, DEVICE_DISCOVERY)


def test_every_wearer_gets_a_valid_id_of_their_own():
    ids = {Topics(name).device_id for name in ("a b", "a_b", "a.b", "äb")}
    assert len(ids) == 4
    assert all(re.fullmatch(r"[A-Za-z0-9_-]+", each) for each in ids)


def test_entities_follow_the_state_of_their_own_source():
    statuses = {}
    with EventLog.open(None) as log:
        bridge = HomeAssistant(
            Feed.configured(configured("mqtt://127.0.0.1"), log), FakeClock(), lambda: statuses
        )
        bridge.outgoing(reconnected=True)
        for state, expected in (("live", b"online"), ("stale", b"offline")):
            statuses = {
                "app": SourceStatus(time=1, source="app", kind="glucose", state=state, remedy="Look.")
            }
            sent = {message.topic: message.payload for message in bridge.outgoing(reconnected=False)}
            assert sent.pop("edge-monitor/me/state/glucose/status") == expected
            assert [json.loads(payload)["worst"] for payload in sent.values()] == [state]


def test_with_a_real_daemon_that_starts_before_its_broker(tmp_path, broker):
    readings = glucose_days(1, start_s=int(time.time()) - 21 * 3600)[: 21 * 12]
    broker.stop()
    with UploadDaemon(tmp_path, broker) as daemon:
        broker.start()
        subscriber = broker.subscribe("#")
        dashboard = Dashboard(subscriber)
        assert dashboard["glucose"] == "unavailable"

        daemon.upload(readings[50:])
        wait_until(lambda: dashboard["glucose"] == str(readings[-1][1]))
        newest_meal = subscriber.wait_for("meal.onset", 3)[-1]
        wait_until(lambda: dashboard["last_meal"] == newest_meal["meal_time"])
        assert float(dashboard["last_meal_carbs"]) > 0
        assert dashboard["vocal_load"] == "unavailable"
        (meal_event,) = wait_until(lambda: subscriber.payloads(dashboard.entities["meal"]["state_topic"]))
        assert json.loads(meal_event)["event_type"] in dashboard.entities["meal"]["event_types"]

        daemon.upload(readings[:50])
        subscriber.wait_for("glucose.reading", len(readings))
        assert dashboard["glucose"] == str(readings[-1][1])

        button = dashboard.entities["lung_check"]
        subscriber.publish(button["command_topic"], button["payload_press"])
        assert (
            "no audio is live" in wait_until(lambda: subscriber.payloads("edge-monitor/me/command-result"))[0]
        )

        subscriber.messages.clear()
        subscriber.publish("homeassistant/status", "online")
        wait_until(lambda: subscriber.payloads("edge-monitor/me/state/audio/status"))
        assert subscriber.payloads(CONFIG) and subscriber.payloads("edge-monitor/me/state/glucose")


def test_the_meal_event_never_comes_back_from_unavailable():
    config = discovery_config(Topics("me"))
    assert not [key for key in (*config, *config["components"]["meal"]) if key.startswith("availability")]
