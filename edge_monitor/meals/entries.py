"""Food entries and verdicts: adding, editing, clearing, deleting and sending again."""

import hashlib
from collections.abc import Iterable, Iterator
from typing import Any

from edge_monitor.core.commands import MealCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Past
from edge_monitor.core.events.meals import MACROS, Entry, Macros, MealNote, SentEntry, Verdict
from edge_monitor.core.samples import FORMAT_1_ORIGIN, FoodEntry
from edge_monitor.core.timestamps import DAY_S, MINUTE_S, iso_utc
from edge_monitor.meals.diary import Diary, Meal, as_fields, entries_of, grams_of, nearest, total
from edge_monitor.meals.grouping import Draft, Drafts

POINTING_REACH_S = 60 * MINUTE_S
RESENT_WITHIN_S = 2 * MINUTE_S
"""An entry that names no time is dated on arrival, so a repeat of it is dated a little later."""
# Exports leave out the seconds, and round to whole grams.
SAME_MINUTE_S = 60
SAME_GRAMS_G = 0.5

Identity = tuple[str, str]
"""An origin, and the id given there."""
_FOOD = ("name", *MACROS)


def as_sent(entry: FoodEntry) -> SentEntry:
    grams = as_fields(grams_of(entry))
    return SentEntry(origin=entry.origin, id=entry.id, time=entry.time_s, name=entry.name or None, **grams)


def as_food_entry(sent: SentEntry) -> FoodEntry:
    return FoodEntry(sent.origin, sent.id, sent.time, sent.name, sent.carbs_g, sent.protein_g, sent.fat_g)


def _identity(sent: SentEntry) -> Identity:
    return sent.origin, sent.id


class EntryIndex:
    """Where each entry is, of any age, since a deletion or an edit need not say when it was eaten."""

    def __init__(self, past: Past) -> None:
        self.starts_s: dict[str, float] = {}
        """Of every meal that has a note."""
        self._meal_ids: dict[Identity, str] = {}
        self._contents: dict[str, dict[Identity, int]] = {}
        for note in past.read(MealNote):
            self.record(note)
        # Notes are in order for each meal, but not between the two that an entry moved from and to.
        self._meal_ids = {each: meal_id for meal_id, held in self._contents.items() for each in held}

    def record(self, note: MealNote) -> None:
        for identity in self._contents.get(note.meal_id, {}):
            if self._meal_ids.get(identity) == note.meal_id:
                del self._meal_ids[identity]
        contents = {_identity(sent): hash(sent) for entry in entries_of(note) for sent in entry.sent}
        self.starts_s[note.meal_id], self._contents[note.meal_id] = note.meal_time, contents
        self._meal_ids |= dict.fromkeys(contents, note.meal_id)

    def meal_id(self, identity: Identity) -> str | None:
        return self._meal_ids.get(identity)

    def holds(self, sent: SentEntry) -> bool:
        """Whether it was last sent just so."""
        meal_id = self.meal_id(_identity(sent))
        return meal_id is not None and self._contents[meal_id][_identity(sent)] == hash(sent)

    def meal_starts_s(self, identities: Iterable[Identity]) -> list[float]:
        return [self.starts_s[meal_id] for each in identities if (meal_id := self.meal_id(each))]


