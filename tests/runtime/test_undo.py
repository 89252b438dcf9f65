"""After an undo, the log must equal a twin that had everything but the import."""

import json
import time

import pytest
import soundfile

from edge_monitor.config import Config
from edge_monitor.core.batch import Batch
from edge_monitor.core.clock import Clock
from edge_monitor.core.commands import EraseCommand, MealCommand, UndoImportCommand
from edge_monitor.core.errors import StorageError
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.samples import FoodEntry, Reading
from edge_monitor.demo.sounds import speech
from edge_monitor.findings.diary import diary
from edge_monitor.meals.personal import takes_insulin
from edge_monitor.runtime.archive import write_backup
from edge_monitor.runtime.glucose_signal import GlucoseSignal
from edge_monitor.runtime.importing import import_inputs
from edge_monitor.runtime.inputs import Options, open_inputs
from edge_monitor.runtime.writer import Writer
from edge_monitor.store.last_import import undoable
from edge_monitor.store.log import EventLog
from tests.outputs.mqtt.test_publisher import READINGS, retained
from tests.runtime.test_import import stored
from tests.support.cli import run_cli
from tests.support.daemon import UploadDaemon
from tests.support.files import UTC, curve, libreview
from tests.support.mosquitto import wait_until
from tests.support.publishing import publishing

POINTS = curve("2025-03-14 00:00", 3 * 288)
START_S = POINTS[0][0].timestamp()
MEALS = "time,name,carbs_g\n2025-03-14 12:30,stew,45\n2025-03-15 08:00,toast,20\n2025-03-15 13:00,rice,60\n"


class Stopped(Clock):
    def now_s(self):
        return START_S + 4 * 86400


class Wearer:
    def __init__(self, log, folder):
        self.log, self.folder, self.config = log, folder, Config(time_zone="UTC")
        self.restart()

    def restart(self):
        self.writer = Writer(self.config, self.log, Stopped())

    def imports(self, text, name="a.csv", add=None, **options):
        path = self.folder / name
        if text is not None:
            path.write_text(text)
        inputs = open_inputs([path], UTC, Options(**options))
        return import_inputs(inputs, self.config, self.log, add or self.writer.add, lambda _: None)

    def wears(self, points, plus=0):
        self.writer.add(Batch(readings=[Reading(at.timestamp(), mg + plus, "phone") for at, mg in points]))

    def says(self, hours, **fields):
        return self.writer.execute(MealCommand(meal_time=START_S + hours * 3600, **fields))

    def undo(self):
        self.writer.execute(UndoImportCommand())

    def events(self, *types):
        return sorted(record.json for record in self.log.records(types=types or None))

    def state(self):
        held = self.log.all_state()
        return {key: held[key] for key in held if not key.startswith("log.") or key.startswith("log.import")}

    def meals(self):
        return [(r.meal_time, r.name, r.status, r.carbs, r.rise) for r in diary(self.log, 0, 2e9)]


@pytest.fixture
def wearer(tmp_path):
    with EventLog.open(None) as log:
        yield Wearer(log, tmp_path)


@pytest.fixture
def twin(tmp_path):
    with EventLog.open(None) as log:
        yield Wearer(log, tmp_path)


def test_undo_leaves_the_log_as_it_was_and_the_file_can_be_imported_again(wearer):
    wearer.wears(POINTS[300:600], plus=40)
    wearer.says(32.2, name="coffee", carbs_g=5)
    before = wearer.events(), wearer.state()
    (wearer.folder / "meals.csv").write_text(MEALS)
    first = wearer.imports(libreview(POINTS), meal_log=wearer.folder / "meals.csv")
    assert first.unused == 300, "the earlier sensor takes the curve"
    wearer.restart()
    wearer.undo()
    assert (wearer.events(), wearer.state()) == before
    assert undoable(wearer.log) is None
    assert wearer.imports(libreview(POINTS)).new_readings == len(POINTS)


@pytest.mark.parametrize("plus", [0, 40], ids=["copies", "a second sensor"])
def test_readings_that_came_meanwhile_stay(wearer, twin, plus):
    wearer.imports(libreview(POINTS[:500]))
    for each in (wearer, twin):
        each.wears(POINTS[400:], plus)
    wearer.undo()

    def readings(of):
        return sorted(
            (e["time"], e["mg_dl"], e["primary"], e["sensor"])
            for e in map(json.loads, of.events("glucose.reading"))
        )

    assert readings(wearer) == readings(twin)
    assert wearer.meals() == twin.meals() != []


