"""What a meal log's row comes to, by its weight or servings, and grams per 100 g or per serving."""

import re

from edge_monitor.core.events.meals import MACROS, NUTRIENTS
from edge_monitor.files.cells import is_blank, keyword, quantity, shown
from edge_monitor.files.food import MAX_GRAMS, Food, in_kcal, possible
from edge_monitor.files.headings import NET_CARBS, find, food_columns
from edge_monitor.files.table import Row

_UNITS_G = {
    "g|gr|grams?|gramm|grammes?|gramos?|ml|millilit(?:er|re)s?": 1.0,
    "kg|l|lit(?:er|re)s?": 1000.0,
    "oz|ounces?": 28.35,
    "lbs?|pounds?": 453.6,
}
_UNIT = "|".join(_UNITS_G)
_SERVING = "servings?|portions?|porcion|pieces?|items?|units?"
_PER = "per|pro|je|pour|par|por"
_PER_100 = re.compile(f"(?:{_PER})?100(?:g|ml|gr|grams?)?")
_PER_SERVING = re.compile(f"(?:{_PER})(?:{_SERVING})|(?<=[a-z])(?:serving|portion)(?=g?$)")
_NOT_EATEN = re.compile(
    r"%|(?<![a-z])(?:mg|oz|percent|pct|goal|target|remaining|daily|exchanges?)(?![a-z])", re.IGNORECASE
)
_IN_ENERGY = re.compile("(?<![a-z])(?:k?cal|kj)(?![a-z])", re.IGNORECASE)
_AMOUNT = "(?:food|net)?(?:amount|quantity|qty|menge|quantite|cantidad)(?:eaten|consumed)?"
_WEIGHT = "(?:food|net|total)?(?:weight|mass|volume|gewicht|poids|peso)(?:eaten|consumed)?"
_SIZE = "(?:serving|portion)(?:size|weight)?"
_SERVINGS = "(?:numberof|noof|num)?(?:servings|portions|portionen)(?:eaten)?|serving(?:count|qty)|multiplier"
_BARE_NUMBER = re.compile(r"[\d.,/ ]+")


def portion_columns(headings: list[str]) -> dict[str, int | None]:
    """The nutrients' too. A column of the grams eaten comes before one of the food's make-up."""
    words = ["" if _NOT_EATEN.search(each[:200]) else keyword(each[:100]) for each in headings]
    columns: dict[str, int | None] = dict.fromkeys((*NUTRIENTS, "net_g"))
    eaten = ["" if _PER_100.search(word) or _PER_SERVING.search(word) else word for word in words]
    for each in (eaten, [_PER_SERVING.sub("", _PER_100.sub("", word)) for word in words]):
        in_grams = [
            "" if _IN_ENERGY.search(text[:200]) else w for text, w in zip(headings, each, strict=True)
        ]
        found = food_columns(in_grams)._asdict()
        found |= {"energy_kcal": food_columns(each).energy_kcal, "net_g": find(in_grams, NET_CARBS)}
        columns |= {name: found[name] for name in columns if columns[name] is None}
    in_unit = f"(?:in)?(?:{_UNIT})"
    # A weight in kilograms or pounds is the wearer's.
    amount = find(
        headings, f"{_WEIGHT}(?:in)?(?:g|grams?|ml|oz)|grams?|gramm", f"{_AMOUNT}(?:{in_unit})?", _WEIGHT
    )
    with_percent = [heading.replace("%", " percent ") for heading in headings]
    return columns | {
        "amount": amount,
        "amount_unit": find(headings, "(?:amount|quantity|serving|weight)?(?:units?|einheit)"),
        "size": find(headings, f"{_SIZE}(?:{in_unit})?"),
        "servings": find(headings, _SERVINGS),
        "basis": find(headings, f"(?:values|nutrition|nutrients)?(?:{_PER}|basis)"),
        "eaten_percent": find(with_percent, "(?=.*(?:percent|pct)).*(?:eaten|consumed).*"),
    }


def food_of(row: Row) -> Food:
    """Grams that cannot be worked out are left to the words, which then carry the amount."""
    eaten_percent = _number(row, "eaten_percent")
    share = 1 if eaten_percent is None else eaten_percent / 100
    grams: dict[str, float | None] = {}
    for macro in MACROS:
        given_g, factor = row.optional_number(macro), _factor(row, macro)
        grams[macro] = eaten_g = (
            None if given_g is None or factor is None else round(given_g * factor * share, 3)
        )
        if eaten_g is not None and not 0 <= eaten_g <= MAX_GRAMS:
            raise row.error(f"{macro} is {eaten_g:g}; expected 0 to {MAX_GRAMS}")
    grams |= _with_fibre_and_energy(row, grams["carbs_g"], share)
    name = row.text("name")
    if name and grams["carbs_g"] is None:
        name = f"{_amount_in_words(row, share)} {name}".strip()
    return Food.of(name or None, grams)._replace(id=row.text("id"))


