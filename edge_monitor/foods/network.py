"""The figures of a food that the lexicon lacks, from its words and the nearest food that it has."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_monitor.foods.lexicon import Food
from edge_monitor.foods.phrases import Word

MAX_WORDS = 8
LAYERS = 3
_TRUST_BESIDE_A_HEAD = 0.7
"""The table's cooks differ from the lexicon's, so part of each adjustment is noise."""
_NO_HEAD = Food("", "dish", (16, 6, 6), 120, 80, 180, 40)
_FLAVOURS = frozenset(
    [
        "chocolate",
        "honey",
        "caramel",
        "toffee",
        "fudge",
        "peanut butter",
        "cheese",
        "oats",
        "brown sugar",
        "ranch",
    ]
)
_KINDS = frozenset(
    (stem,) for stem in ["shake", "bar", "cooky", "biscuit", "candy", "cereal", "soda", "beer", "wine"]
)


class Name(NamedTuple):
    stems: Sequence[str]
    head: Food | None


def head_word(words: Sequence[Word]) -> Word | None:
    """The word that says what kind of food it is: the last, unless that is a flavour or a restaurant."""
    head = None
    for word in words:
        if word.is_food and (head is None or not _yields_to(word, head)):
            head = word
    return head


def _yields_to(later: Word, earlier: Word) -> bool:
    if not later.food:
        return False
    if later.is_occasion or later.food.usual_g < 3 or says_no_more(later, earlier):
        return True
    is_flavour = later.food.group == "fruit" or later.food.name in _FLAVOURS
    return is_flavour and earlier.food is not None and earlier.food.group in ("drink", "dish", "snack")


def says_no_more(word: Word, head: Word) -> bool:
    """Whether a word only repeats the head, or names its kind: the bar of "Snickers bar"."""
    if not word.food or not head.food:
        return False
    is_kind = word.stems in _KINDS and word.food.group == head.food.group and head.food.name not in _FLAVOURS
    return is_kind or word.food is head.food


def figures(food: Food | None) -> list[float]:
    """A food on the scale that the network works in."""
    food = food or _NO_HEAD
    return [*(grams**0.5 / 3 for grams in food.per_100_g), *(np.log(food[3:]) - 4).tolist()]


def inputs(names: Sequence[Name], rows: Mapping[str, int]) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """The rows of each name's word vectors, last word first and 0 for none; and the figures of its head."""
    words = np.zeros((len(names), MAX_WORDS), np.int64)
    for row, name in zip(words, names, strict=True):
        known = [rows[stem] for stem in reversed(name.stems) if stem in rows][:MAX_WORDS]
        row[: len(known)] = known
    return words, np.array([[*figures(name.head), name.head is None] for name in names], np.float32)


class Network:
    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self._rows = {stem.decode(): row for row, stem in enumerate(arrays["vector_stems"].tolist(), 1)}
        self._vectors = arrays["vectors"]
        self._layers = [
            (arrays[f"weight_{n}"].astype(np.float32), arrays[f"bias_{n}"].astype(np.float32))
            for n in range(LAYERS)
        ]

    def foods(self, names: Sequence[Name]) -> list[Food]:
        """A name with a head keeps that food's portions."""
        if not names:
            return []
        words, heads = inputs(names, self._rows)
        vectors = self._vectors[words].astype(np.float32)
        values = np.hstack([vectors[:, 0], vectors[:, 1:].sum(axis=1), heads])
        for weight, bias in self._layers[:-1]:
            values = np.maximum(values @ weight + bias, 0)
        trust = np.where(heads[:, -1:], 1, _TRUST_BESIDE_A_HEAD)
        values = heads[:, :-1] + trust * (values @ self._layers[-1][0] + self._layers[-1][1])
        per_100_g = (3 * np.maximum(values[:, :3], 0)) ** 2
        per_100_g *= 100 / np.maximum(per_100_g.sum(axis=1, keepdims=True), 100)
        portions_g = np.exp(np.clip(values[:, 3:] + 4, 0, 6.3))
        return [
            name.head._replace(per_100_g=tuple(grams))
            if name.head
            else Food("", "dish", tuple(grams), *portions)
            for name, grams, portions in zip(names, per_100_g.tolist(), portions_g.tolist(), strict=True)
        ]
