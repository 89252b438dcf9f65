"""The foods that a user added to the lexicon of a model that they trained with version 0.2."""

import csv
import hashlib
from collections.abc import Iterator, Sequence
from importlib.resources import files

from edge_monitor.foods.kitchen import OwnFood

LEXICON_FILE = "lexicon.csv"


def added_foods(table: str) -> Iterator[OwnFood]:
    """Those that 0.2 did not ship with the same figures. A slash parts foods, and a bar the names of one."""
    shipped = set(files(__package__).joinpath("lexicon_hashes.txt").read_text().split())
    for _, names, *cells in filter(None, csv.reader(table.splitlines()[1:])):
        figures = [float(cell) for cell in cells]
        *per_100_g, usual_g, piece_g, cup_g, slice_g = figures
        for food in names.split("/"):
            if _hash(food, figures) not in shipped:
                for name in food.split("|"):
                    yield OwnFood(name, (*per_100_g, None, None), usual_g, piece_g, slice_g, cup_g)


def _hash(food: str, figures: Sequence[float]) -> str:
    """Of the numbers and not their spelling, which a spreadsheet may change."""
    return hashlib.sha256(f"{food},{figures}".encode()).hexdigest()[:6]
