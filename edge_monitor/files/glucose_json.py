"""Reads Nightscout's and Tidepool's JSON, an object at a time, so that years of them fit in little memory."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

from edge_monitor.core.errors import InputError
from edge_monitor.core.loose_json import LATEST_TIME_S, as_list, as_number, as_text, dig
from edge_monitor.files import people
from edge_monitor.files.cells import keyword, one_line
from edge_monitor.files.food import KJ_PER_KCAL, Food, possible
from edge_monitor.files.glucose_series import Sensor
from edge_monitor.files.glucose_values import Value, unit_in
from edge_monitor.files.nightscout_entries import parse_entries, time_of
from edge_monitor.files.nightscout_treatments import FOOD_FIELDS, SENSOR_TYPES, has_insulin, parse_listed
from edge_monitor.files.parts import LOOKAHEAD_CHARS, Scanner
from edge_monitor.files.rows import FINGER_STICK, MAX_SENSORS, STRUCK_OUT, Rows, too_many
from edge_monitor.files.sheet import Line

NIGHTSCOUT, TIDEPOOL = "nightscout", "tidepool"

_DAMAGED = "damaged or cut short"
_DAMAGE_ALLOWED = 1000
_MAX_TREATMENT_BYTES, _FIELD_BYTES = 120_000_000, 100
_TIDEPOOL_DOSES = {"bolus": ("normal", "extended"), "basal": ("rate",)}
_NO_FOOD = "treatment with no food"
_TIDEPOOL_TYPES = ("cbg", "smbg", "food", "wizard")
_NEXT_OBJECT = re.compile(r'\{\s*"(?!\$)')
_WRAPPER = re.compile(r'\{[^\[\]{}]*"(?:result|entries|treatments|data)"\s*:\s*\[')

Document = dict[str, Any]


def lists_treatments(headings: list[str], sample: list[Line]) -> bool:
    """Whether a table is Nightscout's treatments, with their fields as its columns."""
    first = dict(zip(headings, sample[0].cells, strict=False)) if sample else {}
    return "eventType" in headings and "sgv" not in headings and time_of(first, "created_at") is not None


def rows_as_objects(headings: list[str], lines: Iterable[Line]) -> Iterator[Document]:
    flags = {"true": True, "false": False}
    for line in lines:
        yield {
            key: flags.get(cell.lower(), cell)
            for key, cell in zip(headings, line.cells, strict=False)
            if cell
        }


def gather_json(rows: Rows, documents: Iterator[object], person: str | None) -> str:
    """Return the format."""
    name, treatments, held_bytes = NIGHTSCOUT, [], 0
    for number, document in enumerate(_of_person(rows, documents, person), 1):
        if not isinstance(document, dict):
            rows.skipped[_DAMAGED] += 1
            if rows.skipped[_DAMAGED] > len(rows) + _DAMAGE_ALLOWED:
                raise InputError(f"{rows.where}: is not valid JSON")
            continue
        if isinstance(document.get("type"), str):
            document["type"] = keyword(document["type"]) or None
        if (
            any(document.get(key) is True for key in ("deleted", "isDeleted"))
            or document.get("_active") is False
        ):
            rows.skipped[STRUCK_OUT] += 1
            continue
        rows.has_insulin = rows.has_insulin or _has_dose(document)
        if document.get("type") in _TIDEPOOL_TYPES and "time" in document:
            name = TIDEPOOL
            _add_tidepool(rows, number, document)
        elif "sgv" not in document and ("carbs" in document or "eventType" in document):
            # Most are insulin, and years of those would fill the memory.
            if document.get("eventType") in SENSOR_TYPES or any(map(document.get, FOOD_FIELDS)):
                treatments.append(
                    {key: each for key, each in document.items() if not isinstance(each, list | dict)}
                )
                held_bytes += sum(
                    _FIELD_BYTES + len(key) + len(str(each)) for key, each in treatments[-1].items()
                )
                if held_bytes > _MAX_TREATMENT_BYTES:
                    raise too_many(rows.where, len(treatments) - 1, "treatments of this size")
            else:
                rows.skipped[_NO_FOOD] += 1
        else:
            _add_entry(rows, number, document)
    _add_treatments(rows, treatments)
    if not len(rows) and not rows.has_insulin:
        expected = "expected Nightscout entries with date and sgv, or Tidepool's of type cbg"
        cause = f"the JSON is {_DAMAGED}" if rows.skipped[_DAMAGED] else expected
        raise InputError(f"{rows.where}: no usable glucose readings; {cause}")
    return name


def _has_dose(document: Document) -> bool:
    if "sgv" in document:
        return False
    fields = _TIDEPOOL_DOSES.get(as_text(document.get("type")) or "", ())
    doses = [*map(document.get, fields), dig(document, "dose", "total")]
    return has_insulin([document]) or any((as_number(dose) or 0) > 0 for dose in doses)


def _of_person(rows: Rows, documents: Iterator[object], person: str | None) -> Iterator[object]:
    """A study's dump may mark each object with a field such as `userId`."""
    names: Counter[str] = Counter()
    for document in documents:
        fields = document if isinstance(document, dict) and person != people.EVERYONE else {}
        key = _person_key(tuple(fields))
        # Tidepool's `client` is an object, which describes the uploader.
        if key and isinstance(fields[key], str | int | float):
            names[name := str(fields[key])[:100]] += 1
            if len(names) > MAX_SENSORS:
                raise too_many(rows.where, MAX_SENSORS, "people")
            if name != (person or next(iter(names))):
                rows.skipped["row of another person"] += 1
                continue
        yield document
    if len(names) > (0 if person else 1) and person not in names:
        people.chosen(rows.where, None, list(names), person, names)


