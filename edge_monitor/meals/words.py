"""Reads entries' words as this wearer means them: with their own foods, and the grams that they once gave."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.meals import MACROS, NUTRIENTS, Entry, Interval, MealNote
from edge_monitor.foods.corrections import Corrections, per_gram
from edge_monitor.foods.description import Description
from edge_monitor.foods.kitchen import Kitchen
from edge_monitor.foods.reader import MAX_TEXT_CHARS, FoodReader
from edge_monitor.meals.diary import Diary, Meal
from edge_monitor.meals.grams import Grams, first_known, grams_of, kcal_of, lacks, macros_in, total
from edge_monitor.meals.own_foods import OwnFoods

MAX_REMEMBERED_MEALS = 2000
MOST_ENTRIES_READ = 60
"""Of one meal."""
_MOST_APPLIED = 30
_KCAL_DOUBT = 0.05
"""Of an energy that is worked out from known grams, since foods differ in what a gram gives."""


class MealWords(NamedTuple):
    guess: Description
    """For each nutrient: of the entries that lack it or, if none does, of them all."""
    given_g: tuple[float, ...] = (0,) * len(NUTRIENTS)
    """The own grams of the entries that the guess leaves out."""
    shares: Sequence[Grams] = ()
    """What each entry that lacks grams adds to the guess."""

    @property
    def grams(self) -> Grams:
        guess = self.guess.nutrients if self.guess.has_food else grams_of(None)
        return total([guess, tuple(g or None for g in self.given_g)])


class _Correction(NamedTuple):
    start_s: float
    foods: frozenset[str]
    name: str
    kitchen: Kitchen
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

    def read(
        self,
        text: str,
        meal_id: str | None = None,
        before_s: float = math.inf,
        kitchen: Kitchen | None = None,
    ) -> Description:
        """With the corrections of the meals before then. The meal with that id is no correction of itself."""
        kitchen = self._own.kitchen if kitchen is None else kitchen
        plain, by_meal = self.plain(text, kitchen), self._corrections
        while self._unread:
            changed_id, meal = self._unread.popitem()
            by_meal.pop(changed_id, None)
            by_meal.update(self._corrections_in([meal]))
        if len(by_meal) > MAX_REMEMBERED_MEALS:
            for oldest in sorted(by_meal, key=lambda each: by_meal[each][0].start_s)[:-MAX_REMEMBERED_MEALS]:
                del by_meal[oldest]
        foods = {item.key for item in plain.named}
        others = (each for other_id, held in by_meal.items() if other_id != meal_id for each in held)
        relevant = [each for each in others if each.foods <= foods and each.start_s < before_s]
        if not relevant:
            return plain
        corrections = Corrections()
        for each in sorted(relevant, key=lambda each: each.start_s)[-_MOST_APPLIED:]:
            corrections.remember(self.plain(each.name, each.kitchen), macros_in(each.grams))
        return self._reader().read(text[:MAX_TEXT_CHARS], corrections, kitchen)

    def of_meal(self, meal: Meal, *, learnt: bool = True) -> MealWords | None:
        """Each entry is read by itself. None if their words tell nothing, as with no words."""
        entries = meal.entries
        names = [(at, e.name, self._own.kitchen_for(e)) for at, e in enumerate(entries) if e.name]
        read = {
            at: self.read(name, meal.id, meal.start_s, kitchen) if learnt else self.plain(name, kitchen)
            for at, name, kitchen in names[:MOST_ENTRIES_READ]
        }
        own = list(map(grams_of, entries))
        if not any(map(_is_understood, read.values())):
            return None
        read = {at: _beside_own(each, own[at]) for at, each in read.items()}
        lacking = [[at for at in read if lacks(entries[at], nutrient)] for nutrient in NUTRIENTS]
        guess = _together([[read[at] for at in each or read] for each in lacking])
        given_g = [sum_g or 0 if each else 0 for sum_g, each in zip(total(own), lacking, strict=True)]
        # An entry whose energy nobody tells still has that of its grams.
        told = (first_known(g, read[at].nutrients) if at in read else g for at, g in enumerate(own))
        given_g[-1] += sum(kcal_of(grams) for grams in told if grams[-1] is None)
        shares = [
            tuple(
                read[at].nutrients[n] if at in each and read[at].has_food else None
                for n, each in enumerate(lacking)
            )
            for at in range(len(entries))
        ]
        return MealWords(guess, tuple(given_g), shares)

    def carried(self, old_name: str, grams: Grams, new_name: str) -> Grams:
        """Own grams when the words change: they scale with the amount, and go with the food."""
        if grams == grams_of(None):
            return grams
        old, new = self.plain(old_name), self.plain(new_name)
        known = per_gram(old, grams)
        if new.named and all(item.key in known for item in new.named):
            return tuple(
                g and round(sum(known[item.key][macro] * item.said_g for item in new.named), 2)
                for macro, g in enumerate(grams)
            )
        return grams_of(None) if _is_particular(old) and _is_particular(new) else grams

    def _plain(self, text: str, kitchen: Kitchen | None = None) -> Description:
        kitchen = self._own.kitchen if kitchen is None else kitchen
        return self._reader().read(text[:MAX_TEXT_CHARS], None, kitchen)

    @cached_property
    def _own(self) -> OwnFoods:
        return OwnFoods.read(self._past)

    @cached_property
    def _corrections(self) -> dict[str, list[_Correction]]:
        meals = Diary(self._past.read(MealNote)).between(0, math.inf)
        named = [meal for meal in meals if _named_grams(meal)]
        return dict(self._corrections_in(named[-MAX_REMEMBERED_MEALS:]))

    def _corrections_in(self, meals: list[Meal]) -> Iterator[tuple[str, list[_Correction]]]:
        for meal in meals:
            found = [
                _Correction(meal.start_s, foods, name, kitchen, grams)
                for name, grams, entry in _named_grams(meal)
                for kitchen in [self._own.kitchen_for(entry)]
                if (foods := frozenset(item.key for item in self.plain(name, kitchen).named))
            ]
            if found:
                yield meal.id, found


def _named_grams(meal: Meal) -> list[tuple[str, Grams, Entry]]:
    """None of a meal that also has grams without a name, since they may be of the same food."""
    given = [(e.name, grams_of(e), e) for e in meal.entries if grams_of(e) != grams_of(None)]
    named = [(name, grams, entry) for name, grams, entry in given if name]
    named.sort(key=lambda each: str(each[:2]))
    return [] if meal.rejected or len(named) < len(given) else named[:MOST_ENTRIES_READ]


def _is_particular(words: Description) -> bool:
    """Words such as "lunch" fit any food."""
    return words.known_share > 0 or any(item.status == "unknown" for item in words.items)


def _is_understood(words: Description) -> bool:
    return words.reason in (None, "no_food")


def _beside_own(words: Description, own: Grams) -> Description:
    """With the fibre and the energy that go with the entry's own macronutrients."""
    if not _is_understood(words):
        return replace(words, nutrients=grams_of(None), ranges=(None,) * len(NUTRIENTS))
    *_, fibre_g, kcal = words.nutrients
    *_, fibre_ends, kcal_ends = words.ranges
    kept = 1.0 if own[0] is None or own[0] >= words.grams[0] else own[0] / words.grams[0]
    if fibre_g and fibre_ends and kept < 1:
        fibre_g, fibre_ends = fibre_g * kept, (fibre_ends[0] * kept, min(fibre_ends[1], own[0] or 0))
    if kcal is not None and kcal_ends and any(g is not None for g in macros_in(own)):
        said_kcal, shown_kcal = kcal_of(words.nutrients), kcal_of(first_known(own, words.nutrients))
        open_share = (shown_kcal - kcal_of(own)) / (said_kcal or 1)
        # What is over, such as alcohol's, stays. What is under is the fibre's, and shrinks with it.
        fitted = max(0, shown_kcal + (kcal - said_kcal) * (kept if kcal < said_kcal else 1))
        down, up = (max(abs(end - kcal) * open_share, _KCAL_DOUBT * fitted) for end in kcal_ends)
        kcal, kcal_ends = fitted, (max(0, fitted - down), fitted + up)
    nutrients, ranges = macros_in(words.nutrients), words.ranges[: len(MACROS)]
    return replace(words, nutrients=(*nutrients, fibre_g, kcal), ranges=(*ranges, fibre_ends, kcal_ends))


