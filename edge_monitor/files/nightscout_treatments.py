"""What Nightscout treatments say: the meals that the wearer entered, and when a sensor was started.

Apps write several records around one meal, and much that only looks like food:
- Words with no grams are a meal only if they name a food, and are not just the name of grams nearby.
- A site splits a pre-bolus in two, and leaves the note on both. The later record is the meal.
- Trio and iAPS turn a meal's fat and protein into later doses of carbohydrate, which nobody eats. In AAPS
  the wearer does so, with carbohydrate that is spread over hours.

Records come in any order and in any number of requests, so each is judged beside what the diary holds.
"""

import hashlib
import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple

from edge_monitor.core.loose_json import as_number, as_text, plausible_time
from edge_monitor.core.samples import FoodEntry
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.files.food import MAX_GRAMS, MAX_NAME_CHARS, FoodModel, is_absorption_icon, names_food
from edge_monitor.files.nightscout_entries import time_of

ID_LENGTH = 24
ID_FIELDS = ("_id", "identifier", "uuid", "creation_date", "id", "syncIdentifier")
FOOD_FIELDS = ("carbs", "protein", "fat", "notes", "foodType")
MEAL_TYPES = ("Carbs", "Carb Correction", "Meal Bolus", "Snack Bolus")
NOTE_TYPES = ("Note", "<none>", None)
SENSOR_TYPES = ("Sensor Start", "Sensor Change")
JUGGLUCO = "Juggluco"
RELATED_WITHIN_S = 14 * HOUR_S
"""From a meal to its last equivalent."""

_APPS_OWN_NOTES = ("Via Watch", "Remote meal command", "add with shortcuts")
_NOTE_WITHIN_S = 5 * MINUTE_S
_ECHO_WITHIN_S = HOUR_S  # AAPS's calculator can put the carbohydrate that far from the bolus
_AHEAD_S = 30 * MINUTE_S
_TRIOS_DELAYS_MIN = range(15, 121, 5)
_TRIOS_LARGEST_EQUIVALENT_G = 33
_IAPS_LARGEST_EQUIVALENT_G = 10
_MOST_EQUIVALENT_G_PER_KCAL = 0.12
_DEFAULT_EQUIVALENT_G_PER_KCAL = 0.05
_ON_TIME_S = 5 * MINUTE_S

Treatment = Mapping[str, Any]
_Read = tuple[Treatment, FoodEntry]
_time = attrgetter("time_s")


class _UnusableError(Exception):
    """A meal has no time, or impossible grams."""


class Treatments(NamedTuple):
    meals: list[FoodEntry]
    other_ids: list[str]
    """Of those that are no meal, or no longer one."""
    equivalent_ids: set[str]
    """Each stands for all of Trio's equivalents of one meal, some of which may be yet to come."""
    sensor_starts_s: list[float]
    unusable: int
    oldest_s: float
    has_insulin: bool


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
    if entered_s := time_of(treatment, "creation_date"):  # iAPS deletes by it
        return object_id(f"entered {entered_s}")
    if apps_own := as_text(treatment.get("id")) or as_text(treatment.get("syncIdentifier")):
        return object_id(apps_own)
    # A script edits by sending the same again. xDrip4iOS edits by our id, so other grams are another entry.
    grams = as_number(treatment.get("carbs")) if "eventTime" in treatment else None
    marks = filter(None, (_words(treatment), grams, _aaps_bolus_type(treatment)))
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


def has_insulin(documents: Iterable[object]) -> bool:
    """Whether any is a bolus or a pump's basal rate."""
    treatments = (each for each in documents if isinstance(each, dict) and each.get("isValid") is not False)
    return any(
        (as_number(each.get("insulin")) or 0) > 0 or _type(each) == "Temp Basal" for each in treatments
    )


def parse_treatments(
    documents: Sequence[object],
    origin: str,
    now_s: float,
    food_model: FoodModel | None = None,
    held: Sequence[FoodEntry] = (),
    equivalent_ids: Collection[str] = (),
) -> Treatments:
    """`held` and `equivalent_ids` come from earlier requests. One odd treatment never costs the others."""
    treatments = [each for each in documents if isinstance(each, dict)]
    unusable, other_ids = len(documents) - len(treatments), []
    read: list[_Read] = []
    for treatment in _with_pre_boluses_joined(treatments):
        try:
            meal = _meal(treatment, origin, food_model)
        except _UnusableError:
            unusable += 1
            continue
        if meal:
            read.append((treatment, meal))
        else:
            other_ids.append(entry_id(treatment))
    read = _without_iaps_equivalents(read, held)
    trios = _trios_equivalents(read, held, equivalent_ids, now_s)
    names = {meal.id: meal.name for meal in held}
    # xDrip4iOS has no field for words, so its edit must not take away the name that a note gave.
    meals = {
        meal.id: replace(meal, name=meal.name or names.get(meal.id)) if _type(each) == "Carbs" else meal
        for each, meal in read
    }
    gone = {*trios, *other_ids}
    diary = {meal.id: meal for meal in (*held, *meals.values()) if meal.id not in gone}
    named = _named_by_notes(diary.values())
    no_meals = {*trios, *_echoes((diary | named).values())}
    return Treatments(
        [meal for meal in (meals | named).values() if meal.id not in no_meals],
        other_ids + sorted(no_meals),
        set(trios.values()),
        sensor_starts_s(treatments),
        unusable,
        min(filter(None, map(treatment_time_s, treatments)), default=math.inf),
        has_insulin(treatments),
    )


