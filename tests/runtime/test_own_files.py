"""Our own exports, and recordings that come a second time."""

import math
import os
import shutil

import pytest
import soundfile

from edge_monitor.core.batch import Batch
from edge_monitor.core.commands import EraseCommand, MealCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.samples import FoodEntry
from edge_monitor.demo.sounds import speech
from edge_monitor.files.cells import AmbiguousError
from edge_monitor.outputs.export import Selection, event_types, export_log
from edge_monitor.store.log import EventLog
from tests.runtime.test_undo import POINTS, START_S, Wearer
from tests.support.files import UTC

HOUR_S = 3600


@pytest.fixture
def wearer(tmp_path):
    with EventLog.open(None) as log:
        yield Wearer(log, tmp_path)


@pytest.fixture
def fresh(tmp_path):
    with EventLog.open(None) as log:
        yield Wearer(log, tmp_path)


@pytest.fixture
def names(wearer, tmp_path):
    """Of all the forms in which the wearer's export can come."""
    wearer.says(3, name="=soup", carbs_g=30, entry_id="soup")
    wearer.says(3.1, name="cola")
    wearer.says(9, name="rice", carbs_g=60)
    lunch = FoodEntry(
        "app",
        "1",
        START_S + 40 * HOUR_S,
        "pear",
        20,
        between_s=(START_S + 38 * HOUR_S, START_S + 42 * HOUR_S),
    )
    wearer.writer.add(Batch(entries=[lunch]))
    wearer.wears(POINTS[:200])
    everything = Selection(0, math.inf, event_types(None), UTC)
    written = export_log(wearer.log, tmp_path, everything, ("csv", "jsonl"), tmp_path / "out", lambda _: None)
    assert {"meal_onset.csv", "meal_forecast.csv", "meal_estimate.csv"} < written.keys()
    shutil.make_archive(tmp_path / "export", "zip", tmp_path, "out")
    return ["out", "export.zip", *(f"out/{name}" for name in written)]


def told(wearer):
    rows = [(at, name, carbs) for at, name, _, carbs, _ in wearer.meals() if name]
    return [(at, name, carbs.grams if carbs.from_wearer else None) for at, name, carbs in rows]


def curve(wearer):
    return [(each.time, each.mg_dl, each.source, each.sensor) for each in wearer.log.read(GlucoseReading)]


def test_our_own_export_adds_nothing_and_undoes_no_edit(wearer, names):
    wearer.writer.execute(MealCommand(action="correct", entry_id="soup", carbs_g=10))
    wearer.says(9, action="delete")
    before = wearer.events()
    for name in names:
        wearer.imports(None, name, mine=name != "out")
    assert wearer.events() == before


@pytest.mark.parametrize("form", ["export.zip", "out/events.jsonl", "one by one"])
def test_an_empty_log_gets_the_readings_and_the_wearers_entries(wearer, fresh, names, form):
    for name in sorted(names[2:], key=lambda name: "jsonl" in name) if form == "one by one" else [form]:
        fresh.imports(None, name, mine=form == "one by one")
    assert curve(fresh) == curve(wearer)
    assert told(fresh) == told(wearer)
    assert len(fresh.meals()) == len(wearer.meals())


def test_an_erased_range_comes_back_from_the_export(wearer, names):
    before = curve(wearer), told(wearer)
    wearer.writer.execute(EraseCommand(start=START_S + 8 * HOUR_S, end=START_S + 11 * HOUR_S))
    assert wearer.imports(None, "out/diary.csv").new_entries == 1
    assert wearer.imports(None, "out").refills_erased
    assert (curve(wearer), told(wearer)) == before


@pytest.mark.parametrize("part", [slice(0, 100), slice(400, 500)], ids=["the same days", "other days"])
def test_another_logs_export_is_asked_about(fresh, names, part):
    fresh.wears(POINTS[part], plus=30)
    before = fresh.events()
    for name in ("export.zip", "out/diary.csv"):
        with pytest.raises(AmbiguousError, match="--mine"):
            fresh.imports(None, name)
    assert fresh.events() == before
    assert fresh.imports(None, "export.zip", mine=True).new_readings == 200


def test_a_damaged_export_is_refused(fresh, names, tmp_path):
    table = (tmp_path / "out/glucose_reading.csv").read_text()
    with pytest.raises(InputError, match="changed or cut short"):
        fresh.imports(table + "2025-03-1")
    assert fresh.events() == []


def test_the_same_audio_counts_once(wearer, tmp_path):
    def new_s(name, sound, hours, rate_hz=11025):
        soundfile.write(tmp_path / name, sound, rate_hz)
        os.utime(tmp_path / name, (START_S + hours * HOUR_S,) * 2)
        return round(wearer.imports(None, name).new_audio_s)

    talk = speech(4)
    assert new_s("talk.wav", talk, 1) == 4
    assert [new_s(name, talk, 2) for name in ("talk.wav", "copy.flac", "small.ogg", "phone.mp3")] == [0] * 4
    assert new_s("wide.wav", speech(4, rate_hz=11025).repeat(4), 3, 44100) == 0
    assert new_s("other.wav", speech(4, seed=1), 4) == 4
    wearer.writer.execute(EraseCommand(start=START_S, end=START_S + 2 * HOUR_S))
    assert new_s("talk.wav", talk, 5) == 4


def test_a_table_of_estimates_is_known_after_a_spreadsheet_saved_it(fresh, names, tmp_path):
    header, rows = (tmp_path / "out/meal_forecast.csv").read_text("utf-8-sig").split("\n", 1)
    fresh.imports(f"My forecasts\n\n{header.upper().replace(',', ', ')}\n{rows}")
    assert fresh.events() == []
