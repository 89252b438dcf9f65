"""Text cut into words, numbers and marks, each of which remembers where it stood."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

_FRACTIONS = "¼-¾⅐-⅞"
_LETTER = r"[^\s\x00-@\[-`{-\xbf\xd7\xf7\u2000-\u2bff\u3000-\u303f\ufe00-\uff20\U0001f000-\U0001faff]"
_TOKEN = re.compile(
    rf"""(?P<clock>\d\d?:\d\d(?::\d\d)?|\d{{4}}-\d\d-\d\d|\d\d?/\d\d?/\d{{2,4}})
    |(?P<number>\d{{1,3}}[/\u2044]\d{{1,3}}|[1-9]\d?,\d{{3}}(?!\d)|\d+(?:[.,]\d+)?|(?<!\w)\.\d+|[{_FRACTIONS}])
    |(?P<emoji>[\U0001f32d-\U0001f330\U0001f345-\U0001f37b\U0001f950-\U0001f96f\U0001f9c0-\U0001f9cb])
    |(?P<word>[wW]/[oO]\b|[wW]/|{_LETTER}+(?:['\u2019]{_LETTER}+)?)
    |(?P<dash>(?<=\s)[-\u2013\u2014]|[-\u2013\u2014](?=[\s\d]))
    |(?P<mark>(?<=\d)"|[\n;,.:!?+&/|()\[\]%*@\u00d7\u2022\u3001\u3002\uff0c\uff1b])""",
    re.VERBOSE,
)
# "ChickenWrap", "BBQRibs", and the x of "Biscuitsx2", but not that of "Twix2".
_WORD_BREAK = re.compile(r"(?<=[A-Za-z][a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[a-hj-z])(?=x\d)")
_PLAIN = {
    **dict.fromkeys(["&", "+", "n"], "and"),
    **dict.fromkeys("\n.!?|\u2022\u3002\uff1b", ";"),
    **dict.fromkeys("/\u3001\uff0c", ","),
    **dict.fromkeys("*\u00d7", "x"),
    **{
        "[": "(",
        "]": ")",
        "%": "percent",
        '"': "inch",
        "@": "at",
        "w": "with",
        "w/": "with",
        "w/o": "without",
    },
}
_ABBREVIATIONS = frozenset(["fl", "oz", "lb", "tbsp", "tsp", "approx", "dr", "pc", "pcs", "lg", "sm", "med"])
_IRREGULAR = {"leaves": "leaf", "loaves": "loaf", "halves": "half", "chilies": "chili", "chillies": "chilli"}
_NOT_PLURALS = frozenset(
    ["greens", "sweets", "mints", "mars", "lays", "skips", "walkers", "smarties", "frosties"]
)


class Token(NamedTuple):
    text: str
    """In lower case, without accents."""
    stem: str
    start: int
    end: int
    number: float | None = None


@lru_cache(maxsize=1024)
def stem(word: str) -> str:
    """The same for a singular and its plural, though not always a word."""
    if len(word) <= 3 or word in _NOT_PLURALS:
        return word
    word = _IRREGULAR.get(word, word)
    if word[-1] == "s" and word[-2] != "s":
        word = word[:-1]
    if word.endswith("ie") and len(word) > 3:
        return word[:-2] + "y"
    return word[:-1] if word.endswith(("oe", "che", "she", "xe", "sse")) else word


def stems(text: str) -> list[str]:
    return [token.stem for token in tokenize(text)]


def tokenize(text: str) -> list[Token]:
    tokens: list[Token] = []
    for match in _TOKEN.finditer(text):
        found, (start, end) = match[0], match.span()
        if match.lastgroup == "word":
            if found.isascii() and found.isalpha() and found.islower() and found[-1] != "x":  # most are
                word = _PLAIN.get(found, found)
                tokens.append(Token(word, stem(word), start, end))
            else:
                tokens += _words(text, start, end)
        elif match.lastgroup == "number":
            tokens.append(Token(found, found, start, end, _number(found)))
        elif match.lastgroup == "emoji":
            name = unicodedata.name(found, "").lower()
            tokens += [Token(word, stem(word), start, end) for word in [",", *name.split()]]
        elif match.lastgroup == "dash":
            tokens.append(Token("-", "-", start, end))
        elif match.lastgroup == "mark" and not (
            found == "." and tokens and tokens[-1].text in _ABBREVIATIONS
        ):
            mark = _PLAIN.get(found, found)
            tokens.append(Token(mark, mark, start, end))
    return tokens


def _words(text: str, start: int, end: int) -> Iterator[Token]:
    breaks = [
        found.start() for found in _WORD_BREAK.finditer(text, start + 1, end + 1) if found.start() < end
    ]
    for left, right in zip([start, *breaks], [*breaks, end], strict=True):
        word = text[left:right].casefold().replace("'", "").replace("\u2019", "")
        if not word.isascii():
            word = "".join(c for c in unicodedata.normalize("NFKD", word) if not "\u0300" <= c <= "\u036f")
        if word := _PLAIN.get(word, word):
            yield Token(word, stem(word), left, right)


def _number(text: str) -> float:
    if not text[-1].isdecimal():
        return unicodedata.numeric(text)
    above, slash, below = text.replace("\u2044", "/").partition("/")
    if slash:
        return int(above) / int(below) if int(below) else float("inf")
    return float(text.replace(",", "" if re.fullmatch(r"[1-9]\d?,\d{3}", text) else "."))
