"""`evaluate meals`: the figures of the streaming trials and of the published methods, on unseen people."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import get_args

import numpy as np

from edge_monitor.core.events.meals import MACROS, MealEstimate
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.findings.foods import main_food
from edge_monitor.findings.suggestions import SUGGESTING_S, Earlier, likeliest
from edge_monitor.glucose.ring import Floats
from edge_monitor.meals import estimator, forecast, onset
from edge_monitor.meals.diary import Diary, nearest
from edge_monitor.meals.grams import grams_of, macros_in
from edge_monitor.meals.response import RISE_S, measure_excursion
from edge_monitor.meals.settings import EstimatorName
from edge_monitor_training.meals.cohort import MIN_PEOPLE, MOST_CARBS_G, CgmRecording, LoggedMeal, sensors_of
from edge_monitor_training.meals.examples import MATCH_S
from edge_monitor_training.meals.papers.inverse_models import inverse_model_results
from edge_monitor_training.meals.papers.responses import responses_of
from edge_monitor_training.meals.papers.sparse_coding import sparse_coding_results
from edge_monitor_training.meals.scores import Figures, OnsetMatcher, detection_figures, skill_figures
from edge_monitor_training.meals.streaming import Trial, onset_times_s, run_trials
from edge_monitor_training.meals.tables import Results, Scatter, Table

_MODES = {
    "auto": "start detected",
    "timed": "start given",
    "described": "with words",
    "weighed": "start given, earlier meals weighed",
} | {name: f"start given, {name}" for name in get_args(EstimatorName)}
_NAMES = ("carbohydrate", "protein", "fat")
_FEWEST_EARLIER_RISES = 3
_TOP = 3

_Pair = tuple[LoggedMeal, MealEstimate | None]


logger = logging.getLogger(__name__)


def evaluate_streaming(
    recordings: Sequence[CgmRecording], folds: int, progress: Callable[[float], None]
) -> Results:
    return streaming_results(run_trials(recordings, folds, progress))


def record_scores(results: Results, folds: int, models: Sequence[ModelFolder]) -> None:
    """Put each table into the manifest of the model that it measures, in place of the training's scores."""
    for model in models:
        tables = {table.title: table.rows for table in results.tables if table.model == model.manifest.kind}
        scores = {"method": f"`evaluate meals`: {folds} folds by person, through the analyser", **tables}
        ModelFolder.write(model.path, model.manifest.model_copy(update={"scores": scores}), model.files)


def evaluate_papers(
    recordings: Sequence[CgmRecording], window_min: int, progress: Callable[[float], None]
) -> Iterator[Results]:
    """On the first cohort."""
    recordings = [each for each in recordings if each.cohort == recordings[0].cohort]
    sensors = sensors_of(recordings)
    for done, sensor in enumerate(sensors):
        responses = responses_of([each for each in recordings if each.sensor == sensor], window_min)
        if responses is None or len(responses.by_person()) < MIN_PEOPLE:
            logger.warning(
                "%s is left out: under %d people have a weighed meal and %d minutes of readings after it",
                *(sensor, MIN_PEOPLE, window_min),
            )
            continue

        def report(share: float, done: int = done) -> None:
            progress((done + (1 + share) / 2) / len(sensors))

        yield sparse_coding_results(sensor, responses)
        yield inverse_model_results(sensor, responses, report)


def streaming_results(trials: Sequence[Trial]) -> Results:
    cohorts: dict[str, list[Trial]] = {}
    for trial in trials:
        cohorts.setdefault(trial.recording.cohort, []).append(trial)
    found, own, recipes, forecasts, suggested = (dict[str, Figures]() for _ in range(5))
    scatters = []
    for cohort, members in cohorts.items():
        found |= _detection_rows(cohort, members)
        for mode, words in _MODES.items():
            pairs = [pair for trial in members if mode in trial.diaries for pair in _pairs(trial, mode)]
            chosen = [(meal, estimate) for meal, estimate in pairs if not meal.recipe]
            own |= _gram_rows(f"{cohort}, {words}", chosen)
            recipes |= _gram_rows(f"{cohort}, {words}", [p for p in pairs if p[0].recipe and p[0].weighed])
            if mode in ("timed", "described") and not all(np.isnan(meal.grams).any() for meal, _ in chosen):
                scatters.append(_scatter(f"{cohort}, {words}", chosen))
        for mode, words in (("weighed", "from grams"), ("described", "from words")):
            if rows := [row for trial in members if mode in trial.diaries for row in _forecasts(trial, mode)]:
                forecasts[f"{cohort}, {words}"] = _figures(np.array(rows))
        if hits := [hit for trial in members if "described" in trial.diaries for hit in _suggestions(trial)]:
            shares = np.mean(hits, axis=0).round(3).tolist()
            keys = ("eaten_before", "suggested", "most_frequent")
            suggested[cohort] = {"meals": len(hits), **dict(zip(keys, shares, strict=True))}
    tables = [
        Table("Meals found", found, onset.KIND),
        Table("Grams of the meals that people chose", own, estimator.KIND),
        Table("Grams of a study's fixed recipes", recipes, estimator.KIND),
        Table("Forecast of the rise, mg/dL", forecasts, forecast.KIND),
        Table("Which food a noticed meal was", suggested, estimator.KIND),
    ]
    return Results([table for table in tables if table.rows], scatters)