def _together(parts: list[list[Description]]) -> Description:
    """From the descriptions that count for each nutrient."""
    if all(len(each) == 1 and each[0] is parts[0][0] for each in parts):
        return parts[0][0]
    nutrients, ranges = zip(*(_sum(each, index) for index, each in enumerate(parts)), strict=True)
    known_share = 1.0
    if foods := [part for part in parts[0] if part.has_food]:
        weights_g = [max(sum(item.weight_g for item in part.foods), 1) for part in foods]
        known_share = sum(p.known_share * g for p, g in zip(foods, weights_g, strict=True)) / sum(weights_g)
    # What is not understood leaves its share of the carbohydrate to the curve.
    known_share *= sum(map(_is_understood, parts[0])) / len(parts[0])
    return Description(
        tuple(item for part in parts[0] for item in part.items), nutrients, ranges, known_share
    )


def _sum(parts: list[Description], index: int) -> tuple[float | None, Interval | None]:
    """Of one nutrient, with errors taken as independent. Only carbohydrate can do without some words."""
    told = [(part.nutrients[index] or 0, ends) for part in parts if (ends := part.ranges[index])]
    if not told or (index and not all(map(_is_understood, parts))):
        return None, None
    sum_g = sum(g for g, _ in told)
    down, up = (math.hypot(*(ends[end] - g for g, ends in told)) for end in (0, 1))
    return sum_g, (max(0, sum_g - down), sum_g + up)
