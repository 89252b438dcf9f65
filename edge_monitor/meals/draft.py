"""A change to the entries and verdicts, and the notes that store it.

The log keeps each entry in the note of its meal. So a change regroups the meals around it, and writes a
note for each that differs. The meals that there were decide only the ids: a meal has its rise's id, or else
keeps the one that its entries had.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from pydantic import BaseModel

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Past
from edge_monitor.core.events.meals import Entry, MealNote, SentEntry, Verdict
from edge_monitor.core.samples import MOST_MEAL_ENTRIES
from edge_monitor.core.timestamps import DAY_S, HOUR_S, MINUTE_S, iso_utc
from edge_monitor.meals.diary import Diary, Meal, ids_for, time_in_id_s
from edge_monitor.meals.grams import as_fields, name_of, own_grams, wordless
from edge_monitor.meals.grouping import REACH_S, Grouped, Rise, group
from edge_monitor.meals.window import Window

Route = tuple[str, str]
"""An origin, and the id that an entry has there."""


def route_of(sent: SentEntry) -> Route:
    return sent.origin, sent.id


def key_of(entry: Entry) -> Route:
    return route_of(entry.sent[0])


class _Noted(NamedTuple):
    start_s: float
    sent: dict[Route, int]
    """The hash of each."""


class EntryIndex:
    """Where each entry is, of any age, since a deletion or an edit need not say when it was eaten."""

    def __init__(self, past: Past) -> None:
        self._past = past

    def record(self, meal: Meal) -> None:
        meal_ids, before = self._meal_ids, self._meals.get(meal.id)
        for route in before.sent if before else ():
            if meal_ids.get(route) == meal.id:
                del meal_ids[route]
        self._meals[meal.id] = _noted(meal)
        meal_ids |= dict.fromkeys(self._meals[meal.id].sent, meal.id)

    def meal_id(self, route: Route) -> str | None:
        return self._meal_ids.get(route)

    def start_s(self, meal_id: str | None) -> float | None:
        """Of a meal that has a note."""
        return self._meals[meal_id].start_s if meal_id in self._meals else None

    def holds(self, sent: SentEntry) -> bool:
        """Whether it was last sent just so."""
        meal_id = self.meal_id(route_of(sent))
        return meal_id is not None and self._meals[meal_id].sent[route_of(sent)] == hash(sent)

    @cached_property
    def _meals(self) -> dict[str, _Noted]:
        # One meal at a time, so that the whole diary is never in memory.
        return {note.meal_id: _noted(Diary().record(note)) for note in self._past.read(MealNote)}

    @cached_property
    def _meal_ids(self) -> dict[Route, str]:
        return {route: meal_id for meal_id, meal in self._meals.items() for route in meal.sent}


def _noted(meal: Meal) -> _Noted:
    sent = (each for entry in meal.listed for each in entry.sent)
    return _Noted(meal.start_s, {route_of(each): hash(each) for each in sent})


class Facts(BaseModel):
    """Some entries, and the verdicts on some rises by their meals' ids."""

    entries: list[Entry]
    verdicts: dict[str, Verdict | None]


