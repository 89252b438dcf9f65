import asyncio
import json
import time
from collections import Counter
from functools import partial

import pytest
import soundfile

from edge_monitor import read_events
from edge_monitor.config import Config
from edge_monitor.core.batch import Batch
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.samples import Reading
from edge_monitor.findings.diary import diary
from edge_monitor.runtime.importing import IMPORT_BATCH_READINGS, import_files
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_reader import LogReader
from tests.support.cli import run_cli
from tests.support.daemon import UploadDaemon
from tests.support.files import UTC, curve, libreview, nightscout_entries

POINTS = curve("2025-03-14 00:00", 3 * 288)
STEW = "Reader,AB-1,14-03-2025 12:30,5,,,,,,45,,,,\nReader,AB-1,14-03-2025 12:30,6,,,,,,,,,,stew\n"
MEAL_LOG = "time,name,carbs_g\n2025-03-14 12:30,stew,45\n" + "2025-03-15 08:00,toast,20\n" * 2


def write(path, text):
    path.write_text(text)
    return path


def stored(data_dir):
    return [event for event in read_events(data_dir) if event["type"] != "source.status"]


def logged_meals(log):
    return [(row.name, row.carbs.grams) for row in diary(log, 0, 2e9) if row.entries]


def test_with_no_daemon_a_later_export_adds_only_what_is_new(tmp_path):
    options = "--data-dir", tmp_path / "data", "--tz", "UTC"
    first = run_cli("import", write(tmp_path / "a.csv", libreview(POINTS[:500]) + STEW), *options)
    assert "Glucose: 500 new of 500 readings, from 2025-03-14 00:00" in first.stdout
    assert "Importing: 100%" in first.stderr
    files = write(tmp_path / "b.csv", libreview(POINTS[100:]) + STEW), write(tmp_path / "log.csv", MEAL_LOG)
    second = run_cli("import", *files, *options)
    assert "Glucose: 364 new of 764 readings" in second.stdout
    assert "Food entries: 2 new of 4" in second.stdout
    before = stored(tmp_path / "data")
    assert "Nothing is new" in run_cli("import", *files, *options).stdout
    assert stored(tmp_path / "data") == before
    with LogReader.open(tmp_path / "data") as log:
        assert [grams for _, grams in logged_meals(log)] == [45, 40]


def test_one_bad_file_leaves_the_log_as_it_was(tmp_path):
    files = write(tmp_path / "a.csv", libreview(POINTS)), write(tmp_path / "b.csv", "a,b\n1,2\n")
    assert (
        "b.csv: unknown columns"
        in run_cli("import", *files, "--data-dir", tmp_path / "data", expect=2).stderr
    )
    assert not (tmp_path / "data").exists()


def test_glucose_food_and_audio_go_through_a_running_daemon(tmp_path):
    long_names = "time,name\n" + f"2025-03-16 08:00,{'ä' * 2000}\n" * 60
    soundfile.write(tmp_path / "talk.wav", [0.0] * 5 * 8000, 8000)
    files = write(tmp_path / "a.csv", libreview(POINTS) + STEW), write(tmp_path / "log.csv", long_names)
    with UploadDaemon(tmp_path / "daemon") as daemon:
        daemon.upload([(time.time(), 123)])
        command = (
            "import",
            *files,
            tmp_path / "talk.wav",
            "--start",
            "2025-03-14T10:00",
            "--config",
            daemon.config,
        )
        summary = run_cli(*command).stdout
        once = stored(daemon.data_dir)
        assert "Nothing is new" in run_cli(*command).stdout
        assert stored(daemon.data_dir) == once
        daemon.stop()
    for line in ("Glucose: 864 new of 864", "Food entries: 61 new of 61", "Voice: 5 s new of 5 s"):
        assert line in summary
    counts = Counter(event["type"] for event in once)
    assert (counts["glucose.reading"], counts["voice.minute"]) == (865, 1)


@pytest.fixture
async def monitor():
    with EventLog.open(None) as log:
        async with Monitor(Config(time_zone="UTC"), log) as running:
            yield running


async def test_a_live_reading_waits_for_one_batch_at_most(monitor, tmp_path):
    sources, begun = [], asyncio.Event()
    monitor.log.listeners.append(
        lambda new: sources.extend("live" in each.json for each in new if each.type == "glucose.reading")
    )
    path = write(tmp_path / "a.csv", libreview(POINTS))
    progress = partial(asyncio.get_running_loop().call_soon_threadsafe, lambda _: begun.set())
    importing = asyncio.create_task(import_files(monitor, [path], progress=progress))
    await begun.wait()
    await monitor.add(Batch(readings=[Reading(time.time(), 100, "live")]))
    assert (await importing).new_readings == len(POINTS)
    assert sources.index(True) <= 2 * IMPORT_BATCH_READINGS


async def test_an_import_keeps_to_the_brokers_pace(monitor, tmp_path):
    sent_seq, backlogs = 0, []

    def unsent_events():
        nonlocal sent_seq
        sent_seq = min(sent_seq + 50, monitor.log.last_seq)
        return monitor.log.last_seq - sent_seq

    monitor.unsent_events = unsent_events
    monitor.log.listeners.append(lambda _: backlogs.append(monitor.log.last_seq - sent_seq))
    await import_files(monitor, [write(tmp_path / "a.csv", libreview(POINTS))])
    assert max(backlogs) < 2.5 * IMPORT_BATCH_READINGS


async def test_a_meal_log_as_a_plain_file_keeps_its_amounts(monitor, tmp_path):
    imported = await import_files(
        monitor, [write(tmp_path / "a.csv", "time,name,amount\n2025-03-14 08:00,eggs,2\n")]
    )
    assert (imported.history.readings, [entry.name for entry in imported.history.entries]) == (0, ["2 eggs"])


async def test_a_sites_export_tells_when_the_sensor_was_changed(monitor, tmp_path):
    change = {"eventType": "Sensor Start", "created_at": POINTS[30][0].isoformat()}
    path = write(tmp_path / "a.json", json.dumps([*nightscout_entries(POINTS[:60]), change]))
    await import_files(monitor, [path])
    assert monitor.log.latest(GlucoseReading).sensor_start == POINTS[30][0].timestamp()


async def test_a_later_export_corrects_an_entry(monitor, tmp_path):
    await import_files(monitor, [write(tmp_path / "a.csv", libreview(POINTS[:200]) + STEW)], zone=UTC)
    later = write(tmp_path / "b.csv", libreview(POINTS[:200]) + STEW.replace(",45,", ",60,"))
    imported = await import_files(monitor, [later])
    assert (imported.new_readings, imported.new_entries, imported.diary_changed) == (0, 0, True)
    assert logged_meals(monitor.log) == [("stew", 60)]
    with pytest.raises(InputError, match=r"c\.csv: unknown columns"):
        await import_files(monitor, [write(tmp_path / "c.csv", "a,b\n1,2\n")])
