from datetime import date

import pytest

from edge_monitor.core.events.catalog import parse_event, types_kept
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import MealNote, MealOnset
from edge_monitor.core.events.voice import VoiceEncoding, VoiceMinute
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.store.cursors import Cursor
from edge_monitor.store.log import EventLog
from edge_monitor.store.retention import growth_bytes_a_day, prune
from edge_monitor.voice.dose.day import add_up
from tests.support.days import MIDNIGHT_S, reading_events
from tests.support.files import minute

ROOMY = 10**9


@pytest.fixture
def log():
    with EventLog.open(None) as opened:
        yield opened


def add_encodings(log, days):
    log.append(VoiceEncoding(time=MIDNIGHT_S + day * DAY_S + 9, encoding=[0.0], model="m") for day in days)


def encoded_days(log):
    return [(event.time - MIDNIGHT_S) // DAY_S for event in log.read(VoiceEncoding)]


def test_encodings_are_kept_for_the_last_days_of_wear_however_long_ago(log):
    add_encodings(log, [*range(20), 400])
    log.append(reading_events(5))
    assert prune(log, ROOMY, None).dropped == 0
    assert encoded_days(log) == [*range(6, 20), 400]
    assert len(list(log.read(GlucoseReading))) == 5


def test_an_unsent_encoding_does_not_expire(log):
    add_encodings(log, range(20))
    prune(log, ROOMY, Cursor(2))
    assert encoded_days(log) == list(range(2, 20))


@pytest.mark.parametrize("sent", [0, 700, 5000])
def test_past_the_size_limit_the_oldest_minutes_go_and_the_unsent_among_them_are_counted(log, sent):
    minutes = [minute(MIDNIGHT_S + 600 * at) for at in range(3000)]
    log.append(minutes)
    pruned = prune(log, 1_200_000, Cursor(sent))
    kept = list(log.read(VoiceMinute))
    assert 500 < len(kept) < 2000 and kept == minutes[-len(kept) :]
    assert pruned[:2] == (3000 - len(kept), max(0, 3000 - len(kept) - sent))


def test_the_record_itself_is_never_dropped_nor_the_minutes_of_an_open_day(log):
    minutes = [minute(MIDNIGHT_S + day * DAY_S + 60) for day in (0, 9, 10)]
    record = [
        MealNote(time=5, meal_id="a", meal_time=5, action="log"),
        MealOnset(time=6, meal_id="a", meal_time=5, model="m"),
        add_up(minutes[:1], date(2026, 3, 1)),
        *reading_events(600),
    ]
    log.append([*record, *minutes])
    add_encodings(log, [0, 10])
    pruned = prune(log, 1, None)
    assert {parse_event(each.json).model_dump_json() for each in log.records()} == {
        each.model_dump_json() for each in (*record, *minutes[1:])
    }
    assert pruned.dropped == 3 and pruned.room_bytes < 0


def test_only_bulk_may_go():
    assert set(types_kept("until_full", "15_days")) == {
        *("voice.encoding", "voice.minute", "voice.load", "voice.alert", "meal.what_if", "source.status")
    }


def test_the_rate_of_growth_is_that_of_the_file(tmp_path):
    with EventLog.open(tmp_path) as log:
        log.append(reading_events(30 * 288))
        log.settle()
        assert growth_bytes_a_day(log) == pytest.approx(log.path.stat().st_size / 30, rel=0.25)
