"""Whatever happens, and in whatever order, the diary and the curve are those of a plain model."""

import shutil
import tempfile
from pathlib import Path

from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from edge_monitor.config import Config
from edge_monitor.core.commands import EraseCommand, MealCommand
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.samples import FoodEntry, Reading
from edge_monitor.findings.diary import diary
from edge_monitor.meals.grams import own_grams
from edge_monitor.runtime.writer import Writer
from edge_monitor.store.log import EventLog
from tests.support.clock import FakeClock
from tests.support.meals import at, pipeline

NOW_S = at(60)
days = st.sampled_from([0, 1])
ids = st.sampled_from("abcde")
meal_times = st.builds(lambda day, step: at(24 * day + 8) + 600 * step, days, st.integers(0, 8))
grams = st.none() | st.sampled_from([5.0, 20.0, 45.0])
# Each sensor by two routes: its serial, its offset in seconds, its spacing and its level.
routes = st.sampled_from(
    [
        (source, *sensor)
        for source in ("app", "export")
        for sensor in (("A", 0, 300, 100), ("B", 60, 900, 140))
    ]
)


class Model:
    def __init__(self):
        self.sent, self.entries, self.readings = {}, {}, {(NOW_S, 100, "A")}

    def put(self, entry):
        before, self.sent[entry.id] = self.sent.get(entry.id), entry
        if entry != before:
            held = self.entries.setdefault(entry.id, {})
            fields = ("time_s", "name", "carbs_g")
            held |= {
                key: getattr(entry, key)
                for key in fields
                if not before or getattr(before, key) != getattr(entry, key)
            }
            held.setdefault("deleted", False)

    def meals(self):
        meals = []
        for key, entry in sorted(self.entries.items(), key=lambda item: item[1]["time_s"]):
            if entry["deleted"]:
                continue
            if not meals or entry["time_s"] - meals[-1][0] >= 1800:
                meals.append((entry["time_s"], {}))
            meals[-1][1][key] = entry
        return meals

    def diary(self):
        rows = []
        for start_s, entries in self.meals():
            known = [entry["carbs_g"] for entry in entries.values()]
            rows.append(
                (
                    start_s,
                    sorted(entry["name"] for entry in entries.values()),
                    sum(known) if all(known) else None,
                )
            )
        return rows

    def curve(self):
        curve = []
        for time_s, mg_dl, sensor in sorted(self.readings):
            if not curve or sensor == curve[-1][2] or time_s - curve[-1][0] > 1200:
                curve.append((time_s, mg_dl, sensor))
        return [reading[:2] for reading in curve]


class Life(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.model = Path(tempfile.mkdtemp()), Model()
        self.open()
        self.pipeline.add_readings([Reading(NOW_S, 100, "app", "A")])

    def open(self):
        self.log = EventLog.open(self.folder)
        self.pipeline = pipeline(self.log, FakeClock(NOW_S))

    def teardown(self):
        self.log.close()
        shutil.rmtree(self.folder)

    @rule(rows=st.dictionaries(ids, st.tuples(meal_times, grams), min_size=1, max_size=3))
    def add_or_edit(self, rows):
        entries = [FoodEntry("phone", key, time_s, key, carbs_g) for key, (time_s, carbs_g) in rows.items()]
        self.pipeline.put_entries(entries)
        for entry in entries:
            self.model.put(entry)

    @rule()
    def send_again(self):
        assert self.pipeline.put_entries(self.model.sent.values()) == []

    @rule(key=ids)
    def delete_on_the_phone(self, key):
        self.pipeline.delete_entries("phone", [key])
        self.model.sent.pop(key, None)
        self.model.entries.pop(key, None)

    @precondition(lambda self: self.model.meals())
    @rule(data=st.data(), carbs_g=grams, time_s=meal_times, deleted=st.booleans())
    def edit_on_the_page(self, data, carbs_g, time_s, deleted):
        key = data.draw(st.sampled_from([key for _, entries in self.model.meals() for key in entries]))
        edit = {"carbs_g": carbs_g, "meal_time": time_s, "clear": ["carbs_g"] * (carbs_g is None)}
        action = {"action": "delete"} if deleted else {"action": "correct", **edit}
        self.pipeline.apply(MealCommand(origin="phone", entry_id=key, **action))
        self.model.entries[key] |= {"deleted": True} if deleted else {"carbs_g": carbs_g, "time_s": time_s}

    @rule(route=routes, day=days, first=st.integers(0, 20), count=st.integers(1, 12))
    def import_readings(self, route, day, first, count):
        source, sensor, offset_s, spacing_s, mg_dl = route
        times_s = [at(24 * day + 8) + offset_s + spacing_s * step for step in range(first, first + count)]
        self.pipeline.add_readings([Reading(time_s, mg_dl, source, sensor) for time_s in times_s])
        self.model.readings |= {(time_s, mg_dl, sensor) for time_s in times_s}

    @rule(days_ahead=st.integers(1, 400))
    def stray(self, days_ahead):
        self.pipeline.add_readings([Reading(NOW_S + 86400 * days_ahead, 250, "app", "A")])

    @rule(day=days)
    def erase_a_day(self, day):
        start_s, end_s, model = at(24 * day), at(24 * day + 24), self.model
        self.pipeline.forget()
        Writer(Config(), self.log).execute(EraseCommand(start=start_s, end=end_s))
        model.readings = {each for each in model.readings if not start_s <= each[0] < end_s}
        for key in [key for key, entry in model.entries.items() if start_s <= entry["time_s"] < end_s]:
            del model.entries[key], model.sent[key]

    @rule()
    def restart(self):
        self.log.close()
        self.open()

    @invariant()
    def the_diary_is_the_models(self):
        rows = diary(self.log, 0, NOW_S)
        carbs_g = (own_grams(row.entries)[0] for row in rows)
        found = [(row.meal_time, sorted(row.name.split(", ")), next(carbs_g)) for row in rows]
        assert found == self.model.diary()

    @invariant()
    def the_curve_is_the_models(self):
        found = [(each.time, each.mg_dl) for each in self.log.read(GlucoseReading) if each.primary]
        assert found == self.model.curve()


TestLife = Life.TestCase
# Shrinking a failure takes minutes.
TestLife.settings = settings(max_examples=30, stateful_step_count=30, phases=[Phase.generate])
