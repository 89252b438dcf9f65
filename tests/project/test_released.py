"""A program that follows the manual of the last release keeps working."""

import inspect
import json
import time
import tomllib
from pathlib import Path

import pytest

import edge_monitor
from edge_monitor.core.commands import REMOTE_COMMANDS
from edge_monitor.core.events.catalog import EVENT_TYPES
from edge_monitor.outputs.mqtt.topics import Topics
from edge_monitor.sources.profiles import shipped_profiles
from tests.support.cli import flags
from tests.support.daemon import SECRET
from tests.support.phone import api_secret
from tests.support.settings import configuration_keys
from tests.web.site import UPLOADS, eventually, installed, readings, served

RELEASED = tomllib.loads((Path(__file__).parents[1] / "fixtures" / "released-names.toml").read_text())


def python_names():
    found = {name: getattr(edge_monitor, name) for name in RELEASED["python"]}
    return {
        name: inspect.signature(each).parameters if inspect.isfunction(each) else ()
        for name, each in found.items()
    }


OFFERED = {
    "commands": flags,
    "keys": configuration_keys,
    "remote_commands": lambda: {kind.NAME: kind.model_fields for kind in REMOTE_COMMANDS},
    "events": lambda: {name: kind.model_fields for name, kind in EVENT_TYPES.items()},
    "python": python_names,
}


@pytest.mark.parametrize("part", OFFERED)
def test_every_name_is_still_offered(part):
    offered = OFFERED[part]()
    gone = {group: {*names.split()} - {*offered[group]} for group, names in RELEASED[part].items()}
    assert {group: names for group, names in gone.items() if names} == {}


def test_every_profile_is_still_shipped():
    assert {*RELEASED["profiles"].split()} <= {*shipped_profiles()}


async def test_every_route_still_answers(tmp_path):
    now_s = time.time()
    headers, day = {"api-secret": api_secret(SECRET)}, time.strftime("%F", time.gmtime(now_s))
    options = {"device": UPLOADS, "time_zone": "UTC", "web": {"https": True}}
    async with served(tmp_path, events=readings(now_s, 1), **options) as web:
        statuses = {}
        for route in RELEASED["routes"]:
            method, path = route.replace("DAY", day).replace("ID", "a" * 24).split()
            reply = await web.client.request(method, path, json={}, headers=headers, ssl=False)
            statuses[route] = reply.status
        assert statuses == dict.fromkeys(RELEASED["routes"], 200)
        async with web.client.ws_connect(RELEASED["socket"], headers=headers, ssl=False):
            await eventually(lambda: web.monitor.voice.feeds)


async def test_every_topic_is_still_used(tmp_path, broker):
    subscriber = broker.subscribe("#")
    toml = f'[mqtt]\nurl = "{broker.url}"\n[[device]]\nprofile = "nightscout-upload"'
    wanted = {f"edge-monitor/p07/{topic}" for topic in RELEASED["topics"].split()}
    wanted.add(RELEASED["discovery_topic"].replace("<wearer>", "p07"))
    async with installed(tmp_path, toml, 'wearer = "p07"') as pi:
        await eventually(lambda: "online" in subscriber.payloads("edge-monitor/p07/status"))
        await pi.client.post(
            "/api/v1/entries", json=[{"type": "sgv", "sgv": 100, "date": time.time() * 1000}]
        )
        subscriber.publish("edge-monitor/p07/command/meal", json.dumps({"carbs_g": 45}))
        await eventually(lambda: wanted <= {message.topic for message in subscriber.messages[:]})
    for name in RELEASED["events"]:
        assert Topics("p07").event(name) == f"edge-monitor/p07/{name.replace('.', '/')}"
