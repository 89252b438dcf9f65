"""The wearer's own foods and recipes by name. They outrank what the model knows."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

_WORD = re.compile(r"\d+|(?:[^\W\d_]|[\u0300-\u036f])+(?:['\u2019]s\b)?")
_IGNORED = re.compile(r"[\u0300-\u036f'\u2019]")
_PLURALS = [
    (re.compile(ending), singular)
    for ending, singular in [
        (r"(?<=[^tgd])[oa]es$", "ao"),  # Portuguese has paes and limoes, and English tomatoes.
        (r"(?<=..[^s])s$|(?<=..u)x$", ""),
        (r"(?<=...)(y|ie)$", "i"),
        (r"(?:(?<=ch)|(?<=sh)|(?<=ss)|(?<=..[xo]))e$", ""),
        (r"(?<=..e[lr])n$|(?<=...e)n$", ""),  # German: Waffeln, Suppen
        # Italian and German change a last vowel. In a short word that makes another food: pesca, pesce.
        (r"(?<=.{5})[aeio]$", ""),
    ]
]


class OwnFood(NamedTuple):
    name: str
    per_100_g: tuple[float | None, ...]
    """Carbohydrate with its fibre, protein, fat, fibre and energy in kcal. None where it was not given."""
    usual_g: float | None = None
    """A serving or a portion, which is also what the name alone means."""
    piece_g: float | None = None
    """What "one" weighs."""
    slice_g: float | None = None
    cup_g: float | None = None
    whole_g: float | None = None
    """All that a recipe makes, or a whole packet: "half the pancakes" is half of this."""

    @property
    def key(self) -> str:
        return name_key(self.name)


class Found(NamedTuple):
    """`text[start:end]` names the food."""

    start: int
    end: int
    food: OwnFood


class Kitchen:
    """It never changes. Of two foods with one name, the later counts."""

    def __init__(self, foods: Iterable[OwnFood] = ()) -> None:
        self._foods = {key: food for food in foods if (key := food.key)}
        self._beginnings = {
            " ".join(words[:count]) for words in map(str.split, self._foods) for count in range(1, len(words))
        }

    def __iter__(self) -> Iterator[OwnFood]:
        return iter(self._foods.values())

    def __len__(self) -> int:
        return len(self._foods)

    def get(self, name: str) -> OwnFood | None:
        return self._foods.get(name_key(name))

    def find(self, text: str) -> list[Found]:
        """The names in a sentence, from left to right, each as long as it can be."""
        words = list(_WORD.finditer(text)) if self._foods else []
        found: list[Found] = []
        for first, word in enumerate(words):
            if found and word.start() < found[-1].end:
                continue
            longest, key = None, ""
            for last in range(first, len(words)):
                key = f"{key} {_stem(words[last][0])}".lstrip()
                if key in self._foods:
                    longest = Found(word.start(), words[last].end(), self._foods[key])
                if key not in self._beginnings:
                    break
            if longest:
                found.append(longest)
        return found


def name_key(name: str) -> str:
    """The same across case, accents, punctuation and most plurals of the six languages."""
    return " ".join(map(_stem, _WORD.findall(name)))


@lru_cache(maxsize=2048)
def _stem(word: str) -> str:
    word = _IGNORED.sub("", unicodedata.normalize("NFKD", word.casefold()))
    for ending, singular in _PLURALS:
        word = ending.sub(singular, word)
    return word
