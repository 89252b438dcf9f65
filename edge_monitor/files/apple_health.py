"""Reads glucose and food from Apple Health's export.xml, which may be gigabytes of other records.

Only the wanted elements go to an XML parser. That is much faster than parsing the whole, expands no entities,
and is not stopped by faults elsewhere in the document.
"""

import re
from collections import Counter
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from edge_monitor.files.cells import keyword, one_line, quantity
from edge_monitor.files.food import KJ_PER_KCAL, Food, possible
from edge_monitor.files.glucose_series import Sensor
from edge_monitor.files.glucose_values import parse_value, unit_in
from edge_monitor.files.parts import LOOKAHEAD_CHARS, Scanner
from edge_monitor.files.rows import FINGER_STICK, Rows

FORMAT = "apple-health"

_GLUCOSE, _MEAL = "HKQuantityTypeIdentifierBloodGlucose", "HKCorrelationTypeIdentifierFood"
_INSULIN = "HKQuantityTypeIdentifierInsulinDelivery"
_NUTRIENT_OF_TYPE = {
    "HKQuantityTypeIdentifierDietaryCarbohydrates": "carbs_g",
    "HKQuantityTypeIdentifierDietaryProtein": "protein_g",
    "HKQuantityTypeIdentifierDietaryFatTotal": "fat_g",
    "HKQuantityTypeIdentifierDietaryFiber": "fibre_g",
    "HKQuantityTypeIdentifierDietaryEnergyConsumed": "energy_kcal",
}
_OTHER_TYPE = "record of another type"
_GRAMS_PER = {"g": 1, "mg": 0.001, "kg": 1000, "oz": 28.3495}
_KCAL_PER = {"kcal": 1, "cal": 1, "kj": 1 / KJ_PER_KCAL}  # the app writes a kilocalorie as `Cal`
_START = re.compile(r"""<(?:Record|Correlation)\s[^<]*?\btype\s*=\s*["'](\w+)""")
_ELEMENT = re.compile(
    r"""<(\w++)(?:[^<>"']|"[^<"]*+"|'[^<']*+')*+(?:(?<=/)>|>(?:(?!<\1\s).)*?</\1\s*>)""", re.DOTALL
)
_CONTROL = re.compile("[\0-\x08\x0b-\x1f]")


def gather_apple_health(rows: Rows, text: Iterator[str]) -> None:
    loose: list[tuple[tuple[str, ...], Food]] = []
    in_meals: Counter[tuple[str, ...]] = Counter()
    for number, element in enumerate(_elements(rows, text), 1):
        if element.get("type") == _GLUCOSE:
            _add_reading(rows, number, element)
        elif element.get("type") == _INSULIN:
            rows.has_insulin = (quantity(element.get("value", "")) or (0, ""))[0] > 0
            rows.skipped[_OTHER_TYPE] += 1
        elif element.get("type") == _MEAL:
            nutrients = [each for each in element.findall("Record") if each.get("type") in _NUTRIENT_OF_TYPE]
            rows.budget.spend(rows.where, "nutrients", len(nutrients))
            in_meals.update(map(_identity, nutrients))
            if any((food := _food(rows, element, nutrients))[:4]):
                rows.add(element.get("startDate", ""), number, food=food)
        else:
            loose.append((_identity(element), _food(rows, element, [element])))
            rows.budget.spend(rows.where, "nutrients", 1 + len(loose[-1][1].name or "") // 100)
    # A meal's nutrients are listed again on their own.
    for number, (identity, nutrient) in enumerate(loose, 1):
        in_meals[identity] -= 1
        if in_meals[identity] < 0:
            rows.add(identity[0], number, food=nutrient._replace(role="nutrient"))


def _elements(rows: Rows, text: Iterator[str]) -> Iterator[Element]:
    scanner = Scanner(text)
    while start := scanner.find(_START):
        is_wanted = start[1] in (_GLUCOSE, _MEAL) or (start[1] == _INSULIN and not rows.has_insulin)
        if not is_wanted and start[1] not in _NUTRIENT_OF_TYPE:
            rows.skipped[_OTHER_TYPE] += 1
            continue
        whole = _ELEMENT.match(scanner.window, start.start(), start.start() + LOOKAHEAD_CHARS)
        try:
            yield ElementTree.fromstring(_CONTROL.sub(" ", whole[0]) if whole else "")
        except ElementTree.ParseError:
            rows.fault("damaged record", len(rows) + 1, start[0])
        scanner.position = whole.end() if whole else start.end()
    rows.skipped["end of the file, which is cut short"] += "</HealthData" not in scanner.window


def _add_reading(rows: Rows, number: int, record: Element) -> None:
    value = parse_value(record.get("value", ""))
    if _metadata(record, "HKWasUserEntered") == "1":
        rows.skipped[FINGER_STICK] += 1
    elif value:
        value = value._replace(unit=unit_in(record.get("unit", "")))
        rows.add(record.get("startDate", ""), number, value, Sensor(device=record.get("sourceName")))
    else:
        rows.fault("unreadable value", number, record.get("value", ""))


def _food(rows: Rows, element: Element, nutrients: list[Element]) -> Food:
    grams: dict[str, float] = {}
    for record in nutrients:
        nutrient = _NUTRIENT_OF_TYPE.get(record.get("type", ""), "")
        units = _KCAL_PER if nutrient == "energy_kcal" else _GRAMS_PER
        amount, factor = quantity(record.get("value", "")), units.get(keyword(record.get("unit", "g")))
        total = grams.get(nutrient, 0) + amount[0] * factor if amount and factor else -1
        if possible(nutrient, total) is not None:
            grams[nutrient] = round(total, 2)
        else:
            rows.skipped["unreadable grams"] += 1
    return Food.of(one_line(_metadata(element, "HKFoodType")) or None, grams)


def _identity(record: Element) -> tuple[str, ...]:
    return tuple(record.get(key, "")[:100] for key in ("startDate", "sourceName", "type", "value"))


def _metadata(element: Element, key: str) -> str:
    return next(
        (each.get("value", "") for each in element.iter("MetadataEntry") if each.get("key") == key), ""
    )
