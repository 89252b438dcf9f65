"""From phrases to servings: which food each is, how much of it, and its place in the meal."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import Literal

from edge_monitor.foods.amounts import MAX_WEIGHT_G, Quantity
from edge_monitor.foods.calibration import Evidence, Role
from edge_monitor.foods.lexicon import Food, Lexicon
from edge_monitor.foods.network import Name, Network, head_word, says_no_more
from edge_monitor.foods.phrases import Link, Phrase, Word
from edge_monitor.foods.tokens import stems
from edge_monitor.foods.vocabulary import Kind

Status = Literal["known", "unknown", "no_food"]
SPLASH_G, SIDE_G = 30, 110
SIDE_FOOD = "rice"
_WHOLE_UP_TO_G = {"drink": 600, "fruit": 300, "snack": 300, "dish": 270, "staple": 120}
"""A latte, a burger or a bagel is eaten whole, whatever comes with it."""
_TAKE_A_SPLASH = ("coffee", "tea", "americano", "espresso", "cold brew", "earl grey", "latte", "cappuccino")
_DOSE_FORMS = frozenset(["tablet", "capsule", "pill", "supplement"])
_WITH_CRISPS = ("salsa", "guacamole", "dip", "hummus", "cheese sauce", "sandwich", "sub")
_CRISP_UNITS = frozenset(["bag", "packet", "pack", "package", "pkg", "handful", "oz", "ounce", "cup"])
_NOT_SWEETENED = ("juice", "wine", "beer", "cider", "smoothie")


@dataclass(slots=True)
class Serving:
    phrase: Phrase
    status: Status
    food: Food
    words: list[Word]
    """Those that make up its name."""
    head: Word | None = None
    weight_g: float = 0
    role: Role = Role.FIXED
    evidence: Evidence = Evidence.NAME
    diet: bool = False
    unread_amount: bool = False
    with_side: bool = False
    share: float = 1
    """Of that weight: less where unknown foods share a typical portion, and more with a side."""

    @property
    def is_named(self) -> bool:
        return self.status == "known" and self.food.group != "meal"

    @property
    def name(self) -> str:
        is_exact = len(self.words) == 1
        names = [word.food.name if word.food and is_exact else word.text for word in self.words]
        return " ".join(dict.fromkeys(["diet"] * self.diet + names)) + " with a side" * self.with_side

    @property
    def key(self) -> str:
        names = {word.food.name if word.food else word.stems[0] for word in self.words}
        return " ".join(["diet"] * self.diet + sorted(names))


def read_servings(phrases: Sequence[Phrase], lexicon: Lexicon, network: Network) -> list[Serving]:
    typical = lexicon["meal"]
    servings = [_identify(phrase, lexicon, typical) for phrase in phrases]
    _drop_asides(servings)
    eaten = [serving for serving in servings if serving.status != "no_food"]
    _tell_chips(eaten, lexicon)
    _move_dish_weights(eaten)
    novel = [each for each in eaten if each.is_named and (len(each.words) > 1 or not each.words[0].food)]
    for serving, food in zip(novel, network.foods([network_name(each.words) for each in novel]), strict=True):
        serving.food = food
    for serving in eaten:
        _unsweeten(serving)
        _weigh(serving)
    _leave_out_bread(servings)
    _assign_roles(eaten)
    _add_side(eaten, lexicon[SIDE_FOOD])
    return servings


def network_name(words: Sequence[Word]) -> Name:
    """The head goes last, so that the order of the words does not matter."""
    head = head_word(words)
    ordered = sorted(words, key=lambda word: word is head)
    return Name([stem for word in ordered for stem in word.stems], head.food if head else None)


def _identify(phrase: Phrase, lexicon: Lexicon, typical: Food) -> Serving:
    words, head = phrase.words, head_word(phrase.words)
    if head and not head.is_brand:
        words = phrase.words = [word for word in words if not word.is_brand]
    strange = sum(word.kind is None and not word.food for word in words)
    if head and head.mended and strange >= sum(word.is_food for word in words) + 1:
        head = None  # among foreign words, a near miss is chance
    if head is None or words[-1].stems[0] in _DOSE_FORMS:
        is_no_food = phrase.dose or any(word.kind is Kind.NO_FOOD for word in words)
        return Serving(phrase, "no_food" if is_no_food else "unknown", typical, words)
    if phrase.link is Link.WITHOUT:
        return Serving(phrase, "no_food", typical, words, head)
    if head.food and head.is_occasion:
        if any(word.kind is Kind.NO_FOOD for word in words):  # "lunch meeting"
            return Serving(phrase, "no_food", typical, words)
        return Serving(phrase, "known", head.food, words, head)
    words = [word for word in words if word.kind not in (Kind.PLAIN, Kind.NO_FOOD) and not word.is_occasion]
    for word in words:  # "milk, skimmed", "hot choc"
        spellings = [head.stems, stems(head.food.name)] if head.food and word is not head else []
        if food := next(filter(None, (lexicon.get(*word.stems, *each) for each in spellings)), None):
            joined = Word(
                f"{word.text} {head.text}", word.stems + head.stems, Kind.FOOD, food, span=head.span
            )
            words, head = [*(each for each in words if each is not word and each is not head), joined], joined
            break
    words = [word for word in words if word is head or not says_no_more(word, head)]
    return Serving(phrase, "known", head.food or typical._replace(group="dish"), words, head)


def _drop_asides(servings: Sequence[Serving]) -> None:
    """In "pasta for lunch with Anna" and "Dinner: pasta", only the pasta was eaten."""
    any_named = any(serving.is_named for serving in servings)
    any_no_food = any(each.status == "no_food" and not each.head for each in servings)
    any_other = any_named or any(
        serving.phrase.link not in (Link.CONTEXT, Link.WITHOUT)
        and (serving.head or serving.status == "no_food")
        for serving in servings
    )
    for index, serving in enumerate(servings):
        following = servings[index + 1] if index + 1 < len(servings) else None
        if serving.is_named or serving.status == "no_food":
            continue
        link = serving.phrase.link
        is_heading = following is not None and following.phrase.link is Link.DETAIL and following.is_named
        is_plain = all(word.kind is Kind.PLAIN or word.is_occasion for word in serving.words)
        if following and is_heading and is_plain:
            _unindent(servings[index + 1 :])
        if (
            (link in (Link.CONTEXT, Link.WITHOUT) and any_other)
            or (is_heading and is_plain)
            or (link in (Link.WITH, Link.DETAIL) and is_plain and any_named)
            or (not serving.words and any_named)
            or (is_plain and not serving.head and any_no_food)
        ):
            serving.status = "no_food"


def _unindent(servings: Sequence[Serving]) -> None:
    """What follows a heading is a list of foods, and not of one dish's ingredients."""
    for serving in takewhile(lambda each: each.phrase.link is Link.DETAIL, servings):
        serving.phrase.link = Link.AND


