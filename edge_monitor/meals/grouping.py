"""Sorts food entries into meals after a change, and writes a note for each meal that differs."""

import math
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from operator import attrgetter

from edge_monitor.core.events.meals import Entry, Macros, MealAction, MealNote, Portion, Verdict
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.meals.diary import (
    Diary,
    Meal,
    as_fields,
    entries_of,
    explains,
    first_known,
    grams_of,
    ids_for,
    told_grams,
    told_name,
    total,
)

ONE_MEAL_S = 30 * MINUTE_S
REACH_S = 3 * HOUR_S
"""No entry has a bearing on a meal that begins further from it."""


@dataclass(eq=False)
class Draft:
    """A meal while it is being changed."""

    meal: Meal
    entries: list[Entry] = field(default_factory=list)
    verdict: Verdict | None = None
    rejected: bool = False
    action: MealAction | None = None
    """What the wearer has just done to it."""

    @property
    def counted(self) -> list[Entry]:
        return sorted((entry for entry in self.entries if not entry.deleted), key=attrgetter("time"))

    @property
    def given_start_s(self) -> float | None:
        return self.verdict.start if self.verdict else None

    def takes(self, start_s: float) -> bool:
        """Whether entries that begin then belong with this meal's onset or verdict."""
        if self.meal.onset and self.given_start_s is None:
            return explains(start_s, self.meal.onset)
        return abs(start_s - (self.given_start_s or self.meal.start_s)) < ONE_MEAL_S

    def note(self, now_s: float) -> MealNote:
        meal, counted, verdict = self.meal, self.counted, self.verdict
        starts_s = [entry.time for entry in counted if entry.time_known]
        starts_s += [] if self.given_start_s is None else [self.given_start_s]
        start_s = min(starts_s, default=meal.onset.meal_time if meal.onset else meal.start_s)
        deleted = not (counted or verdict or meal.onset or (self.rejected and not entries_of(meal.note)))
        unchanged = meal.note.action if meal.note and not meal.rejected else "log"
        accepted_g = grams_of(verdict.accepted if verdict else None)
        return MealNote(
            # The newest note wins, so it must be the newest even if the clock has stepped back. And notes
            # are looked for near their meal, however far ahead that was dated.
            time=max(now_s, start_s - HOUR_S, meal.note.time + 0.001 if meal.note else 0),
            meal_id=meal.id,
            meal_time=start_s,
            action="reject" if self.rejected or deleted else self.action or unchanged,
            name=told_name(counted, verdict),
            **as_fields(first_known(told_grams(counted, verdict), accepted_g)),
            start_known=bool(starts_s),
            portions=[Portion(time=entry.time, **as_fields(grams_of(entry))) for entry in counted],
            entries=[*counted, *(entry for entry in self.entries if entry.deleted)],
            verdict=verdict,
            deleted=deleted,
        )

    def differs(self) -> bool:
        meal = self.meal
        if meal.note is None and not (self.entries or self.verdict or self.rejected):
            return False
        deleted = [entry for entry in entries_of(meal.note) if entry.deleted]
        return (
            self.counted != meal.entries
            or [entry for entry in self.entries if entry.deleted] != deleted
            or self.verdict != meal.verdict
            or self.rejected != (meal.rejected and not meal.deleted)
        )


