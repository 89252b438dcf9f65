"""A meal's estimates, from the words alone to the final one, and its entry in the personal dictionary."""

from contextlib import suppress

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.meals import MACROS, MealEstimate
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.meals.blend import blend
from edge_monitor.meals.diary import Meal
from edge_monitor.meals.estimator import MacroEstimator
from edge_monitor.meals.features import DescribedMeal, describe_meal
from edge_monitor.meals.grams import first_known, macros_in
from edge_monitor.meals.personal import PersonalMeal, PersonalMeals, takes_insulin
from edge_monitor.meals.response import LENGTHS_MIN, STEP_MIN, NoResponseError, measure_excursion
from edge_monitor.meals.window import Window
from edge_monitor.meals.words import MealWords, WordReader

_UNKNOWN = dict.fromkeys((*MACROS, *(f"{macro}_interval" for macro in MACROS), "baseline_mg_dl"))
_FINAL_MIN = LENGTHS_MIN[-1]
_ON_INSULIN = "with insulin, glucose follows the dose and does not tell the grams; name the meal"
_TOO_SOON = "it is too soon for glucose to show the meal"


class MealEstimates:
    """`advance`, `revise` and `mend` return the new estimate, if there is one, and enter it in the diary."""

    def __init__(
        self,
        estimator: MacroEstimator,
        words: WordReader,
        personal: PersonalMeals,
        window: Window,
        past: Past,
    ) -> None:
        self._past = past
        self._estimator, self._words, self._personal, self._window = estimator, words, personal, window

    def advance(self, meal: Meal, now_s: float, *, readings_awaited: bool = False) -> list[MealEstimate]:
        """The fullest estimate that readings up to `now_s` allow, if one is due."""
        if meal.due_s > now_s:
            return []
        length_min = max(length for length in LENGTHS_MIN if meal.start_s + length * MINUTE_S <= now_s)
        estimate = self._estimate(meal, length_min)
        # One without a response is worth an event only when no better one can follow.
        is_last = estimate.final and not readings_awaited
        return self._enter(meal, estimate) if is_last or estimate.response_mg_dl else []

    def revise(self, meal: Meal, *, edited: bool) -> list[MealEstimate]:
        """The estimate for the diary as it now stands, from the same readings as the last."""
        last = meal.current_estimate
        if not meal.rejected and (last or (edited and meal.note and meal.note.name)):
            seen_min = STEP_MIN * max(len(last.response_mg_dl) - 1, 0) if last else 0
            estimate = self._estimate(meal, _FINAL_MIN if last and last.final else seen_min)
            if last and not edited and _completeness(estimate) < _completeness(last):
                return []  # its readings have expired
            if last is None or _shown(estimate) != _shown(last):
                return self._enter(meal, estimate)
        self.learn_from(meal)
        return []

    def mend(self, meal: Meal) -> list[MealEstimate]:
        """A better final estimate, now that late readings have come."""
        last = meal.current_estimate
        if meal.rejected or not (last and last.final and (not last.response_mg_dl or "gap" in last.caveats)):
            return []
        estimate = self._estimate(meal, _FINAL_MIN)
        return self._enter(meal, estimate) if _completeness(estimate) > _completeness(last) else []

    def learn_from(self, meal: Meal) -> None:
        """Keep the personal dictionary in step with what is now known of the meal."""
        self._personal.forget(meal.id)
        note, estimate = meal.note, meal.current_estimate
        if note is None or meal.rejected or estimate is None or not estimate.final:
            return
        accepted = MACROS if note.action == "confirm" else estimate.stated
        told = tuple(getattr(estimate, name) if name in accepted else None for name in MACROS)
        grams = first_known(macros_in(meal.own_grams), told)
        if all(each is None for each in grams):
            return
        try:
            described = self._describe(meal, _FINAL_MIN)
        except NoResponseError:
            return
        learned = PersonalMeal(
            meal_id=meal.id,
            start_s=meal.start_s,
            name=note.name,
            grams=grams,
            expected_g=self._estimator.expected_g(described).clip(0).round(1).tolist(),
            doubt_g=self._estimator.expected_error_g(described).round(1).tolist(),
            shape=described.shape.round(3).tolist(),
            model_version=self._estimator.version,
        )
        self._personal.learn(learned)

    def _enter(self, meal: Meal, estimate: MealEstimate) -> list[MealEstimate]:
        self._window.diary.record(estimate)
        self.learn_from(meal)
        return [estimate]

    def _estimate(self, meal: Meal, length_min: int) -> MealEstimate:
        """At length 0 it is from the words alone."""
        trace, end_s = self._window.ring.trace, meal.start_s + length_min * MINUTE_S
        if length_min:
            times_s = [end_s, *trace.reaching(end_s).time_s[-1:].tolist()]
            times_s += [meal.onset.time] if meal.onset else []
        else:
            times_s = [min(meal.note.time if meal.note else end_s, end_s + LENGTHS_MIN[0] * MINUTE_S)]
        # The newest estimate wins, and a mended one may rest on no newer reading than the one it replaces.
        times_s += [meal.estimate.time + 0.001] if meal.estimate else []
        head = {
            "time": max(times_s),
            "meal_id": meal.id,
            "meal_time": meal.start_s,
            "final": length_min == _FINAL_MIN,
            "response_step_min": STEP_MIN,
        }
        excursion = measure_excursion(trace, meal.start_s, end_s)
        rise = excursion._asdict() if excursion else {}
        return MealEstimate.model_validate(head | rise | self._findings(meal, length_min))

    def _findings(self, meal: Meal, length_min: int) -> dict[str, object]:
        words, own_carbs_g = self._words.of_meal(meal), meal.own_grams[0]
        try:
            described = self._describe_most(meal, length_min)
        except NoResponseError as error:
            figures = blend(words, None, own_carbs_g)
            found = figures.as_fields() | {"caveats": ["gap"] * bool(length_min)} if figures else {}
            empty: dict[str, object] = {
                "response_mg_dl": [],
                "atoms": [],
                "reason": None if figures else str(error),
            }
            return _UNKNOWN | empty | found | {"model": self._model_name(words)}
        # Those whose responses had ended by then, whenever they were learnt.
        own = self._personal.before(meal.start_s - (_FINAL_MIN - length_min) * MINUTE_S)
        curve = None if takes_insulin(self._past) else self._estimator.estimate(described, own)
        figures = blend(words, curve, own_carbs_g)
        carbs_g = figures and figures.carbs_g
        cut_short = described.length_min < length_min and "gap" not in described.caveats
        return (figures.as_fields() if figures else _UNKNOWN | {"reason": _ON_INSULIN}) | {
            "baseline_mg_dl": round(described.response.baseline_mg_dl, 1),
            "response_mg_dl": described.response.curve_mg_dl.round(1).tolist(),
            "atoms": self._estimator.atoms(described, own, carbs_g) if carbs_g is not None and curve else [],
            "caveats": ["gap", *described.caveats] if cut_short else described.caveats,
            "model": self._model_name(words),
        }

    def _model_name(self, words: MealWords | None) -> str:
        name = self._estimator.model_name
        return name if words is None else f"{self._words.model_name} {name}"

    def _describe_most(self, meal: Meal, length_min: int) -> DescribedMeal:
        """Where the end of the response is missing, a final estimate makes do with its beginning."""
        if not length_min:
            raise NoResponseError(_TOO_SOON)
        for tried_min in LENGTHS_MIN[:0:-1] if length_min == _FINAL_MIN else ():
            with suppress(NoResponseError):
                return self._describe(meal, tried_min)
        return self._describe(meal, LENGTHS_MIN[0] if length_min == _FINAL_MIN else length_min)

    def _describe(self, meal: Meal, length_min: int) -> DescribedMeal:
        return describe_meal(self._window.ring.trace, self._window.diary, meal, length_min)


def _shown(estimate: MealEstimate) -> dict[str, object]:
    """The diary holds no atoms."""
    return estimate.model_dump(exclude={"time", "atoms"})


def _completeness(estimate: MealEstimate) -> tuple[int, bool, bool]:
    return len(estimate.response_mg_dl), "gap" not in estimate.caveats, estimate.rise_mg_dl is not None