def _tell_chips(servings: Sequence[Serving], lexicon: Lexicon) -> None:
    """Chips are fries, unless their measure or their company is that of crisps."""
    for index, serving in enumerate(servings):
        if serving.head and serving.head.stems == ("chip",):
            neighbours = servings[max(index - 1, 0) : index + 2]
            in_company = any(each.food.name.endswith(_WITH_CRISPS) for each in neighbours)
            flavoured = any(word.food and word is not serving.head for word in serving.words)
            amount = serving.phrase.amount or Quantity()
            if in_company or amount.unit in _CRISP_UNITS or flavoured:
                serving.food = serving.head.food = lexicon["potato chips"]


def _move_dish_weights(servings: Sequence[Serving]) -> None:
    """The weight in "pasta with pesto 300 g" is too much for the pesto, so it is the dish's."""
    for dish, added in pairwise(servings):
        phrase, amount = added.phrase, added.phrase.amount
        follows = amount and amount.measured and phrase.amount_spans[-1][1] == phrase.end
        if (
            amount
            and follows
            and phrase.link is Link.WITH
            and not dish.phrase.amount
            and amount.weight_g(added.food, False) > 3 * added.food.usual_g
        ):
            phrase.give_amount_to(dish.phrase)


def _unsweeten(serving: Serving) -> None:
    """Being "no sugar" changes a cola or a jelly, and leaves coffee or porridge as it is."""
    food = serving.food
    carbs_g, protein_g, fat_g = food.per_100_g
    said = {stem for word in serving.words for stem in word.stems}
    if "keto" in said or {"low", "carb"} <= said:
        serving.food = food._replace(per_100_g=(0.4 * carbs_g, protein_g, fat_g))
        return
    sweetened = food.group in ("drink", "snack", "topping") and not food.name.endswith(_NOT_SWEETENED)
    if serving.phrase.sugar_free and sweetened and carbs_g > (3 if protein_g + fat_g < 2 else 8):
        left = 0.6 if protein_g + fat_g >= 2 else 0.01 if food.group == "drink" else 0.15
        serving.food, serving.diet = food._replace(per_100_g=(carbs_g * left, protein_g, fat_g)), True


