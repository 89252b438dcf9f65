"""A meal's provisional, final and mended estimates, and its entry in the personal dictionary."""

from edge_monitor.events.meals import MACROS, MealEstimate
from edge_monitor.glucose.diary import Meal, grams_of
from edge_monitor.glucose.estimator import MacroEstimator
from edge_monitor.glucose.meal_features import DescribedMeal, describe_meal
from edge_monitor.glucose.personal import PersonalMeal, PersonalMeals
from edge_monitor.glucose.response import LENGTHS_MIN, STEP_MIN, NoResponseError
from edge_monitor.glucose.window import Window
from edge_monitor.timestamps import MINUTE_S

_NUMBERS = (*MACROS, *(f"{macro}_interval" for macro in MACROS), "baseline_mg_dl")
_FINAL_MIN = LENGTHS_MIN[-1]


class MealEstimates:
    """`advance` and `mend` return the new estimate, if there is one, and enter it in the diary."""

    def __init__(self, estimator: MacroEstimator, personal: PersonalMeals, window: Window) -> None:
        self._estimator, self._personal, self._window = estimator, personal, window

    def advance(self, meal: Meal, now_s: float, *, readings_awaited: bool = False) -> list[MealEstimate]:
        """The fullest estimate that readings up to `now_s` allow, if one is due."""
        if meal.due_s > now_s:
            return []
        length_min = max(length for length in LENGTHS_MIN if meal.start_s + length * MINUTE_S <= now_s)
        estimate = self._estimate(meal, length_min)
        # A null estimate is worth an event only when no better one can follow.
        is_last = estimate.final and not readings_awaited
        return self._enter(meal, estimate) if is_last or estimate.reason is None else []

    def mend(self, meal: Meal) -> list[MealEstimate]:
        """A better final estimate, now that late readings have come."""
        last = meal.current_estimate
        if meal.rejected or not (last and last.final and (last.reason or "gap" in last.caveats)):
            return []
        estimate = self._estimate(meal, _FINAL_MIN)
        return self._enter(meal, estimate) if _completeness(estimate) > _completeness(last) else []

    def learn_from(self, meal: Meal) -> None:
        """Keep the personal dictionary in step with what is now known of the meal."""
        self._personal.forget(meal.id)
        note, estimate = meal.note, meal.current_estimate
        if note is None or meal.rejected or estimate is None or not estimate.final:
            return
        if note.action != "confirm" and all(grams is None for grams in grams_of(note)):
            return
        try:
            described = self._describe(meal, _FINAL_MIN)
        except NoResponseError:
            return
        learned = PersonalMeal(
            meal_id=meal.id,
            start_s=meal.start_s,
            name=note.name,
            grams=grams_of(note),
            expected_g=self._estimator.expected_g(described).clip(0).round(1).tolist(),
            doubt_g=self._estimator.doubt_g(described).round(1).tolist(),
            shape=described.shape.round(3).tolist(),
        )
        self._personal.learn(learned)

    def _enter(self, meal: Meal, estimate: MealEstimate) -> list[MealEstimate]:
        self._window.diary.record(estimate)
        self.learn_from(meal)
        return [estimate]

    def _estimate(self, meal: Meal, length_min: int) -> MealEstimate:
        end_s = meal.start_s + length_min * MINUTE_S
        times_s = [end_s, *self._window.ring.trace.reaching(end_s).time_s[-1:].tolist()]
        times_s += [meal.onset.time] if meal.onset else []
        # The newest estimate wins, and a mended one may rest on no newer reading than the one it replaces.
        times_s += [meal.estimate.time + 0.001] if meal.estimate else []
        head = {
            "time": max(times_s),
            "meal_id": meal.id,
            "meal_time": meal.start_s,
            "final": length_min == _FINAL_MIN,
            "response_step_min": STEP_MIN,
            "model": self._estimator.model_name,
        }
        return MealEstimate.model_validate(head | self._findings(meal, length_min))

    def _findings(self, meal: Meal, length_min: int) -> dict[str, object]:
        """Where the end of the response is missing, a final estimate makes do with its beginning."""
        for tried_min in reversed(LENGTHS_MIN) if length_min == _FINAL_MIN else [length_min]:
            try:
                described = self._describe(meal, tried_min)
            except NoResponseError as error:
                reason = str(error)
                continue
            grams, intervals, atoms = self._estimator.estimate(described, self._personal.before(meal.start_s))
            numbers = [*grams, *intervals, round(described.response.baseline_mg_dl, 1)]
            cut_short = tried_min < length_min and "gap" not in described.caveats
            return dict(zip(_NUMBERS, numbers, strict=True)) | {
                "response_mg_dl": described.response.curve_mg_dl.round(1).tolist(),
                "atoms": atoms,
                "caveats": ["gap", *described.caveats] if cut_short else described.caveats,
            }
        return dict.fromkeys(_NUMBERS) | {"response_mg_dl": [], "atoms": [], "reason": reason}

    def _describe(self, meal: Meal, length_min: int) -> DescribedMeal:
        return describe_meal(self._window.ring.trace, self._window.diary, meal, length_min)


def _completeness(estimate: MealEstimate) -> tuple[int, bool]:
    return len(estimate.response_mg_dl), "gap" not in estimate.caveats
