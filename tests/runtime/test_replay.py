import json
import os
import subprocess
from datetime import UTC, datetime

import jsonschema
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import edge_monitor
from edge_monitor.config import Config
from edge_monitor.core.samples import Reading
from edge_monitor.core.timestamps import iso_utc
from edge_monitor.runtime.glucose_signal import GlucoseSignal
from edge_monitor.runtime.inputs import Options, open_inputs
from edge_monitor.runtime.replay import play
from edge_monitor.runtime.voice_pipeline import VoicePipeline
from edge_monitor.store.log import EventLog
from tests.support import voices
from tests.support.cli import json_lines, run_cli
from tests.support.days import MIDNIGHT_S, glucose_days, write_glucose
from tests.support.mosquitto import free_port, wait_until

DAY = glucose_days(1)
MAIN_TYPES = {
    "glucose.reading",
    "meal.onset",
    "meal.estimate",
    "voice.encoding",
    "voice.minute",
    "voice.load",
}


@pytest.fixture
def day_file(tmp_path):
    return write_glucose(tmp_path / "day.csv", DAY)


@pytest.fixture
def talk_file(tmp_path):
    soundfile.write(tmp_path / "talk.flac", voices.speech(12, rate_hz=16000), 16000)
    return tmp_path / "talk.flac"


def of_type(events, name):
    return [event for event in events if event["type"] == name]


def replay_to_mosquitto_sub(broker, heard, *files):
    listen = ["mosquitto_sub", "-p", str(broker.port), "-q", "1", "-t", "edge-monitor/#", "-v"]
    broker.subscribe("unused").publish("edge-monitor/ready", "yes", retain=True)
    with heard.open("w") as output, subprocess.Popen(listen, stdout=output) as subscriber:
        try:
            wait_until(heard.read_text)
            printed = run_cli("replay", *files, "--tz", "UTC", "--json", "--broker", broker.url).stdout
            wait_until(lambda: heard.read_text().endswith("edge-monitor/me/status offline\n"))
        finally:
            subscriber.kill()
    events = json_lines(printed)
    topics = [f"edge-monitor/me/{event['type'].replace('.', '/')}" for event in events]
    assert heard.read_text().splitlines()[2:-1] == [
        f"{topic} {line}" for topic, line in zip(topics, printed.splitlines(), strict=True)
    ]
    assert {event["type"] for event in events} >= MAIN_TYPES
    return events


def test_mosquitto_sub_receives_every_event_and_each_fits_the_schema(broker, tmp_path, day_file, talk_file):
    validator = jsonschema.Draft202012Validator(edge_monitor.event_schema())
    events = replay_to_mosquitto_sub(broker, tmp_path / "heard", day_file, talk_file)
    for event in events:
        validator.validate(event)
    assert not validator.is_valid(events[0] | {"mg_dl": "high"})
    assert events == list(edge_monitor.replay(day_file, talk_file, tz="UTC"))


def test_real_recordings_reach_mosquitto_sub(broker, tmp_path, shared_data):
    replay_to_mosquitto_sub(
        broker, tmp_path / "heard", shared_data / "cgmacros/p01/dexcom.csv", shared_data / "pitch/fda_sb.flac"
    )


def glucose_records(*chunks):
    with EventLog.open(None) as log:
        pipeline = GlucoseSignal(Config(), log)
        for chunk in chunks:
            pipeline.add_readings([Reading(time_s, mg_dl, "file") for time_s, mg_dl in chunk])
        return [record for _, record in log.records_after(0, 10**6)]


@pytest.fixture(scope="module")
def whole_day():
    return glucose_records(DAY)


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, len(DAY)), max_size=30))
def test_chunk_size_changes_no_glucose_event(whole_day, cuts):
    assert glucose_records(*np.split(np.array(DAY), sorted(cuts))) == whole_day


@settings(max_examples=10)
@given(count=st.integers(1, len(DAY)))
def test_cutting_the_input_short_changes_no_earlier_event(whole_day, count):
    assert glucose_records(DAY[:count]) == [
        record for record in whole_day if record.time_s <= DAY[count - 1][0]
    ]


def voice_records(chunks):
    with EventLog.open(None) as log:
        pipeline = VoicePipeline(Config(time_zone="UTC"), log, log.append)
        pipeline.start("file", "microphone", 16000, MIDNIGHT_S + 55)
        for chunk in chunks:
            pipeline.add_samples(chunk)
        pipeline.finish()
        return [record for _, record in log.records_after(0, 10**6)]


@pytest.fixture(scope="module")
def talk():
    samples = voices.speech(8, rate_hz=16000)
    return samples, voice_records([samples])


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 8 * 16000), max_size=30))
def test_chunk_size_changes_no_voice_event(talk, cuts):
    samples, whole = talk
    assert voice_records(np.split(samples, sorted(cuts))) == whole != []


