"""What a food's words say of its nutrients and portions."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_monitor.foods.names import LANGUAGES, MAX_WORDS, Index, Names, code, key, split, stem

NUTRIENTS = ("carbs_g", "protein_g", "fat_g", "fibre_g", "energy_kcal")
"""Carbohydrate counts fibre in, as the USDA does."""
GROUPS = ("drink", "fruit", "vegetable", "protein", "staple", "dish", "snack", "topping", "meal")
"""A `meal` names an occasion or a restaurant, and says little of the food."""
UNITS = ("piece", "tbsp", "small", "large", "can", "bottle", "bar", "scoop", "packet", "pot", "serving")
"""A `piece` is what is called one: of a pizza, a slice. A `serving` is that of a label."""
PORTIONS = ("usual", "one", "slice", "cup", *UNITS)
OUTPUTS = {
    "per_100_g": slice(0, 5),
    "spread": slice(5, 10),
    "portion_spread": slice(10, 11),
    "known": slice(11, 12),
    "group": slice(12, 12 + len(GROUPS)),
    "portions": slice(12 + len(GROUPS), 12 + len(GROUPS) + len(PORTIONS)),
}
SCALES = np.array([25, 25, 25, 8, 200], np.float32)
"""The network gives the root of each nutrient over its scale, which is finest near zero."""
MIDDLE_G = 60.0
HEADS = 4
_LEEWAY, _LEAN_TO_HEAD = 0.08, 0.35
_MOST_MENDED = 2
_KNOWN_BY_LETTERS = 0.4
"""Letters alone cannot tell an unheard-of dish from nonsense."""
_HEAD_PLACES = ((3, 0), (2, 0), (1, 0), (3, 1), (2, 1))
_UNSURE_G, _DRY_BY_G, _MOIST_G = 6, 10, 30
_DRY = frozenset(
    split(
        "dry dried dehydrated uncooked raw unprepared powder powdered mix flour ground granules concentrate"
        " concentrated condensed undiluted candied crystallized glazed coated covered crispy crunchy puffed"
        " popped breaded battered fried sweetened"
    )
)
_KCAL_PER_G = np.array([4, 4, 9, -2], np.float32)
_LEAST_ALCOHOL_KCAL = 12
_ADDITIONS = frozenset(["with", "without", "in", "on", "from"])
_MOST_PER_100_G = np.array([100, 100, 100, 100, 902], np.float32)


class Food(NamedTuple):
    key: str
    """The same across spelling, plural and, for everyday foods, language."""
    name: str
    group: str
    per_100_g: tuple[float, ...]
    """In the order of NUTRIENTS."""
    spread: tuple[float, ...]
    """The mean absolute error to expect of each of `per_100_g`."""
    usual_g: float
    piece_g: float
    """What "one" weighs."""
    slice_g: float
    cup_g: float
    known: float = 1.0
    """The probability that the words name a food."""
    portion_spread: float = 0.4
    """The mean absolute error to expect of the logarithm of `usual_g`."""
    units_g: tuple[tuple[str, float], ...] = ()
    """What a bar, can, scoop or other unit of it weighs."""


def letter_rows(word: str, count: int) -> list[int]:
    """The rows, from 1, of a word's groups of letters. They stand in for a word that was never seen."""
    marked = f"<{word}>"
    groups = [marked[at : at + size] for size in (3, 5) for at in range(len(marked) - size + 1)]
    return [1 + code(group) % (count - 1) for group in groups]


def pairs(stems: Sequence[str]) -> list[str]:
    """Each word with the next, which tells "milk chocolate" from "chocolate milk"."""
    return [f"{one} {other}" for one, other in pairwise([*stems, "$"])]


