"""The entities' states. Each is the newest in the log, so a backlog or a backfill cannot set one back."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, get_args

from edge_monitor.core.events.base import Event, Past, current_event
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.lung import LungCheck
from edge_monitor.core.events.meals import MealEstimate, MealForecast, MealNote, MealOnset, short_name
from edge_monitor.core.events.status import SourceState, SourceStatus
from edge_monitor.core.events.voice import VoiceDay, VoiceLoad
from edge_monitor.core.timestamps import MINUTE_S, iso_utc
from edge_monitor.findings.diary import last_meal
from edge_monitor.glucose.now import current_reading
from edge_monitor.meals.response import Excursion

State = dict[str, Any]
_MEAL_EVENTS = (MealOnset, MealEstimate, MealForecast, MealNote)


def _fields(event: Event | None, *names: str) -> State:
    known = event.model_dump(mode="json") if event else {}
    return {name: known.get(name) for name in names}


def _glucose(past: Past, now_s: float) -> State:
    return _fields(current_reading(past), "mg_dl", "bound", "time")


def _last_meal(past: Past, now_s: float) -> State:
    meal = last_meal(past, now_s)
    if meal is None:
        return {"meal_time": None, "carbs_g": None, "rise_mg_dl": None}
    state: State = {"meal_time": None if meal.between_s else iso_utc(meal.meal_time), "status": meal.status}
    for name, amount in meal.by_nutrient.items():
        state |= {name: amount and amount.grams, f"{name}_interval": amount and amount.interval}
        state[f"{short_name(name)}_from"] = amount and amount.source
    state |= {name: getattr(meal.rise, name, None) for name in Excursion._fields}
    forecast = _fields(meal.forecast, "rise_mg_dl", "rise_mg_dl_interval")
    return state | {f"forecast_{name}": value for name, value in forecast.items()}


def _voice_dose(past: Past, now_s: float) -> State:
    day = current_event(past, VoiceDay, now_s)
    minutes = day and round(day.phonation_s / MINUTE_S, 1)
    return {"phonation_min": minutes, **_fields(day, "date", "whose", "monitored_s", "cycles", "distance_m")}


def _vocal_load(past: Past, now_s: float) -> State:
    load = current_event(past, VoiceLoad, now_s)
    return {"measured_percent": load and round(100 * load.measured_fraction), **_fields(load, "whose")}


def _lung_check(past: Past, now_s: float) -> State:
    return _fields(current_event(past, LungCheck, now_s), "phonation_s", "accepted", "reason", "time")


class LoggedState(NamedTuple):
    name: str
    changed_by: tuple[type[Event], ...]
    read: Callable[[Past, float], State]


LOGGED_STATES = (
    LoggedState("glucose", (GlucoseReading,), _glucose),
    LoggedState("last-meal", _MEAL_EVENTS, _last_meal),
    LoggedState("voice-dose", (VoiceDay,), _voice_dose),
    LoggedState("vocal-load", (VoiceLoad,), _vocal_load),
    LoggedState("lung-check", (LungCheck,), _lung_check),
)


def source_health(statuses: Mapping[str, SourceStatus]) -> State:
    states: list[SourceState] = [status.state for status in statuses.values() if not status.is_switched_off]
    worst = max(states, key=lambda state: (state != "live", get_args(SourceState).index(state)), default=None)
    sources = {name: _fields(status, "state", "reason", "remedy") for name, status in statuses.items()}
    return {"worst": worst, "sources": sources}