def _detection_rows(cohort: str, trials: Sequence[Trial]) -> dict[str, Figures]:
    judged = [
        (OnsetMatcher(trial.recording), {"": onset_times_s(trial.diaries["auto"])} | trial.onsets_s)
        for trial in trials
        if trial.recording.fully_logged
    ]
    return {
        ", ".join(filter(None, [cohort, name])): detection_figures(
            [matcher.match(each[name]) for matcher, each in judged]
        )
        for name in (judged[0][1] if judged else ())
    }


def _final(diary: Diary, start_s: float, reach_s: float) -> MealEstimate | None:
    near = [m for m in diary.between(start_s - reach_s, start_s + reach_s) if m.estimate and m.estimate.final]
    meal = nearest(near, start_s)
    return meal.estimate if meal else None


def _pairs(trial: Trial, mode: str) -> Iterator[_Pair]:
    """Without a start given, only the meals that were found are scored."""
    for meal in trial.recording.plausible_meals():
        estimate = _final(trial.diaries[mode], meal.start_s, MATCH_S if mode == "auto" else 1)
        if np.nansum(meal.grams) > 0 and (meal.name or mode != "described") and (estimate or mode != "auto"):
            yield meal, estimate


def _gram_rows(title: str, pairs: Sequence[_Pair]) -> dict[str, Figures]:
    rows = {}
    for index, (macro, name) in enumerate(zip(MACROS, _NAMES, strict=True)):
        table = [
            (
                meal.grams[index],
                getattr(estimate, macro, None),
                *(getattr(estimate, f"{macro}_interval", None) or (None, None)),
            )
            for meal, estimate in pairs
            if not np.isnan(meal.grams[index])
        ]
        if table:
            rows[f"{title}: {name}"] = _figures(np.array(table, dtype=float))
    return rows


def _figures(table: Floats) -> Figures:
    """The columns are the truth, the estimate, its interval and, if it is not the median, the yardstick."""
    truth, estimates, low, high, *yardstick = table.T
    given = ~np.isnan(estimates)
    return skill_figures(truth, estimates, *yardstick) | {
        "given": round(float(given.mean()), 3),
        "held": round(float(((low <= truth) & (truth <= high)).mean()), 3),
        "width": round(float((high - low)[given].mean()), 1) if given.any() else None,
    }


def _scatter(title: str, pairs: Sequence[_Pair]) -> Scatter:
    table = np.array([[meal.grams, macros_in(grams_of(estimate))] for meal, estimate in pairs], dtype=float)
    whole = table[np.isfinite(table).all(axis=(1, 2))]
    return Scatter(title, whole[:, 0], whole[:, 1])


def _forecasts(trial: Trial, mode: str) -> Iterator[tuple[float, ...]]:
    recording, earlier = trial.recording, list[tuple[float, float]]()
    for meal in recording.meals:
        excursion = measure_excursion(recording.trace, meal.start_s, meal.start_s + RISE_S)
        if not (excursion and recording.covers(meal, RISE_S)):
            continue
        known = [rise for start_s, rise in earlier if start_s + RISE_S <= meal.start_s]
        earlier.append((meal.start_s, excursion.rise_mg_dl))
        was_told = meal.name if mode == "described" else meal.grams[0] <= MOST_CARBS_G
        if len(known) >= _FEWEST_EARLIER_RISES and was_told and not meal.recipe:
            logged = nearest(trial.diaries[mode].between(meal.start_s - 1, meal.start_s + 1), meal.start_s)
            made = logged and logged.forecast
            figures = (made.rise_mg_dl, *made.rise_mg_dl_interval) if made else (np.nan,) * 3
            yield excursion.rise_mg_dl, *figures, float(np.mean(known))


def _suggestions(trial: Trial) -> Iterator[tuple[bool, bool, bool]]:
    """For each noticed meal, with the earlier ones named: whether its food was eaten before, is among the
    suggestions, and is among the most frequent."""
    reader, noticed = trial.reader(), trial.diaries["auto"]
    named = [
        Earlier.of(meal, food.key)
        for meal in trial.diaries["described"].between(0, np.inf)
        if meal.note and meal.note.name and (food := main_food(reader.read(meal.note.name)))
    ]
    for index, meal in enumerate(named):
        earlier = [each for each in named[:index] if meal.start_s - each.start_s <= SUGGESTING_S]
        if len(earlier) >= _TOP and (estimate := _final(noticed, meal.start_s, MATCH_S)):
            counts = Counter(each.food for each in earlier[::-1])
            suggested = dict(likeliest(estimate.meal_time, estimate, earlier)[:_TOP])
            yield meal.food in counts, meal.food in suggested, meal.food in dict(counts.most_common(_TOP))
