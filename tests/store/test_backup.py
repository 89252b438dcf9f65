"""The daemon's own backup."""

import shutil

import pytest

from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import MealNote
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.core.events.voice import VoiceEncoding
from edge_monitor.core.timestamps import DAY_S, iso_utc
from edge_monitor.store import backup
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_file import BACKUP_NAME, LOG_NAME
from tests.support.days import MIDNIGHT_S, reading_events

ROOMY = 10**9
STATE = {"learned": {"format": 1, "value": "telltale"}}


def back_up(folder, events=(), state=None, limit_bytes=ROOMY):
    with EventLog.open(folder) as log:
        log.append(events, state)
        list(backup.update(log, limit_bytes))


def after_losing_the_log(folder):
    (folder / LOG_NAME).write_bytes(b"rubbish" * 999)
    with EventLog.open(folder) as log:
        return list(log.read(GlucoseReading)), log.state("learned")


@pytest.mark.parametrize("lose", [lambda path: path.unlink(), lambda path: path.write_bytes(b"")])
def test_a_log_that_has_vanished_comes_back_from_it(tmp_path, lose):
    back_up(tmp_path, reading_events(2500), STATE)
    back_up(tmp_path, reading_events(2600))
    lose(tmp_path / LOG_NAME)
    with EventLog.open(tmp_path) as log:
        assert log.damage and list(log.read(GlucoseReading)) == reading_events(2600)
        assert log.state("learned") == STATE["learned"]


def test_it_supplies_only_what_the_log_has_lost(tmp_path):
    back_up(tmp_path, reading_events(500), STATE)
    with EventLog.open(tmp_path) as log:
        log.append(reading_events(600), {"learned": None})
    with log.path.open("r+b") as file:
        file.seek(10 * 4096)
        file.write(bytes(8192))
    with EventLog.open(tmp_path) as log:
        assert (list(log.read(GlucoseReading)), log.state("learned")) == (reading_events(600), None)


def test_state_with_a_flipped_bit_comes_back_from_it(tmp_path):
    back_up(tmp_path, state=STATE)
    (tmp_path / LOG_NAME).write_bytes((tmp_path / LOG_NAME).read_bytes().replace(b"telltale", b"telltame"))
    with EventLog.open(tmp_path) as log:
        assert log.damage and log.state("learned") == STATE["learned"]


def test_an_update_rewrites_few_pages_and_leaves_out_encodings(tmp_path):
    back_up(tmp_path, reading_events(3000))
    before = (tmp_path / BACKUP_NAME).read_bytes()
    back_up(tmp_path, [*reading_events(3012), VoiceEncoding(time=5, encoding=[0], model="m")])
    after = (tmp_path / BACKUP_NAME).read_bytes()
    assert 0 < sum(before[at : at + 4096] != after[at : at + 4096] for at in range(0, len(after), 4096)) < 15
    assert b"voice.encoding" not in after


def test_beyond_its_share_it_drops_old_statuses_and_no_reading(tmp_path):
    note = MealNote(time=5, meal_id="telltale", meal_time=5, action="log")
    statuses = [SourceStatus(time=at, source=f"of-{at}", kind="system", state="live") for at in (1, 10**6)]
    back_up(tmp_path, [note, *statuses, *reading_events(3000)], limit_bytes=10**6)
    kept = (tmp_path / BACKUP_NAME).read_bytes()
    assert b"telltale" in kept and b'"of-1"' not in kept
    assert after_losing_the_log(tmp_path)[0] == reading_events(3000)


def test_an_erase_takes_just_its_range_from_every_file(tmp_path):
    back_up(tmp_path, reading_events(3 * 288), STATE)
    shutil.copy(tmp_path / LOG_NAME, tmp_path / "log.damaged-1.sqlite3")
    start_s, end_s = MIDNIGHT_S + DAY_S, MIDNIGHT_S + 2 * DAY_S
    with EventLog.open(tmp_path) as log:
        log.erase(start_s, end_s, {"learned": None})
        stored = b"".join(path.read_bytes() for path in tmp_path.iterdir())
    assert iso_utc(start_s)[:10].encode() not in stored and b"telltale" not in stored
    others = [each for each in reading_events(3 * 288) if not start_s <= each.time < end_s]
    assert after_losing_the_log(tmp_path) == (others, None)


@pytest.mark.parametrize("count", [5, 50])
def test_the_backup_of_another_log_is_made_anew(tmp_path, count):
    back_up(tmp_path / "one", reading_events(20, start_s=5))
    back_up(tmp_path / "other", reading_events(count))
    shutil.copy(tmp_path / "other" / LOG_NAME, tmp_path / "one")
    back_up(tmp_path / "one")
    assert after_losing_the_log(tmp_path / "one")[0] == reading_events(count)


def test_a_damaged_backup_is_made_anew(tmp_path):
    back_up(tmp_path, reading_events(20))
    (tmp_path / BACKUP_NAME).write_bytes(b"rubbish" * 999)
    back_up(tmp_path)
    assert after_losing_the_log(tmp_path)[0] == reading_events(20)
