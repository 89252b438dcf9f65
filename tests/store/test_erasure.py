"""An erase leaves no trace, takes nothing else, and lasts."""

import math
import random
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from edge_monitor import read_events
from edge_monitor.config import Config
from edge_monitor.core.batch import Batch
from edge_monitor.core.commands import EraseCommand, MealCommand
from edge_monitor.core.events.base import to_record
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import MealEstimate, MealNote
from edge_monitor.core.events.voice import VoiceCalibration, VoiceEnrolment
from edge_monitor.core.samples import FoodEntry, Reading
from edge_monitor.core.timestamps import DAY_S, iso_utc
from edge_monitor.outputs.mqtt.retained import RetainedEvents
from edge_monitor.runtime.writer import Writer
from edge_monitor.store import backup, log_file
from edge_monitor.store.erasure import erased_ranges
from edge_monitor.store.log import EventLog
from tests.support.cli import COMMAND
from tests.support.clock import FakeClock
from tests.support.days import MEAL_HOURS, MIDNIGHT_S, glucose_days, reading_events
from tests.support.meals import at, pipeline

DAY_TWO = MIDNIGHT_S + DAY_S, MIDNIGHT_S + 2 * DAY_S


def all_bytes(folder):
    """Read by another process, since closing a file here would drop SQLite's locks on it."""
    return subprocess.check_output(["cat", *(path for path in folder.iterdir() if path.is_file())])


def note(number, name, time_s=MIDNIGHT_S):
    return MealNote(time=time_s + number, meal_id=f"m{number}", meal_time=time_s, action="log", name=name)


def test_later_estimates_lose_its_name_and_keep_all_else(tmp_path):
    def later_estimates():
        return [each.model_dump(exclude={"atoms"}) for each in log.read(MealEstimate, at(24))]

    def stored(word):
        return any(word in path.read_bytes() for path in tmp_path.iterdir())

    with EventLog.open(tmp_path) as log:
        running, retained = pipeline(log, FakeClock()), RetainedEvents(log, FakeClock())
        for day, name in enumerate(['"telltale" rösti', "porridge"]):
            for hour in MEAL_HOURS:
                running.apply(MealCommand(meal_time=at(24 * day + hour), name=name, carbs_g=50), at(24 * day))
        running.add_readings(Reading(*each, "phone") for each in glucose_days(3))
        list(backup.update(log, 10**9))
        before = later_estimates()
        *_, naming = (
            each for each in log.records(at(24), types=["meal.estimate"]) if "telltale" in each.json
        )
        retained.note(naming.json.encode())
        assert retained.erased_types() == []

        Writer(Config(), log).execute(EraseCommand(start=MIDNIGHT_S, end=at(24)))
        assert (stored(b"telltale"), later_estimates(), log.unreadable) == (False, before, set())
        assert "porridge" in {atom.name for each in log.read(MealEstimate) for atom in each.atoms}
        assert retained.erased_types() == ["meal.estimate"]


def test_no_copy_stays_in_a_page_that_sqlite_has_repacked(tmp_path):
    chance = random.Random(3)
    notes = [note(at, f"<{at}>" * chance.randint(1, 40)) for at in range(1500)]
    with EventLog.open(tmp_path) as log:
        log.append(notes)
        list(backup.update(log, 10**9))
        seqs = {row.seq: at for at, row in enumerate(log.rows(MealNote.TYPE))}
        doomed = chance.sample(sorted(seqs), 1200)
        for first in range(0, 1200, 100):
            assert log.purge(doomed[first : first + 100]) == 100
        stored, gone = all_bytes(tmp_path), {seqs[seq] for seq in doomed}
        assert {at for at in range(1500) if f"<{at}>".encode() not in stored} == gone
        assert list(log.read(MealNote)) == [each for at, each in enumerate(notes) if at not in gone]
    assert not any(log_file.is_damaged(path) for path in tmp_path.glob("*.sqlite3"))


def test_an_overwritten_event_keeps_its_number_and_none_of_its_words(tmp_path):
    with EventLog.open(tmp_path) as log:
        log.append([note(0, "telltale")])
        list(backup.update(log, 10**9))
        log.purge(overwritten={1: to_record(note(0, None), log.wearer)})
        assert b"telltale" not in all_bytes(tmp_path)
        assert (list(log.read(MealNote)), log.last_seq) == ([note(0, None)], 1)


