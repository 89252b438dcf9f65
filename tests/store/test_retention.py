import pytest

from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import MealNote
from edge_monitor.core.events.voice import VoiceEncoding
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.store.cursors import Cursor
from edge_monitor.store.log import EventLog
from edge_monitor.store.retention import prune
from tests.support.days import MIDNIGHT_S, reading_events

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
    assert prune(log, ROOMY, None) == 0
    assert encoded_days(log) == [*range(6, 20), 400]
    assert len(list(log.read(GlucoseReading))) == 5


def test_an_unsent_encoding_does_not_expire(log):
    add_encodings(log, range(20))
    prune(log, ROOMY, Cursor(2))
    assert encoded_days(log) == list(range(2, 20))


@pytest.mark.parametrize("sent", [0, 700, 5000])
def test_past_the_size_limit_the_oldest_go_and_the_unsent_among_them_are_counted(log, sent):
    log.append(reading_events(5000))
    unsent = prune(log, 700_000, Cursor(sent))
    kept = list(log.read(GlucoseReading))
    assert 1000 < len(kept) < 3000
    assert kept == reading_events(5000)[-len(kept) :]
    assert unsent == max(0, 5000 - len(kept) - sent)


def test_an_import_of_old_history_does_not_push_out_the_newest(log):
    live = reading_events(600)
    log.append(live)
    log.append(reading_events(3000, MIDNIGHT_S - 400 * DAY_S))
    prune(log, 500_000, None)
    kept = list(log.read(GlucoseReading))
    assert 600 < len(kept) < 3000 and kept[-600:] == live


def test_what_the_wearer_entered_is_never_dropped(log):
    note = MealNote(time=5, meal_id="a", meal_time=5, action="log")
    log.append([note, *reading_events(600)])
    prune(log, 1, None)
    assert [record.type for record in log.records()] == [MealNote.TYPE]