class Drafts:
    """Changes to a diary. It stays as it is until the caller records the notes."""

    def __init__(self, diary: Diary, noted_ids: Container[str]) -> None:
        """`noted_ids` are those of all meals with a note, also the ones before this diary."""
        self.diary, self._noted_ids = diary, noted_ids
        self.loose: list[Entry] = []
        """Entries that no meal holds yet."""
        self._drafts: dict[str, Draft] = {}

    def of(self, meal: Meal) -> Draft:
        if meal.id not in self._drafts:
            rejected = meal.rejected and not meal.deleted
            self._drafts[meal.id] = Draft(meal, entries_of(meal.note), meal.verdict, rejected)
        return self._drafts[meal.id]

    def notes(self, now_s: float) -> list[MealNote]:
        changed = [draft for draft in self._drafts.values() if draft.differs()]
        times_s = [entry.time for entry in self.loose] + [draft.meal.start_s for draft in changed]
        times_s += [entry.time for draft in changed for entry in draft.counted]
        if times_s:
            self._regroup(list(self._around(min(times_s), max(times_s))))
        return [draft.note(now_s) for draft in self._drafts.values() if draft.differs()]

    def _around(self, first_s: float, last_s: float) -> Iterator[Draft]:
        for meal in self.diary.between(first_s - REACH_S, math.inf):
            if meal.start_s > last_s + REACH_S:
                return
            draft = self.of(meal)
            if not draft.rejected:
                # One new entry can shift the meals of a long evening of snacks, each in turn.
                last_s = max([last_s, *(entry.time for entry in draft.counted)])
                yield draft

    def _regroup(self, drafts: list[Draft]) -> None:
        homes = {id(entry): draft for draft in drafts for entry in draft.counted}
        groups = _groups([*(entry for draft in drafts for entry in draft.counted), *self.loose])
        earlier = [list(dict.fromkeys(homes[id(e)] for e in group if id(e) in homes)) for group in groups]
        chosen = self._choose(groups, earlier, drafts)
        verdicts: dict[Draft, Verdict | None] = {}
        for draft, sources in zip(chosen, earlier, strict=True):
            # A verdict on entries follows them when their meal loses them all.
            movers = [
                each for each in sources if each is draft or (each not in chosen and each not in verdicts)
            ]
            verdicts |= {each: _without_food(each) for each in movers}
            verdicts[draft] = _joined(draft, movers)
        for draft in drafts:
            if draft.meal.entries and draft not in verdicts:
                verdicts[draft] = _without_food(draft)
        for draft, group, sources in zip(chosen, groups, earlier, strict=True):
            actions = (homes[id(entry)].action if id(entry) in homes else "log" for entry in group)
            draft.action = draft.action or next(filter(None, actions), None if draft in sources else "log")
        members = dict(zip(chosen, groups, strict=True))
        for draft in {*drafts, *chosen}:
            draft.entries = [*members.get(draft, []), *(entry for entry in draft.entries if entry.deleted)]
            draft.verdict = verdicts.get(draft, draft.verdict)

    def _choose(
        self, groups: list[list[Entry]], earlier: list[list[Draft]], drafts: list[Draft]
    ) -> list[Draft]:
        """A meal for each group. It keeps the one that it had, unless it now explains a rise."""
        kept: list[Draft | None] = []
        for group, sources in zip(groups, earlier, strict=True):
            fitting = (each for each in sources if not each.meal.onset or each.takes(group[0].time))
            free = [each for each in fitting if each not in kept]
            kept.append(max(free, key=lambda each: each.meal.onset is not None, default=None))
        waiting = [
            d for d in drafts if d not in kept and (d.meal.onset or (d.verdict and not d.meal.entries))
        ]
        pairs = [
            (
                abs(group[0].time - (draft.meal.onset.meal_time if draft.meal.onset else draft.meal.start_s)),
                at,
                n,
            )
            for at, (group, held) in enumerate(zip(groups, kept, strict=True))
            if not (held and held.meal.onset)
            for n, draft in enumerate(waiting)
            if draft.takes(group[0].time)
        ]
        matched: dict[int, Draft] = {}
        for _, at, n in sorted(pairs):
            if at not in matched and waiting[n] not in matched.values():
                matched[at] = waiting[n]
        chosen: list[Draft] = []
        for at, group in enumerate(groups):
            chosen.append(matched.get(at) or kept[at] or self._new(group[0].time, [*chosen, *kept]))
        return chosen

    def _new(self, start_s: float, taken: list[Draft | None]) -> Draft:
        """A deleted meal's id is used again, since apps delete an entry in order to send it anew."""

        def is_free(meal_id: str) -> bool:
            if meal := self.diary.get(meal_id):
                return meal.deleted and self.of(meal) not in taken
            return meal_id not in self._drafts and meal_id not in self._noted_ids

        meal_id = next(filter(is_free, ids_for(start_s)))
        return self.of(self.diary.get(meal_id) or Meal(meal_id, start_s))


def _groups(entries: Iterable[Entry]) -> list[list[Entry]]:
    groups: list[list[Entry]] = []
    for entry in sorted(entries, key=attrgetter("time")):
        if groups and entry.time - groups[-1][0].time < ONE_MEAL_S:
            groups[-1].append(entry)
        else:
            groups.append([entry])
    return groups


def _without_food(draft: Draft) -> Verdict | None:
    """What still holds of a verdict when the entries have gone: that the rise was a meal."""
    confirmed = draft.meal.onset and draft.verdict and draft.verdict.accepted
    return Verdict(accepted=confirmed) if confirmed else None


def _joined(draft: Draft, sources: list[Draft]) -> Verdict | None:
    """One verdict for the entries of these meals, by which they come to the same grams and names."""
    if not (verdicts := [each.verdict for each in sources if each.verdict]):
        return draft.verdict
    if len(verdicts) == 1:
        return verdicts[0].model_copy(update={"start": draft.given_start_s})
    entries = [entry for each in sources for entry in each.counted]
    names = (told_name(each.counted, each.verdict) for each in sources)
    return Verdict(
        **as_fields(total(told_grams(each.counted, each.verdict) for each in sources)),
        name=", ".join(filter(None, names)) or None,
        overruled=Macros(**as_fields(total(map(grams_of, entries)))),
        overruled_names=[entry.name for entry in entries if entry.name],
        start=draft.given_start_s,
    )