@lru_cache(maxsize=64)
def _person_key(keys: tuple[str, ...]) -> str | None:
    # In Nightscout's API 3, the subject is the token that uploaded it.
    candidates = (key for key in keys if key != "subject" or "srvCreated" not in keys)
    return next(filter(people.heads_people, candidates), None)


def _add_entry(rows: Rows, number: int, entry: Document) -> None:
    readings, unusable = parse_entries(entry, NIGHTSCOUT)
    rows.skipped["error code, or no time or value" if unusable else "not a sensor reading"] += not readings
    for reading in readings:
        # Apps work the start out anew for each entry, so its milliseconds are noise.
        start_s = reading.sensor_start_s and float(round(reading.sensor_start_s))
        sensor = Sensor(reading.sensor, start_s, reading.device)
        rows.add(reading.time_s, number, Value(reading.mg_dl, reading.bound, "mg/dL"), sensor)


def _add_treatments(rows: Rows, treatments: list[Document]) -> None:
    """Together, since some apps' entries are understood only beside their neighbours."""
    found = parse_listed(treatments, NIGHTSCOUT, LATEST_TIME_S, rows.food_model)
    rows.skipped["food with no usable time or grams"] += found.unusable
    rows.skipped[_NO_FOOD] += len(treatments) - len(found.meals) - found.unusable - len(found.sensor_starts_s)
    rows.sensor_starts_s = found.sensor_starts_s
    for number, meal in enumerate(found.meals, 1):
        rows.add(meal.time_s, number, food=Food(meal.name, meal.carbs_g, meal.protein_g, meal.fat_g, meal.id))


def _add_tidepool(rows: Rows, number: int, datum: Document) -> None:
    when, amount = as_text(datum["time"]) or "", as_number(datum.get("value"))
    if datum["type"] == "smbg":
        rows.skipped[FINGER_STICK] += 1
    elif datum["type"] != "cbg":
        food = tidepool_food(datum)
        rows.skipped["record with no food"] += not (food and rows.add(when, number, food=food))
    elif amount is None:
        rows.fault("unreadable value", number, str(datum.get("value")))
    else:
        notes = as_list(_nested(datum.get("annotations")))
        ends = [dig(note, "value") for note in notes if dig(note, "code") == "bg/out-of-range"]
        value = Value(amount, unit=unit_in(as_text(datum.get("units")) or ""))
        value = value._replace(bound="low" if "low" in ends else "high" if "high" in ends else None)
        rows.add(when, number, value, Sensor(device=as_text(datum.get("deviceId"))))


def tidepool_food(datum: Document) -> Food | None:
    def grams(value: object) -> float | None:
        return possible("carbs_g", as_number(value))

    nutrition, name = _nested(datum.get("nutrition")), datum.get("name")
    energy = as_number(dig(nutrition, "energy", "value"))
    per_kcal = {"kilocalories": 1, "kilojoules": KJ_PER_KCAL}.get(str(dig(nutrition, "energy", "units")))
    food = Food(
        one_line(name) or None if isinstance(name, str) else None,
        grams(datum.get("carbInput", dig(nutrition, "carbohydrate", "net"))),
        grams(dig(nutrition, "protein", "total")),
        grams(dig(nutrition, "fat", "total")),
        as_text(datum.get("id")) or "",
        fibre_g=grams(dig(nutrition, "carbohydrate", "dietaryFiber")),
        energy_kcal=None if energy is None or not per_kcal else possible("energy_kcal", energy / per_kcal),
    )
    if not any(food[:4]):
        return None
    if food.carbs_g is not None and food.fibre_g and "carbInput" not in datum:
        food = food._replace(carbs_g=grams(food.carbs_g + food.fibre_g))
    return food._replace(carbs_g=None) if datum.get("carbUnits") == "exchanges" else food


def _nested(value: object) -> object:
    """A field that is itself written as JSON text, decoded."""
    with suppress(ValueError, RecursionError):
        return json.loads(value) if isinstance(value, str) else value
    return None


def json_objects(text: Iterator[str]) -> Iterator[object]:
    """Each object of an array, of JSON Lines or of an API's reply. None stands for a damaged one."""
    decoder, scanner = json.JSONDecoder(object_hook=_plain, strict=False), Scanner(text)
    while start := scanner.find(_NEXT_OBJECT):
        if wrapper := _WRAPPER.match(scanner.window, start.start()):
            scanner.position = wrapper.end()
            continue
        try:
            document, length = decoder.raw_decode(
                scanner.window[start.start() : start.start() + LOOKAHEAD_CHARS]
            )
            scanner.position = start.start() + length
        except (ValueError, RecursionError):
            document = None
        yield document


def _plain(document: dict[str, object]) -> object:
    """A database dump wraps values, as in {"$numberLong": "1775421029000"}."""
    if len(document) == 1 and next(iter(document)).startswith("$"):
        return next(iter(document.values()))
    return document
