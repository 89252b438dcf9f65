"""Reads a description of a meal into foods, amounts and nutrients."""

import re
from collections.abc import Iterator, Sequence
from copy import copy
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.events.meals import KCAL_PER_G, NUTRIENTS
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.foods import questions
from edge_monitor.foods.amounts import Evidence, has_amount
from edge_monitor.foods.calibration import Calibration, Floats, Plate, ranges
from edge_monitor.foods.corrections import Corrections, PerGram, share_out
from edge_monitor.foods.description import Description, FoodItem
from edge_monitor.foods.kitchen import Kitchen
from edge_monitor.foods.knowledge import GROUPS, Knowledge
from edge_monitor.foods.lexicon import LEXICON_FILE, added_foods
from edge_monitor.foods.mentions import Span
from edge_monitor.foods.servings import Serving, Servings, read_servings, unread
from edge_monitor.foods.tagger import Tagger

KIND = "foods"
INPUTS = {"features": 2}
TAGGER_FILE, KNOWLEDGE_FILE, CALIBRATION_FILE = "tagger.npz", "knowledge.npz", "calibration.npz"
MAX_TEXT_CHARS = 2000
_SURELY_KNOWN = 0.9
_CLAUSE = re.compile(r"[^\W_](?:[^,;\n]|(?<=\d),(?=\d))*")


class FoodReader:
    def __init__(self, model: ModelFolder) -> None:
        self.name = model.name
        self._kitchen = Kitchen()
        if LEXICON_FILE in model.files:
            self._kitchen = Kitchen(added_foods(model.content(LEXICON_FILE).decode()))
            model = ModelFolder.open(KIND)
            self.name = f"{model.name}+{self.name.rpartition('+')[2]}"
        model.require_inputs(INPUTS)
        self._tagger = Tagger(model.arrays(TAGGER_FILE))
        self._knowledge = Knowledge(model.arrays(KNOWLEDGE_FILE))
        self._calibration = Calibration(**model.arrays(CALIBRATION_FILE))

    @staticmethod
    def load(path: Path | None = None) -> "FoodReader":
        """The model at `path`, or the shipped one. A reader never changes, so all who ask share it."""
        return _load(path)

    def with_calibration(self, calibration: Calibration) -> Self:
        reader = copy(self)
        reader._calibration = calibration
        return reader

    def servings(self, text: str, kitchen: Kitchen | None = None) -> Servings:
        if kitchen and self._kitchen:
            kitchen = Kitchen([*self._kitchen, *kitchen])
        return read_servings(text, self._tagger, self._knowledge, kitchen or self._kitchen)

    def names_food(self, text: str) -> bool:
        """A name counts if it is the wearer's own, or if it or one of its words is an everyday food."""
        read = self.servings(text)
        return bool(read.stated) or any(
            each.own or any(map(self._knowledge.is_everyday, [each.food.name, *each.food.name.split()]))
            for each in read.foods
            if each.status == "known" and each.food.known >= _SURELY_KNOWN
        )

    def read(
        self, text: str, corrections: Corrections | None = None, kitchen: Kitchen | None = None
    ) -> Description:
        """Figures in the text come first, then the wearer's own foods, their corrections, and the model."""
        read = self.servings(text, kitchen)
        if read.language is None and not read.spans and any(map(str.isalpha, text)):
            read.foods, read.spans = [unread(text, self._knowledge.food("meal"))], [(0, len(text))]
        named = [serving for serving in read.foods if serving.status != "no_food"]
        recalled = corrections.recall([each.food.key for each in named]) if corrections else [{}] * len(named)
        recalled = [{} if serving.own else given for serving, given in zip(named, recalled, strict=True)]
        asides = _asides(text, read)
        if not any(recalled) and not any(serving.status == "known" for serving in named):
            return _without_food(text, read, named, asides)

        plate = plate_of(named)
        portions = self._calibration.portions(plate)
        plate = plate.scaled(portions)
        given, exact = _apply_given(plate.nutrients, named, recalled, read.stated)
        errors = self._calibration.errors(plate)
        weighed = self._calibration.errors(plate._replace(evidence=np.full(len(named), Evidence.WEIGHT)))
        # What the wearer gave is at least as sure as a weighed food.
        errors = np.where(given[:, None], np.minimum(errors, weighed), errors) * ~exact[:, None]

        rows = zip(named, portions.tolist(), plate.nutrients.tolist(), map(bool, recalled), strict=True)
        items = [_item(text, *row) for row in rows]
        doubts = [
            None if is_given else questions.doubt(item, read.language, self._knowledge)
            for item, is_given in zip(items, given[:, 0], strict=True)
        ]
        errors, question = questions.weigh_up(text, items, doubts, errors, weighed)
        totals = plate.nutrients.sum(axis=0)
        weights_g = np.array([item.weight_g if item.status == "known" else item.said_g for item in items])
        known = given[:, 0] | np.array([serving.is_named for serving in named])
        return Description(
            _in_order(items + asides),
            tuple(totals.tolist()),
            tuple(map(tuple, ranges(totals, errors).T.tolist())),
            float(weights_g[known].sum() / weights_g.sum() if weights_g.any() else known.any()),
            question=question,
            recipe=read.recipe,
            language=read.language,
        )


@cache
def _load(path: Path | None) -> FoodReader:
    return FoodReader(ModelFolder.open(KIND, path))


