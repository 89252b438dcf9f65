"""The names that people would say for the tables' rows, and words that name no food."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from random import Random
from string import ascii_lowercase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_monitor.foods.names import (
    JOINS,
    LANGUAGES,
    MAX_WORDS,
    PARTICLES,
    Index,
    Names,
    key,
    root,
    split,
    stem,
)
from edge_monitor_training.foods.sources import DATA, Row

Glossary = Sequence[dict[str, list[str]]]
Words = tuple[str, ...]

NO_FOODS = [split(line) for line in (DATA / "no_foods.txt").read_text("utf-8").replace("\n", ",").split(",")]
_UNSAID = re.compile(r"\b(nfs|ns as|not further|as ingredient|aliment moyen|average|all grades|includes)\b")
_STATE = re.compile(
    r"\b(dry|dried|dehydrated|uncooked|unprepared|powder|powdered|mix|flour|concentrate|condensed|reconstituted"
    r"|prepared|made up|diet|sugar free|unsweetened|low calorie|juice|oil|leaves|sprouted)\b"
)
_SHELVES = re.compile(
    r"(fish|cheese|nuts|seeds|candies|candy|beverages?|alcoholic beverages?|cereals?( ready.to.eat)?|snacks"
    r"|fast foods?|crustaceans|mollusks|spices|restaurant|soft drink|coffee|melons|squash"
    r"|cookies?|game meat)$"
)
_CHATTER = split(
    "fresh homemade plain regular organic classic tasty delicious some warm cold original natural leftover"
    " traditional simple refreshing hearty savory juicy sliced chopped local my"
)
_ALSO_SAID = {
    "soft drink": "soda|pop|fizzy drink",
    "reduced fat": "2%|low fat|semi skimmed|light",
    "low fat": "1%|lowfat|light",
    "fat free": "skim|nonfat|non fat|0%",
    "nonfat": "skim|fat free|non fat|0%",
    "sugar free": "zero sugar|sugarless|diet|no sugar",
    "diet": "zero|sugar free",
    "frankfurter": "hot dog",
    "corn": "maize",
    "cornmeal": "maize meal|maize flour",
    "peanut": "groundnut",
    "cooked": "boiled|steamed",
    "boiled": "cooked",
    "broiled": "grilled",
    "coated": "breaded|battered",
    "from": "",
    "with": "and|topped with|made with",
    "no added": "without|no|without added",
    "fat added": "with oil|with fat|with added fat",
    "whole wheat": "wholemeal|whole grain|wholewheat",
    "dry": "uncooked|dried|dry weight",
    "uncooked": "dry|raw",
    "canned": "tinned",
    "decaffeinated": "decaf",
    "carbonated": "sparkling|fizzy",
    "ready to": "",
}


def name_arrays(
    everyday: Sequence[Row], glossary: Glossary, tables: Sequence[Row]
) -> dict[str, NDArray[Any]]:
    """What `Names` is made of. Of two foods that claim a name, the first wins."""
    phrases: dict[str, str] = {}
    foods = [row.names for row in everyday] + [entry["en"] for entry in glossary]
    for names in foods[: len(everyday)]:
        main = next((name for name in names if f"en {key(split(name))}" not in phrases), "")
        for name in names:
            phrases.setdefault(f"en {key(split(name))}", main)
    # The glossary's other English names are only near the first, so they yield to what the survey can say.
    surveyed = {stem(word) for row in tables if row.source == "survey" for word in split(row.names[0])}
    for first, *others in foods[len(everyday) :]:
        main = phrases.setdefault(f"en {key(split(first))}", first)
        for words in map(split, others):
            if not surveyed.issuperset(map(stem, words)):
                phrases.setdefault(f"en {key(words)}", main)
    counts = Counter(stem(word) for names in foods for name in names for word in split(name) * 5)
    counts.update(
        stem(word)
        for row in tables
        if row.language == "en" and row.source != "usda_branded"
        for word in split(row.names[0])
    )
    english = {stem(word) for words in NO_FOODS for word in words}
    english |= surveyed
    english |= {stem(word) for entry in glossary for name in entry["en"] for word in split(name)}
    languages: dict[str, int] = defaultdict(int)
    variants = [
        (place, shift, split(name), entry["en"][0])
        for entry in glossary
        for shift, language in enumerate(LANGUAGES)
        for place, name in enumerate(entry[language])
    ]
    for _, shift, words, name in sorted(variants, key=lambda variant: variant[0] > 0):
        phrases.setdefault(f"{LANGUAGES[shift]} {''.join(words)}", name)
        phrases.setdefault(f"{LANGUAGES[shift]}~{root(words)}", name)
        for word in {stem(word) for word in words} - english:
            languages[word] |= 1 << shift
            counts[word] += 1
    text, starts = bytearray(b"\n"), {}
    for name in dict.fromkeys(phrases.values()):
        starts[name] = len(text)
        text += f"{name}\n".encode()
    return {
        "english": np.frombuffer(text, np.uint8),
        "glossary": Index.of({phrase: starts[name] for phrase, name in phrases.items()}).table,
        "languages": Index.of(languages).table,
        "spellings": Index.of(
            {word: count for word, count in counts.items() if count > 1 or word in languages}
        ).table,
    }


class Speaker:
    """Says a row's name in many ways. A way that is another food's own name is left to that food."""

    def __init__(self, names: Names, rows: Sequence[Row], glossary: Glossary, random: Random) -> None:
        self._names, self._random = names, random
        self._owners: dict[str, Row] = {}
        for row in rows:
            if row.is_listed:
                for name in row.names:
                    self._owners.setdefault(key(split(name)), row)
        self._whole = {
            _bag([word for part in self._parts(row) for word in part])
            for row in rows
            if row.source == "survey"
        }
        self._synonyms: defaultdict[str, list[list[str]]] = defaultdict(list)
        for names_of_one in [row.names for row in rows if row.source == "everyday"] + [
            e["en"] for e in glossary
        ]:
            for name in names_of_one:
                self._synonyms[key(split(name))] += [split(other) for other in names_of_one if other != name]
        for name, others in _ALSO_SAID.items():
            self._synonyms[key(split(name))] = [split(other) for other in others.split("|")]

    def plainly(self, row: Row) -> Words:
        return tuple(word for part in self._parts(row) for word in part)[:MAX_WORDS]

    def sayings(self, row: Row, count: int) -> Iterator[Words]:
        if row.source == "mixtures":
            if key(words := split(row.names[0])) not in self._owners and _bag(words) not in self._whole:
                yield tuple(words)
            return
        if row.is_listed:
            yield from self._everyday(row, count)
            return
        parts = self._parts(row)
        is_dry = row.per_100_g[0] > 45
        needed = [
            bool(_STATE.search(text := " ".join(part)))
            or (text == "raw" and (is_dry or row.per_100_g[1] > 12))
            for part in parts
        ]
        for turn in range(count if parts else 0):
            is_plain = turn == 0 and (count > 1 or self._random.random() < 0.6)
            words = list(self.plainly(row)) if is_plain else self._reword(parts, needed, row)
            owner = self._owners.get(key(words))
            if words and (owner is None or self._agree(owner, row)):
                yield tuple(words[:MAX_WORDS])

    def _agree(self, owner: Row, row: Row) -> bool:
        """A table's row refines an everyday food's figures, unless it is another food by that name."""
        gap_g = sum(
            abs(one - other) for one, other in zip(owner.per_100_g[:3], row.per_100_g[:3], strict=True)
        )
        return gap_g < 2 + 0.25 * sum(owner.per_100_g[:3])

    def _everyday(self, row: Row, count: int) -> Iterator[Words]:
        names = [words for name in row.names if self._owners[key(words := split(name))] is row]
        for turn in range(count if names else 0):
            words = list(names[turn // 2 % len(names)] if turn % 2 else names[0])
            if row.per_100_g[0] < 40 and self._random.random() < 0.2:
                words = self._prepared(words, row)
            if self._owners.get(key(words), row) is row:
                yield tuple(self._chatter(words, 0.3))

    def _prepared(self, words: list[str], row: Row) -> list[str]:
        """How a food was made or cut, which does not make it its flour, its powder or a dried food."""
        if row.group == "drink":
            form = self._random.choice(
                ("{} made from powder", "{} from concentrate", "{} made from mix", "hot {}")
            )
        elif row.group in ("fruit", "vegetable", "protein"):
            form = self._random.choice(("{} slices", "{} pieces", "{} chunks", "peeled {}"))
        elif row.per_100_g[0] > 10 and self._random.random() < 0.4:
            form = (
                f"{{}} made from {self._random.choice(('maize', 'wheat', 'refined', 'millet', 'rice'))} flour"
            )
        else:
            form = "{}" if _STATE.search(row.names[0]) or "raw" in words else "cooked {}"
        return split(form.format(" ".join(words)))

    def _parts(self, row: Row) -> list[list[str]]:
        name = row.names[0].lower()
        if row.source == "usda_branded":
            parts = list(dict.fromkeys(tuple(split(part)) for part in name.split(",")))
            # A label often repeats its flavour after the name.
            return [
                list(part)
                for at, part in enumerate(parts)
                if part and not (at and set(part) <= set(parts[at - 1]))
            ]
        name = re.sub(
            r"(?<=[a-zäöüß])/(?=[a-z])| / ",
            " or ",
            re.sub(r"\bw/o\b", "without", re.sub(r"\bw/? ", "with ", name)),
        )
        said = [split(part) for part in re.split(r",(?!\d)|[;()]", name) if not _UNSAID.search(part)]
        if row.language != "en":
            said = [self._names.english(part, row.language) for part in said if part]
        return [part for part in said if part]

    def _reword(self, parts: list[list[str]], needed: list[bool], row: Row) -> list[str]:
        chance = self._random.random
        drop = 0.15 if row.source == "survey" else 0.3
        head, *rest = [
            part for at, part in enumerate(parts) if not at or needed[at] or chance() > drop * min(at, 2.2)
        ]
        if rest and _SHELVES.match(" ".join(head)) and chance() < 0.4:
            head = rest.pop(0)
        is_short = len(rest) + 1 < len(parts)
        before: list[str] = []
        after: list[str] = []
        turned = 0.3 if row.source == "usda_branded" else 0.85
        for part in rest:
            if chance() > (0.15 if part[0] in ("with", "and", "in", "on", "from", "made", "no") else turned):
                after += part
            else:
                before = part + before if chance() < 0.75 else before + part
        words = before + head + after
        if is_short and row.source == "survey" and _bag(words) in self._whole:
            return []
        while "or" in words[1:-1] and chance() < 0.7:
            at = words.index("or", 1)
            del words[slice(at, at + 2) if chance() < 0.5 else slice(at - 1, at + 1)]
        for _ in range(2):
            at, size = self._random.randrange(len(words)), self._random.choice((1, 2))
            if (
                chance() < 0.5
                and len(words) > size
                and (others := self._synonyms.get(key(words[at : at + size])))
            ):
                words[at : at + size] = self._random.choice(others)
        return self._chatter(words, 0.15)

    def _chatter(self, words: list[str], share: float) -> list[str]:
        """A word that says nothing, and a plural for a singular or the other way round."""
        if words and self._random.random() < share:
            words[-1] = stem(words[-1]) if words[-1].endswith("s") else words[-1] + "s"
        return [self._random.choice(_CHATTER), *words] if self._random.random() < share else words


def _bag(words: Sequence[str]) -> str:
    return " ".join(sorted(map(stem, words)))


def no_foods(plain_words: Sequence[str], count: int, random: Random) -> Iterator[Words]:
    """What a diary holds besides food, other everyday words, and slips of the hand on a keyboard."""
    listed = [words for words in NO_FOODS if words] + [
        [w] for w in (*JOINS, *sorted(PARTICLES), *ascii_lowercase)
    ]
    for _ in range(count):
        words: list[str] = []
        for _ in range(random.choice((1, 1, 1, 2, 2, 3))):
            kind = random.random()
            if kind < 0.28 or not plain_words:
                words += random.choice(listed)
            elif kind < 0.92:
                words.append(random.choice(plain_words))
            else:
                keys = random.choice(
                    (
                        "asdfghjkl",
                        "qwertyp",
                        "zxcvbnm",
                        "bcdfghjklmnpqrstvwxyz",
                        "jqwxyz",
                        ascii_lowercase,
                        "0123456789",
                    )
                )
                words += split("".join(random.choices(keys, k=random.randint(2, 8))))
        yield tuple(words)
