"""One figure from what the words say and what the curve says, and the steps that add up to it."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from edge_monitor.core.events.meals import KCAL_PER_G, MACROS, NUTRIENTS, Basis, Nutrients, Step
from edge_monitor.glucose.ring import Floats
from edge_monitor.meals.estimator import CurveGrams
from edge_monitor.meals.grams import as_fields
from edge_monitor.meals.words import MealWords

_EVEN_WIDTH = 8.5
"""Where the square roots of the words' interval lie this far apart, words and curve count alike."""
_WORTH_A_STEP_G = 0.5
_LEAST_FOOD_G = 1
_MOST_FOOD_STEPS = 12
_LEAST_KNOWN_SHARE = 0.5
_NO_ENDS = (math.nan, math.nan)
_PROTEIN_AND_FAT = slice(1, len(MACROS))


class Figures(NamedTuple):
    grams: Floats
    """Of each nutrient. NaN is unknown."""
    intervals: Floats
    """A row of lows, then one of highs."""
    basis: list[Basis]
    explanation: list[Step]
    shares: Sequence[Nutrients] = ()
    guessed: tuple[str, ...] = ()
    stated: tuple[str, ...] = ()

    @property
    def carbs_g(self) -> float | None:
        return None if math.isnan(self.grams[0]) else float(self.grams[0])

    def as_fields(self) -> dict[str, object]:
        fields: dict[str, object] = {}
        table = np.vstack([self.grams, self.intervals]).round(1).T.tolist()
        for name, (g, low, high) in zip(NUTRIENTS, table, strict=True):
            fields[name], fields[f"{name}_interval"] = (None, None) if math.isnan(g) else (g, (low, high))
        return fields | {
            "basis": self.basis,
            "guessed": [name for name in self.guessed if fields[name] is not None],
            "stated": self.stated,
            "explanation": self.explanation,
            "shares": self.shares,
        }


def blend(words: MealWords | None, curve: CurveGrams | None, own_carbs_g: float | None) -> Figures | None:
    """None without either. Own carbohydrate for all of it only scales a guess of protein and fat down."""
    if words is not None:
        figures = _from_words(words, curve)
        guessed_share = 1 - words.guess.known_share if words.guess.has_food else 0
    elif curve is not None:
        figures, guessed_share = _from_curve(curve), 1
    else:
        return None
    figures = figures._replace(guessed=guessed_grams(1 - guessed_share, figures.basis))
    if own_carbs_g is not None and own_carbs_g < figures.grams[0]:
        kept = 1 - guessed_share * (1 - own_carbs_g / figures.grams[0])
        figures.grams[_PROTEIN_AND_FAT] *= kept
        figures.intervals[0, _PROTEIN_AND_FAT] *= kept
    return figures if words is None else _whole_meal(figures, words)


def guessed_grams(known_share: float, basis: Sequence[Basis]) -> tuple[str, ...]:
    """Without known words, glucose tells something of the carbohydrate, and nothing of the rest."""
    if known_share >= _LEAST_KNOWN_SHARE:
        return ()
    return NUTRIENTS[1:] if "glucose" in basis else NUTRIENTS


def _whole_meal(figures: Figures, words: MealWords) -> Figures:
    """From the figures of what the entries lack. The energy follows the grams that have moved."""
    said = np.array(words.guess.nutrients, dtype=float)
    table = np.vstack([figures.grams, figures.intervals])
    is_lacked = [any(g is not None for g in column) for column in zip(*words.shares, strict=True)]
    moved_g = np.nan_to_num(table[0] - said) * is_lacked
    table[:, -1] = (table[:, -1] + moved_g[: len(MACROS)] @ KCAL_PER_G).clip(0)
    factors = (table[0] / np.maximum(said, 1e-9)).tolist()
    shares = [Nutrients(**as_fields(tuple(map(_scaled, share, factors)))) for share in words.shares]
    is_stated = (table[1] == table[2]) & (table[0] > 0) & is_lacked & (not words.guess.remembered)
    stated = tuple(compress(NUTRIENTS, is_stated))
    table += words.given_g
    guessed = tuple(name for name in figures.guessed if name not in stated)
    return figures._replace(
        grams=table[0], intervals=table[1:], shares=shares, guessed=guessed, stated=stated
    )


