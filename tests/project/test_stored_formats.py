"""What users stored with a release opens, whole, in every later one."""

import gzip
import shutil
from pathlib import Path

import pytest

from edge_monitor import read_events
from edge_monitor.config import load_config
from edge_monitor.core.events.catalog import parse_event
from edge_monitor.core.events.lung import LungSpirometry
from edge_monitor.core.events.meals import MealEstimate, MealOnset
from edge_monitor.core.events.voice import VoiceMinute
from edge_monitor.core.samples import AUDIO_RATE_HZ, Reading
from edge_monitor.meals.personal import PersonalMeals
from edge_monitor.outputs.export import write_training_layout
from edge_monitor.runtime.glucose_pipeline import GlucosePipeline
from edge_monitor.runtime.voice_pipeline import VoicePipeline
from edge_monitor.store.log import EventLog
from edge_monitor.voice.load import regressor as stored
from tests.support import voices
from tests.support.cli import json_lines, run_cli
from tests.support.days import MIDNIGHT_S, glucose_days


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / "fixtures" / "format-1", tmp_path / "stored")


@pytest.fixture
def config(folder):
    return load_config(folder / "config.toml")


@pytest.fixture
def log(config):
    with EventLog.open(config.data_dir) as opened:
        yield opened


def test_every_event_and_the_cursor_are_there(folder, log):
    lines = gzip.decompress((folder / "events.jsonl.gz").read_bytes()).decode()
    assert list(read_events(folder / "data")) == json_lines(lines)
    assert len({type(parse_event(line)) for line in lines.splitlines()}) == 13
    assert (log.wearer, log.cursors["any"].sent_seq, log.damage) == ("simulated", 100, None)


def test_the_meal_in_progress_is_finished_and_the_personal_one_is_known(config, log):
    lunch = log.latest(MealOnset)
    GlucosePipeline(config, log).add_readings(
        Reading(*each, "nightscout-upload") for each in glucose_days(1)[:215]
    )
    estimate = log.latest(MealEstimate)
    assert (estimate.meal_id, estimate.final, log.latest(MealOnset)) == (lunch.meal_id, True, lunch)
    assert [(meal.name, meal.grams) for meal in PersonalMeals(log).meals] == [("porridge", (55, 15, 9))]


def test_the_calibration_applies_and_the_regressor_loads(config, log):
    pipeline = VoicePipeline(config, log)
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