class Draft:
    """The diary stays as it is until the caller records the notes."""

    def __init__(self, window: Window, index: EntryIndex, now_s: float) -> None:
        self._window, self._index, self.now_s = window, index, now_s
        self._meals: dict[str, Meal] = {}
        """Those that have been looked at."""
        self._homes: dict[Route, Meal] = {}
        self._by_route: dict[Route, Entry] = {}
        self._by_minute = defaultdict[float, dict[str, dict[Route, Entry]]](dict)
        """By the minute for which it was sent, and then by origin."""
        self._days: set[float] = set()
        self._before: dict[Route, Entry | None] = {}
        self._verdicts: dict[str, Verdict | None] = {}

    def reach_back(self, routes: Iterable[Route], times_s: Iterable[float] = ()) -> None:
        """Before many changes, so that the log is read once."""
        starts_s = (self._index.start_s(self._index.meal_id(route)) for route in routes)
        self._window.diary_from(min([self._window.newest_s, *times_s, *filter(None, starts_s)]) - DAY_S)

    def meal(self, meal_id: str | None) -> Meal | None:
        if meal_id is None:
            return None
        if meal_id not in self._meals:
            start_s = self._index.start_s(meal_id) or time_in_id_s(meal_id) or self.now_s
            self._look_at(filter(None, [self._window.diary_from(start_s).get(meal_id)]))
        return self._meals.get(meal_id)

    def meals_near(self, time_s: float, reach_s: float) -> list[Meal]:
        return self._look_at(self._window.diary_from(time_s).between(time_s - reach_s, time_s + reach_s))

    def entry(self, route: Route) -> Entry | None:
        """As it stands in the draft, deleted or not."""
        self.meal(self._index.meal_id(route))
        return self._by_route.get(route)

    def home(self, route: Route) -> Meal | None:
        return self._homes.get(route)

    def sent_near(self, time_s: float) -> dict[str, list[Entry]]:
        """By origin: at least those sent for a minute either way, unless the wearer moved them by a day."""
        if (day := time_s // DAY_S) not in self._days:
            self._days.add(day)
            self.meals_near((day + 0.5) * DAY_S, 1.5 * DAY_S)
        found = defaultdict[str, list[Entry]](list)
        for step in (-1, 0, 1):
            for origin, entries in self._by_minute[time_s // MINUTE_S + step].items():
                found[origin] += entries.values()
        return found

    def replace(self, old: Entry | None, new: Entry | None) -> None:
        if old:
            self._before.setdefault(key_of(old), old)
            for sent in old.sent:
                self._by_route.pop(route_of(sent), None)
                self._by_minute[sent.time // MINUTE_S][sent.origin].pop(route_of(sent), None)
        if new:
            self._before.setdefault(key_of(new), None)
            self._hold(wordless(new) if new.deleted else new)

    def judge(self, meal: Meal, verdict: Verdict | None) -> None:
        """Of its rise, if it has one."""
        if _rise(meal, verdict):
            self._verdicts[meal.id] = verdict

    def change(self) -> tuple[Facts, Facts]:
        """What was changed: as it was, and as it is."""
        entries = [(was, now) for key, was in self._before.items() if was != (now := self._standing(key))]
        was_judged = {meal_id: self._meals[meal_id].rise_verdict for meal_id in self._verdicts}
        verdicts = {meal_id: now for meal_id, now in self._verdicts.items() if now != was_judged[meal_id]}
        return (
            Facts(entries=[was for was, _ in entries if was], verdicts={k: was_judged[k] for k in verdicts}),
            Facts(entries=[now for _, now in entries if now], verdicts=verdicts),
        )

    def deleted_routes(self) -> set[Route]:
        """Of the entries that counted, and no longer do."""
        was = (entry for entry in self._before.values() if entry and not entry.deleted)
        routes = (route_of(sent) for entry in was for sent in entry.sent)
        return {route for route in routes if not (now := self._by_route.get(route)) or now.deleted}

    def notes(self, around_s: Iterable[float] = ()) -> list[MealNote]:
        """One for each meal that has changed."""
        before, after = self.change()
        times_s = {*around_s, *(entry.time for entry in after.entries if not entry.deleted)}
        times_s |= {self._homes[key_of(entry)].start_s for entry in before.entries}
        times_s |= {entry.time for entry in before.entries if entry.part_of_day}
        times_s |= {self._meals[meal_id].start_s for meal_id in after.verdicts}
        meals = self._around(times_s)
        held = (entry for meal in meals.values() for entry in meal.listed)
        entries = {key_of(entry): entry for entry in held}
        for entry in before.entries:
            entries.pop(key_of(entry), None)
        entries |= {key_of(entry): entry for entry in after.entries}
        rises = (_rise(meal, self._verdicts.get(meal.id, meal.rise_verdict)) for meal in meals.values())
        grouped = self._with_ids(group(entries.values(), list(filter(None, rises))), meals)
        for meal in grouped.values():
            is_added_to = any(self._before.get(key_of(entry), entry) is None for entry in meal.entries)
            if is_added_to and len(meal.entries) > MOST_MEAL_ENTRIES:
                raise InputError(
                    f"the meal at {iso_utc(meal.start_s)} would have over {MOST_MEAL_ENTRIES} entries"
                )
        gone = defaultdict[str, list[Entry]](list)
        for key, entry in entries.items():
            if entry.deleted:
                gone[self._homes[key].id].append(entry)
        notes = (self._note(each, meals.get(each), grouped.get(each), gone[each]) for each in grouped | meals)
        return list(filter(None, notes))

    def _look_at(self, meals: Iterable[Meal]) -> list[Meal]:
        meals = list(meals)
        for meal in meals:
            if meal.id not in self._meals:
                self._meals[meal.id] = meal
                for entry in meal.listed:
                    self._homes |= dict.fromkeys(map(route_of, entry.sent), meal)
                    self._hold(entry)
        return meals

    def _hold(self, entry: Entry) -> None:
        for sent in entry.sent:
            self._by_route[route_of(sent)] = entry
            self._by_minute[sent.time // MINUTE_S].setdefault(sent.origin, {})[route_of(sent)] = entry

    def _standing(self, key: Route) -> Entry | None:
        entry = self._by_route.get(key)
        return entry if entry and key_of(entry) == key else None

    def _around(self, times_s: set[float]) -> dict[str, Meal]:
        """As far as a change can travel: one entry can shift the meals of an evening of snacks in turn."""
        found: dict[str, Meal] = {}
        waiting_s = sorted(times_s, reverse=True)
        while waiting_s:
            time_s = waiting_s.pop()
            for meal in (meal for meal in self.meals_near(time_s, 2 * REACH_S) if meal.id not in found):
                # An entry with no time bears on its whole part of the day, whichever rise it has now.
                times = {meal.start_s, *(entry.time for entry in meal.entries if entry.part_of_day)}
                if any(abs(each_s - time_s) <= REACH_S for each_s in times):
                    found[meal.id] = meal
                    waiting_s += sorted(times) * bool(meal.entries or meal.onset)
        return found

    def _with_ids(self, grouped: list[Grouped], meals: dict[str, Meal]) -> dict[str, Grouped]:
        named = {each.rise.meal_id: each for each in grouped if each.rise}
        new = []
        for each in (each for each in grouped if not each.rise):
            had = (home.id for entry in each.entries if (home := self._homes.get(key_of(entry))))
            if meal_id := next(
                (meal_id for meal_id in had if meal_id in meals and meal_id not in named), None
            ):
                named[meal_id] = each
            else:
                new.append(each)
        for each in new:
            named[next(self._free_ids(each.start_s, meals, named))] = each
        return named

    def _free_ids(self, start_s: float, meals: dict[str, Meal], named: dict[str, Grouped]) -> Iterator[str]:
        """A deleted meal's id is used again, since apps delete an entry in order to send it anew."""
        for meal_id in ids_for(start_s):
            unused = meal_id not in self._window.diary and self._index.start_s(meal_id) is None
            if meal_id not in named and (unused or meal_id in meals):
                yield meal_id

    def _note(
        self, meal_id: str, was: Meal | None, now: Grouped | None, gone: list[Entry]
    ) -> MealNote | None:
        """None if the last still holds."""
        was = was or Meal(meal_id, 0)
        entries, start_s = (now.entries, now.start_s) if now else ([], was.start_s)
        verdict = now.rise.verdict if now and now.rise else None
        held = {key_of(entry): entry for entry in was.listed}
        same_entries = held == {key_of(entry): entry for entry in (*entries, *gone)}
        between_s = now.between_s if now else None
        stands = (was.start_s, was.between_s, was.rise_verdict) == (start_s, between_s, verdict)
        if same_entries and stands and was.deleted == (not now):
            return None
        return MealNote(
            # The newest note wins, so it must be the newest even if the clock has stepped back. And notes
            # are looked for near their meal, however far ahead that was dated.
            time=max(self.now_s, start_s - HOUR_S, was.note.time + 0.001 if was.note else 0),
            meal_id=meal_id,
            meal_time=start_s,
            action=now.action if now else "reject",
            name=name_of(entries),
            **as_fields(own_grams(entries)),
            start_known=bool(now and now.start_known),
            between=between_s,
            entries=[*entries, *gone],
            rise_verdict=verdict,
            deleted=not now,
        )


def _rise(meal: Meal, verdict: Verdict | None) -> Rise | None:
    if meal.onset:
        return Rise(meal.id, meal.onset.meal_time, meal.onset.time, verdict)
    # With no entries it must have been noticed, though its onset has expired.
    return None if meal.entries or meal.deleted else Rise(meal.id, meal.start_s, meal.start_s, verdict)
