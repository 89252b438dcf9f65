"""A description parted into phrases, each with one food and its amount."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from edge_monitor.foods import amounts
from edge_monitor.foods.amounts import Quantity, read_amount
from edge_monitor.foods.lexicon import Food, Lexicon
from edge_monitor.foods.tokens import Token, stem, tokenize
from edge_monitor.foods.vocabulary import Kind, Vocabulary


class Link(Enum):
    """How a phrase hangs on the one before."""

    NEW = auto()
    AND = auto()
    WITH = auto()
    DETAIL = auto()
    """What the dish before is made of: "salad (tuna, egg)"."""
    CONTEXT = auto()
    """When or where: "after lunch"."""
    WITHOUT = auto()


_LINKS = {
    word: link
    for link, words in {
        Link.NEW: "; ) then followed also but later",
        Link.AND: ", and plus or",
        Link.WITH: "with on in over topped",
        Link.DETAIL: "( - : containing including",
        Link.CONTEXT: "for at after before during from while because since until to",
        Link.WITHOUT: "no not without minus hold instead skipped didnt never",
    }.items()
    for word in words.split()
}
_FILLERS = frozenset(
    stem(word)
    for word in """
    i im ive id me my we our he she his her they their it its this that these those the of some had have has
    having ate eat eaten eating drank drinking got get grabbed made was were is are am be been just only
    about approx approximately around roughly maybe probably perhaps ish like so too very really quite more
    another each all any by as up out off x size sized worth total today yesterday tonight morning afternoon
    evening night now again usual homemade home fresh organic leftover nice lovely tasty yummy delicious
    good great warm cold served added extra shared finished please ok okay etc s cooked made went took
    """.split()  # noqa: SIM905
)
_SUGAR_FREE = (
    ("no", "added", "sugar"),
    ("no", "sugar", "added"),
    ("without", "any", "sugar"),
    *((word, "sugar") for word in ("no", "zero", "without")),
    ("sugar", "free"),
    *((word,) for word in ("diet", "zero", "sugarfree", "sugarless", "sf")),
)
_SUGAR_FREE_STARTS = frozenset(words[0] for words in _SUGAR_FREE)
_MACROS = {"carb": 0, "carbohydrate": 0, "cho": 0, "protein": 1, "fat": 2}
GRAMMAR = frozenset([*_LINKS, *_FILLERS, *_SUGAR_FREE_STARTS, *amounts.WORDS, "a", "an", "fl"])

_FOREIGN = frozenset(["con", "de", "la", "le", "au", "du", "des", "der", "das", "und", "mit", "met"])
"""English has them too, but beside a food they tell of another language."""

_ON_A_PLATE = ("protein", "staple", "vegetable")
_SIDE_BY_SIDE = {
    *((first, second) for first in (*_ON_A_PLATE, "dish") for second in (*_ON_A_PLATE, "drink")),
    *(("drink", second) for second in ("staple", "fruit")),
    *(("staple", second) for second in ("topping", "fruit")),
    ("topping", "staple"),
    ("fruit", "fruit"),
}
"""Groups that are two foods with nothing between them: "chicken rice", but not "chicken soup"."""
_SEASONS = ("honey", "butter", "sugar", "oil")
_FILLED = frozenset(
    stem(word)
    for word in """
    sandwich toastie panini wrap roll sub burrito quesadilla soup stew pie pasty quiche omelette omelet
    pizza curry risotto bake casserole smoothie muffin crumble cake
    """.split()  # noqa: SIM905
)


@dataclass(slots=True)
class Word:
    """One word, or the several that name a food of the lexicon."""

    text: str
    stems: tuple[str, ...]
    kind: Kind | None
    food: Food | None = None
    mended: bool = False
    is_brand: bool = False
    """It stood in brackets before the food."""
    span: tuple[int, int] = (0, 0)
    """Where it stood in the text."""

    @property
    def is_food(self) -> bool:
        return self.kind is Kind.FOOD

    @property
    def is_occasion(self) -> bool:
        """It names a meal or a restaurant."""
        return self.food is not None and self.food.group == "meal"


@dataclass(slots=True)
class Phrase:
    link: Link
    start: int
    end: int
    words: list[Word] = field(default_factory=list)
    amount: Quantity | None = None
    amount_spans: list[tuple[int, int]] = field(default_factory=list)
    sugar_free: bool = False
    dose: bool = False
    """It has milligrams, minutes or the like."""
    stated_g: dict[int, float] = field(default_factory=dict)
    """Grams of a macronutrient that the text itself gives, by its index."""

    @property
    def has_food(self) -> bool:
        return any(word.is_food for word in self.words)

    def give_amount_to(self, other: "Phrase") -> None:
        other.amount, other.amount_spans = self.amount, self.amount_spans
        self.amount, self.amount_spans = None, []

    def absorb(self, other: "Phrase") -> None:
        self.start, self.end = min(self.start, other.start), max(self.end, other.end)
        self.words += other.words
        self.amount_spans += other.amount_spans
        self.sugar_free |= other.sugar_free
        self.dose |= other.dose
        self.stated_g |= other.stated_g
        if other.amount:
            self.amount = self.amount.then(other.amount) if self.amount else other.amount


class PhraseReader:
    def __init__(self, lexicon: Lexicon, vocabulary: Vocabulary) -> None:
        self._lexicon, self._vocabulary = lexicon, vocabulary

    def read(self, text: str) -> list[Phrase]:
        phrases: list[Phrase] = []
        for link, parts in _clauses(self._parts(text)):
            in_clause = list(_phrases(link, parts))
            for phrase, following in zip(in_clause, [*in_clause[1:], None], strict=True):
                if not (following and _restates(phrase, following)):
                    _append(phrases, phrase)
        return phrases

    def _spelt(self, text: str) -> Iterator[tuple[Token, Kind | None, bool]]:
        """Each token with its kind, and whether its spelling was mended."""
        known: dict[str, tuple[Kind | None, list[str]]] = {}
        for token in tokenize(text):
            if token.text not in known:
                if token.number is not None or token.stem in GRAMMAR or token.text in _LINKS:
                    known[token.text] = Kind.PLAIN, []
                elif token.text in _FOREIGN:
                    known[token.text] = None, []
                else:
                    kind = self._vocabulary.kind(token.stem)
                    sure = kind is not None or self._lexicon.get(token.stem)
                    known[token.text] = kind, [] if sure else self._vocabulary.mend(token.text)
            kind, meant = known[token.text]
            if not meant:
                yield token, kind, False
            for word in meant:
                plural = "s" if token.text.endswith("s") and len(meant) == 1 and word[-1] != "s" else ""
                yield (
                    token._replace(text=word + plural, stem=stem(word)),
                    self._vocabulary.kind(stem(word)),
                    True,
                )

    def _parts(self, text: str) -> Iterator[Phrase | str]:
        """The linking words, and between them the smallest phrases: one word, or one amount."""
        spelt = list(self._spelt(text))
        tokens = [token for token, _, _ in spelt]
        stems = [token.stem for token in tokens]
        at = 0
        while at < len(tokens):
            token, kind, mended = spelt[at]
            part = Phrase(Link.AND, token.start, token.end)
            food, end = self._lexicon.longest(stems, at)
            is_grammar = token.stem in GRAMMAR or token.number is not None or token.stem == "sugar"
            if is_grammar and end == at + 1 and (after := _read_grammar(part, tokens, at)):
                end = after
            elif food:
                said = " ".join(each.text for each in tokens[at:end])
                span = token.start, tokens[end - 1].end
                part.words.append(Word(said, tuple(stems[at:end]), Kind.FOOD, food, mended, span=span))
            elif token.text in _LINKS:
                yield token.text
                at += 1
                continue
            elif token.stem not in _FILLERS:
                part.words.append(
                    Word(token.text, (token.stem,), kind, mended=mended, span=(part.start, part.end))
                )
            part.end, at = tokens[end - 1].end, end
            yield part


def _read_grammar(part: Phrase, tokens: Sequence[Token], at: int) -> int | None:
    """Put an amount or a "sugar free" into the part, and return the index after it."""
    if tokens[at].stem in _SUGAR_FREE_STARTS:
        for words in _SUGAR_FREE:
            if tuple(token.stem for token in tokens[at : at + len(words)]) == words:
                part.sugar_free = True
                return at + len(words)
    if not (found := read_amount(tokens, at)):
        return None
    amount, end = found
    following = [token.stem for token in tokens[end : end + 3]] + [";"] * 3
    if not amount.unit and following[0] in amounts.NOT_AMOUNTS and amount.number is not None:
        part.dose = amounts.NOT_AMOUNTS[following[0]]
        return end + 1
    of = following[0] == "of"
    ends_there = following[of + 1] in _LINKS or following[of + 1][0].isdigit()
    if (
        following[of] in _MACROS
        and ends_there
        and amount.number is not None
        and amount.unit in (None, "g", "gram")
    ):
        if amount.number <= amounts.MAX_WEIGHT_G:
            part.stated_g[_MACROS[following[of]]] = amount.number
        return end + of + 1
    part.amount, part.amount_spans = amount, [(tokens[at].start, tokens[end - 1].end)]
    return end


def _clauses(parts: Iterator[Phrase | str]) -> Iterator[tuple[Link, list[Phrase]]]:
    """The runs of parts between linking words. An "and" carries on a list that "with" or a bracket began."""
    link, in_brand = Link.NEW, False
    clause: list[Phrase] = []
    for part in parts:
        if isinstance(part, Phrase):
            clause.append(part)
            for word in part.words:
                word.is_brand = in_brand
        elif in_brand and part != ";":
            in_brand = part != ")"
        elif part == "(" and not any(each.words for each in clause):
            in_brand = True  # "1 (Quaker) oats"
        else:
            if clause:
                yield link, clause
            following = _LINKS[part]
            goes_on = (
                link in (Link.WITH, Link.DETAIL) or (link is Link.WITHOUT and part == "or") or not clause
            )
            if following is not Link.AND or not goes_on:
                link = following
            clause, in_brand = [], False
    if clause:
        yield link, clause


def _phrases(link: Link, parts: list[Phrase]) -> Iterator[Phrase]:
    """Part a clause at its amounts, which lead their foods or else all follow them, and between its foods."""
    telling = [part for part in parts if part.amount or part.has_food]
    amounts_follow = bool(telling) and telling[0].has_food and telling[-1].amount is not None
    last_food_at = max((part.start for part in telling if part.has_food), default=-1)
    phrase, food = Phrase(link, parts[0].start, parts[0].end), None
    for part, previous in zip(parts, [None, *parts], strict=False):
        word = part.words[0] if part.words else None
        amount_parts = (word and phrase.amount) if amounts_follow else part.amount
        weighed = phrase.amount and phrase.amount.measured
        if (
            food
            and part.start <= last_food_at
            and (amount_parts or (word and not weighed and _side_by_side(food, word)))
        ):
            following = Phrase(Link.AND if link is Link.NEW else link, part.start, part.end)
            if not amount_parts and food.food and food.food.group == "topping":  # "2 slices of jam toast"
                phrase.give_amount_to(following)
            yield phrase
            phrase, food = following, None
        if part.amount and previous and previous.amount and not previous.amount.unit:  # "2 8 oz steaks"
            part.amount = part.amount._replace(times=True)
        phrase.absorb(part)
        is_flavour = food and food.food and food.food.group == "snack"  # "Lays barbecue chips"
        if word and word.is_food and not (word.is_brand or word.is_occasion or is_flavour):
            food = word
    yield phrase


def _side_by_side(first: Word, second: Word) -> bool:
    if not first.food or not second.food or first.food.name in _SEASONS or first.food.usual_g < 5:
        return False
    if first.food is second.food:
        return False
    return (first.food.group, second.food.group) in _SIDE_BY_SIDE


def _restates(first: Phrase, second: Phrase) -> bool:
    """Logs with a column for the amount often repeat it: "2 eggs 2 fried eggs"."""
    same_food = first.words and second.words and first.words[-1].stems[-1] == second.words[-1].stems[-1]
    return bool(same_food and len(first.words) == 1 and first.amount and first.amount == second.amount)


def _append(phrases: list[Phrase], phrase: Phrase) -> None:
    """Join a phrase that cannot stand alone to its neighbour."""
    if not (phrase.words or phrase.amount or phrase.sugar_free or phrase.stated_g or phrase.dose):
        return
    previous = phrases[-1] if phrases else None
    only_qualifies = all(word.kind is Kind.QUALIFIER for word in phrase.words) and not phrase.dose
    if (
        previous is None
        or phrase.link is Link.WITHOUT
        or (phrase.stated_g and phrase.link is not Link.DETAIL)
    ):
        phrases.append(phrase)
    elif phrase.link is Link.CONTEXT and not phrase.words:  # "at 8"
        return
    elif (
        only_qualifies
        and phrase.link is not Link.CONTEXT
        and (phrase.link is not Link.NEW or not phrase.words)
    ):
        previous.absorb(phrase)  # "pasta, about 200 g"
    elif not previous.words and not previous.stated_g:
        previous.absorb(phrase)  # "1 can (330 ml) coke"
    elif _fills(previous, phrase):
        phrases.pop().absorb(phrase)
        _append(phrases, previous)
    else:
        phrases.append(phrase)


def _fills(first: Phrase, second: Phrase) -> bool:
    """Whether these are the halves of a name such as "ham and cheese sandwich"."""
    if second.link is not Link.AND or second.amount or len(first.words) != 1 or not second.words:
        return False
    filling, dish = first.words[0].food, [part for word in second.words for part in word.stems]
    groups = (
        ("fruit", "vegetable")
        if dish[-1] in ("smoothy", "muffin", "crumble", "cake")
        else ("protein", "vegetable", "topping")
    )
    return bool(filling and filling.group in groups and len(dish) > 1 and dish[-1] in _FILLED)
