"""Reads a description of a meal into foods, amounts and grams."""

from collections.abc import Sequence
from copy import copy
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.foods.calibration import PORTION_GROUPS, Calibration, Floats, Plate
from edge_monitor.foods.corrections import Corrections, share_out
from edge_monitor.foods.description import Description, FoodItem
from edge_monitor.foods.kitchen import Kitchen
from edge_monitor.foods.lexicon import Lexicon
from edge_monitor.foods.network import MAX_WORDS, Network
from edge_monitor.foods.phrases import PhraseReader
from edge_monitor.foods.servings import Serving, read_servings
from edge_monitor.foods.tokens import stem
from edge_monitor.foods.vocabulary import Vocabulary

KIND = "foods"
INPUTS = {"features": 1, "max_words": MAX_WORDS}
LEXICON_FILE, WORDS_FILE, CALIBRATION_FILE = "lexicon.csv", "words.npz", "calibration.npz"
MAX_TEXT_CHARS = 2000


class FoodReader:
    def __init__(self, model: ModelFolder) -> None:
        model.require_inputs(INPUTS)
        arrays = model.arrays(WORDS_FILE)
        self.name = model.name
        self._lexicon = Lexicon(model.content(LEXICON_FILE).decode())
        spellings = {stem(word): word for word in arrays["spellings"].astype(str).tolist()}
        self._phrases = PhraseReader(self._lexicon, Vocabulary(arrays["stems"], arrays["kinds"], spellings))
        self._network = Network(arrays)
        self._calibration = Calibration(**model.arrays(CALIBRATION_FILE))

    @staticmethod
    @cache
    def load(path: Path | None = None) -> "FoodReader":
        """The model at `path`, or the shipped one. A reader never changes, so all who ask share it."""
        return FoodReader(ModelFolder.open(KIND, path))

    def with_calibration(self, calibration: Calibration) -> Self:
        reader = copy(self)
        reader._calibration = calibration
        return reader

    def servings(self, text: str) -> list[Serving]:
        return read_servings(self._phrases.read(text), self._lexicon, self._network)

    def read(
        self, text: str, corrections: Corrections | None = None, kitchen: Kitchen | None = None
    ) -> Description:
        """The wearer's corrections outrank the model, and grams that the text states outrank both."""
        servings = self.servings(text)
        eaten = [serving for serving in servings if serving.status != "no_food"]
        plate = plate_of(eaten)
        portions = self._calibration.portions(plate)
        grams = plate.grams * portions[:, None]
        given = np.zeros(grams.shape, bool)
        recalled = (corrections or Corrections()).recall([serving.key for serving in eaten])
        for row, per_gram in enumerate(recalled):
            for macro, share in per_gram.items():
                grams[row, macro], given[row, macro] = share * eaten[row].weight_g, True
        _apply_stated(servings, eaten, grams, given)

        rows = zip(portions.tolist(), grams.tolist(), map(bool, recalled), strict=True)
        items = [
            FoodItem(_said(text, each), each.name, "", "no_food", each)
            if each.status == "no_food"
            else _item(text, each, *next(rows))
            for each in servings
            if each.status != "no_food" or each.words or not each.phrase.stated_g
        ]
        weights_g = np.array([item.weight_g for item in items if item.status != "no_food"])
        known = given[:, 0] | np.array([serving.is_named for serving in eaten], bool)
        return Description(
            tuple(items),
            (*grams.sum(axis=0).tolist(), None, None),
            (*self._calibration.intervals(plate, grams, given), None, None),
            float(weights_g[known].sum() / weights_g.sum() if weights_g.any() else known.any()),
            None if eaten else "no_food",
        )


def names_food(text: str, model: Path | None = None) -> bool:
    """Whether a note names a food or a meal beyond doubt: one of the lexicon, rightly spelt."""
    servings = FoodReader.load(model).servings(text[:MAX_TEXT_CHARS])
    heads = [serving.head for serving in servings if serving.status == "known"]
    return any(head and head.food and not head.mended for head in heads)


def plate_of(servings: Sequence[Serving]) -> Plate:
    groups = ["unknown" if serving.status == "unknown" else serving.food.group for serving in servings]
    per_100_g = np.array([serving.food.per_100_g for serving in servings], float).reshape(-1, 3)
    return Plate(
        per_100_g * np.array([serving.weight_g * serving.share / 100 for serving in servings])[:, None],
        np.array([serving.role for serving in servings], np.int64),
        np.array([PORTION_GROUPS.index(group) for group in groups], np.int64),
        np.array([serving.evidence for serving in servings], np.int64),
        np.array(
            [each.status == "known" and bool(each.unread_amount or _strange(each)) for each in servings], bool
        ),
    )


def _apply_stated(
    servings: Sequence[Serving], eaten: Sequence[Serving], grams: Floats, given: NDArray[np.bool_]
) -> None:
    """The grams in "pizza, salad, 60 g carbs" are of the meal; in "bar (20 g protein)", of that food."""
    rows = {id(serving): row for row, serving in enumerate(eaten)}
    for serving in servings:
        for macro, stated_g in serving.phrase.stated_g.items():
            own = serving.phrase.words and id(serving) in rows
            which = [rows[id(serving)]] if own else list(range(len(eaten)))
            grams[which, macro], given[which, macro] = share_out(stated_g, grams[which, macro].tolist()), True


def _strange(serving: Serving) -> list[str]:
    """The words that were not understood."""
    unread = serving.status == "unknown"
    return [word.text for word in serving.phrase.words if unread or word.kind is None]


def _said(text: str, serving: Serving) -> str:
    said = text[serving.phrase.start : serving.phrase.end]
    return "(" * (said.count(")") > said.count("(")) + said + ")" * (said.count("(") > said.count(")"))


def _item(text: str, serving: Serving, portion: float, grams: list[float], remembered: bool) -> FoodItem:
    amount = " ".join(text[start:end] for start, end in serving.phrase.amount_spans)
    return FoodItem(
        text=_said(text, serving),
        food=serving.name or _said(text, serving),
        key=serving.key,
        status="known" if remembered else serving.status,
        serving=serving,
        amount=amount if serving.phrase.amount else None,
        weight_g=serving.weight_g * (1 if remembered else serving.share * portion),
        nutrients=(*grams, None, None),
        unknown_words=() if remembered else (*_strange(serving), *[amount] * serving.unread_amount),
        remembered=remembered,
        said_g=serving.weight_g,
    )
