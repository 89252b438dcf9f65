"""A food's name, spelt right and put into English, so that one food has one name."""

import re
import unicodedata
import zlib
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from string import ascii_lowercase
from typing import Any

import numpy as np
from numpy.typing import NDArray

LANGUAGES = ("de", "fr", "es", "it", "pt")
"""Those of the glossary, beside English."""
MAX_WORDS = 20
_MAX_LETTERS, _LONGEST_MENDED, _LONGEST_PHRASE = 32, 14, 5
_WORD = re.compile(rf"[^\W\d_]{{1,{_MAX_LETTERS}}}|\d{{1,4}}(?:\.\d)?|%")
_MARKS = re.compile("[\u0300-\u036f]|['\u2019](?=s\\b)")
_EMOJI = re.compile("[\U0001f32d-\U0001f37f\U0001f950-\U0001f96f\U0001f9c0-\U0001f9cb]")
JOINS = {
    **dict.fromkeys(["mit", "avec", "con", "com"], "with"),
    **dict.fromkeys(["und", "et", "y", "e"], "and"),
    **dict.fromkeys(["ohne", "sans", "sin", "senza", "sem"], "without"),
}
PARTICLES = frozenset("a ai al all alla alle ao au aux d da de del des di do du el l la le les".split())  # noqa: SIM905


def split(text: str) -> list[str]:
    """In lower case, without accents or punctuation."""
    text = text.casefold().replace("&", " and ")
    if not text.isascii():
        text = _EMOJI.sub(lambda found: f" {unicodedata.name(found[0], '').lower()} ", text)
        text = unicodedata.normalize("NFKD", text.replace("œ", "oe"))
    return _WORD.findall(_MARKS.sub("", text))


def stem(word: str) -> str:
    """The same for an English singular and its plural, though not always a word."""
    if len(word) > 3 and word[-1] == "s" and word[-2] != "s":
        word = word[:-1]
    if len(word) > 3 and word.endswith("ie"):
        return word[:-2] + "y"
    return word[:-1] if word.endswith(("oe", "che", "she", "xe", "sse")) and len(word) > 3 else word


def key(words: Sequence[str]) -> str:
    """Spaces do not count: "corn flakes" are "cornflakes"."""
    return "".join(map(stem, words))


def root(words: Sequence[str]) -> str:
    """Without the endings of number and gender, and with German's "ue" as its "ü" is left."""
    return "".join(re.sub("(?<=[aou])e(?=..)|(?<=...)(e[mnrs]|[aeio]s?|[sx])$", "", word) for word in words)


def code(text: str) -> int:
    return zlib.crc32(text.encode(errors="replace"))


class Index:
    """Numbers by text. It holds only the texts' checksums, at a tenth of the memory of a dict."""

    def __init__(self, table: NDArray[np.uint32]) -> None:
        self.table = table
        self._codes, self._numbers = (np.ascontiguousarray(row, np.uint32).data for row in table)

    @classmethod
    def of(cls, numbers: Mapping[str, int]) -> "Index":
        pairs = sorted((code(text), number) for text, number in numbers.items())
        return cls(np.array(pairs, np.uint32).reshape(-1, 2).T.copy())

    def get(self, text: str) -> int:
        """0 for a text that it lacks."""
        wanted = code(text)
        at = bisect_left(self._codes, wanted)
        return self._numbers[at] if at < len(self._codes) and self._codes[at] == wanted else 0