def test_the_summary_and_report_need_one_command_and_nothing_else_is_kept(day_file, tmp_path, monkeypatch):
    # Not inherited, so that this shows the product itself turning off onnxruntime's telemetry.
    monkeypatch.delenv("ORT_DISABLE_TELEMETRY")
    folders = dict.fromkeys(("HOME", "XDG_DATA_HOME", "XDG_CACHE_HOME", "TMPDIR"), tmp_path)
    done = run_cli("replay", day_file, "--report", tmp_path / "out.html", env=os.environ | folders)
    assert "288 readings" in done.stdout and "Meals: 3" in done.stdout
    assert sorted(path.name for path in tmp_path.iterdir()) == ["day.csv", "out.html"]


def test_replaying_into_a_folder_again_adds_nothing(day_file, talk_file, tmp_path):
    command = ("replay", day_file, talk_file, "--json", "--data-dir", tmp_path / "data")
    first, second = run_cli(*command), run_cli(*command)
    stored = edge_monitor.read_events(tmp_path / "data")
    assert sorted(map(json.dumps, stored)) == sorted(map(json.dumps, json_lines(first.stdout)))
    assert second.stdout == "" and "Nothing is new" in second.stderr


def test_known_meal_times_give_estimates_for_those_times_and_their_grams_are_not_used(day_file, tmp_path):
    starts = [iso_utc(MIDNIGHT_S + hour * 3600) for hour in (7.5, 13)]
    (tmp_path / "meals.csv").write_text("time,carbs_g\n" + "".join(f"{start},333\n" for start in starts))
    events = list(edge_monitor.replay(day_file, meal_times=tmp_path / "meals.csv"))
    assert [e["meal_time"] for e in of_type(events, "meal.estimate") if e["final"]][:2] == starts
    assert not any(event.get("carbs_g") == 333 for event in events)


def test_two_files_continue_one_curve_or_stay_two_sensors(day_file, tmp_path):
    halves = [write_glucose(tmp_path / f"{i}.csv", half) for i, half in enumerate((DAY[100:], DAY[:100]))]
    assert list(edge_monitor.replay(*halves)) == list(edge_monitor.replay(day_file))
    other = write_glucose(tmp_path / "other.csv", [(time_s + 100, mg_dl + 30) for time_s, mg_dl in DAY])
    readings = of_type(edge_monitor.replay(day_file, other), "glucose.reading")
    assert [event["mg_dl"] for event in readings if event["primary"]] == [mg_dl for _, mg_dl in DAY]


def test_recordings_follow_each_other_from_the_start_given(talk_file):
    start = datetime(2026, 3, 1, 9, 0, 50, tzinfo=UTC).replace(tzinfo=None)
    minutes = of_type(edge_monitor.replay(talk_file, talk_file, tz="Asia/Tokyo", start=start), "voice.minute")
    assert minutes[0]["start"] == "2026-03-01T00:00:50Z"
    assert [round(minute["monitored_s"]) for minute in minutes] == [10, 2, 12]


def test_a_paced_replay_waits_between_readings_but_not_through_a_gap(tmp_path):
    config, waits_s = Config(), []
    inputs = open_inputs([write_glucose(tmp_path / "gap.csv", DAY[:3] + DAY[-2:])], config.zone, Options())
    with EventLog.open(None) as log:
        assert list(play(inputs, config, log, 60, waits_s.append))[-1] == 1
    assert waits_s == [5, 5, 5]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv"),
        (["--tz", "Mars/Olympus"], "Mars/Olympus"),
        (["--start", "teatime"], "--start"),
        (["--speed", "0"], "--speed"),
        (["--profile", "microfone"], "'microphone'"),
        (["--broker", "localhost"], "--broker"),
        (["--report", "day.csv"], "NAME.html"),
    ],
)
def test_bad_input_is_refused_before_anything_is_printed_or_stored(day_file, tmp_path, arguments, message):
    done = run_cli("replay", day_file, *arguments, "--json", "--data-dir", tmp_path / "data", expect=2)
    assert message in done.stderr
    assert done.stdout == "" and not (tmp_path / "data").exists()


def test_an_absent_broker_is_an_error(day_file):
    done = run_cli("replay", day_file, "--broker", f"mqtt://127.0.0.1:{free_port()}", expect=2)
    assert "cannot reach the broker" in done.stderr


def test_read_events_filters_by_type_and_time(day_file, tmp_path):
    run_cli("replay", day_file, "--data-dir", tmp_path)
    noon = datetime.fromtimestamp(MIDNIGHT_S + 12 * 3600, UTC)
    assert len(list(edge_monitor.read_events(tmp_path, types=["meal.onset"], start=noon))) == 2
    assert len(list(edge_monitor.read_events(tmp_path, types=["meal.onset"], end=noon))) == 1
    with pytest.raises(edge_monitor.InputError, match="unknown event type 'meal'"):
        list(edge_monitor.read_events(tmp_path, types=["meal"]))