def _weigh(serving: Serving) -> None:
    amount = serving.phrase.amount or Quantity()
    plural = serving.head is not None and serving.head.text.endswith("s") and serving.head.text[-2] != "s"
    serving.weight_g = amount.weight_g(serving.food, plural)
    if (
        not amount.unit
        and (amount.number or 0) >= 5
        and len(serving.words) > 1
        and serving.food.group != "fruit"
    ):
        # What is eaten by the half dozen is smaller than its namesake: "6 cheese cakes".
        serving.weight_g = min(serving.weight_g, (serving.weight_g * 2 * serving.food.usual_g) ** 0.5)
    if not serving.weight_g <= MAX_WEIGHT_G:
        amount, serving.phrase.amount, serving.unread_amount = Quantity(), None, True
        serving.weight_g = serving.food.usual_g
    if not serving.is_named:
        serving.evidence = Evidence.NOTHING
    elif amount.measured:
        serving.evidence = Evidence.MEASURE
    elif amount.number is not None or amount.unit:
        serving.evidence = Evidence.COUNT
    elif serving.food.group in ("drink", "fruit", "snack", "topping"):
        serving.evidence = Evidence.ITEM


def _leave_out_bread(servings: Sequence[Serving]) -> None:
    """A burger with no bun."""
    for dish, left_out in pairwise(servings):
        is_bread = left_out.head is not None and left_out.head.stems[-1] in ("bun", "bread", "tortilla")
        if left_out.phrase.link is Link.WITHOUT and is_bread and dish.food.group == "dish":
            carbs_g, protein_g, fat_g = dish.food.per_100_g
            dish.food = dish.food._replace(per_100_g=(0.12 * carbs_g, 0.85 * protein_g, 0.92 * fat_g))
            dish.words = [Word("bunless", ("bunless",), Kind.QUALIFIER), *dish.words]


def _assign_roles(servings: Sequence[Serving]) -> None:
    unknown = [each for each in servings if each.status == "unknown" and not each.phrase.amount]
    for serving in unknown:
        serving.share = 1 / len(unknown)
    solids = sum(each.food.group not in ("drink", "topping") for each in servings)
    is_alone = solids <= 1 or len(unknown) == len(servings)
    host: Serving | None = None
    for serving in servings:
        food, link = serving.food, serving.phrase.link
        is_added = link in (Link.WITH, Link.DETAIL)
        in_cup = host is not None and host.food.name.endswith(_TAKE_A_SPLASH) and link is not Link.NEW
        if serving.phrase.amount and (serving.phrase.amount.unit or serving.phrase.amount.number is not None):
            serving.role = Role.FIXED
        elif in_cup and food.name.endswith("milk"):
            serving.weight_g, is_added = SPLASH_G, True
        elif host and is_added:
            inside = link is Link.DETAIL or (host.evidence is Evidence.MEASURE and host.food.group == "dish")
            serving.role = (
                Role.INGREDIENT if inside else Role.FIXED if food.group == "topping" else Role.ADDED
            )
        elif not (food.comes_in_ones or food.piece_g == food.usual_g <= _WHOLE_UP_TO_G.get(food.group, 0)):
            is_first = host is None or host.food.group == "drink"
            serving.role = Role.ALONE if is_alone else Role.FIRST if is_first else Role.BESIDE
        if not (host and is_added):
            host = serving


def _add_side(servings: Sequence[Serving], side: Food) -> None:
    """A "curry" or "stew" with no more said stands for the plate, and the plate has rice or the like."""
    for serving in servings:
        food, head = serving.food, serving.head.food if serving.head else None
        if serving.role is Role.ALONE and head and _wants_a_side(head):
            weight_g = serving.weight_g + SIDE_G
            carbs_g, protein_g, fat_g = (
                (serving.weight_g * main_g + SIDE_G * side_g) / weight_g
                for main_g, side_g in zip(food.per_100_g, side.per_100_g, strict=True)
            )
            serving.food = food._replace(per_100_g=(carbs_g, protein_g, fat_g))
            serving.share, serving.with_side = weight_g / serving.weight_g, True


def _wants_a_side(food: Food) -> bool:
    """A plateful of a dish with protein, but little starch of its own."""
    carbs_g, protein_g, _ = food.per_100_g
    return food.group == "dish" and 320 <= food.usual_g <= 380 and carbs_g <= 11 and protein_g >= 8