@pytest.mark.parametrize("steps_taken", [1, 2, 4, 6])
def test_an_erase_that_is_cut_short_is_finished_at_the_next_start(tmp_path, steps_taken):
    readings, end_s = reading_events(5 * 288), MIDNIGHT_S + 4 * DAY_S
    with EventLog.open(tmp_path / "killed") as log:
        log.append(readings)
        list(backup.update(log, 10**9))
        steps = log.erase_in_steps(MIDNIGHT_S, end_s)
        for _ in range(steps_taken):
            next(steps)
        subprocess.run(["cp", "-r", tmp_path / "killed", tmp_path / "next"], check=True)
    with EventLog.open(tmp_path / "next") as log:
        assert list(log.read(GlucoseReading)) == readings[4 * 288 :]
        assert iso_utc(end_s - DAY_S)[:10].encode() not in all_bytes(tmp_path / "next")


@pytest.mark.parametrize("command", [EraseCommand(), EraseCommand(start=MIDNIGHT_S)], ids=["all", "dates"])
def test_beside_a_reader_it_says_that_it_has_not_finished(tmp_path, monkeypatch, command):
    monkeypatch.setattr("edge_monitor.runtime.writer.READER_POLLS", 1)
    with EventLog.open(tmp_path) as log:
        log.append([note(0, "telltale")])
        with closing(sqlite3.connect(log.path)) as reader:
            reader.executescript("BEGIN; SELECT * FROM events")
            (status,) = Writer(Config(), log).execute(command)
            assert "has not finished" in status.reason and not list(log.read(MealNote))
        assert log.settle() and b"telltale" not in all_bytes(tmp_path)


def test_the_work_of_erasing_a_day_does_not_grow_with_the_log(tmp_path):
    def pages_changed(days):
        with EventLog.open(tmp_path / str(days)) as log:
            log.append(reading_events(days * 288))
        before = log.path.read_bytes()
        with EventLog.open(log.path.parent) as log:
            log.erase(*DAY_TWO)
        after = log.path.read_bytes()
        assert len(after) < len(before) - 288 * 200
        return sum(before[at : at + 1024] != after[at : at + 1024] for at in range(0, len(after), 1024))

    assert pages_changed(40) < 1.3 * pages_changed(4)


@pytest.mark.parametrize("command", [EraseCommand(), EraseCommand(start=MIDNIGHT_S, end=at(24))])
def test_what_arrives_by_itself_stays_out_but_for_what_is_new_or_imported(command):
    clock = FakeClock()
    clock.advance(at(12) - clock.now_s())
    old = {"readings": [Reading(at(8), 100, "phone")], "entries": [FoodEntry("phone", "a", at(8), "toast")]}
    with EventLog.open(None) as log:
        writer = Writer(Config(), log, clock)
        writer.add(Batch(**old))
        writer.execute(command)
        assert not writer.add(Batch(**old, sensor_starts_s=[at(7)])) and not list(log.records())
        clock.advance(300)
        assert writer.add(Batch(readings=[Reading(clock.now_s(), 100, "phone")]))["glucose.reading"] == 1
        added = writer.add(Batch(**old, is_history=True))
        assert (added["glucose.reading"], added["meal.note"]) == (1, 1)
        assert erased_ranges(log) == [(command.start or 0, at(12))]


def test_what_later_days_depend_on_goes_only_with_everything():
    kept = [
        VoiceCalibration.model_construct(time=at(1)),
        VoiceEnrolment(time=at(2), accepted=True, enrolled=True),
    ]
    with EventLog.open(None) as log:
        log.append(kept)
        assert log.erase(MIDNIGHT_S, math.inf) == 0
        Writer(Config(), log).execute(EraseCommand())
        assert not list(log.records())


@pytest.mark.parametrize(
    ("written_by", "arguments"), [("today", "--all"), ("today", "--to 2026-03-09"), ("release", "--all")]
)
def test_it_makes_room_on_a_full_disk(tmp_path, written_by, arguments):
    if subprocess.run(["unshare", "-rm", "true"], check=False).returncode:
        pytest.skip("a small disk needs a mount namespace")
    (tmp_path / "disk").mkdir()
    if written_by == "release":
        (tmp_path / "data").mkdir()
        shutil.copy(Path(__file__).parents[1] / "fixtures/format-2/data/log.sqlite3", tmp_path / "data")
    else:
        with EventLog.open(tmp_path / "data") as log:
            log.append(reading_events(10 * 288))
            list(backup.update(log, 10**9))
    script = (
        "mount -t tmpfs -o size=8m x disk && cp --sparse=never data/* disk && ! cat /dev/zero >disk/fill && "
        f'"$@" erase {arguments} --yes --tz UTC --data-dir disk && head -c 50000 /dev/zero >disk/room && '
        "cp -r disk after"
    )
    command = ["unshare", "-rm", "sh", "-c", script, "sh", *COMMAND]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert len(list(read_events(tmp_path / "after"))) == (0 if arguments == "--all" else 288)
    assert b"2026-03-01T" not in all_bytes(tmp_path / "after")