class Editor:
    """One change to the diary, which must reach back a day before all that the change is about."""

    def __init__(self, diary: Diary, index: EntryIndex, now_s: float) -> None:
        self._diary, self._index, self._now_s = diary, index, now_s
        self._drafts = Drafts(diary, index.starts_s)

    def notes(self) -> list[MealNote]:
        """One for each meal that has changed."""
        return self._drafts.notes(self._now_s)

    def put(self, sent: SentEntry, *, time_known: bool = True) -> None:
        """Take an entry as its origin has it now."""
        if held := self._held(_identity(sent)):
            draft, entry = held
            before = next(each for each in entry.sent if _identity(each) == _identity(sent))
            if sent != before:
                # Only what the origin changed, so that the wearer's edits of the rest stay.
                changes = {key: value for key, value in sent if value != getattr(before, key)}
                routes = [sent if each is before else each for each in entry.sent]
                self._replace(draft, entry, **changes, sent=routes, deleted=False)
                draft.action = "log"
        elif held := self._by_another_route(sent):
            draft, entry = held
            known = {key: getattr(sent, key) for key in _FOOD if _never_given(entry, key)}
            draft.entries[draft.entries.index(entry)] = entry.model_copy(
                update=known | {"sent": [*entry.sent, sent]}
            )
        elif held := self._from_format_1(sent):
            draft, entry = held
            self._replace(draft, entry, **_given(sent), sent=[*entry.sent, sent])
            draft.action = "log"
        else:
            self._drafts.loose.append(Entry(**dict(sent), time_known=time_known, sent=[sent]))

    def withdraw(self, identity: Identity) -> None:
        """Its origin has deleted the entry, and may yet send it anew."""
        if held := self._held(identity):
            draft, entry = held
            draft.entries.remove(entry)
            if routes := [each for each in entry.sent if _identity(each) != identity]:
                draft.entries.append(entry.model_copy(update={"deleted": True, "sent": routes}))

    def obey(self, command: MealCommand) -> list[MealNote]:
        """The notes that follow, with that of the command's own meal first, even if it has not changed."""
        identity, meal = None, None
        if command.action == "log" and (command.entry_id or not command.meal_id):
            identity = self._log(command)
        elif command.entry_id:
            identity = self._edit_entry(command, (command.origin, command.entry_id))
        else:
            meal = self._pointed_at(command)
            draft = self._drafts.of(meal)
            self._judge(command, draft)
            identity = _identity(draft.counted[0].sent[0]) if draft.counted else None
        notes = self.notes()
        if identity and (holding := [note for note in notes if _holds(note, identity)]):
            return [holding[0], *(note for note in notes if note is not holding[0])]
        meal = meal or (self._diary.get(self._index.meal_id(identity) or "") if identity else None)
        assert meal
        own = next((note for note in notes if note.meal_id == meal.id), meal.note)
        return [*filter(None, [own]), *(note for note in notes if note is not own)]

    def _log(self, command: MealCommand) -> Identity:
        meal = self._pointed_at(command) if command.meal_id else None
        time_s = command.meal_time
        if time_s is None:
            time_s = meal.start_s if meal else round(self._now_s, 3)
        fields: dict[str, Any] = {"origin": command.origin, "time": time_s, "name": command.name or None}
        sent = SentEntry(id=command.entry_id or "", **fields, **as_fields(grams_of(command)))
        if not command.entry_id:
            sent = self._identified(sent, timed=command.meal_time is not None)
        elif command.meal_time is None and (held := self._held(_identity(sent))):
            first = next(each for each in held[1].sent if _identity(each) == _identity(sent))
            sent = sent.model_copy(update={"time": first.time})
        if meal and meal.rejected:
            self._drafts.of(meal).rejected = False
        self.put(sent, time_known=meal is None or meal.start_known or command.meal_time is not None)
        return _identity(sent)

    def _identified(self, sent: SentEntry, *, timed: bool) -> SentEntry:
        """With no id given, the same food at the same time is the same entry."""
        for draft, entry in self._entries_near(sent.time):
            for held in (each for each in entry.sent if each.origin == sent.origin and not draft.rejected):
                repeat = (sent.name or held.name, grams_of(sent)) == (held.name, grams_of(held))
                if repeat and abs(held.time - sent.time) <= (0 if timed else RESENT_WITHIN_S):
                    return held
                names_it = held.name is None and grams_of(held) == grams_of(sent)
                if timed and held.time == sent.time and (held.name == sent.name or names_it):
                    return held.model_copy(update=_given(sent))
        # The note's time tells it from a like entry that was deleted or rejected.
        content = f"{sent.model_dump_json()} {self._now_s}"
        entry_id = hashlib.blake2b(content.encode(), digest_size=4).hexdigest()
        while self._index.meal_id((sent.origin, entry_id)):
            entry_id += "+"
        return sent.model_copy(update={"id": entry_id})

    def _edit_entry(self, command: MealCommand, identity: Identity) -> Identity:
        if command.action not in ("correct", "delete"):
            raise InputError(f"{command.action} is for a whole meal; leave out entry_id")
        held = self._held(identity)
        if held is None or (held[1].deleted and command.action == "correct"):
            raise InputError(
                f"cannot {command.action}: there is no entry {identity[1]!r} from {identity[0]!r}"
            )
        draft, entry = held
        if command.action == "delete":
            draft.entries[draft.entries.index(entry)] = entry.model_copy(update={"deleted": True})
        else:
            moved = {} if command.meal_time is None else {"time": command.meal_time, "time_known": True}
            self._replace(draft, entry, **_correction(command, bool(moved)), **moved)
            draft.action = "correct"
        return identity

    def _judge(self, command: MealCommand, draft: Draft) -> None:
        if command.action == "delete":
            draft.entries = [entry.model_copy(update={"deleted": True}) for entry in draft.entries]
            draft.verdict, draft.rejected = None, draft.meal.onset is not None
            return
        draft.action, draft.rejected = command.action, command.action == "reject"
        moved_s = command.meal_time if command.meal_id and command.action in ("log", "correct") else None
        _correct(draft, _correction(command, moved_s is not None))
        if moved_s is not None:
            _move(draft, moved_s)
        if command.action == "confirm" or (command.action == "log" and not (draft.verdict or draft.counted)):
            estimate = draft.meal.current_estimate
            accepted = Macros(**as_fields(grams_of(estimate if estimate and estimate.final else None)))
            draft.verdict = (draft.verdict or Verdict()).model_copy(update={"accepted": accepted})

    def _pointed_at(self, command: MealCommand) -> Meal:
        time_s = command.meal_time
        if command.meal_id is not None:
            meal = self._diary.get(command.meal_id)
            wanted = f"meal with the id {command.meal_id!r}"
        elif time_s is not None:
            near = self._meals_near(time_s, POINTING_REACH_S)
            meal = nearest((meal for meal in near if not meal.rejected), time_s) or nearest(near, time_s)
            wanted = f"meal within an hour of {iso_utc(time_s)}"
        else:
            meal, wanted = nearest(self._meals_near(self._now_s, DAY_S), self._now_s), "meal in the last day"
        if meal is None or (meal.deleted and command.action != "delete"):
            raise InputError(f"cannot {command.action}: there is no {wanted}")
        return meal

    def _meals_near(self, time_s: float, reach_s: float) -> list[Meal]:
        return [meal for meal in self._diary.between(time_s - reach_s, time_s + reach_s) if not meal.deleted]

    def _entries_near(self, time_s: float) -> Iterator[tuple[Draft, Entry]]:
        """A day either way, since the wearer may have moved an entry from where it was sent."""
        for draft in map(self._drafts.of, self._meals_near(time_s, DAY_S)):
            yield from ((draft, entry) for entry in draft.counted)

    def _held(self, identity: Identity) -> tuple[Draft, Entry] | None:
        if not (meal := self._diary.get(self._index.meal_id(identity) or "")):
            return None
        draft = self._drafts.of(meal)
        return next(((draft, e) for e in draft.entries if identity in map(_identity, e.sent)), None)

    def _by_another_route(self, sent: SentEntry) -> tuple[Draft, Entry] | None:
        twins = [
            (entry.name != sent.name, abs(other.time - sent.time), draft, entry)
            for draft, entry in self._entries_near(sent.time)
            if all(other.origin != sent.origin for other in entry.sent)
            for other in entry.sent
            if _is_same_food(sent, other)
        ]
        return min(twins, key=lambda twin: twin[:2])[2:] if twins else None

    def _from_format_1(self, sent: SentEntry) -> tuple[Draft, Entry] | None:
        """Release 0.1 kept no origin, and took the same food at the same time for an edit."""
        for draft, entry in self._entries_near(sent.time):
            routes = [(each.origin, each.time, each.name) for each in entry.sent]
            if routes == [(FORMAT_1_ORIGIN, sent.time, sent.name)]:
                return draft, entry
        return None

    def _replace(self, draft: Draft, entry: Entry, **changes: object) -> None:
        draft.entries.remove(entry)
        # A rejection was of the meal as it stood, and not of what the entry has become.
        (self._drafts.loose if draft.rejected else draft.entries).append(entry.model_copy(update=changes))