def _with_fibre_and_energy(row: Row, carbs_g: float | None, share: float) -> dict[str, float | None]:
    """A cell that cannot be read costs only its figure. Net carbohydrate gets its fibre back."""

    def written(column: str) -> float | None:
        found = quantity(row.text(column))
        return found[0] if found and found[1] in ("", "g") else None

    def eaten(column: str, amount: float | None) -> float | None:
        factor = None if amount is None else _factor(row, column)
        return (
            None if amount is None or factor is None else possible(column, round(amount * factor * share, 3))
        )

    macros = {macro: written(macro) for macro in MACROS}
    kcal = eaten("energy_kcal", in_kcal(row.headings.get("energy_kcal", ""), row.text("energy_kcal"), macros))
    fibre_g, net_g = (eaten(column, written(column)) for column in ("fibre_g", "net_g"))
    if carbs_g is not None and net_g is not None:
        if row.headings["net_g"] == row.headings["carbs_g"]:
            carbs_g = round(min(net_g + (fibre_g or 0), MAX_GRAMS), 3)
        elif fibre_g is None:
            fibre_g = possible("fibre_g", round(carbs_g - net_g, 3))
    return {"carbs_g": carbs_g, "fibre_g": fibre_g, "energy_kcal": kcal}


def _factor(row: Row, macro: str) -> float | None:
    """What the row's grams are multiplied by. None if it does not say how much was eaten."""
    heading, basis = keyword(row.headings.get(macro, "")), keyword(row.text("basis"))
    if _PER_100.search(heading) or _PER_100.fullmatch(basis):
        return None if (weight_g := _weight_g(row)) is None else weight_g / 100
    if _PER_SERVING.search(heading) or re.fullmatch(f"(?:{_PER})?1?(?:{_SERVING})", basis):
        weight_g, size_g = _in_grams(row, "amount"), _in_grams(row, "size")
        return weight_g / size_g if weight_g is not None and size_g else _servings(row)
    if not is_blank(basis) and basis != "total":
        raise row.error(f"the grams are per {shown(row.text('basis'))}; expected 100 g or a serving")
    return 1


def _weight_g(row: Row) -> float | None:
    if (weight_g := _in_grams(row, "amount")) is not None:
        return weight_g
    size_g, servings = _in_grams(row, "size"), _servings(row)
    return None if size_g is None else size_g * (1 if servings is None else servings)


def _servings(row: Row) -> float | None:
    for column in ("servings", "amount", "size"):
        if (found := quantity(row.text(column))) and re.fullmatch(
            f"|x|{_SERVING}", found[1] or _unit(row, column)
        ):
            return found[0]
    return None


def _in_grams(row: Row, column: str) -> float | None:
    """A millilitre counts as a gram."""
    if not (found := quantity(row.text(column))):
        return None
    unit = found[1] or _unit(row, column)
    return next((found[0] * each_g for units, each_g in _UNITS_G.items() if re.fullmatch(units, unit)), None)


def _unit(row: Row, column: str) -> str:
    """Of a bare number: from its heading, or the column of units."""
    if named := _in_heading(row, column):
        return named
    is_its = column == ("size" if "size" in row.cells and "amount" not in row.cells else "amount")
    return keyword(row.text("amount_unit")) if is_its else ""


def _in_heading(row: Row, column: str) -> str | None:
    heading = keyword(row.headings.get(column, ""))
    named = re.fullmatch(f"(?:{_AMOUNT}|{_WEIGHT}|{_SIZE})?(?:in)?({_UNIT})", heading)
    return named[1] if named else None


def _amount_in_words(row: Row, share: float) -> str:
    if (weight_g := _weight_g(row)) is not None:
        return f"{round(weight_g * share, 1):g} g"
    column = "size" if is_blank(row.text("amount")) else "amount"
    text = "" if is_blank(row.text(column)) else row.text(column)
    if text and not text[0].isdigit() and _in_heading(row, column):
        raise row.error(f"{shown(row.headings[column])} is {shown(text)}, which is not an amount")
    if _BARE_NUMBER.fullmatch(text):
        if re.fullmatch(_WEIGHT, keyword(row.headings[column])):
            raise row.error(f"the weight {shown(text)} has no unit; head its column as in 'Weight (g)'")
        text += f" {row.text('amount_unit')}".rstrip()
    elif column == "amount" and not is_blank(row.text("size")):
        text += f" {row.text('size')}"
    servings = _number(row, "servings")
    times = share * (1 if servings is None else servings)
    if times == 1:
        return text
    number, _, rest = text.partition(" ")
    if (found := quantity(number)) and not found[1]:
        return f"{found[0] * times:g} {rest}".strip()
    return f"{times:g} {text or 'servings of'}"


def _number(row: Row, column: str) -> float | None:
    if is_blank(text := row.text(column)):
        return None
    if not (found := quantity(text)) or found[0] < 0:
        raise row.error(f"{shown(row.headings[column])} is {shown(text)}, which is not an amount")
    return found[0]
