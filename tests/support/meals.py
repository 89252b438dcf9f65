"""Made-up glucose with meals at chosen times, and an analyser fed and restarted as the daemon's is."""

from functools import cache

import numpy as np

from edge_monitor.config import Config
from edge_monitor.core.commands import MealCommand
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import MealEstimate, MealOnset
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.timestamps import HOUR_S, iso_utc
from edge_monitor.meals.analyser import GlucoseAnalyser
from edge_monitor.meals.models import MealModels
from edge_monitor.meals.settings import MealSettings
from edge_monitor.runtime.glucose_signal import GlucoseSignal
from edge_monitor.store.deleted_words import purge_deleted_words
from edge_monitor.store.log import EventLog
from edge_monitor.store.undo_keys import UndoKeys
from tests.support.days import MIDNIGHT_S, write_glucose

RECIPES = ((25, 20, 10), (65, 20, 40), (65, 60, 10), (95, 15, 15))


def at(hour):
    return MIDNIGHT_S + hour * HOUR_S


def bump(hours, start, rise_mg_dl, peak_h=0.9):
    phase = np.maximum(hours - start, 0) / peak_h
    return rise_mg_dl * (phase * np.exp(1 - phase)) ** 2.5


def curve(length_h, meals=(), spacing_min=5, seed=0):
    """Hours and mg/dL. A meal is its hour, or that and its rise. The noise is the same at any spacing."""
    hours = np.arange(0, length_h * 60, spacing_min) / 60
    knots = np.arange(0, length_h + 1, 1 / 12)
    mg_dl = (
        98
        + 3 * np.sin(hours / 1.4)
        + np.interp(hours, knots, np.random.default_rng(seed).normal(0, 1, len(knots)))
    )
    for meal in meals:
        mg_dl += bump(hours, *(meal if isinstance(meal, tuple) else (meal, 65)))
    return hours, mg_dl


def readings(hours, mg_dl, **fields):
    return [
        GlucoseReading(time=round(at(hour)), mg_dl=round(value), source="test", **fields)
        for hour, value in zip(hours.tolist(), mg_dl.tolist(), strict=True)
    ]


def outside(given, first_h, last_h):
    return [reading for reading in given if not at(first_h) <= reading.time < at(last_h)]


def inside(given, first_h, last_h):
    return [reading for reading in given if at(first_h) <= reading.time < at(last_h)]


def onsets(events):
    return [event for event in events if isinstance(event, MealOnset)]


def finals(events):
    return [event for event in events if isinstance(event, MealEstimate) and event.final]


@cache
def shipped_models():
    """Their sessions are kept too, since opening one takes longer than most tests."""

    class Kept(ModelFolder):
        def onnx_session(self, name):
            return sessions.get((self.path, name)) or sessions.setdefault(
                (self.path, name), super().onnx_session(name)
            )

    sessions = {}
    return MealModels(*map(Kept.open, ("meal-onset", "meal-macros", "meal-forecast")))


def pipeline(log, clock=None):
    class Shipped(Config):
        def model(self, kind):
            return kept.get(kind) or super().model(kind)

    kept = {model.manifest.kind: model for model in shipped_models()[:3]}
    return GlucoseSignal(Shipped(), log, clock)


class Wearer:
    def __init__(self, models=None, **settings):
        self._settings, self._models = MealSettings(**settings), models or shipped_models()
        self.log, self._undo_keys = EventLog.open(None), UndoKeys()
        self.events = []
        self.restart()

    def restart(self):
        self.analyser = GlucoseAnalyser(self._settings, self._models, self.log, self._undo_keys)
        return self

    def feed(self, given):
        return self._store(self.analyser.add_readings(given), given)

    def say(self, now_h, action="log", **fields):
        return self._store(self.analyser.apply(MealCommand(action=action, **fields), at(now_h)))

    def send(self, *entries, now_h=None):
        """As an app does, at the time of the last one."""
        return self._store(self.analyser.put_entries(entries, at(now_h) if now_h else entries[-1].time_s))

    def withdraw(self, origin, *ids, now_h=24):
        return self._store(self.analyser.delete_entries(origin, ids, at(now_h)))

    def _store(self, events, given=()):
        if self.analyser.has_deleted():
            purge_deleted_words(self.log, events, self.analyser.changed_state())
            self.analyser.reload_readings()
        else:
            self.log.append([*given, *events], self.analyser.changed_state())
        self.events += events
        return events

    def knows(self, *starts_h):
        for hour in starts_h:
            self.say(hour, meal_time=at(hour))
        return self


def write_cohort(folder, people=8, days=4):
    """People whose rise grows with the carbohydrate, each by a factor of their own."""
    rng = np.random.default_rng(0)
    bodies = ["person,sex,weight_kg,height_cm"]
    for person in range(people):
        rows, meals, factor = ["time,kind,carbs_g,protein_g,fat_g"], [], rng.uniform(0.6, 1.1)
        for day in range(days):
            for kind, usual_h in (("breakfast", 8), ("lunch", 13), ("dinner", 19)):
                hour, grams = (
                    24 * day + usual_h + rng.integers(-30, 30) / 60,
                    RECIPES[rng.integers(len(RECIPES))],
                )
                meals.append((hour, factor * grams[0] + 10, 0.7 + grams[2] / 100))
                rows.append(",".join(map(str, [iso_utc(at(hour)), kind, *grams])))
        (folder / f"p{person}").mkdir(parents=True)
        (folder / f"p{person}" / "meals.csv").write_text("\n".join(rows) + "\n")
        given = readings(*curve(24 * days, meals, spacing_min=15, seed=person))
        write_glucose(folder / f"p{person}" / "libre.csv", [(each.time, each.mg_dl) for each in given])
        bodies.append(f"p{person},{'FM'[person % 2]},{60 + 5 * person},170")
    (folder / "people.csv").write_text("\n".join(bodies) + "\n")
    return folder