def _is_same_food(one: SentEntry, other: SentEntry) -> bool:
    if abs(one.time - other.time) >= SAME_MINUTE_S:
        return False
    pairs = zip(grams_of(one), grams_of(other), strict=True)
    grams_agree = [abs(a - b) <= SAME_GRAMS_G for a, b in pairs if a is not None and b is not None]
    shorter, longer = sorted(
        (" ".join((each.name or "").casefold().split()) for each in (one, other)), key=len
    )
    return all(grams_agree) and shorter in longer and bool(grams_agree or shorter)


def _holds(note: MealNote, identity: Identity) -> bool:
    return any(identity == _identity(sent) for entry in entries_of(note) for sent in entry.sent)


def _never_given(entry: Entry, key: str) -> bool:
    return all(getattr(each, key) is None for each in (entry, *entry.sent))


def _given(holder: MealCommand | SentEntry | Verdict) -> dict[str, Any]:
    return {key: value for key in _FOOD if (value := getattr(holder, key)) not in (None, "")}


def _correction(command: MealCommand, moves: bool) -> dict[str, Any]:
    changes = dict.fromkeys(command.clear) | _given(command)
    if command.action == "correct" and not (changes or moves):
        raise InputError("a correction needs grams, a name, something to clear, or an id with a new time")
    return changes


def _correct(draft: Draft, changes: dict[str, Any]) -> None:
    """A meal of one entry is that entry. With more, only the wearer knows which of them was wrong."""
    alone = len(draft.counted) == 1
    own = {key: value for key, value in changes.items() if alone or value is None}
    draft.entries = [entry if entry.deleted else entry.model_copy(update=own) for entry in draft.entries]
    if draft.verdict is None and own == changes:
        return
    verdict, update = draft.verdict or Verdict(), changes | dict.fromkeys(own)
    sums = as_fields(total(map(grams_of, draft.counted)))
    update["overruled"] = verdict.overruled.model_copy(update={k: sums[k] for k in MACROS if k in changes})
    if verdict.accepted:
        update["accepted"] = verdict.accepted.model_copy(update={k: None for k in MACROS if k in changes})
    if "name" in changes:
        update["overruled_names"] = [entry.name for entry in draft.counted if entry.name]
    verdict = verdict.model_copy(update=update)
    said = _given(verdict) or verdict.accepted or verdict.start is not None
    draft.verdict = verdict if said else None


def _move(draft: Draft, start_s: float) -> None:
    by_s = start_s - draft.meal.start_s
    draft.entries = [
        entry
        if entry.deleted
        else entry.model_copy(update={"time": round(entry.time + by_s, 3), "time_known": True})
        for entry in draft.entries
    ]
    if draft.meal.onset or not draft.counted:
        draft.verdict = (draft.verdict or Verdict()).model_copy(update={"start": start_s})
