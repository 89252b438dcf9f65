"""A program written against a release keeps working. The fixture lists the names that 0.1 offered."""

import inspect
import json
import shutil
from pathlib import Path

import jsonschema
import pytest

import edge_monitor
from edge_monitor.config import Config
from edge_monitor.core.commands import REMOTE_COMMANDS
from edge_monitor.voice import fvc
from edge_monitor.voice.encoder import MEL_SETTINGS
from edge_monitor.voice.hyperfunction import features
from edge_monitor.voice.voicing import network
from tests.support.cli import flags

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASED = json.loads((FIXTURES / "released-0.1.json").read_text())


def arguments():
    return {name: inspect.signature(getattr(edge_monitor, name)).parameters for name in RELEASED["python"]}


def settings():
    schema = Config.model_json_schema()
    return {name: each.get("properties") for name, each in {"Config": schema, **schema["$defs"]}.items()}


def fields():
    return {name: each.get("properties", []) for name, each in edge_monitor.event_schema()["$defs"].items()}


OFFERED = {
    "commands": flags,
    "python": arguments,
    "settings": settings,
    "remote_commands": lambda: {kind.NAME: kind.model_fields for kind in REMOTE_COMMANDS},
    "event_fields": fields,
}


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(FIXTURES / "format-1" / "data", tmp_path / "data")


@pytest.mark.parametrize("part", OFFERED)
def test_every_released_name_is_still_offered(part):
    offered = OFFERED[part]()
    gone = [(group, name) for group, names in RELEASED[part].items() for name in {*names} - {*offered[group]}]
    assert gone == []


def test_the_events_of_the_release_fit_todays_schema(stored):
    validator = jsonschema.Draft202012Validator(edge_monitor.event_schema())
    newest = {event["type"]: event for event in edge_monitor.read_events(stored)}
    assert len(newest) == 13
    misfits = [name for name, event in newest.items() if not validator.is_valid(event)]
    assert misfits == [], "give their new fields a default"


def test_voice_models_that_users_trained_still_get_their_features():
    today = {
        "voicing": network.INPUTS,
        "voice-encoder": MEL_SETTINGS,
        "voice-score": features.FEATURE_SETTINGS,
        "fvc": fvc.FEATURE_SETTINGS,
    }
    for kind, inputs in json.loads(json.dumps(today)).items():
        assert inputs.items() <= RELEASED["model_inputs"][kind].items(), kind