def test_later_meals_are_estimated_without_what_the_import_taught(wearer, twin):
    for each in (wearer, twin):
        each.wears(POINTS[:600])
        each.says(3, name="soup", carbs_g=30)
    wearer.imports(MEALS)
    for each in (wearer, twin):
        each.wears(POINTS[600:])
    assert "stew" in "".join(wearer.events("meal.estimate")) + json.dumps(wearer.state())
    wearer.undo()
    assert wearer.events() == twin.events()
    assert wearer.state() == twin.state()


def test_what_the_wearer_said_meanwhile_stays(wearer, twin):
    for each in (wearer, twin):
        each.says(12.6, name="bread", carbs_g=15, entry_id="bread")
    wearer.imports(MEALS)
    wearer.says(32, action="correct", carbs_g=25)
    for each in (wearer, twin):
        each.says(12.7, name="cola", carbs_g=35)
        each.says(12.6, action="correct", entry_id="bread", carbs_g=18)
        each.says(12.8, name="mint", entry_id="mint")
        each.says(12.8, action="delete", entry_id="mint")
        each.writer.add(Batch(entries=[FoodEntry("app", "1", START_S + 37 * 3600, "rice", 60)]))
    wearer.undo()
    assert wearer.meals() == twin.meals()
    assert [name for _, name, *_ in wearer.meals()] == ["bread, cola", "rice"]
    assert not any(
        word in "".join(wearer.events()) + json.dumps(wearer.state()) for word in ("stew", "toast")
    )


def test_replaced_and_removed_rows_come_back(wearer):
    wearer.imports(MEALS + "2025-03-16 08:00,egg,1\n")
    before = wearer.meals()
    wearer.imports(
        MEALS.replace("stew,45", "stew,50").replace("2025-03-15 08:00,toast,20\n", "")
        + "2025-03-16 08:00,egg,1\n"
    )
    assert len(wearer.meals()) == 3
    wearer.undo()
    assert wearer.meals() == before


def test_an_import_that_added_nothing_hides_no_other(wearer):
    wearer.imports(libreview(POINTS[:100]))
    wearer.imports(libreview(POINTS[:50]), "part.csv")
    wearer.imports(
        "time,glucose (mg/dL)\n" + "".join(f"{at.isoformat()},{mg}\n" for at, mg in POINTS[:60]), "copy.csv"
    )
    assert undoable(wearer.log).name == "a.csv"
    wearer.undo()
    assert wearer.events() == []


@pytest.mark.parametrize("finished", [False, True])
def test_an_interrupted_import_is_taken_back_whole(wearer, finished):
    def fails(batch):
        if wearer.log.last_seq > 300:
            raise StorageError("full")
        return wearer.writer.add(batch)

    with pytest.raises(StorageError):
        wearer.imports(libreview(POINTS), add=fails)
    if finished:
        wearer.imports(libreview(POINTS), "copied again.csv")
    wearer.undo()
    assert (wearer.events(), wearer.state()) == ([], {})


def test_an_interrupted_undo_is_finished_at_the_next_start(wearer, monkeypatch):
    wearer.imports(libreview(POINTS[:100]))
    wearer.wears(POINTS[50:150])
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(GlucoseSignal, "retrace", lambda *_: 1 / 0)
        wearer.undo()
    wearer.restart()
    assert len(wearer.events("glucose.reading")) == 100
    assert undoable(wearer.log) is None


def test_undo_brings_back_nothing_that_was_erased(wearer):
    wearer.wears(POINTS[100:200], plus=40)
    wearer.imports(libreview(POINTS[:300]))
    wearer.wears(POINTS[200:300], plus=40)
    wearer.writer.execute(EraseCommand(start=START_S + 150 * 300, end=START_S + 250 * 300))
    assert f"{START_S + 170 * 300}" not in json.dumps(wearer.state())
    wearer.undo()
    assert len(wearer.events("glucose.reading")) == 100
    assert wearer.imports(libreview(POINTS[:300])).refills_erased
    wearer.writer.execute(EraseCommand())
    assert not any(key.startswith("log.import") for key in wearer.state())


