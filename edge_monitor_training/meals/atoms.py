"""The dictionary that ships: averages of like meals, so that no atom is one person's record."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.cluster import KMeans

from edge_monitor.core.errors import InputError
from edge_monitor.meals.response import LENGTHS_MIN
from edge_monitor.meals.sparse import Dictionary
from edge_monitor_training.meals.examples import Example

MIN_MEALS, MIN_PEOPLE = 5, 3
MAX_ATOMS = 64
_EXAMPLES_PER_ATOM = 16
_GRAMS_WEIGHT = 2
"""How much a standard deviation of each macronutrient counts in clustering, beside the curve's points."""


class Atoms(NamedTuple):
    dictionary: Dictionary
    meals: list[int]
    """How many meals each atom averages. One that two sensors recorded counts once."""
    people: list[int]


def fit_atoms(examples: Sequence[Example]) -> Atoms:
    """From the meals whose start and grams are all known."""
    examples = [e for e in examples if e.start_known and e.as_worn and np.isfinite(e.logged.grams).all()]
    shapes = np.array([example.described[LENGTHS_MIN[-1]].shape for example in examples])
    grams = np.array([example.logged.grams for example in examples])
    groups = []
    if len(examples) >= MIN_MEALS:
        count = min(MAX_ATOMS, max(1, len(examples) // _EXAMPLES_PER_ATOM))
        points = np.hstack([shapes, _GRAMS_WEIGHT * grams / (grams.std(axis=0) + 1)])
        labels = KMeans(count, n_init=2, random_state=0).fit_predict(points)
        groups = [np.flatnonzero(labels == label) for label in range(count)]
    sizes = [_size([examples[index] for index in group]) for group in groups]
    kept = [
        index for index, (meals, people) in enumerate(sizes) if meals >= MIN_MEALS and people >= MIN_PEOPLE
    ]
    if not kept:
        raise InputError(
            f"too few meals with grams: no atom would average {MIN_MEALS} from {MIN_PEOPLE} people"
        )
    means = np.array([shapes[groups[index]].mean(axis=0) for index in kept])
    mean_grams = np.array([grams[groups[index]].mean(axis=0) for index in kept])
    dictionary = Dictionary(means.round(3), mean_grams.round(1))
    return Atoms(dictionary, [sizes[index][0] for index in kept], [sizes[index][1] for index in kept])


def _size(members: Sequence[Example]) -> tuple[int, int]:
    meals = {(member.person, member.logged.start_s) for member in members}
    return len(meals), len({person for person, _ in meals})
