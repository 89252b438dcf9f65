import sqlite3
import subprocess
import sys
from datetime import date

import pytest

from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.core.events.base import event_id, to_record
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.lung import LungSpirometry
from edge_monitor.core.events.meals import MealNote, MealOnset
from edge_monitor.core.events.voice import VoiceDay, VoiceMinute
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_file import LOG_NAME
from edge_monitor.store.log_reader import PAGE_ROWS, LogReader
from edge_monitor.voice.dose.day import add_up
from tests.support.days import MIDNIGHT_S, reading_events
from tests.support.files import lung_check, minute


def filled(folder, count):
    with EventLog.open(folder, "ada") as log:
        log.append(reading_events(count), {"some.state": {"format": 1}})
    return folder / LOG_NAME


def test_events_and_state_outlive_the_process(tmp_path):
    filled(tmp_path, 3)
    with LogReader.open(tmp_path) as log:
        assert list(log.read(GlucoseReading)) == reading_events(3)
        assert (log.wearer, log.state("some.state")) == ("ada", {"format": 1})


def test_an_event_is_stored_once():
    with EventLog.open(None) as log:
        assert len(log.append(reading_events(2))) == 2
        assert [record.time_s for record in log.append(reading_events(3))] == [MIDNIGHT_S + 600]


def test_events_and_state_are_stored_together_or_not_at_all():
    with EventLog.open(None) as log:
        with pytest.raises(TypeError):
            log.append(reading_events(2), {"key": object()})
        assert list(log.records()) == []


def test_a_page_may_end_among_events_of_one_time():
    same_time = [GlucoseReading(time=5, mg_dl=n, source="test") for n in range(2 * PAGE_ROWS + 1)]
    with EventLog.open(None) as log:
        log.append(same_time)
        assert list(log.read(GlucoseReading, 5, 6)) == same_time


def test_it_is_private_and_syncs_every_commit(tmp_path):
    with EventLog.open(tmp_path / "data") as log, log.transaction() as connection:
        assert connection.execute("PRAGMA synchronous").fetchone() == (2,)
        assert connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)
        assert {path.stat().st_mode & 0o077 for path in (log.path, log.path.parent)} == {0}


def test_a_folder_has_one_writer(tmp_path):
    with EventLog.open(tmp_path), pytest.raises(StorageError, match="in use by another edge-monitor"):
        EventLog.open(tmp_path)
    EventLog.open(tmp_path).close()


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    path = filled(tmp_path, 3)
    with sqlite3.connect(path) as connection:
        connection.execute("PRAGMA user_version = 99")
    connection.close()
    before = path.read_bytes()
    for kind in (EventLog, LogReader):
        with pytest.raises(StorageError, match="format 99, from a newer release"):
            kind.open(tmp_path)
    assert path.read_bytes() == before


def test_reading_a_folder_with_no_log_creates_nothing(tmp_path):
    with pytest.raises(InputError, match="holds no log"):
        LogReader.open(tmp_path)
    assert not list(tmp_path.iterdir())


def test_erasing_a_day_goes_by_when_a_voice_minute_began():
    unknown = dict.fromkeys(("distance_m", "f0_hz", "level_dbfs", "level_db_spl"))
    last_minutes = [
        VoiceMinute(time=end_s + 0.1, start=end_s - 60, monitored_s=60, phonation_s=0, cycles=0, **unknown)
        for end_s in (MIDNIGHT_S, MIDNIGHT_S + DAY_S)
    ]
    with EventLog.open(None) as log:
        log.append(last_minutes)
        log.erase(MIDNIGHT_S, MIDNIGHT_S + DAY_S)
        assert list(log.read(VoiceMinute)) == last_minutes[:1]


def test_erasing_takes_later_events_about_a_meal_too_and_leaves_no_copy(tmp_path):
    with EventLog.open(tmp_path) as log:
        onset = MealOnset(time=MIDNIGHT_S + 1800, meal_id="telltale", meal_time=MIDNIGHT_S + 400, model="m")
        log.append([*reading_events(4), onset])
        assert log.erase(MIDNIGHT_S + 300, MIDNIGHT_S + 900) == 3
        assert [record.time_s - MIDNIGHT_S for record in log.records()] == [0, 900]
        assert not any(b"telltale" in path.read_bytes() for path in tmp_path.iterdir())


def test_erasing_the_end_of_a_day_takes_the_summary_that_counts_it():
    minutes = [minute(MIDNIGHT_S + 60), minute(MIDNIGHT_S + 7200)]
    early, whole = (add_up(part, date(2026, 3, 1)) for part in (minutes[:1], minutes))
    with EventLog.open(None) as log:
        log.append([*minutes, early, whole])
        log.erase(MIDNIGHT_S + 3600, MIDNIGHT_S + DAY_S)
        assert list(log.read(VoiceDay)) == [early]


def test_a_meal_that_was_moved_is_erased_with_the_day_that_it_is_on_now():
    notes = [MealNote(time=9e8 + n, meal_id="a", meal_time=n * DAY_S, action="correct") for n in (1, 2)]
    with EventLog.open(None) as log:
        log.append(notes)
        assert (log.erase(DAY_S, 2 * DAY_S), log.erase(2 * DAY_S, 3 * DAY_S)) == (0, 2)


def test_state_of_a_newer_format_is_not_overwritten():
    with EventLog.open(None) as log:
        log.append([], {"key": {"format": 2}})
        with pytest.raises(StorageError, match="newer version"):
            log.append(reading_events(1), {"key": {"format": 1}})
        assert (log.state("key"), log.last_seq) == ({"format": 2}, 0)


def test_after_a_change_of_name_nothing_that_is_read_tells_the_old_one(tmp_path):
    def events(wearer):
        check = lung_check(5)
        paired = LungSpirometry(time=9, check_id=event_id(check, wearer), check_time=5, fvc_l=4)
        return [check, paired, *reading_events(2)]

    with EventLog.open(tmp_path, "Ada Byron") as log:
        log.append(events("Ada Byron"))
    with EventLog.open(tmp_path, "p07") as log:
        expected = [to_record(event, "p07") for event in events("p07")]
        assert list(log.records()) == [record for _, record in log.records_after(0, 9)] == expected
        log.append([], replacing=reading_events(1))
        assert list(log.records()) == expected


@pytest.mark.parametrize("mishap", ["mount -o remount,ro disk", "! cat /dev/zero >disk/fill"])
@pytest.mark.parametrize("files", ["log.sqlite3", "log.sqlite3 log.sqlite3-wal"], ids=["stopped", "crashed"])
def test_it_is_read_on_a_read_only_or_full_disk(tmp_path, mishap, files):
    if subprocess.run(["unshare", "-rm", "true"], check=False).returncode:
        pytest.skip("a small disk needs a mount namespace")
    (tmp_path / "disk").mkdir()
    filled(tmp_path, 3)
    count = "import edge_monitor; print(len(list(edge_monitor.read_events('disk'))))"
    script = f'mount -t tmpfs -o size=1m x disk && cp {files} disk && {mishap} && "$0" -c "$1"'
    with EventLog.open(tmp_path) as log:
        log.append(reading_events(5))
        command = ["unshare", "-rm", "sh", "-c", script, sys.executable, count]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.stdout.strip() == ("5" if "wal" in files else "3"), done.stderr


def test_a_time_finer_than_the_json_is_not_taken_for_damage(tmp_path):
    (reading,) = reading_events(1)
    with EventLog.open(tmp_path) as log:
        log.append([reading.model_copy(update={"time": reading.time + 0.00049})])
        assert (list(log.read(type(reading))), log.damage) == ([reading], None)