@pytest.mark.parametrize("seen_live", [False, True])
def test_insulin_and_sensor_starts_go_unless_they_came_live_too(wearer, seen_live):
    at = POINTS[0][0].isoformat()
    treatments = [
        {"eventType": "Correction Bolus", "created_at": at, "insulin": 2},
        {"eventType": "Sensor Start", "created_at": at},
    ]
    assert wearer.imports(json.dumps(treatments), "treatments.json").shows_insulin
    if seen_live:
        wearer.writer.add(Batch(has_insulin=True, sensor_starts_s=[START_S]))
    wearer.undo()
    assert bool(takes_insulin(wearer.log)) == ("merge.sensor_starts" in wearer.state()) == seen_live


def test_a_recording_leaves_the_days_sums(wearer, twin):
    soundfile.write(wearer.folder / "talk.wav", speech(4), 11025)
    wearer.imports(None, "talk.wav", start="2025-03-14T10:00")
    for each in (wearer, twin):
        each.writer.voice.add_recording("mic", START_S + 12 * 3600, [speech(3, 200)])
    wearer.undo()
    assert wearer.events("voice.day", "voice.minute") == twin.events("voice.day", "voice.minute") != []
    assert wearer.imports(None, "talk.wav", start="2025-03-14T09:00").new_audio_s == pytest.approx(4)


def test_the_command_takes_back_through_a_daemon(tmp_path):
    (path := tmp_path / "a.csv").write_text(libreview(POINTS[:100]))
    with UploadDaemon(tmp_path / "daemon") as daemon:
        run_cli("import", path, "--config", daemon.config)
        daemon.upload([(time.time(), 123)])
        undo = "import", "--undo", "--config", daemon.config
        assert run_cli(*undo).stdout == "Took back the import of a.csv, with its 100 readings.\n"
        daemon.stop()
    assert "nothing to take back" in run_cli(*undo, expect=2).stderr
    assert [event["mg_dl"] for event in stored(daemon.data_dir)] == [123]


def test_a_removed_rows_words_stay_only_while_its_import_can_be_taken_back(wearer):
    def log_of(*names):
        hours = {"oats": 8, "vodka": 10, "soup": 13, "rice": 19}
        return "time,name\n" + "".join(f"2025-03-14 {hours[name]}:00,{name}\n" for name in names)

    wearer.imports(log_of("oats", "vodka", "soup", "rice"))
    wearer.says(0, name="tea")
    before = wearer.meals()
    wearer.imports(log_of("oats", "soup", "rice"))
    wearer.says(5, name="gin")
    wearer.says(5, action="delete")
    wearer.undo()
    assert wearer.meals() == before
    wearer.imports(log_of("oats", "soup", "rice"))
    wearer.imports("Date,Meal,Carbohydrates (g)\n2025-03-20,Breakfast,55\n", "b.csv")
    assert "vodka" not in str(wearer.events())


def test_readings_that_a_restore_brought_too_stay(tmp_path):
    (path := tmp_path / "a.csv").write_text(libreview(POINTS[:40]))
    data = "--data-dir", tmp_path / "data"
    with EventLog.open(tmp_path / "data") as log:
        wearer = Wearer(log, tmp_path)
        wearer.wears(POINTS[:20])
        write_backup(tmp_path / "data", tmp_path / "backup.zip", {})
        wearer.writer.execute(EraseCommand())
        wearer.imports(None, path.name)
    run_cli("restore", tmp_path / "backup.zip", "--yes", *data)
    with EventLog.open(tmp_path / "data") as log:
        Wearer(log, tmp_path).undo()
        assert [each.source for each in log.read(GlucoseReading)] == ["phone"] * 20


def test_the_retained_reading_follows_an_undo(broker, tmp_path):
    with publishing(broker.url) as (log, _):
        wearer = Wearer(log, tmp_path)
        wearer.wears(POINTS[:3])
        wearer.imports(libreview(POINTS[10:15]))
        first, last = (list(log.records(types=["glucose.reading"]))[at].json for at in (2, -1))
        wait_until(lambda: retained(broker, READINGS) == last)
        wearer.undo()
        wait_until(lambda: retained(broker, READINGS) == first)


def test_rows_with_no_time_leave_the_rises_of_an_import_that_is_taken_back(wearer, twin):
    for each in (wearer, twin):
        each.imports(
            "Date,Meal,Food,Carbohydrates (g)\n2025-03-14,Lunch,rice,60\n2025-03-15,Dinner,pasta,70\n"
        )
    wearer.imports(libreview(POINTS), "glucose.csv")
    assert wearer.meals() != twin.meals()
    wearer.undo()
    assert wearer.meals() == twin.meals()
