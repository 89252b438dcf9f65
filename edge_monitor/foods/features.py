"""Text cut into words, numbers and marks, and what the tagger sees of each."""

import re
import unicodedata
import zlib
from functools import lru_cache
from typing import NamedTuple

ROWS = 1 << 16
SHAPES = 10

_LETTER = r"[^\W\d_¼-¾⅐-⅞]"
_TOKEN = re.compile(
    rf"""\d\d?:\d\d(?::\d\d)? | \d{{4}}-\d\d-\d\d | \d\d?[/.]\d\d?[/.]\d{{2,4}}
    | \d{{1,3}}[/\u2044]\d{{1,3}} | \d+(?:[.,]\d+)? | (?<![\w.])\.\d+
    | (?P<word>{_LETTER}(?:{_LETTER}|[\u0300-\u036f])*(?:['\u2019](?={_LETTER}))?)
    | [^\s\ufe0f\u200b-\u200d\ufeff] | \n""",
    re.VERBOSE,
)
# "ChickenWrap", "BBQRibs", and the x of "Biscuitsx2", but not that of "Twix2".
_WORD_BREAK = re.compile(
    r"(?<=[A-Za-z][a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|(?<=[a-z][a-hj-z])(?=x\d)"
)
_SAME = str.maketrans("\u2019\u2013\u2014\u00d7[]\u201c\u201d", '\'--x()""')


class Token(NamedTuple):
    text: str
    start: int
    end: int


def tokenize(text: str) -> list[Token]:
    text = text.rstrip()
    breaks = {found.start() for found in _WORD_BREAK.finditer(text)}
    tokens = []
    for found in _TOKEN.finditer(text):
        start, end = found.span()
        if breaks and found.lastgroup:
            for cut in range(start + 1, end):
                if cut in breaks:
                    tokens.append(Token(text[start:cut], start, cut))
                    start = cut
        tokens.append(Token(text[start:end], start, end))
    return tokens


@lru_cache(maxsize=256)
def plain(word: str) -> str:
    """In lower case, without accents."""
    word = word.casefold().translate(_SAME)
    if word.isascii():
        return word
    return "".join(c for c in unicodedata.normalize("NFD", word) if not unicodedata.combining(c)) or word


def food_emoji(word: str) -> str | None:
    """The name of the food that an emoji shows."""
    if "\U0001f32d" <= word <= "\U0001f37f" and not "\U0001f331" <= word <= "\U0001f33c":
        return unicodedata.name(word[0]).lower()
    if "\U0001f950" <= word <= "\U0001f96f" or "\U0001f9c0" <= word <= "\U0001f9cb":
        return unicodedata.name(word[0]).lower()
    return "coffee" if word == "\u2615" else None


def shapes(tokens: list[Token]) -> list[int]:
    """Each token's case, and whether it touches the token before it."""
    found, before = [], -1
    for text, start, end in tokens:
        case = 0 if text.islower() else 1 if not text[0].isupper() else 2 + text.isupper() + (len(text) == 1)
        found.append(2 * case + (start == before))
        before = end
    return found


@lru_cache(maxsize=256)
def rows(word: str) -> list[int]:
    """The embeddings that add up to a plain word: two for the whole, and the rest for its letters."""
    if word[-1].isdecimal():
        form = re.sub(r"\d", "0", word)[:8]
        parts = [f"#{form}", f"#{word[0]}{form}", "#"]
    elif food_emoji(word):
        word, parts = "#food", []
    elif not word[0].isalpha():
        parts = [f"#{unicodedata.category(word[0])}"]
    elif word[0] > "\u024f":
        word, parts = "#script", []
    else:
        marked = f"<{word[:30]}>"
        parts = [marked[i : i + 4] for i in range(len(marked) - 3)] + [marked[:3], marked[-3:]]
    return [zlib.crc32(part.encode(errors="replace")) % ROWS for part in [f"={word}", f"{word}=", *parts]]