def parse_listed(
    documents: Sequence[object], origin: str, now_s: float, food_model: FoodModel | None = None
) -> Treatments:
    """All that a site holds for a time, as it serves or exports them."""
    # An edit on the site changes `created_at`, and leaves the app's own fields as they were.
    dated = [
        {**each, "eventTime": each.get("created_at")} if isinstance(each, dict) else each
        for each in documents
    ]
    found = parse_treatments(dated, origin, now_s, food_model)
    shifting = {entry_id(each) for each in dated if isinstance(each, dict) and is_jugglucos(each)}
    lasting = [meal for meal in found.meals if meal.id not in shifting]
    meals = lasting + known_by_time(meal for meal in found.meals if meal.id in shifting)
    return found._replace(meals=sorted(meals, key=_time))


def _with_pre_boluses_joined(treatments: Sequence[Treatment]) -> Iterable[Treatment]:
    """A site moves the carbohydrate to a second record, but leaves the protein and fat with the insulin."""
    left_behind = {
        _eaten_s(each): {key: each[key] for key in ("protein", "fat") if key in each}
        for each in treatments
        if _is_only_the_bolus(each)
    }
    left_behind.pop(None, None)
    return ({**left_behind.get(treatment_time_s(each), {}), **each} for each in treatments)


def _is_only_the_bolus(treatment: Treatment) -> bool:
    return bool(as_number(treatment.get("preBolus"))) and not as_number(treatment.get("carbs"))


def _is_extended(treatment: Treatment) -> bool:
    """AAPS gives the spread in milliseconds, where a site's combined bolus has minutes."""
    return (as_number(treatment.get("duration")) or 0) >= 1000 * MINUTE_S and not treatment.get("insulin")


def _eaten_s(treatment: Treatment) -> float | None:
    time_s = treatment_time_s(treatment)
    return time_s and plausible_time(time_s + MINUTE_S * (as_number(treatment.get("preBolus")) or 0))


def _meal(treatment: Treatment, origin: str, food_model: FoodModel | None) -> FoodEntry | None:
    """None for insulin and the like."""
    if treatment.get("isValid") is False or _is_only_the_bolus(treatment) or _is_extended(treatment):
        return None
    # Apps send 0 for what the wearer left empty.
    carbs_g, protein_g, fat_g = (as_number(treatment.get(key)) or None for key in ("carbs", "protein", "fat"))
    grams = [each for each in (carbs_g, protein_g, fat_g) if each]
    name, time_s = _name(treatment, bool(grams), food_model), _eaten_s(treatment)
    if not (grams or name):
        return None
    if time_s is None or not all(0 < each <= MAX_GRAMS for each in grams):
        raise _UnusableError
    return FoodEntry(origin, entry_id(treatment), time_s, name, carbs_g, protein_g, fat_g)


def _name(treatment: Treatment, has_grams: bool, food_model: FoodModel | None) -> str | None:
    """The record's words, if they tell what was eaten."""
    words = _words(treatment)
    # iAPS puts the wearer's own note where Loop puts its icon.
    has_note = as_text(treatment.get("notes")) or "creation_date" in treatment
    if words is None or words in _APPS_OWN_NOTES or (is_absorption_icon(words) and not has_note):
        return None
    may_be_food = _type(treatment) in (*MEAL_TYPES, *NOTE_TYPES)
    if has_grams:
        return words if may_be_food or names_food(words, food_model) else None
    # Juggluco's words are the names of its labels.
    if not may_be_food or is_jugglucos(treatment) or _aaps_bolus_type(treatment) in ("PRIMING", "SMB"):
        return None
    # A bolus's note may as well be about the pump, and a plain one about a run.
    is_sure = _type(treatment) in MEAL_TYPES and not as_number(treatment.get("insulin"))
    return words if is_sure or names_food(words, food_model) else None


def _named_by_notes(meals: Collection[FoodEntry]) -> dict[str, FoodEntry]:
    """By id, those with grams and no name that have words alone beside them."""
    notes = sorted((meal for meal in meals if not _has_grams(meal)), key=_time)
    named = {}
    for meal in (meal for meal in meals if _has_grams(meal) and not meal.name):
        first = bisect_left(notes, meal.time_s - _NOTE_WITHIN_S, key=_time)
        if first < len(notes) and notes[first].time_s <= meal.time_s + _NOTE_WITHIN_S:
            named[meal.id] = replace(meal, name=notes[first].name)
    return named


