"""One figure from what the words say and what the curve says, and the steps that add up to it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge_monitor.core.events.meals import MACROS, Basis, Macros, Step
from edge_monitor.glucose.ring import Floats
from edge_monitor.meals.estimator import CurveGrams
from edge_monitor.meals.grams import as_fields
from edge_monitor.meals.words import MealWords

_EVEN_WIDTH = 8.5
"""Where the square roots of the words' interval lie this far apart, words and curve count alike."""
_WORTH_A_STEP_G = 0.5
_MOST_FOOD_STEPS = 12
_LEAST_KNOWN_SHARE = 0.5


class Figures(NamedTuple):
    grams: Floats
    intervals: Floats
    """A row of lows, then one of highs."""
    basis: list[Basis]
    explanation: list[Step]
    shares: list[Macros]
    guessed: tuple[str, ...] = ()

    def as_fields(self) -> dict[str, object]:
        intervals = map(tuple, self.intervals.round(1).T.tolist())
        return {
            **dict(zip(MACROS, self.grams.round(1).tolist(), strict=True)),
            **{f"{macro}_interval": interval for macro, interval in zip(MACROS, intervals, strict=True)},
            "basis": self.basis,
            "guessed": self.guessed,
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
        figures.grams[1:] *= kept
        figures.intervals[0, 1:] *= kept
    if words is None:
        return figures
    factors = (figures.grams / np.maximum(words.guess.grams, 1e-9)).tolist()
    shares = [
        Macros(**as_fields(tuple(g and round(g * by, 1) for g, by in zip(share, factors, strict=True))))
        for share in words.shares
    ]
    return figures._replace(
        grams=figures.grams + words.given_g, intervals=figures.intervals + words.given_g, shares=shares
    )


def guessed_grams(known_share: float, basis: Sequence[Basis]) -> tuple[str, ...]:
    """Without known words, glucose tells something of the carbohydrate, and nothing of protein and fat."""
    if known_share >= _LEAST_KNOWN_SHARE:
        return ()
    return MACROS[1:] if "glucose" in basis else MACROS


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
    return Figures(curve.grams.copy(), curve.intervals.copy(), basis, _adding_up(shown, curve.grams[0]), [])


def _from_words(told: MealWords, curve: CurveGrams | None) -> Figures:
    """The grams are of the entries that have none of their own. The steps are of the whole meal."""
    words, given_g = told.guess, told.given_g[0]
    table = np.vstack([words.grams, np.transpose(words.intervals)]).astype(float)
    basis: set[Basis] = {"words", "earlier_meals"} if words.remembered else {"words"}
    steps = [(" ".join(item.text.split()), item.grams[0]) for item in words.foods]
    if len(steps) > _MOST_FOOD_STEPS:
        steps[_MOST_FOOD_STEPS - 1 :] = [("The rest", sum(g for _, g in steps[_MOST_FOOD_STEPS - 1 :]))]
    if curve is not None and words.has_food:
        # Errors are about even in the square root of grams. Unknown words leave more to the curve.
        rest_g = (np.vstack([curve.grams, curve.intervals]) - given_g).clip(0)
        roots, curve_roots = np.sqrt(table), np.sqrt(rest_g)
        width = roots[2, 0] - roots[1, 0]
        share = 1 - words.known_share * _EVEN_WIDTH**2 / (_EVEN_WIDTH**2 + width**2)
        share *= curve.curve_share
        table[:, 0] = (roots + share * (curve_roots - roots))[:, 0] ** 2
        if share:
            basis |= (
                {"glucose", "earlier_meals"}
                if abs(share * curve.own_shift_g[0]) >= _WORTH_A_STEP_G
                else {"glucose"}
            )
        if abs(shift_g := table[0, 0] - words.grams[0]) >= _WORTH_A_STEP_G:
            steps.append((f"Your glucose suggests a {'larger' if shift_g > 0 else 'smaller'} meal", shift_g))
    steps += [("Your own grams", given_g)] * bool(given_g)
    explanation = _adding_up(steps or [("No food", 0)], table[0, 0] + given_g)
    return Figures(table[0], table[1:], sorted(basis), explanation, [])


def _adding_up(steps: list[tuple[str, float]], total_g: float) -> list[Step]:
    """The largest step takes up what rounding leaves over."""
    grams = np.round([g for _, g in steps], 1)
    grams[grams.argmax()] += np.round(total_g, 1) - grams.sum()
    return [
        Step(label=label, carbs_g=round(g, 1)) for (label, _), g in zip(steps, grams.tolist(), strict=True)
    ]
