"""Scores a reader on descriptions that it was not fitted to, beside the median of the same meals."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from edge_monitor.core.events.meals import NUTRIENTS
from edge_monitor.files.table import read_table
from edge_monitor.foods.description import Description
from edge_monitor.foods.reader import MAX_TEXT_CHARS, FoodReader
from edge_monitor_training.foods.calibration import DescribedMeal, Examples, labelled_meals

DESCRIBED_FILE = "described.csv"
NEAR_G = 7.5
Scores = dict[str, dict[str, dict[str, float]]]
"""By set of meals, nutrient and measure."""


def described_scores(reader: FoodReader, path: Path) -> Scores:
    """By the measures of NutriBench, for each `part`. A text in which nothing was read counts as 0 g."""
    parts: dict[str, list[tuple[float, ...]]] = {}
    for row in read_table(path, ["part", "text", "carbs_g"]):
        read = reader.read(" ".join(row.text("text").split())[:MAX_TEXT_CHARS])
        found = row.number("carbs_g"), read.grams[0], *read.intervals[0]
        parts.setdefault(row.text("part"), []).append(found)
    if {"metric", "natural"} <= set(parts):
        parts["metric and natural"] = parts["metric"] + parts["natural"]
    return {part: {NUTRIENTS[0]: _figures(rows)} for part, rows in parts.items()}


def held_out_scores(reader: FoodReader, meals: Sequence[DescribedMeal]) -> Scores:
    """By cohort, each person read with a calibration fitted to the others."""
    examples = Examples(reader, [*meals, *labelled_meals()])
    readers = {
        person: reader.with_calibration(examples.fit([person])) for person in {meal.person for meal in meals}
    }
    rows: dict[str, dict[str, list[tuple[float, ...]]]] = {}
    for meal in meals:
        for nutrient, row in _rows(meal, readers[meal.person].read(meal.text[:MAX_TEXT_CHARS])):
            rows.setdefault(meal.cohort, {}).setdefault(nutrient, []).append(row)
    return {
        cohort: {nutrient: _figures(each[nutrient]) for nutrient in NUTRIENTS if nutrient in each}
        for cohort, each in rows.items()
    }


def _rows(meal: DescribedMeal, read: Description) -> Iterator[tuple[str, tuple[float, ...]]]:
    for nutrient, truth, estimate, ends in zip(
        NUTRIENTS, meal.nutrients, read.nutrients, read.ranges, strict=False
    ):
        if np.isfinite(truth):
            is_given = read.has_food and estimate is not None
            yield nutrient, (truth, estimate or 0, *ends) if is_given and ends else (truth, *[np.nan] * 3)


def _figures(rows: Sequence[tuple[float, ...]]) -> dict[str, float]:
    """A missing estimate counts as the median, and as outside its interval."""
    truth, estimate, low, high = np.array(rows).T
    median = np.median(truth)
    errors = np.abs(np.nan_to_num(estimate, nan=median) - truth)
    return {
        "meals": len(truth),
        "mae": round(float(errors.mean()), 1),
        "median_mae": round(float(np.abs(median - truth).mean()), 1),
        "near": round(float((errors < NEAR_G).mean()), 2),
        "coverage": round(float(((low <= truth) & (truth <= high)).mean()), 2),
    }


def markdown(scores: Scores) -> str:
    lines = [
        f"| Meals | Nutrient | Number | Error | Error of the median | Within {NEAR_G} g "
        "| Inside the 80% interval |",
        "|---" * 7 + "|",
    ]
    for name, nutrients in scores.items():
        for nutrient, s in nutrients.items():
            what, _, unit = nutrient.rpartition("_")
            near = f"{s['near']:.0%}" if nutrient == NUTRIENTS[0] else ""
            lines.append(
                f"| {name} | {what} | {s['meals']} | {s['mae']} {unit} | {s['median_mae']} {unit} "
                f"| {near} | {s['coverage']:.0%} |"
            )
    return "\n".join(lines)
