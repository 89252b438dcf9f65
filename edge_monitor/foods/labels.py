"""One of the wearer's own foods as they gave it: a packet's label or a recipe, and its barcode."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from edge_monitor.core.commands import MAX_NAME_LENGTH, Command
from edge_monitor.core.errors import InputError
from edge_monitor.core.validation import Checked
from edge_monitor.foods.kitchen import OwnFood

LONGEST_NAME = 80
CUP_ML = 240
MOST_KCAL_PER_100_G = 950
# Labels are rounded, and 100 ml of syrup weigh 140 g.
MOST_G = {"100g": 105, "serving": 105, "100ml": 140}

Amount = Annotated[float, Field(ge=0, le=10_000)]
Weight = Annotated[float, Field(ge=0.1, le=50_000)]
Count = Annotated[float, Field(ge=1, le=1000)]


def barcode_of(typed: str) -> str:
    """The same digits for a product, whichever of its forms was printed or scanned."""
    code = re.sub(r"[\s-]", "", typed)
    if not re.fullmatch(r"[0-9]{8}|[0-9]{12,14}", code):
        raise InputError("a barcode has 8, 12, 13 or 14 digits")
    if len(code) == 8 and code[0] == "0" and _checks(whole := _from_upc_e(code)):
        code = whole
    if not _checks(code):
        raise InputError("the barcode's last digit does not fit the others; check each digit")
    return code if len(code) == 8 else code.lstrip("0").zfill(13)


def _checks(code: str) -> bool:
    return sum(int(digit) * (1, 3)[place % 2] for place, digit in enumerate(reversed(code))) % 10 == 0


def _from_upc_e(code: str) -> str:
    """Small American packets leave out zeros, and their seventh digit says where."""
    where = code[6]
    if where in "012":
        return f"{code[:3]}{where}0000{code[3:6]}{code[7]}"
    if where in "34":
        return f"{code[: int(where) + 1]}00000{code[int(where) + 1 : 6]}{code[7]}"
    return f"{code[:6]}0000{code[6:]}"


def _barcode(typed: str) -> str:
    try:
        return barcode_of(typed)
    except InputError as error:
        raise ValueError(str(error)) from None


def _name(typed: str) -> str:
    name = " ".join(typed.split())
    if not any(map(str.isalpha, name)) or re.search(r"[\x00-\x1f\x7f-\x9f]", name):
        raise ValueError("it needs a letter, and may hold no control character")
    return name


class Label(Checked):
    """A recipe's figures, `serving_g` and `whole_g` are worked out as it is saved."""

    name: Annotated[str, Field(max_length=LONGEST_NAME), AfterValidator(_name)]
    per: Literal["100g", "100ml", "serving"] = "100g"
    carbs_g: Amount | None = None
    protein_g: Amount | None = None
    fat_g: Amount | None = None
    fibre_g: Amount | None = None
    energy_kcal: Amount | None = None
    fibre_in_carbs: bool | None = None
    """American and Canadian labels count fibre as carbohydrate, and European ones do not."""
    serving_g: Weight | None = None
    whole_g: Weight | None = None
    pieces: Count | None = None
    """In the whole packet or recipe."""
    recipe: str | None = Field(default=None, min_length=1, max_length=MAX_NAME_LENGTH)
    portions: Count | None = None
    cooked_g: Weight | None = None
    barcode: Annotated[str, Field(max_length=40), AfterValidator(_barcode)] | None = None
    source: Literal["wearer", "Open Food Facts (ODbL)"] = "wearer"

    @model_validator(mode="after")
    def _can_be_a_food(self) -> Self:
        if self.per == "serving" and not self.serving_g:
            raise ValueError("serving_g: figures per serving need the serving's weight")
        if self.recipe:
            return self
        if self.carbs_g is None:
            raise ValueError("carbs_g: give the carbohydrate, even if it is 0")
        if self.portions or self.cooked_g:
            raise ValueError("portions and a cooked weight belong to a recipe")
        if self.pieces and not self.whole_g:
            raise ValueError("whole_g: pieces need the weight of the whole packet")
        if self.fibre_g and self.fibre_in_carbs is None:
            raise ValueError("fibre_in_carbs: say whether the label counts fibre as carbohydrate")
        if self.fibre_in_carbs and (self.fibre_g or 0) > self.carbs_g:
            raise ValueError("there is more fibre than carbohydrate, so this label counts it apart")
        *grams, _, energy_kcal = (each or 0 for each in self.food.per_100_g)
        if sum(grams) > MOST_G[self.per]:
            raise ValueError("the nutrients weigh more than the food; check what the figures are for")
        if energy_kcal > MOST_KCAL_PER_100_G:
            raise ValueError("energy_kcal: no food has that much; give kcal, and not kJ")
        return self

    @property
    def food(self) -> OwnFood:
        fibre_g, energy_kcal = self.fibre_g or 0, self.energy_kcal
        carbs_g = (self.carbs_g or 0) + (0 if self.fibre_in_carbs else fibre_g)
        if energy_kcal is None and self.protein_g is not None and self.fat_g is not None:
            energy_kcal = 4 * (carbs_g + self.protein_g) - 2 * fibre_g + 9 * self.fat_g
        scale = 100 / self.serving_g if self.per == "serving" and self.serving_g else 1
        figures = carbs_g, self.protein_g, self.fat_g, self.fibre_g, energy_kcal
        piece_g = self.whole_g / self.pieces if self.whole_g and self.pieces else None
        return OwnFood(
            self.name,
            tuple(each and each * scale for each in figures),
            usual_g=self.serving_g,
            piece_g=piece_g,
            slice_g=piece_g,
            cup_g=CUP_ML if self.per == "100ml" else None,
            whole_g=self.whole_g,
        )


class KitchenCommand(Command):
    """Add a `food`, put it in the place of the one that it `replaces`, or with no food delete that one."""

    NAME = "kitchen"

    food: Label | None = None
    replaces: str | None = Field(default=None, max_length=MAX_NAME_LENGTH)
    earlier_meals: bool = False
    """Whether the meals that are already logged follow."""


class LookUpCommand(Command):
    """Take a turn at Open Food Facts. The writer counts them, for the page and the command line together."""

    NAME = "look-up"
