"""A deleted entry's words are nowhere in the data folder, and yet it stays deleted and can be undone."""

from contextlib import closing

import pytest

from edge_monitor.core.clock import Clock
from edge_monitor.core.commands import MealCommand, WhatIfCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.meals import MealEstimate, MealNote
from edge_monitor.core.samples import FoodEntry, Reading
from edge_monitor.findings.diary import diary
from edge_monitor.store import backup
from edge_monitor.store.log import EventLog
from tests.support.meals import at, curve, pipeline, readings

VODKA = FoodEntry("phone", "1", at(3), "vodka and cola", 30)


class SetClock(Clock):
    hour = 14

    def now_s(self):
        return at(self.hour)


@pytest.fixture
def log(tmp_path):
    with closing(EventLog.open(tmp_path)) as opened:
        yield opened


def say(signal, action, **fields):
    return signal.apply(MealCommand(action=action, **fields))


def holds(log, *words):
    content = b"".join(path.read_bytes() for path in log.path.parent.iterdir()).lower()
    return any(word.encode() in content for word in words)


def shown(log):
    return [(row.meal_time, row.entries, row.carbs, row.rise) for row in diary(log, 0, at(24))]


@pytest.fixture
def signal(log):
    signal = pipeline(log, SetClock())
    signal.put_entries([VODKA, FoodEntry("phone", "2", at(9), "rice")], at(9))
    say(signal, "correct", origin="phone", entry_id="1", name="tequila and cola", carbs_g=30)
    signal.add_readings(Reading(each.time, each.mg_dl, "test") for each in readings(*curve(14, (3, 9))))
    signal.what_if(WhatIfCommand(name="vodka"))
    list(backup.update(log, 10**9))
    assert holds(log, "vodka") and holds(log, "tequila")
    return signal


@pytest.mark.parametrize("by_app", [False, True])
def test_no_name_that_it_had_is_left(log, signal, by_app):
    if by_app:
        signal.delete_entries("phone", ["1"])
    else:
        say(signal, "delete", meal_time=at(3))
    assert not holds(log, "vodka", "tequila", "cola")
    assert [row.name for row in diary(log, 0, at(24)) if row.name] == ["rice"]


def test_a_resend_does_not_bring_it_back_and_undo_does_after_a_restart(log, signal):
    before = shown(log)
    say(signal, "delete", meal_time=at(3))
    assert signal.put_entries([VODKA]) == []
    signal.put_entries([FoodEntry("export", "9", at(3), "Vodka and Cola", 30)])
    assert len(shown(log)) == 1
    assert not holds(log, "vodka")
    signal.delete_entries("export", ["9"])
    say(signal, "delete", meal_time=at(9))
    say(pipeline(log, SetClock()), "undo")
    assert [row[:2] for row in shown(log)] == [before[1][:2]]


def test_undo_lasts_a_day(log, signal):
    before = shown(log)
    say(signal, "delete", meal_time=at(3))
    say(pipeline(log, SetClock()), "undo")
    assert shown(log) == before
    say(pipeline(log, clock := SetClock()), "delete", meal_time=at(3))
    clock.hour += 25
    with pytest.raises(InputError, match="only a day"):
        say(pipeline(log, clock), "undo")


def test_a_deleted_meals_estimate_is_not_retained(log, signal):
    say(signal, "delete", meal_time=at(9))
    assert log.latest(MealEstimate, is_retained=True).meal_time == at(3)


def test_what_was_deleted_under_a_release_goes_too(log):
    sent = {"origin": "phone", "id": "1", "time": at(3), "name": "vodka"}
    meal = {"meal_id": "20260301-0300", "meal_time": at(3), "portions": []}
    verdict = {"name": "tequila", "overruled_names": ["vodka"]}
    entry = sent | {"sent": [sent]}
    told = MealNote(time=at(3), action="correct", name="tequila", entries=[entry], verdict=verdict, **meal)
    gone = {"action": "reject", "deleted": True, "entries": [entry | {"deleted": True}], "verdict": None}
    log.append([told, MealNote(time=at(4), **gone, **meal)])
    assert holds(log, "tequila")
    signal = pipeline(log, SetClock())
    signal.purge_deleted_words()
    assert not holds(log, "vodka", "tequila")
    assert signal.put_entries([FoodEntry("phone", "1", at(3), "vodka")]) == []


@pytest.mark.parametrize("verdict", [{"name": "supper", "overruled_names": ["rice", "cola"]}, {"fat_g": 9}])
def test_entries_that_a_release_edited_as_a_whole_keep_their_words_until_that_is_deleted(log, verdict):
    def entry(name, carbs_g):
        sent = {"origin": "phone", "id": str(carbs_g), "time": at(3), "name": name, "carbs_g": carbs_g}
        return sent | {"sent": [sent]}

    def meals():
        return [(row.name, row.carbs.grams) for row in diary(log, 0, at(24))]

    name = verdict.get("name", "rice, cola")
    meal = {"meal_id": "20260301-0300", "meal_time": at(3), "start_known": True, "name": name, "carbs_g": 90}
    entries = [entry("rice", 60), entry("cola", 30), entry("vodka", 1) | {"deleted": True}]
    log.append([MealNote(time=at(4), action="correct", entries=entries, verdict=verdict, **meal, fat_g=9)])
    signal = pipeline(log, SetClock())
    for side in ("tea", "gin"):
        say(signal, "log", meal_time=at(3.2), entry_id="side", name=side, carbs_g=5)
        say(signal, "delete", entry_id="side")
    assert not holds(log, "vodka")
    listed = {entry.name: entry.carbs_g for entry in log.latest(MealNote).entries}
    assert listed.items() >= {("rice", 60), ("cola", 30), (name, 90)}
    signal.put_entries([FoodEntry("phone", "30", at(3), "cola", 35)])
    assert meals() == [(name, 95)]
    signal.delete_entries("phone", ["60"])
    assert meals() == [(name, 35)]
    say(signal, "delete", meal_time=at(3))
    assert not holds(log, "supper", "rice", "cola")
