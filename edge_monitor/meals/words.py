"""Reads a meal's words as this wearer means them: with the grams that they once gave for the same foods."""

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.meals import MealNote
from edge_monitor.foods.corrections import Corrections
from edge_monitor.foods.description import Description
from edge_monitor.foods.reader import MAX_TEXT_CHARS, FoodReader
from edge_monitor.meals.diary import Diary, Grams, Meal, grams_of, told_grams

MAX_REMEMBERED_MEALS = 2000
_MOST_APPLIED = 30


class Told(NamedTuple):
    """What the wearer said that a meal held."""

    name: str | None
    grams: Grams

    @classmethod
    def of(cls, meal: Meal) -> "Told":
        if meal.note is None or meal.rejected:
            return NOTHING_TOLD
        return cls(meal.note.name, told_grams(meal.entries, meal.verdict))

    @property
    def has_grams(self) -> bool:
        return any(grams is not None for grams in self.grams)


NOTHING_TOLD = Told(None, grams_of(None))


class _Correction(NamedTuple):
    start_s: float
    foods: frozenset[str]
    name: str
    grams: Grams


class WordReader:
    """The corrections are those of the diary, so erasing or editing a meal takes its correction along."""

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

    def read(self, text: str, meal_id: str | None = None) -> Description:
        """The meal with that id is no correction of itself."""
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
        relevant = sorted((each for each in others if each.foods <= foods), key=lambda each: each.start_s)
        if not relevant:
            return plain
        corrections = Corrections()
        for each in relevant[-_MOST_APPLIED:]:
            corrections.remember(self.plain(each.name), each.grams)
        return self._reader().read(text[:MAX_TEXT_CHARS], corrections)

    def _plain(self, text: str) -> Description:
        return self._reader().read(text[:MAX_TEXT_CHARS])

    @cached_property
    def _corrections(self) -> dict[str, list[_Correction]]:
        meals = Diary(self._past.read(MealNote)).between(0, float("inf"))
        named = [meal for meal in meals if next(_named_grams(meal), None)]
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


def _named_grams(meal: Meal) -> Iterator[tuple[str, Grams]]:
    """Entries that have both a name and grams speak for themselves; otherwise the meal does as a whole."""
    whole, verdict = Told.of(meal), meal.verdict
    if not (whole.name and whole.has_grams):
        return
    entries = [Told(entry.name, grams_of(entry)) for entry in meal.entries]
    overruled = verdict is not None and (verdict.name or Told(None, grams_of(verdict)).has_grams)
    parts = [entry for entry in entries if entry.name and entry.has_grams and not overruled]
    yield from ((part.name or "", part.grams) for part in parts or [whole])
