"""What kind of word each word is, and which word a misspelt one was meant to be."""

import re
import zlib
from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_monitor.foods.tokens import stem

_SOUNDS = [
    (re.compile(pattern), sound)
    for pattern, sound in [
        ("ph", "f"),
        ("ck|q|c(?![eiyh])", "k"),
        ("[cz]", "s"),
        ("[aeiouy]+", "a"),
        (r"(.)\1", r"\1"),
    ]
]
_DRUG_ENDINGS = (
    *(
        "pril",
        "olol",
        "statin",
        "formin",
        "azole",
        "cillin",
        "mycin",
        "sartan",
        "dipine",
        "profen",
        "oxetine",
    ),
    *("gliptin", "flozin", "glutide", "azepam", "thiazide", "triptan", "oxacin", "pentin", "alopram"),
)
_KEYBOARD = "qwertyuiop asdfghjkl zxcvbnm"


class Kind(IntEnum):
    FOOD = 0
    QUALIFIER = 1
    """Says something of a food: "fried"."""
    PLAIN = 2
    """English that may or may not name a dish or a brand."""
    NO_FOOD = 3


class Vocabulary:
    """Arrays hold the words, at a tenth of the memory that Python's strings would take."""

    def __init__(self, stems: NDArray[np.bytes_], kinds: NDArray[Any], spellings: Mapping[str, str]) -> None:
        """`stems` are sorted. Slips are mended only into `spellings`: words by stem, likeliest first."""
        self._stems, self._kinds, self._spellings = stems, kinds, spellings
        self._targets = [word for word in spellings if len(word) >= 3]
        self._by_sound = {_sound(word): word for word in reversed(self._targets) if len(word) >= 5}
        # Two words within an edit of each other become the same when each loses a letter at most.
        pairs = np.fromiter(
            (code << 16 | index for index, word in enumerate(self._targets) for code in _shortened(word)),
            np.int64,
        )
        self._shortened = np.sort(pairs)

    def kind(self, word: str) -> Kind | None:
        if len(word) > 7 and word.endswith(_DRUG_ENDINGS):
            return Kind.NO_FOOD
        key = word.encode(errors="replace")
        if len(key) > self._stems.itemsize:
            return None
        index = self._stems.searchsorted(key)
        return Kind(self._kinds[index]) if index < len(self._stems) and self._stems[index] == key else None

    def mend(self, word: str) -> list[str]:
        """The words meant by one that is not in the vocabulary; none if there is no telling."""
        if not word.isascii() or not 3 <= len(word) <= 24:
            return []
        typed = stem(word)
        codes = np.array(_shortened(typed)) << 16
        starts, ends = self._shortened.searchsorted([codes, codes + 0x10000]).tolist()
        near = {
            int(pair) & 0xFFFF
            for a, b in zip(starts, ends, strict=True)
            if a < b
            for pair in self._shortened[a:b]
        }
        slips = [(cost, index) for index in near if (cost := _slip(typed, self._targets[index])) is not None]
        if slips:
            _, index = min(slips, key=lambda slip: (self.kind(self._targets[slip[1]]) is not Kind.FOOD, slip))
            return [self._spellings[self._targets[index]]]
        if parts := self._run_together(word):
            return parts
        alike = self._by_sound.get(_sound(typed)) if len(typed) >= 6 else None
        return [self._spellings[alike]] if alike and len(set(alike) ^ set(typed)) <= 2 else []

    def _run_together(self, word: str) -> list[str]:
        for cut in range(3, len(word) - 2):
            if word[:cut] in self._spellings and stem(word[cut:]) in self._spellings and len(word) >= 7:
                return [word[:cut], word[cut:]]
        return []


def _shortened(word: str) -> list[int]:
    letters = word.encode()
    return [zlib.crc32(letters[:cut] + letters[cut + 1 :]) for cut in range(len(letters) + 1)]


def _sound(word: str) -> str:
    for pattern, sound in _SOUNDS:
        word = pattern.sub(sound, word)
    return word


def _slip(typed: str, meant: str) -> int | None:
    """How unlikely a slip this is. A short word is allowed only the likeliest, or "Brot" would be broth."""
    same = _shared(typed, meant)
    tail = _shared(typed[same:][::-1], meant[same:][::-1])
    wrong, right = typed[same : len(typed) - tail], meant[same : len(meant) - tail]
    letters = wrong + right
    if len(letters) == 1 and same and typed[same - 1] == letters:  # doubled, or not
        cost, shortest = 0, 3
    elif len(wrong) == 2 and wrong == right[::-1]:
        cost, shortest = 0, 4
    elif len(letters) == 1:
        cost, shortest = 1, 4 if right and tail else 5 if right else 6
    elif len(wrong) == len(right) == 1:
        likely = set(letters) <= set("aeiouy") or letters in _KEYBOARD or letters[::-1] in _KEYBOARD
        cost, shortest = (2, 5) if likely else (3, 7)
    else:
        cost, shortest = 4, 8
    return cost if len(typed) >= (shortest if same else max(shortest, 7)) else None


def _shared(one: Iterable[str], other: Iterable[str]) -> int:
    count = 0
    for a, b in zip(one, other, strict=False):
        if a != b:
            break
        count += 1
    return count