def _scaled(g: float | None, factor: float) -> float | None:
    return None if g is None or math.isnan(factor) else round(g * factor, 1)


def _from_curve(curve: CurveGrams) -> Figures:
    basis: list[Basis] = ["glucose"] if curve.curve_share else []
    typical = (
        "A typical meal" if curve.curve_share else "A typical meal: your glucose varies too much to tell"
    )
    shift_g = curve.grams[0] - curve.own_shift_g[0] - curve.typical_g[0]
    steps = [
        (typical, curve.typical_g[0]),
        (f"Your glucose and the timing suggest {'more' if shift_g > 0 else 'less'}", shift_g),
        (f"Your earlier meals held {'more' if curve.own_shift_g[0] > 0 else 'less'}", curve.own_shift_g[0]),
    ]
    if np.abs(curve.own_shift_g).max() >= _WORTH_A_STEP_G:
        basis.append("earlier_meals")
    shown = [steps[0], *(step for step in steps[1:] if abs(step[1]) >= _WORTH_A_STEP_G)]
    table = np.full((3, len(NUTRIENTS)), math.nan)
    table[:, : len(MACROS)] = np.vstack([curve.grams, curve.intervals])
    return Figures(table[0], table[1:], basis, _adding_up(shown, curve.grams[0]))


def _from_words(told: MealWords, curve: CurveGrams | None) -> Figures:
    """The grams are of the entries that have none of their own. The steps are of the whole meal."""
    words, given_g = told.guess, told.given_g[0]
    table = np.array(
        [words.nutrients, *zip(*(ends or _NO_ENDS for ends in words.ranges), strict=True)], float
    )
    basis: set[Basis] = {"words", "earlier_meals"} if words.remembered else {"words"}
    steps = [(" ".join(item.text.split()), item.grams[0]) for item in words.foods]
    if len(steps) > _MOST_FOOD_STEPS:
        steps[_MOST_FOOD_STEPS - 1 :] = [("The rest", sum(g for _, g in steps[_MOST_FOOD_STEPS - 1 :]))]
    is_told = words.nutrients[0] is not None
    # No curve makes a meal of water.
    may_move = words.has_food and (sum(words.grams) >= _LEAST_FOOD_G or words.known_share < 1)
    if curve is not None and (may_move if is_told else curve.curve_share):
        # Errors are about even in the square root of grams. Unknown words leave more to the curve.
        roots = np.sqrt(np.nan_to_num(table[:, 0]))
        curve_roots = np.sqrt((np.r_[curve.grams[0], curve.intervals[:, 0]] - given_g).clip(0))
        share = 1 - words.known_share * _EVEN_WIDTH**2 / (_EVEN_WIDTH**2 + (roots[2] - roots[1]) ** 2)
        share = share * curve.curve_share if is_told else 1
        table[:, 0] = (roots + share * (curve_roots - roots)) ** 2
        if share:
            basis |= (
                {"glucose", "earlier_meals"}
                if abs(share * curve.own_shift_g[0]) >= _WORTH_A_STEP_G
                else {"glucose"}
            )
        if abs(shift_g := table[0, 0] - words.grams[0]) >= _WORTH_A_STEP_G:
            steps.append((f"Your glucose suggests a {'larger' if shift_g > 0 else 'smaller'} meal", shift_g))
    if math.isnan(table[0, 0]):
        return Figures(table[0], table[1:], sorted(basis), [])
    steps += [("Your own grams", given_g)] * bool(given_g)
    explanation = _adding_up(steps or [("No food", 0)], table[0, 0] + given_g)
    return Figures(table[0], table[1:], sorted(basis), explanation)


def _adding_up(steps: list[tuple[str, float]], total_g: float) -> list[Step]:
    """The largest step takes up what rounding leaves over."""
    grams = np.round([g for _, g in steps], 1)
    grams[grams.argmax()] += np.round(total_g, 1) - grams.sum()
    return [
        Step(label=label, carbs_g=round(g, 1)) for (label, _), g in zip(steps, grams.tolist(), strict=True)
    ]