class Names:
    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self._english = arrays["english"].tobytes()
        self._glossary = Index(arrays["glossary"])
        """Where in `english` a phrase's line starts, by "en key", "de letters" or "de~root"."""
        self._languages = Index(arrays["languages"])
        """For a stem that is not English, a bit for each language that has it."""
        self._spellings = Index(arrays["spellings"])
        """How common each food word is."""

    def everyday(self, words: Sequence[str]) -> str:
        """The main name of an everyday food, by any of its English names; or ""."""
        return self._look_up(f"en {key(words)}")

    def english(self, words: Sequence[str], language: str | None) -> list[str]:
        """Words that the glossary lacks stay as they are."""
        name = self._look_up(f"{language} {''.join(words)}") or self.everyday(words)
        if not name and (language := self._language(words, language)):
            words = self._translate(words, language)
        return split(self.everyday(split(name) or words) or name) or list(words)

    def is_food_word(self, word: str) -> bool:
        return bool(self._spellings.get(stem(word)))

    def mend(self, word: str) -> list[str]:
        """The food words that an unknown word was meant to be, or else the word."""
        if len(word) > _LONGEST_MENDED or not word.isascii() or not word.isalpha() or self.is_food_word(word):
            return [word]
        for slips in (_likely_slips(word), _other_slips(word)):
            count, meant = max(((self._spellings.get(stem(each)), each) for each in slips), default=(0, ""))
            if count:
                return [meant]
        for cut in range(4, len(word) - 3):
            parts = [word[:cut], word[cut:]]
            if all(self.is_food_word(part) and not self._languages.get(stem(part)) for part in parts):
                return parts
        return [word]

    def _look_up(self, phrase: str) -> str:
        start = self._glossary.get(phrase)
        return self._english[start : self._english.index(b"\n", start)].decode()

    def _language(self, words: Sequence[str], said: str | None) -> str | None:
        """The words outvote the sentence, whose language may have been guessed from very little."""
        bits = [self._languages.get(stem(word)) for word in words]
        votes = {name: sum(bit >> shift & 1 for bit in bits) for shift, name in enumerate(LANGUAGES)}
        if said != "en":
            votes["de"] += sum(
                bool(self._compound(word)) for word, bit in zip(words, bits, strict=True) if not bit
            )
        best = max(LANGUAGES, key=lambda name: votes[name] + 1.5 * (name == said))
        return best if said in LANGUAGES or 2 * votes[best] >= max(len(words), 1) else None

    def _phrase(self, words: Sequence[str], language: str) -> str:
        return self._look_up(f"{language} {''.join(words)}") or self._look_up(f"{language}~{root(words)}")

    def _cognate(self, word: str) -> str:
        """What a word means in another Romance language, unless it is English."""
        if self.is_food_word(word) and not self._languages.get(stem(word)):
            return ""
        return next(filter(None, (self._look_up(f"{other} {word}") for other in LANGUAGES[1:])), "")

    def _compound(self, word: str) -> str:
        """German runs a food's words together."""
        for cut in range(len(word) - 3, 2, -1):
            start, end = word[:cut], word[cut:]
            first = self._phrase([start], "de") or self._phrase([start.removesuffix("n")], "de")
            if first and (rest := self._phrase([end], "de") or self._compound(end)):
                return f"{first} {rest}"
        return ""

    def _translate(self, words: Sequence[str], language: str) -> list[str]:
        """Romance languages put the food before what qualifies it, so their phrases are turned round."""
        english: list[str] = []
        start = clause = place = 0
        qualifies = False
        while start < len(words):
            for end in range(min(len(words), start + _LONGEST_PHRASE), start, -1):
                phrase = words[start:end]
                if found := self._phrase(phrase, language) or (self.everyday(phrase) if phrase[1:] else ""):
                    break
            word, start = words[start], end
            if not found and len(word) > 3 and word not in JOINS and word not in PARTICLES:
                found = self._compound(word) if language == "de" else self._cognate(word)
            if found:
                at = len(english) if language == "de" else clause
                english[at:at] = split(found)
                place = len(english) if language == "de" else clause
            elif qualifies and JOINS.get(word) == "and":  # "sopa de pollo y arroz" is one soup
                english.insert(place := clause, "and")
            elif word in JOINS:
                qualifies = False
                english.append(JOINS[word])
                clause = place = len(english)
            elif word in PARTICLES:
                qualifies = language != "de"
                place = clause if qualifies else len(english)
            else:
                english.insert(place, word)
                place += 1
        return english


def _likely_slips(word: str) -> Iterator[str]:
    """Two letters swapped, a letter doubled or not, and in a longer word a letter left out."""
    for at in range(1, len(word) if len(word) > 3 else 0):
        yield word[:at] + word[at + 1 : at + 2] + word[at] + word[at + 2 :]
        yield word[:at] + word[at:][word[at] == word[at - 1] :]
        for letter in ascii_lowercase if len(word) > 5 else word[at]:
            yield word[:at] + letter + word[at:]


def _other_slips(word: str) -> Iterator[str]:
    """A letter too many, or a wrong one. A short word would too often be a food that is just unknown."""
    for at in range(1, len(word) if len(word) > 6 else 0):
        for letter in ("", *ascii_lowercase):
            yield word[:at] + letter + word[at + 1 :]