def _echoes(meals: Collection[FoodEntry]) -> set[str]:
    """The ids of those that only repeat the words of one with grams, as the note of its bolus does."""
    weighed_s = defaultdict(list)
    for meal in sorted(filter(_has_grams, meals), key=_time):
        weighed_s[(meal.name or "").casefold()].append(meal.time_s)
    echoes = set()
    for meal in (meal for meal in meals if not _has_grams(meal)):
        times_s = weighed_s[(meal.name or "").casefold()]
        first = bisect_left(times_s, meal.time_s - _ECHO_WITHIN_S)
        if first < len(times_s) and times_s[first] <= meal.time_s + _ECHO_WITHIN_S:
            echoes.add(meal.id)
    return echoes


def _trios_equivalents(
    read: Sequence[_Read], held: Sequence[FoodEntry], known: Collection[str], now_s: float
) -> dict[str, str]:
    """The id of each, and the one that it shares with the others of its meal.

    Trio does not mark them. They have no name and share an `id`. The first follows its meal by a whole
    number of five minutes, to the millisecond, and is sent with that meal. A snack is sent when it is eaten.
    """
    trios = [(each, meal) for each, meal in read if each.get("enteredBy") == "Trio"]
    if not trios:
        return {}
    kcal_by_time = {
        round(meal.time_s, 3): 4 * (meal.protein_g or 0) + 9 * (meal.fat_g or 0)
        for meal in (*held, *(meal for _, meal in trios))
        if meal.protein_g or meal.fat_g
    }

    held_s = {meal.time_s for meal in held}
    sent_s = {meal.id: plausible_time(_stored_at_s(each)) or now_s for each, meal in trios}

    def follows_a_meal(meal: FoodEntry) -> bool:
        before_s = (round(meal.time_s - delay * MINUTE_S, 3) for delay in _TRIOS_DELAYS_MIN)
        kcal, meal_s = max((kcal_by_time.get(each, 0), each) for each in before_s)
        if meal.time_s in held_s and meal_s in held_s:  # it was judged when the later of the two came
            return False
        is_default = abs((meal.carbs_g or 0) - _DEFAULT_EQUIVALENT_G_PER_KCAL * kcal) < 1
        if abs(sent_s.get(meal.id, math.inf) - meal.time_s) <= _ON_TIME_S and not is_default:
            return False
        return _is_bare(meal, min(_MOST_EQUIVALENT_G_PER_KCAL * kcal, _TRIOS_LARGEST_EQUIVALENT_G))

    shared_ids, members = set(known), defaultdict(list)
    for meal in filter(_is_bare, held):
        members[meal.id].append(meal)
    for each, meal in trios:
        if _is_bare(meal) and (trio_id := as_text(each.get("id"))):
            members[shared_id := entry_id({"id": trio_id})].append(meal)
            if each.get("isFPU") is True:
                shared_ids.add(shared_id)
    return {
        meal.id: shared_id
        for shared_id, meals in members.items()
        if shared_id in shared_ids or len(set(map(_time, meals))) > 1 or follows_a_meal(meals[0])
        for meal in meals
    }


def _without_iaps_equivalents(read: Sequence[_Read], held: Sequence[FoodEntry]) -> list[_Read]:
    """A meal and its equivalents share a `creation_date`. A meal of only fat and protein is not sent."""
    first_s = {meal.id: meal.time_s for meal in held}
    entered = [(time_of(each, "creation_date"), each, meal) for each, meal in read]
    shared_ids = {at_s: entry_id({"creation_date": at_s}) for at_s, _, _ in entered if at_s}
    for entered_s, _, meal in entered:
        if entered_s:
            first_s[shared_ids[entered_s]] = min(first_s.get(shared_ids[entered_s], math.inf), meal.time_s)

    def is_equivalent(meal: FoodEntry, entered_s: float) -> bool:
        if meal.time_s > first_s[shared_ids[entered_s]]:
            return _is_bare(meal)
        return meal.time_s >= entered_s + _AHEAD_S and _is_bare(meal, _IAPS_LARGEST_EQUIVALENT_G)

    return [(each, meal) for at_s, each, meal in entered if not (at_s and is_equivalent(meal, at_s))]


def _has_grams(meal: FoodEntry) -> bool:
    return bool(meal.carbs_g or meal.protein_g or meal.fat_g)


def _is_bare(meal: FoodEntry, most_g: float = MAX_GRAMS) -> bool:
    """Whether it has carbohydrate, up to that much, and nothing else."""
    return not (meal.name or meal.protein_g or meal.fat_g) and 0 < (meal.carbs_g or 0) <= most_g


def _aaps_bolus_type(treatment: Treatment) -> str | None:
    """AAPS calls nearly every bolus a "Meal Bolus", and tells its true kind here."""
    return as_text(treatment.get("type")) if "insulin" in treatment else None


def _stored_at_s(treatment: Treatment) -> float:
    """A site's `_id` begins with the time at which it was made."""
    try:
        return int((as_text(treatment.get("_id")) or "")[:8], 16)
    except ValueError:
        return 0


def _type(treatment: Treatment) -> str | None:
    return as_text(treatment.get("eventType"))


def _words(treatment: Treatment) -> str | None:
    notes, food_type = (as_text(treatment.get(key), MAX_NAME_CHARS) for key in ("notes", "foodType"))
    return notes or food_type
