"""Macronutrients from a described meal: grams, their intervals, and the atoms that explain the curve."""

from typing import NamedTuple

import numpy as np

from edge_monitor.core.events.meals import MACROS, Atom
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.glucose.ring import Floats
from edge_monitor.meals.features import MEAL_INPUTS, DescribedMeal
from edge_monitor.meals.models import Trees, require_features, tables
from edge_monitor.meals.personal import PersonalMeal, as_dictionary, correction_g
from edge_monitor.meals.response import LENGTHS_MIN, STEP_MIN
from edge_monitor.meals.settings import EstimatorName
from edge_monitor.meals.sparse import Dictionary

KIND = "meal-macros"
TABLES_FILE = "tables.npz"
ERROR_TREES = "doubt"
"""The name in a model's folder of the trees that predict the size of an estimate's error."""
MIN_ERROR_G = 8
"""The trees are surer than this only where they recognise one of the cohort's recipes."""
_EXPLAINING_PENALTY = 0.01
_TRUSTED_SPREAD_MG_DL, _SILENT_SPREAD_MG_DL = 45, 60
_SIZES = ((20, "a snack"), (40, "a small meal"), (70, "a medium meal"), (np.inf, "a large meal"))
_FLAT_BELOW_SPREADS = 0.6
_QUICK_PEAK_MIN = 60


def trees_file(name: str, length_min: int) -> str:
    return f"{name}-{length_min}.onnx"


def reach_table(name: EstimatorName) -> str:
    """For each length and macronutrient, how far the interval reaches down and up, in expected errors."""
    return f"reach-{name}"


def curve_share(spread_mg_dl: Floats | float) -> Floats:
    """How much the curve counts. Glucose that varies as it does on insulin follows the dose, not the meal."""
    return np.asarray(np.interp(spread_mg_dl, (_TRUSTED_SPREAD_MG_DL, _SILENT_SPREAD_MG_DL), (1, 0)))


class CurveGrams(NamedTuple):
    """What glucose says of a meal. The grams are a typical meal's, plus two shifts."""

    grams: Floats
    intervals: Floats
    """A row of lows, then one of highs."""
    typical_g: Floats
    own_shift_g: Floats
    """For how the model erred on the wearer's earlier meals. The rest is the curve's shift."""
    curve_share: float


class MacroEstimator:
    def __init__(self, model: ModelFolder, name: EstimatorName) -> None:
        require_features(model, MEAL_INPUTS)
        self.model_name = f"{model.name}/{name}"
        self.version: int = model.manifest.inputs["features"]
        shapes, grams, self._penalties, self._reach = tables(
            model, TABLES_FILE, "shapes", "grams", "penalties", reach_table(name)
        )
        self._dictionary = Dictionary(shapes, grams)
        typical_g = model.arrays(TABLES_FILE).get("typical")
        self._falls_back = name == "ensemble" and typical_g is not None
        self._typical_g = np.median(grams, axis=0) if typical_g is None else typical_g
        self._errors = {length: Trees(model, trees_file(ERROR_TREES, length)) for length in LENGTHS_MIN}
        lengths_min = () if name == "sparse-coding" else LENGTHS_MIN
        self._trees = {length: Trees(model, trees_file(name, length)) for length in lengths_min}

    def expected_g(self, meal: DescribedMeal) -> Floats:
        """The grams for a wearer who has logged nothing."""
        if not self._trees:
            return self._dictionary.estimate(meal.shape, self._penalties)
        shift_g = self._trees[meal.length_min].predict(meal.features) - self._typical_g
        grams: Floats = self._typical_g + self._curve_share(meal) * shift_g
        return grams

    def expected_error_g(self, meal: DescribedMeal) -> Floats:
        return np.maximum(self._errors[meal.length_min].predict(meal.features), MIN_ERROR_G)

    def estimate(self, meal: DescribedMeal, own: list[PersonalMeal]) -> CurveGrams:
        error_g = self.expected_error_g(meal)
        grams = expected_g = np.maximum(self.expected_g(meal), 0)
        if own and self._trees:
            grams = np.maximum(expected_g + correction_g(self._comparable(own), meal, error_g), 0)
        elif own:
            grams = (self._dictionary + as_dictionary(own)).estimate(meal.shape, self._penalties)
        down, up = self._reach[LENGTHS_MIN.index(meal.length_min)] * error_g
        intervals = np.maximum([grams - down, grams + up], 0)
        return CurveGrams(grams, intervals, self._typical_g, grams - expected_g, self._curve_share(meal))

    def atoms(self, meal: DescribedMeal, own: list[PersonalMeal], carbs_g: float) -> list[Atom]:
        """Meals whose blend has this response and this carbohydrate. Their curves and portions are scaled."""
        dictionary = self._dictionary + as_dictionary(own) if own else self._dictionary
        weights = dictionary.code(meal.shape, _EXPLAINING_PENALTY, carbs_g)
        chosen = np.argsort(-weights)[: np.count_nonzero(weights)]
        shapes, grams = dictionary.shapes[chosen, : len(meal.shape)], dictionary.grams[chosen]
        blend = weights[chosen] @ shapes
        scale_mg_dl = max(0, float(blend @ meal.response.curve_mg_dl)) / max(float(blend @ blend), 1e-9)
        blend_g = float(weights[chosen] @ grams[:, 0])
        grams = grams * (carbs_g / blend_g if blend_g else 1)
        shipped = len(self._dictionary.shapes)
        return [
            Atom(
                name=own[index - shipped].label if index >= shipped else _in_words(shape, atom_g[0]),
                weight=round(weights[index], 8),
                personal=index >= shipped,
                curve_mg_dl=(shape * scale_mg_dl).round(1).tolist(),
                **dict(zip(MACROS, atom_g.round(1).tolist(), strict=True)),
            )
            for index, shape, atom_g in zip(chosen.tolist(), shapes, grams, strict=True)
        ]

    def _curve_share(self, meal: DescribedMeal) -> float:
        return float(curve_share(meal.spread_mg_dl)) if self._falls_back else 1

    def _comparable(self, own: list[PersonalMeal]) -> list[PersonalMeal]:
        """The errors of another version of the model are not this one's: a typical meal stands in."""
        stand_in = {
            "expected_g": tuple(self._typical_g.tolist()),
            "doubt_g": (3 * MIN_ERROR_G,) * len(MACROS),
        }
        return [
            meal if meal.model_version == self.version else meal.model_copy(update=stand_in) for meal in own
        ]


def _in_words(shape: Floats, carbs_g: float) -> str:
    size = next(name for below_g, name in _SIZES if carbs_g < below_g)
    if shape.max() < _FLAT_BELOW_SPREADS:
        return f"{size} with hardly a rise"
    return f"{size} with a {'quick' if shape.argmax() * STEP_MIN <= _QUICK_PEAK_MIN else 'slow'} rise"
