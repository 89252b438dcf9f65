"""Reads entries' words as this wearer means them: with the grams that they once gave for the same foods."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.meals import MACROS, MealNote
from edge_monitor.foods.corrections import Corrections, per_gram
from edge_monitor.foods.description import Description
from edge_monitor.foods.reader import MAX_TEXT_CHARS, FoodReader
from edge_monitor.meals.diary import Diary, Meal
from edge_monitor.meals.grams import Grams, grams_of, lacks, total

MAX_REMEMBERED_MEALS = 2000
MOST_ENTRIES_READ = 60
"""Of one meal."""
_MOST_APPLIED = 30


class MealWords(NamedTuple):
    guess: Description
    """For each macronutrient: of the entries that lack it or, if none does, of them all."""
    given_g: tuple[float, ...] = (0, 0, 0)
    """The own grams of the entries that the guess leaves out."""
    shares: Sequence[Grams] = ()
    """What each entry that lacks grams adds to the guess."""

    @property
    def grams(self) -> Grams:
        pairs = zip(self.guess.grams, self.given_g, strict=True)
        return tuple(guess_g + g if self.guess.has_food or g else None for guess_g, g in pairs)


class _Correction(NamedTuple):
    start_s: float
    foods: frozenset[str]
    name: str
    grams: Grams


class WordReader:
    """The corrections are the diary's entries as they stand, so editing or erasing one takes its along."""

    def __init__(self, reader: Callable[[], FoodReader], past: Past) -> None:
        self._reader, self._past = reader, past
        self._unread: dict[str, Meal] = {}
        self.plain = lru_cache(maxsize=256)(self._plain)
        """Reads without corrections."""

    @property
    def model_name(self) -> str:
        return self._reader().name

    def learn_from(self, meal: Meal) -> None:
        """Call it with each new note, which the log may not hold yet."""
        self._unread.pop(meal.id, None)
        self._unread[meal.id] = meal
        if len(self._unread) > MAX_REMEMBERED_MEALS:
            del self._unread[next(iter(self._unread))]

    def read(self, text: str, meal_id: str | None = None, before_s: float = math.inf) -> Description:
        """With the corrections of the meals before then. The meal with that id is no correction of itself."""
        plain, by_meal = self.plain(text), self._corrections
        while self._unread:
            changed_id, meal = self._unread.popitem()
            by_meal.pop(changed_id, None)
            by_meal.update(self._corrections_in([meal]))
        if len(by_meal) > MAX_REMEMBERED_MEALS:
            for oldest in sorted(by_meal, key=lambda each: by_meal[each][0].start_s)[:-MAX_REMEMBERED_MEALS]:
                del by_meal[oldest]
        foods = {item.key for item in plain.foods}
        others = (each for other_id, held in by_meal.items() if other_id != meal_id for each in held)
        relevant = [each for each in others if each.foods <= foods and each.start_s < before_s]
        if not relevant:
            return plain
        corrections = Corrections()
        for each in sorted(relevant, key=lambda each: each.start_s)[-_MOST_APPLIED:]:
            corrections.remember(self.plain(each.name), each.grams)
        return self._reader().read(text[:MAX_TEXT_CHARS], corrections)

    def of_meal(self, meal: Meal, *, learnt: bool = True) -> MealWords | None:
        """Each entry is read by itself. None if none has a name."""
        entries = meal.entries
        names = [(at, entry.name) for at, entry in enumerate(entries) if entry.name][:MOST_ENTRIES_READ]
        if not names:
            return None
        read = {
            at: self.read(name, meal.id, meal.start_s) if learnt else self.plain(name) for at, name in names
        }
        lacking = [[at for at in read if lacks(entries[at], macro)] for macro in MACROS]
        sums = total(map(grams_of, entries))
        return MealWords(
            _together([[read[at] for at in each or read] for each in lacking]),
            tuple(sum_g or 0 if each else 0 for sum_g, each in zip(sums, lacking, strict=True)),
            [
                tuple(
                    read[at].grams[m] if at in each and read[at].has_food else None
                    for m, each in enumerate(lacking)
                )
                for at in range(len(entries))
            ],
        )

    def carried(self, old_name: str, grams: Grams, new_name: str) -> Grams:
        """Own grams when the words change: they scale with the amount, and go with the food."""
        if grams == grams_of(None):
            return grams
        old, new = self.plain(old_name), self.plain(new_name)
        known = per_gram(old, grams)
        if new.has_food and all(item.key in known for item in new.foods):
            return tuple(
                g and round(sum(known[item.key][macro] * item.said_g for item in new.foods), 2)
                for macro, g in enumerate(grams)
            )
        return grams_of(None) if _is_particular(old) and _is_particular(new) else grams

    def _plain(self, text: str) -> Description:
        return self._reader().read(text[:MAX_TEXT_CHARS])

    @cached_property
    def _corrections(self) -> dict[str, list[_Correction]]:
        meals = Diary(self._past.read(MealNote)).between(0, math.inf)
        named = [meal for meal in meals if _named_grams(meal)]
        return dict(self._corrections_in(named[-MAX_REMEMBERED_MEALS:]))

    def _corrections_in(self, meals: list[Meal]) -> Iterator[tuple[str, list[_Correction]]]:
        for meal in meals:
            found = [
                _Correction(meal.start_s, foods, name, grams)
                for name, grams in _named_grams(meal)
                if (foods := frozenset(item.key for item in self.plain(name).foods))
            ]
            if found:
                yield meal.id, found


def _named_grams(meal: Meal) -> list[tuple[str, Grams]]:
    """None of a meal that also has grams without a name, since they may be of the same food."""
    given = [(e.name, grams_of(e)) for e in meal.entries if grams_of(e) != grams_of(None)]
    named = [(name, grams) for name, grams in given if name]
    return [] if meal.rejected or len(named) < len(given) else sorted(named, key=str)[:MOST_ENTRIES_READ]


def _is_particular(words: Description) -> bool:
    """Words such as "lunch" fit any food."""
    return words.known_share > 0 or any(item.status == "unknown" for item in words.foods)


def _together(parts: list[list[Description]]) -> Description:
    """From the descriptions that count for each macronutrient. Their errors are taken as independent."""
    if all(len(each) == 1 and each[0] is parts[0][0] for each in parts):
        return parts[0][0]
    grams, intervals = [], []
    for macro, each in enumerate(parts):
        grams.append(sum(part.grams[macro] for part in each))
        down, up = (math.hypot(*(p.intervals[macro][end] - p.grams[macro] for p in each)) for end in (0, 1))
        intervals.append((max(0, grams[-1] - down), grams[-1] + up))
    weights_g = [sum(item.weight_g for item in part.foods) for part in parts[0]]
    known_g = sum(part.known_share * weight_g for part, weight_g in zip(parts[0], weights_g, strict=True))
    items = tuple(item for part in parts[0] for item in part.items)
    return Description(items, (*grams, None, None), (*intervals, None, None), known_g / (sum(weights_g) or 1))
