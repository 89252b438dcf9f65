"""The diary's rules: meals from the entries, the noticed rises and the wearer's verdicts on those.

1. Entries less than half an hour after the first are one meal, which starts with that first.
2. Such a meal takes the rise that it explains: one estimated to start at most an hour later, and noticed
   at most a quarter of an hour earlier. Where several could pair, the nearest do. Any other rise is a meal
   of its own.
3. An entry that only says what a rise was goes with that rise, and sets no start.
4. Entries of which only the part of the day is known are one meal. If just one rise of that part is left by
   rule 2, it is theirs. Otherwise the meal has no start, and nothing is measured or forecast for it.
5. What the wearer rejected follows the same rules, apart from all else. Deleted entries count for nothing.
6. A meal's name is its entries' names. Its grams are their own, plus an estimate for each that has none.

Nothing else enters: not the meals that there were, nor the order of the edits.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from edge_monitor.core.events.meals import Entry, MealAction, Verdict
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.meals.diary import EARLIEST_START_S, LATEST_START_S

ONE_MEAL_S = 30 * MINUTE_S
REACH_S = 4 * HOUR_S
"""Meals whose starts lie further apart than this, with none between, have no bearing on each other."""
_LONGEST_PART_S = 2 * REACH_S
"""Snacks, which have the whole day, are no one rise."""
_BY_WEIGHT: tuple[MealAction, ...] = ("reject", "correct", "confirm", "log")


class Rise(NamedTuple):
    meal_id: str
    start_s: float
    noticed_s: float
    verdict: Verdict | None


class Grouped(NamedTuple):
    """A meal. It has entries, a rise, or both."""

    entries: list[Entry]
    rise: Rise | None

    @property
    def start_known(self) -> bool:
        return any(entry.time_known for entry in self.entries)

    @property
    def start_s(self) -> float:
        if self.start_known:
            return min(entry.time for entry in self.entries if entry.time_known)
        return self.rise.start_s if self.rise else self.entries[0].time

    @property
    def between_s(self) -> tuple[float, float] | None:
        return None if self.rise else self.entries[0].part_of_day

    @property
    def action(self) -> MealAction:
        if not self.entries:
            return (self.rise.verdict if self.rise else None) or "log"
        said = {entry.action for entry in self.entries}
        return min(said, key=_BY_WEIGHT.index)


def group(entries: Iterable[Entry], rises: Sequence[Rise]) -> list[Grouped]:
    """Oldest first."""
    counted = sorted((entry for entry in entries if not entry.deleted), key=_order)
    meals = [
        meal
        for rejected in (False, True)
        for meal in _meals(
            [entry for entry in counted if (entry.action == "reject") == rejected],
            [rise for rise in rises if (rise.verdict == "reject") == rejected],
        )
    ]
    return sorted(meals, key=lambda meal: meal.start_s)


def _order(entry: Entry) -> tuple[float, int, str, str, str]:
    return entry.time, entry.place, entry.name or "", entry.origin, entry.id


def _meals(entries: list[Entry], rises: list[Rise]) -> list[Grouped]:
    of_rise: dict[float, list[Entry]] = {rise.start_s: [] for rise in rises}
    groups: list[list[Entry]] = []
    of_part: dict[tuple[float, float], list[Entry]] = {}
    for entry in entries:
        if part := entry.part_of_day:
            of_part.setdefault(part, []).append(entry)
        elif not entry.time_known and entry.time in of_rise:
            of_rise[entry.time].append(entry)
        elif groups and entry.time - groups[-1][0].time < ONE_MEAL_S:
            groups[-1].append(entry)
        else:
            groups.append([entry])

    starts_s = [each[0].time for each in groups]
    pairs = sorted(
        (abs(starts_s[at] - rise.start_s), at, rise.start_s, rise.meal_id)
        for rise in rises
        for at in range(
            bisect_left(starts_s, rise.start_s - EARLIEST_START_S),
            bisect_right(starts_s, rise.noticed_s + LATEST_START_S),
        )
    )
    unpaired, paired = dict(enumerate(groups)), dict[str, list[Entry]]()
    for _, at, _, meal_id in pairs:
        if at in unpaired and meal_id not in paired:
            paired[meal_id] = unpaired.pop(at)
    left = sorted((rise.start_s, rise.meal_id) for rise in rises if rise.meal_id not in paired)
    for start_s, end_s in sorted(of_part):
        within = left[bisect_left(left, (start_s, "")) : bisect_left(left, (end_s, ""))]
        if len(within) == 1 and end_s - start_s <= _LONGEST_PART_S:
            paired.setdefault(within[0][1], []).extend(of_part.pop((start_s, end_s)))
    return [Grouped(each, None) for each in (*unpaired.values(), *of_part.values())] + [
        Grouped(sorted([*of_rise.pop(rise.start_s, []), *paired.get(rise.meal_id, [])], key=_order), rise)
        for rise in rises
    ]
