"""How much was eaten: counts, sizes and units as people write them, and what they weigh."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from edge_monitor.foods.lexicon import Food
from edge_monitor.foods.tokens import Token, stem

T = TypeVar("T")

CUP_ML = 240
MAX_WEIGHT_G = 5000
"""More than this of one food is a slip of the finger."""


def _by_word(table: dict[str, T]) -> dict[str, T]:
    return {stem(word): value for words, value in table.items() for word in words.split()}


def _usual(least_g: float, most_g: float) -> Callable[[Food], float]:
    return lambda food: min(max(food.usual_g, least_g), most_g)


def _piece_g(food: Food) -> float:
    return food.piece_g if food.piece_g <= 250 else food.slice_g


def _bottle_g(food: Food) -> float:
    is_wine = food.group == "drink" and 150 <= food.usual_g <= 170
    return 750 if is_wine else food.usual_g if food.usual_g < 150 else _usual(420, 500)(food)


_FRACTIONS = _by_word({"half": 1 / 2, "third": 1 / 3, "quarter": 1 / 4})
_COUNTING = "one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen"
_NUMBERS = {word: float(count) for count, word in enumerate(_COUNTING.split(), 1)} | _by_word(
    {
        "couple pair": 2,
        "few": 3,
        "several": 4,
        "dozen": 12,
        "twenty": 20,
        "thirty": 30,
        "fifty": 50,
        "hundred": 100,
    }
)
_SIZES = _by_word(
    {
        "mini miniature tiny bitesize funsize": 0.45,
        "small sm little thin kids junior": 0.72,
        "medium med regular reg normal average standard std usual level grande": 1.0,
        "large lg lrg big thick generous heaped heaping lots loads plenty venti": 1.35,
        "huge giant jumbo massive xl kingsize": 1.7,
        "double": 1.6,
    }
)
_UNITS_G = _by_word(
    {
        "g gr gm gms grm gram gramme": 1.0,
        "kg kgs kilo kilogram": 1000,
        "oz ozs ounce": 28.35,
        "lb lbs pound": 453.6,
    }
)
_UNITS_ML = _by_word(
    {
        "ml mls cc milliliter millilitre": 1.0,
        "cl": 10,
        "dl": 100,
        "l ltr liter litre": 1000,
        "floz": 29.6,
        "cup c": CUP_ML,
        "tablespoon tbsp tbs tbl tblsp": 15,
        "teaspoon tsp": 5,
        "spoon spoonful dessertspoon": 11,
        "pint pt": 520,  # between the American and the British
        "quart qt": 946,
        "mug": 300,
        "ladle": 120,
        "splash dash dollop": 28,
        "drizzle drop sprinkle sprinkling squeeze squirt pump": 8,
        "pinch": 0.5,
        "sip mouthful bite forkful": 22,
    }
)
_HELPINGS: dict[str, Callable[[Food], float]] = _by_word(
    {
        "serving portion helping order side dish": lambda food: food.usual_g,
        "plate plateful": lambda food: max(food.usual_g, min(1.5 * food.cup_g, 1.4 * food.usual_g)),
        "bowl bowlful": lambda food: max(food.usual_g, min(food.cup_g, 2 * food.usual_g)),
        "piece pc pcs pce ct count chunk link fillet filet stalk stick spear floret ear clove": _piece_g,
        "slice sl rasher strip round wedge triangle sliver": lambda food: food.slice_g,
        "square cube lump knob pat segment leaf": lambda food: min(food.piece_g, food.slice_g, 12),
        "handful handfull": lambda food: min(max(food.cup_g / 4, 18), 50),
        "bit": lambda food: food.usual_g / 2,
        "scoop ball": _usual(10, 68),
        "shot": _usual(30, 45),
        "glass": _usual(150, 260),
        "can tin": lambda food: 125 if food.group == "protein" else _usual(340, 480)(food),
        "bottle": _bottle_g,
        "carton pot tub container box punnet pouch jar": _usual(40, 400),
        "bag packet pack package pkg pckg pkt sachet envelope": lambda food: food.usual_g,
        "bar": _usual(42, 80),
    }
)
NOT_AMOUNTS = _by_word(
    {
        "percent inch in cm kcal cal cals calorie kj am pm oclock year day": False,
        "mg mcg iu u unit min mins minute h hr hrs hour km k mile step lap": True,
    }
)
"""A number before one of these is no amount of food. True if it tells of a dose or of exercise."""
WORDS = frozenset([*_FRACTIONS, *_NUMBERS, *_SIZES, *_UNITS_G, *_UNITS_ML, *_HELPINGS, *NOT_AMOUNTS, "fluid"])
_NEED_A_NUMBER = frozenset(["c", "l", "g", "sl", "pt", "cc", "round", "side", "order", "dish", "drop", "bit"])
_FOODS_TOO = frozenset(["bar", "wedge", "sprinkle"])
_AFTER_THE_FOOD_TOO = frozenset(["slice", "piece", "rasher", "square", "cube", "triangle", "can", "bottle"])


class Quantity(NamedTuple):
    number: float | None = None
    unit: str | None = None
    size: float = 1.0
    times: bool = False
    """Written "x2", which multiplies another amount."""
    uncounted: bool = False
    """A plural with no number, as in "apple slices"."""

    @property
    def measured(self) -> bool:
        return self.unit in _UNITS_G or self.unit in _UNITS_ML

    def then(self, other: "Quantity") -> "Quantity":
        """Two amounts of one food: "2 x 25 g" multiply, while in "2 eggs (100 g)" the weight is of both."""
        exact, loose = (
            (other, self) if (other.measured and other.number is not None) or not self.unit else (self, other)
        )
        repeats = (
            loose.times or exact.times or loose.unit in ("can", "bottle", "bag", "packet", "pot", "glass")
        )
        if exact.number is None or loose.number is None:
            count = loose.number if exact.number is None else exact.number
        else:
            count = exact.number * (loose.number if repeats or not exact.unit else 1)
        return Quantity(count, exact.unit or loose.unit, exact.size * (1 if exact.measured else loose.size))

    def weight_g(self, food: Food, plural: bool) -> float:
        count = 1 if self.number is None else self.number
        if self.unit in _UNITS_G:
            return count * _UNITS_G[self.unit]
        if self.unit in _UNITS_ML:
            return count * self.size * _UNITS_ML[self.unit] * food.cup_g / CUP_ML
        if self.unit and not self.uncounted:
            return count * self.size * _HELPINGS[self.unit](food)
        if self.number is None:
            return self.size * _unspoken_g(food, plural)
        if count >= 30 and count * food.piece_g > 1000:  # "rice 150"
            return count
        of_a_portion = food.piece_g < food.usual_g / 3 and (
            count < 1 or (count == 1 and plural)
        )  # "half the fries"
        return count * self.size * (food.usual_g if of_a_portion else food.piece_g)


def _unspoken_g(food: Food, plural: bool) -> float:
    """An "egg" is one and "eggs" are two, but "toast" and "grapes" are a portion."""
    return food.piece_g * (2 if plural else 1) if food.comes_in_ones else food.usual_g


def read_amount(tokens: Sequence[Token], start: int) -> tuple[Quantity, int] | None:
    """The amount that begins at `start`, and the index after it."""
    words = [token.stem for token in tokens[start : start + 14]] + [""] * 4
    times = words[0] == "x"
    count, at = _read_count(tokens[start : start + 10], words, int(times))
    if times and count is None:
        return None
    if count is not None and words[at] in ("x", "time"):
        times, at = True, at + 1
    size, at = _read_size(words, at)
    if words[at] in ("fl", "fluid") and words[at + 1] in ("oz", "ounce"):
        at += 1
        words[at] = "floz"
    unit = words[at] if _is_unit(words[at], count is not None, words[at + 1]) else None
    at += unit is not None
    uncounted = unit in _HELPINGS and count is None and tokens[start + at - 1].text == f"{unit}s"
    return (Quantity(count, unit, size, times, uncounted), start + at) if at else None


def _is_unit(word: str, counted: bool, following: str) -> bool:
    if word in _FOODS_TOO or (word in _NEED_A_NUMBER and not counted):
        return following == "of"
    if word in _HELPINGS:
        return (
            counted
            or following == "of"
            or word in _AFTER_THE_FOOD_TOO
            or word in ("bowl", "handful", "glass")
        )
    return word in _UNITS_G or (word in _UNITS_ML and (counted or following == "of" or _UNITS_ML[word] > 100))


def _read_size(words: Sequence[str], at: int) -> tuple[float, int]:
    if words[at] + words[at + 1] in _SIZES and words[at + 1]:  # "fun size"
        return _SIZES[words[at] + words[at + 1]], at + 2
    if words[at] in ("extra", "very") and words[at + 1] in _SIZES:
        return _SIZES[words[at + 1]] ** 1.7, at + 2
    return (_SIZES[words[at]], at + 1) if words[at] in _SIZES else (1.0, at)


def count_end(tokens: Sequence[Token], at: int) -> int:
    """The index after the number that begins at `at`, which is `at` if there is none."""
    return _read_count(tokens, [token.stem for token in tokens] + [""] * 4, at)[1]


def _read_count(tokens: Sequence[Token], words: Sequence[str], at: int) -> tuple[float | None, int]:
    """A range counts as its middle."""
    low, at = _read_number(tokens, words, at)
    if low is not None and words[at] in ("-", "to", "or"):
        high, after = _read_number(tokens, words, at + 1)
        if high is not None and high > low:
            return (low + high) / 2, after
        if high is not None and high < 1 and words[at] == "-":  # "1-1/2"
            return low + high, after
    return low, at


def _read_number(tokens: Sequence[Token], words: Sequence[str], at: int) -> tuple[float | None, int]:
    def value(index: int) -> float | None:
        figure = tokens[index].number if index < len(tokens) else None
        return _NUMBERS.get(words[index], _FRACTIONS.get(words[index])) if figure is None else figure

    if words[at] in ("a", "an"):
        if words[at + 1] not in _NUMBERS and words[at + 1] not in _FRACTIONS:
            return 1, at + 1
        at += 1
    if (number := value(at)) is None:
        return None, at
    at += 1
    article = words[at] in ("a", "an")
    if words[at + article] in (*_FRACTIONS, "dozen", "hundred"):  # "three quarters", "half a dozen"
        number, at = number * (value(at + article) or 1), at + article + 1
    part_at = at + (words[at] == "and") + (words[at : at + 2] == ["and", "a"])
    if number >= 1 and 0 < (part := value(part_at) or 0) < 1:  # "1 1/2", "two and a half"
        return number + part, part_at + 1
    if number < 1 or words[at - 1] in ("couple", "third", "quarter"):  # "half of a cup"
        at += words[at] == "of"
        at += words[at] in ("a", "an")
    return number, at
