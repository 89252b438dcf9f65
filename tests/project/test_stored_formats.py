"""What users stored with a release opens, whole, in every later one."""

import csv
import gzip
import json
import re
import shutil
from pathlib import Path

import jsonschema
import pytest

from edge_monitor import event_schema, read_events
from edge_monitor.config import load_config
from edge_monitor.core.events.catalog import parse_event
from edge_monitor.core.events.lung import LungSpirometry
from edge_monitor.core.events.meals import MealEstimate, MealOnset
from edge_monitor.core.events.voice import VoiceMinute
from edge_monitor.core.samples import AUDIO_RATE_HZ, Reading
from edge_monitor.glucose import sensors
from edge_monitor.meals.personal import PersonalMeals
from edge_monitor.outputs.export import write_training_layout
from edge_monitor.runtime.glucose_signal import GlucoseSignal
from edge_monitor.runtime.voice_pipeline import VoicePipeline
from edge_monitor.store.log import EventLog
from edge_monitor.voice import fvc
from edge_monitor.voice.encoder import MEL_SETTINGS
from edge_monitor.voice.hyperfunction import features
from edge_monitor.voice.load import regressor as stored
from edge_monitor.voice.own_voice.voiceprint import read_voiceprint
from edge_monitor.voice.voicing import network
from tests.support import voices
from tests.support.cli import json_lines, run_cli
from tests.support.days import MIDNIGHT_S, glucose_days

FIXTURES = Path(__file__).parents[1] / "fixtures"
format_2 = pytest.mark.parametrize("folder", ["format-2"], indirect=True)
each_format = pytest.mark.parametrize("folder", ["format-1", "format-2"], indirect=True)


@pytest.fixture
def folder(request, tmp_path):
    return shutil.copytree(FIXTURES / getattr(request, "param", "format-1"), tmp_path / "stored")


@pytest.fixture
def config(folder):
    return load_config(folder / "config.toml")


@pytest.fixture
def log(config):
    with EventLog.open(config.data_dir) as opened:
        yield opened


def released_events(folder):
    return json_lines(gzip.decompress((folder / "events.jsonl.gz").read_bytes()).decode())


def what_was_told(diary_csv):
    """Each meal's start, name and status, and the grams that the release had from the wearer."""
    with diary_csv.open(encoding="utf-8-sig") as file:
        return [
            {key: row[key] for key in ("time", "name", "status", "meal_id")}
            | {
                key: float(row[f"{key}_g"])
                for key in ("carbs", "protein", "fat")
                if row[f"{key}_from"] == "wearer"
            }
            for row in csv.DictReader(file)
        ]


@each_format
def test_every_event_is_there_and_fits_the_schema(folder, log):
    events = list(read_events(folder / "data"))
    assert (events, log.wearer, log.damage) == (released_events(folder), "simulated", None)
    parsed = {type(parse_event(json.dumps(event))) for event in events}
    assert len(parsed) == (18 if (folder / "backup.zip").exists() else 13)
    validator = jsonschema.Draft202012Validator(event_schema())
    # One event for each set of fields that a type has had.
    layouts = {(event["type"], *event): event for event in events}
    assert [layout for layout, event in layouts.items() if not validator.is_valid(event)] == []


def test_the_cursor_of_format_1_is_there(log):
    assert log.cursors["any"].sent_seq == 100


@format_2
def test_the_cursor_the_voiceprint_and_the_joined_sensor_are_there(log):
    assert log.cursors["127.0.0.1:1883"][:2] == (120, {"meal.note": 100})
    assert read_voiceprint(log)
    (join,) = sensors.STORED.read(log.state)["joins"]
    assert sensors.Sensors(log).label(join["route"], join["last_s"]) == join["sensor"]


@format_2
@pytest.mark.parametrize("restored", [False, True], ids=["log", "backup"])
def test_the_export_shows_the_meals_and_events_that_the_release_did(folder, restored):
    if restored:
        shutil.rmtree(folder / "data")
        run_cli("restore", folder / "backup.zip", "--config", folder / "config.toml")
    run_cli("export", "--config", folder / "config.toml", "--out", folder / "out")
    exported, released = json_lines((folder / "out" / "events.jsonl").read_text()), released_events(folder)
    assert [event["id"] for event in exported] == [event["id"] for event in released]
    # Writing to the log takes out the words of the entries that had been deleted.
    changed = [str(was) for now, was in zip(exported, released, strict=True) if now != was]
    assert bool(changed) == restored
    assert all(re.search("biscuit|garlic bread|20260303-1100", was) for was in changed)
    assert what_was_told(folder / "out" / "diary.csv") == what_was_told(folder / "diary.csv")


def test_the_meal_in_progress_is_finished_and_the_personal_one_is_known(config, log):
    lunch = log.latest(MealOnset)
    GlucoseSignal(config, log).add_readings(
        Reading(*each, "nightscout-upload") for each in glucose_days(1)[:215]
    )
    estimate = log.latest(MealEstimate)
    assert (estimate.meal_id, estimate.final, log.latest(MealOnset)) == (lunch.meal_id, True, lunch)
    assert [(meal.name, meal.grams) for meal in PersonalMeals(log).meals] == [("porridge", (55, 15, 9))]


def test_the_calibration_applies_and_the_regressor_loads(config, log):
    pipeline = VoicePipeline(config, log, log.append)
    pipeline.start(config.devices[1].name, "accelerometer", AUDIO_RATE_HZ, MIDNIGHT_S + 13 * 3600)
    pipeline.add_samples(voices.vowel(2, level_dbfs=-26))
    pipeline.finish()
    assert log.latest(VoiceMinute).level_db_spl == pytest.approx(69.6, abs=1.5)
    state = log.state(stored.STATE_KEY)
    assert stored.parse_state(state, state["encoder"], 30)


def test_the_kept_vowel_is_exported_and_a_report_is_made(folder, log, tmp_path):
    assert write_training_layout(log, folder / "data", tmp_path / "lung", log.wearer) == 1
    run_cli("report", "--config", folder / "config.toml", "--out", tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text()
    assert "porridge" in report and str(log.latest(LungSpirometry).fvc_l) in report


def test_voice_models_that_users_trained_still_get_their_features():
    released = json.loads((FIXTURES / "format-1" / "model-inputs.json").read_text())
    today = {
        "voicing": network.INPUTS,
        "voice-encoder": MEL_SETTINGS,
        "voice-score": features.FEATURE_SETTINGS,
        "fvc": fvc.FEATURE_SETTINGS,
    }
    for kind, inputs in json.loads(json.dumps(today)).items():
        assert inputs.items() <= released[kind].items(), kind