class Knowledge:
    """A small network over a name's words, their pairs and their groups of letters."""

    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self._names = Names(arrays)
        self._rows = Index(arrays["rows"])
        self._vectors, self._steps = arrays["vectors"], arrays["steps"]
        self._listed, self._labels = Index(arrays["listed"]), arrays["labels"]
        """Of the everyday foods by key: nutrients, the first four portions and the group, or NaN."""
        self._letter_count = int(arrays["letter_count"])
        self._layers = {
            name: (arrays[f"{name}_weight"].astype(np.float32), arrays[f"{name}_bias"].astype(np.float32))
            for name in ("word", "attention", "first", "second", "out")
        }
        self._predict = lru_cache(maxsize=256)(self._run)

    def food(self, words: str, language: str | None = None) -> Food:
        """`words` name one food, with its state. `language` settles a word that two languages share."""
        said = split(words[: 20 * MAX_WORDS])[:MAX_WORDS]
        food_words, _, qualifier = words.partition(",")
        if qualifier and self._names.everyday(turned := split(f"{qualifier} {food_words}")):
            said = turned  # "milk, chocolate" is no milk chocolate
        if not self._names.everyday(said):
            for word in [word for word in said if not self._rows.get(stem(word))][:_MOST_MENDED]:
                at = said.index(word)
                said[at : at + 1] = self._names.mend(word)
        english = self._names.english(said, language)
        if language not in LANGUAGES and not self._names.everyday(english):
            english = self._everyday_meant(english, is_inverted=words.count(",") == 1) or english
        food = self._predict(tuple(english or ["none"]))
        return food._replace(name=self._names.everyday(english) or " ".join(words.lower().split()))

    def is_everyday(self, words: str, language: str | None = None) -> bool:
        """Whether the words are the whole name of a food that is listed."""
        return bool(self._names.everyday(self._names.english(split(words)[:MAX_WORDS], language)))

    def _everyday_meant(self, words: list[str], is_inverted: bool) -> list[str]:
        """The listed name that a short one is, but for common slips, a synonym or "milk, skimmed"."""
        if not 2 <= len(words) <= 3:
            return []
        spelt = [mended for word in words for mended in (["and"] if word == "n" else self._names.mend(word))]
        # A synonym of several words says more than the word did.
        synonyms = [
            each if len(each := split(self._names.everyday([word]))) == 1 else [word] for word in spelt
        ]
        for each in (spelt, [word for (word,) in synonyms]):
            for turn in range(len(each) if is_inverted else 1):
                if name := self._names.everyday(each[turn:] + each[:turn]):
                    return split(name)
        return []

    def _layer(self, name: str, values: NDArray[np.float32]) -> NDArray[np.float32]:
        weight, bias = self._layers[name]
        return np.asarray(values @ weight + bias)

    def _embed(self, words: Sequence[str]) -> NDArray[np.float32]:
        """A row for each word, between two rows of zeros."""
        stems = [stem(word) for word in words]
        vectors = np.zeros((len(words) + 2, self._vectors.shape[1]), np.float32)
        for place, (word, own, pair) in enumerate(zip(words, stems, pairs(stems), strict=True), 1):
            rows = np.array(
                [self._rows.get(own), self._rows.get(pair), *letter_rows(word, self._letter_count)]
            )
            steps = self._steps[rows].astype(np.float32)
            steps[2:] /= len(rows) - 2
            vectors[place] = steps @ self._vectors[rows]
        return vectors

    def _network(self, words: Sequence[str]) -> dict[str, NDArray[np.float32]]:
        vectors = self._embed(words)
        each = np.maximum(self._layer("word", np.hstack([vectors[:-2], vectors[1:-1], vectors[2:]])), 0)
        attention = np.exp(np.clip(self._layer("attention", each), -12, 12))
        attention /= attention.sum(axis=0)
        attended = (each.reshape(len(words), HEADS, -1) * attention[:, :, None]).sum(axis=0)
        whole = np.hstack([each, vectors[1:-1]]).sum(axis=0) / len(words) ** 0.5
        hidden = np.maximum(self._layer("first", np.concatenate([attended.ravel(), whole])), 0)
        values = self._layer("out", hidden + np.maximum(self._layer("second", hidden), 0))
        return {name: values[columns] for name, columns in OUTPUTS.items()}

    def _label(self, words: Sequence[str]) -> NDArray[np.float32]:
        row = self._listed.get(key(split(self._names.everyday(words)) or words))
        return np.asarray(self._labels[row], np.float32)

    def _head(self, words: Sequence[str]) -> tuple[slice, slice]:
        """The everyday food that a name ends in, or nothing; and what comes with it."""
        end = next((at for at, word in enumerate(words) if at and word in _ADDITIONS), len(words))
        # One word may follow a name of several: "maize porridge, thin".
        spans = [slice(end - size - gap, end - gap) for size, gap in _HEAD_PLACES if size + gap <= end]
        listed = (span for span in spans if not np.isnan(self._label(words[span])[0]))
        return next(listed, slice(0)), slice(end, None)

    def _as_eaten(self, words: tuple[str, ...], carbs_g: float) -> tuple[str, ...]:
        """Plainer words, if a moist food was taken for a powder or a sweet that its words do not name.

        The network learnt from packets, and most packets that are called "orange" hold one of those.
        """
        head, additions = self._head(words)
        label = self._label(words[head])
        if not carbs_g > max(2 * label[0] + _DRY_BY_G, _MOIST_G) or label[-1] == GROUPS.index("topping"):
            return words
        for word in words[: head.start] + words[head.stop : additions.start]:
            is_brand = not self._names.is_food_word(word)
            is_dry = word in _DRY or (word != "sweet" and self._label([word])[0] > _MOIST_G)
            if is_brand or is_dry or word in words[head]:
                return words
        name = split(self._names.everyday(words[head])) if _DRY.isdisjoint(words[head]) else words[head]
        return (*name, *(() if words[additions][:1] == ("from",) else words[additions]))

    def _run(self, words: tuple[str, ...]) -> Food:
        out, label = self._network(words), self._label(words)
        is_unsure = math.exp(min(out["spread"][0], 0)) * SCALES[0] > _UNSURE_G
        if is_unsure:
            plainer = self._as_eaten(words, max(out["per_100_g"][0], 0) ** 2 * SCALES[0])
            if plainer != words:
                out, label = self._network(plainer), self._label(plainer)
        per_100_g = np.minimum(np.maximum(out["per_100_g"], 0) ** 2 * SCALES, _MOST_PER_100_G)
        portions_g = MIDDLE_G * np.exp(out["portions"].clip(-6, 3))
        group = int(out["group"].argmax() if np.isnan(label[-1]) else label[-1])
        is_listed = not np.isnan(label[0])
        if is_listed:
            # The tables may refine an everyday food's label, but its neighbours must not drag it away.
            per_100_g = np.fmin(np.fmax(per_100_g, label[:5] * (1 - _LEEWAY)), label[:5] * (1 + _LEEWAY))
            portions_g[:4] = np.where(np.isnan(label[5:9]), portions_g[:4], label[5:9])
        elif (head := self._label(words[self._head(words)[0]]))[-1] == group:
            portions_g[:4] *= np.nan_to_num(head[5:9] / portions_g[:4], nan=1) ** _LEAN_TO_HEAD
        per_100_g[:3] *= 100 / max(per_100_g[:3].sum(), 100)
        per_100_g[3] = min(per_100_g[3], per_100_g[0])
        # Energy follows from the rest, unless a drink has far more: that is its alcohol.
        energy_kcal = per_100_g[:4] @ _KCAL_PER_G
        if GROUPS[group] != "drink" or per_100_g[4] < 1.15 * energy_kcal + _LEAST_ALCOHOL_KCAL:
            per_100_g[4] = energy_kcal
        usual_g, piece_g, slice_g, cup_g, *units_g = portions_g.tolist()
        known = float(1 + np.tanh(out["known"][0] / 2)) / 2
        if is_unsure and not any(self._rows.get(stem(word)) for word in words):
            known = min(known, _KNOWN_BY_LETTERS)
        return Food(
            key(words),
            "",
            GROUPS[group],
            tuple(per_100_g.tolist()),
            tuple((np.exp(out["spread"].clip(-6, 0.5)) * SCALES).tolist()),
            usual_g,
            piece_g,
            slice_g,
            cup_g,
            known=1.0 if is_listed else known,
            portion_spread=float(np.exp(out["portion_spread"][0].clip(-3, 0.5))),
            units_g=tuple(zip(UNITS, units_g, strict=True)),
        )