def names_food(text: str, model: Path | None) -> bool:
    """Whether a note names a food or a meal beyond doubt, or states its grams."""
    return FoodReader.load(model).names_food(text[:MAX_TEXT_CHARS])


def plate_of(servings: Sequence[Serving]) -> Plate:
    """What is not understood counts for nothing."""
    hundreds = np.array([(each.status == "known") * (each.weight_g + each.side_g) / 100 for each in servings])
    figures = np.array([(each.food.per_100_g, each.food.spread) for each in servings], float)
    figures = figures.reshape(-1, 2, len(NUTRIENTS)) * hundreds[:, None, None]
    return Plate(
        figures[:, 0],
        figures[:, 1],
        np.array([serving.role for serving in servings], np.int64),
        np.array([GROUPS.index(serving.food.group) for serving in servings], np.int64),
        np.array([serving.evidence for serving in servings], np.int64),
        np.array([not (serving.own or serving.mention.nutrients_per_g) for serving in servings], float),
    )


def _apply_given(
    nutrients: Floats, servings: Sequence[Serving], recalled: Sequence[PerGram], of_meal: dict[str, float]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Writes the wearer's figures into `nutrients`. Returns which are given, and which are exact."""
    guessed_g = nutrients[:, :3].copy()
    given, exact = np.zeros((2, *nutrients.shape), bool)
    for row, (serving, per_gram) in enumerate(zip(servings, recalled, strict=True)):
        for column, share in per_gram.items():
            nutrients[row, column], given[row, column] = share * serving.weight_g, True
        mention = serving.mention
        for name, amount in mention.nutrients.items() if not mention.nutrients_per_g else ():
            column = NUTRIENTS.index(name)
            nutrients[row, column], exact[row, column] = amount * mention.share, True
    eaten = [row for row, each in enumerate(servings) if each.status == "known" or recalled[row]]
    for name, amount in of_meal.items():
        column = NUTRIENTS.index(name)
        nutrients[eaten, column], exact[:, column] = (
            share_out(amount, nutrients[eaten, column].tolist()),
            True,
        )
    given |= exact
    if given.any():
        # Fibre and energy follow the grams that changed.
        fibre_g = nutrients[:, 3] * nutrients[:, 0] / np.maximum(guessed_g[:, 0], nutrients[:, 3] + 1e-9)
        energy_kcal = np.maximum(nutrients[:, 4] + (nutrients[:, :3] - guessed_g) @ np.array(KCAL_PER_G), 0)
        nutrients[:, 3:] = np.where(given[:, 3:], nutrients[:, 3:], np.transpose([fibre_g, energy_kcal]))
    return given, exact


def _without_food(text: str, read: Servings, unknown: list[Serving], asides: list[FoodItem]) -> Description:
    """Figures that stand alone, as in "45 g carbs", are exact, and the others are unknown."""
    items = [_item(text, serving, 1, [0] * len(NUTRIENTS), False) for serving in unknown] + asides
    if not read.stated:
        return Description.empty("not_understood" if unknown else "no_food", _in_order(items))
    stated = tuple(map(read.stated.get, NUTRIENTS))
    said = text[read.spans[0][0] : read.spans[-1][1]]
    items.append(FoodItem(said, said, "", "known", read.spans[0][0], nutrients=stated))
    return Description(
        _in_order(items), stated, tuple(None if each is None else (each, each) for each in stated), 1
    )


def _asides(text: str, read: Servings) -> list[FoodItem]:
    """What was left out, and the clauses in which nothing was read."""
    spans = [serving.mention.span for serving in read.foods if serving.status == "no_food"]
    return [
        FoodItem(said := text[start:end].strip(), said, "", "no_food", start)
        for start, end in (*spans, *_unread_clauses(text, read.spans))
    ]


def _unread_clauses(text: str, spans: Sequence[Span]) -> Iterator[Span]:
    is_read = bytearray(len(text))
    for start, end in spans:
        is_read[start:end] = b"\1" * (end - start)
    return (clause.span() for clause in _CLAUSE.finditer(text) if is_read.find(1, *clause.span()) < 0)


def _in_order(items: list[FoodItem]) -> tuple[FoodItem, ...]:
    return tuple(sorted(items, key=lambda item: item.start))


def _item(text: str, serving: Serving, portion: float, nutrients: list[float], remembered: bool) -> FoodItem:
    mention = serving.mention
    said = text[slice(*mention.span)]
    spans = (mention.quantity_span, mention.size_span, mention.unit_span, mention.weight_span)
    amount = " ".join(text[start:end] for start, end in sorted(set(filter(None, spans))))
    is_known = remembered or serving.status == "known"
    unknown_words = [] if is_known else mention.food.split()
    if serving.unread_amount:
        unknown_words.append(said.replace(mention.food, "").strip())
    return FoodItem(
        text="(" * (said.count(")") > said.count("(")) + said + ")" * (said.count("(") > said.count(")")),
        food=serving.food.name,
        key=serving.food.key,
        status="known" if is_known else "unknown",
        start=mention.span[0],
        serving=serving,
        amount=amount if amount and (has_amount(mention) or mention.size) else None,
        weight_g=serving.weight_g if remembered else is_known * (serving.weight_g + serving.side_g) * portion,
        nutrients=tuple(nutrients),
        unknown_words=tuple(unknown_words),
        remembered=remembered,
        own=serving.own is not None,
        share=mention.share,
        said_g=serving.weight_g,
    )
