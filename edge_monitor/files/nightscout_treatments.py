"""What Nightscout treatments say: the meals that the wearer entered, and when a sensor was started."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from edge_monitor.core.errors import InputError
from edge_monitor.core.loose_json import as_number, as_text
from edge_monitor.core.samples import FoodEntry
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.files.nightscout_entries import time_of

ID_LENGTH = 24
MAX_GRAMS = 1000
MAX_NAME_LENGTH = 2000
MEAL_TYPES = ("Carbs", "Carb Correction", "Meal Bolus", "Snack Bolus")
NOTE_TYPES = ("Note", "<none>", None)
SENSOR_TYPES = ("Sensor Start", "Sensor Change")
JUGGLUCO = "Juggluco"
EQUIVALENT_AHEAD_S = (30 * MINUTE_S, 12 * HOUR_S)

Treatment = Mapping[str, Any]


class Treatments(NamedTuple):
    meals: list[FoodEntry]
    other_ids: list[str]
    """Of those that are no meal, or no longer one."""
    sensor_starts_s: list[float]
    unusable: int
    oldest_s: float


def object_id(text: str) -> str:
    """An `_id` in Nightscout's form, for a treatment that came without. xDrip4iOS cuts one at a hyphen."""
    return hashlib.blake2b(text.encode(errors="replace"), digest_size=ID_LENGTH // 2).hexdigest()


def id_from_uuid(uuid: str) -> str:
    """The `_id` that xDrip+ derives from its own `uuid`."""
    return uuid.replace("-", "")[:ID_LENGTH]


def treatment_id(treatment: Treatment) -> str:
    """The same each time that an app sends it, so that nothing need be remembered."""
    if given := as_text(treatment.get("_id")) or as_text(treatment.get("identifier")):
        return given
    if uuid := as_text(treatment.get("uuid")):
        return id_from_uuid(uuid)
    if apps_own := as_text(treatment.get("id")) or as_text(treatment.get("syncIdentifier")):
        return object_id(apps_own)
    # A script edits by sending the same again. xDrip4iOS edits by our id, so other grams are another entry.
    grams = as_number(treatment.get("carbs")) if "eventTime" in treatment else None
    marks = filter(None, (_words(treatment), grams))
    return object_id(" ".join(map(str, (treatment_time_s(treatment), _type(treatment), *marks))))


def entry_id(treatment: Treatment) -> str:
    """Its id in the diary, which is published and so holds nothing of the phone's own."""
    return object_id(treatment_id(treatment))


def treatment_time_s(treatment: Treatment) -> float | None:
    return time_of(treatment, "eventTime", "timestamp", "date", "mills", "created_at")


def is_jugglucos(treatment: object) -> bool:
    return isinstance(treatment, dict) and JUGGLUCO in (treatment.get("enteredBy"), treatment.get("app"))


def known_by_time(meals: Iterable[FoodEntry]) -> list[FoodEntry]:
    """Juggluco's ids are places in a list, and shift. These do not.

    Equal amounts at one time count once: a shift that was cut short leaves such twins, as does a new phone.
    """
    at_that_time: Counter[float] = Counter()
    known = []
    for _, meal in sorted({(meal.time_s, meal.carbs_g or 0): meal for meal in meals}.items()):
        at_that_time[meal.time_s] += 1
        known.append(replace(meal, id=f"{JUGGLUCO}-{meal.time_s:.0f}-{at_that_time[meal.time_s]}"))
    return known


def sensor_starts_s(documents: Iterable[object]) -> list[float]:
    starts = [each for each in documents if isinstance(each, dict) and _type(each) in SENSOR_TYPES]
    return sorted(
        filter(None, (treatment_time_s(each) for each in starts if each.get("isValid") is not False))
    )


def parse_treatments(documents: Sequence[object], origin: str, now_s: float) -> Treatments:
    """One odd treatment never costs the others."""
    treatments = [each for each in documents if isinstance(each, dict)]
    unusable = len(documents) - len(treatments)
    trio_id_counts = Counter(as_text(each.get("id")) for each in treatments)
    meals, other_ids, oldest_s = [], [], math.inf
    for treatment in treatments:
        time_s = treatment_time_s(treatment)
        oldest_s = min(oldest_s, time_s or math.inf)
        try:
            meal = _meal(treatment, origin, time_s)
        except InputError:
            unusable += 1
            continue
        if meal and not _is_carb_equivalent(meal, treatment, trio_id_counts, now_s):
            meals.append(meal)
        else:
            other_ids.append(entry_id(treatment))
    return Treatments(meals, other_ids, sensor_starts_s(treatments), unusable, oldest_s)


def parse_listed(documents: Sequence[object], origin: str, now_s: float) -> Treatments:
    """All that a site holds for a time, as it serves or exports them."""
    # An edit on the site changes `created_at`, and leaves the app's own fields as they were.
    dated = [
        {**each, "eventTime": each.get("created_at")} if isinstance(each, dict) else each
        for each in documents
    ]
    found = parse_treatments(dated, origin, now_s)
    shifting = {entry_id(each) for each in dated if isinstance(each, dict) and is_jugglucos(each)}
    lasting = [meal for meal in found.meals if meal.id not in shifting]
    meals = lasting + known_by_time(meal for meal in found.meals if meal.id in shifting)
    return found._replace(meals=sorted(meals, key=lambda meal: meal.time_s))


def _meal(treatment: Treatment, origin: str, time_s: float | None) -> FoodEntry | None:
    """None for insulin and the like. Raises InputError for a meal that cannot be used."""
    # Apps send 0 for what the wearer left empty.
    carbs_g, protein_g, fat_g = (as_number(treatment.get(key)) or None for key in ("carbs", "protein", "fat"))
    grams = [each for each in (carbs_g, protein_g, fat_g) if each]
    if treatment.get("isValid") is False or not (grams or _tells_of_food(treatment)):
        return None
    if time_s is None or not all(0 < each <= MAX_GRAMS for each in grams):
        raise InputError(f"a meal needs a time, and amounts between 0 and {MAX_GRAMS} g")
    return FoodEntry(origin, entry_id(treatment), time_s, _words(treatment), carbs_g, protein_g, fat_g)


def _tells_of_food(treatment: Treatment) -> bool:
    """A plain note may as well be about a run. Juggluco's are the names of its labels."""
    words = _words(treatment)
    if words is None or is_jugglucos(treatment):
        return False
    if _type(treatment) in NOTE_TYPES:
        from edge_monitor.foods.reader import names_food

        return names_food(words)
    return _type(treatment) in MEAL_TYPES


def _is_carb_equivalent(
    meal: FoodEntry, treatment: Treatment, trio_id_counts: Counter[str | None], now_s: float
) -> bool:
    """Trio turns a meal's fat and protein into later doses of carbohydrate, which nobody eats."""
    trio_id = as_text(treatment.get("id"))
    if treatment.get("enteredBy") != "Trio" or not trio_id or meal.name or meal.protein_g or meal.fat_g:
        return False
    least_s, most_s = EQUIVALENT_AHEAD_S
    is_ahead = any(least_s <= meal.time_s - sent_s <= most_s for sent_s in (now_s, _stored_at_s(treatment)))
    return is_ahead or trio_id_counts[trio_id] > 1


def _stored_at_s(treatment: Treatment) -> float:
    """A site's `_id` begins with the time at which it was made."""
    try:
        return int((as_text(treatment.get("_id")) or "")[:8], 16)
    except ValueError:
        return 0


def _type(treatment: Treatment) -> str | None:
    return as_text(treatment.get("eventType"))


def _words(treatment: Treatment) -> str | None:
    return as_text(treatment.get("notes"), MAX_NAME_LENGTH) or as_text(
        treatment.get("foodType"), MAX_NAME_LENGTH
    )
