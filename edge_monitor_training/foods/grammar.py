r"""Sentences drawn from a grammar, with what each stretch of them means.

A grammar file has a rule on each line: `name: one way | 3*a likelier way`. Within a way:

    {name}        another rule; {name?} is there one time in three, and {name??} one time in ten
    [this|that|]  a choice on the spot
    <tag words>   words that bear one of the tagger's tags
    <role words>  one food and all that is said of it; <outer words> belong to the food around it
    ~             no space here; ~~ is a tilde, and \n a new line

{again} repeats a word of the first food that has not been repeated yet, and {last} one of the last.
"""

import random
import re
from bisect import bisect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from edge_monitor.foods.tags import ROLES, TAGS

_SIGN = re.compile(r"(\{\w+\?*\}|<\w+ |[>\[\]|])")
_WEIGHT = re.compile(r"([\d.]+)\*")
_CHANCES = (1.0, 0.33, 0.1)


@dataclass(eq=False)
class Scope:
    """One food of a sentence."""

    role: str
    outer: "Scope | None" = None


class Piece(NamedTuple):
    text: str
    tag: str
    scope: Scope | None


class _Call(NamedTuple):
    rule: str
    chance: float


class _Tagged(NamedTuple):
    tag: str
    inside: "_Choice"


@dataclass
class _Choice:
    ways: list[list["str | _Call | _Tagged | _Choice"]] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    bounds: list[float] = field(default_factory=list)


class Grammar:
    def __init__(self, files: list[Path], words: Mapping[str, Callable[[], str]], rng: random.Random) -> None:
        """`words` are rules that the caller draws, such as the names of foods."""
        self._words, self._rng = words, rng
        self._rules: dict[str, _Choice] = {}
        for line in (line for file in files for line in file.read_text("utf-8").splitlines()):
            if line and not line.startswith("#"):
                name, _, ways = line.partition(":")
                signs = iter(_SIGN.split(ways.removeprefix(" ").replace(" | ", "|").replace(r"\n", "\n")))
                _parse(signs, self._rules.setdefault(name, _Choice()))
        self._pieces: list[Piece] = []
        self._repeated = 0

    def draw(self, rule: str) -> list[Piece]:
        self._pieces, self._repeated = [], 0
        self._expand(self._rules[rule], "none", None)
        return self._pieces

    def _expand(self, choice: _Choice, tag: str, scope: Scope | None) -> None:
        chance = self._rng.random
        for part in choice.ways[bisect(choice.bounds, chance() * choice.bounds[-1])]:
            if isinstance(part, str):
                self._pieces.append(Piece(part, tag, scope))
            elif isinstance(part, _Choice):
                self._expand(part, tag, scope)
            elif isinstance(part, _Tagged):
                if part.tag in ROLES:
                    self._expand(part.inside, "none", Scope(part.tag, scope))
                elif part.tag == "outer":
                    self._expand(part.inside, tag, scope and scope.outer)
                else:
                    self._expand(part.inside, part.tag, scope)
            elif part.chance < 1 and chance() > part.chance:
                continue
            elif part.rule in self._words:
                self._pieces.append(Piece(self._words[part.rule](), tag, scope))
            elif part.rule in ("again", "last"):
                self._pieces.append(Piece(self._again(part.rule == "last"), tag, scope))
            else:
                self._expand(self._rules[part.rule], tag, scope)

    def _again(self, last: bool) -> str:
        names: dict[Scope | None, str] = {}
        for text, tag, scope in self._pieces:
            if tag == "food":
                names[scope] = names.get(scope, "") + text
        words = list(names.values())[-1 if last else self._repeated].split()
        self._repeated += 1
        return self._rng.choice([" ".join(words[-2:]), words[-1], max(words, key=len)])


def _parse(signs: Iterator[str], choice: _Choice) -> _Choice:
    choice.ways.append([])
    choice.weights.append(1)
    for sign in signs:
        way = choice.ways[-1]
        if sign in (">", "]"):
            break
        if sign == "|":
            choice.ways.append([])
            choice.weights.append(1)
        elif sign == "[":
            way.append(_parse(signs, _Choice()))
        elif sign.startswith("<"):
            if (tag := sign[1:-1]) not in (*TAGS, *ROLES, "outer"):
                raise ValueError(f"The grammar has an unknown tag: {tag}")
            way.append(_Tagged(tag, _parse(signs, _Choice())))
        elif sign.startswith("{"):
            way.append(_Call(sign.strip("{?}"), _CHANCES[sign.count("?")]))
        elif not way and (weight := _WEIGHT.match(sign)):
            choice.weights[-1] = float(weight[1])
            way.append(sign[weight.end() :])
        elif sign:
            way.append(sign)
    choice.bounds = list(accumulate(choice.weights))
    return choice
