import sqlite3

import pytest

from edge_monitor.errors import InputError, StorageError
from edge_monitor.events.glucose import GlucoseReading
from edge_monitor.events.meals import MealOnset
from edge_monitor.events.voice import VoiceMinute
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_file import LOG_NAME
from edge_monitor.store.log_reader import PAGE_ROWS, LogReader
from edge_monitor.timestamps import DAY_S
from tests.support.days import MIDNIGHT_S, reading_events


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


@pytest.mark.parametrize(
    ("damage", "least_rescued"),
    [
        (lambda data: b"not a database" * 99, 0),
        (lambda data: data[: len(data) // 2], 500),
        (lambda data: data[:81920] + b"\xa5" * 8192 + data[90112:], 1900),
    ],
    ids=["overwritten", "truncated", "two bad pages"],
)
def test_a_damaged_file_is_set_aside_and_what_can_be_read_is_rescued(tmp_path, damage, least_rescued):
    path = filled(tmp_path, 2000)
    path.write_bytes(damaged := damage(path.read_bytes()))
    with EventLog.open(tmp_path) as log:
        assert "log.damaged-1.sqlite3" in log.damage
        rescued = list(log.read(GlucoseReading))
        assert log.append(reading_events(1, start_s=5))
    assert len(rescued) >= least_rescued
    assert set(rescued) <= set(reading_events(2000))
    assert (tmp_path / "log.damaged-1.sqlite3").read_bytes() == damaged


def test_a_second_damaged_file_does_not_replace_the_first(tmp_path):
    for content in (b"first" * 99, b"second" * 99):
        (tmp_path / LOG_NAME).write_bytes(content)
        EventLog.open(tmp_path).close()
    assert [path.read_bytes()[:5] for path in sorted(tmp_path.glob("*damaged*3"))] == [b"first", b"secon"]


def test_damage_met_while_running_is_mended_at_once(tmp_path):
    path = filled(tmp_path, 2000)
    with EventLog.open(tmp_path) as log:
        with path.open("r+b") as file:
            file.seek(81920)
            file.write(b"\xa5" * 8192)
        with log.transaction() as connection:
            connection.execute("PRAGMA shrink_memory")
        assert len(list(log.records())) > 1900
        assert log.damage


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
