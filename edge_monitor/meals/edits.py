"""The wearer's `meal` commands as changes to entries and verdicts, and taking those back."""

import hashlib
from typing import Any, Protocol

from pydantic import BaseModel

from edge_monitor.core.commands import WEARER_ORIGIN, MealCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Past
from edge_monitor.core.events.meals import NUTRIENTS, Entry, MealNote, SentEntry
from edge_monitor.core.stored import Stored
from edge_monitor.core.timestamps import DAY_S, MINUTE_S, iso_utc
from edge_monitor.meals.diary import Meal, nearest
from edge_monitor.meals.draft import Draft, Facts, Route, key_of, route_of
from edge_monitor.meals.entries import as_last_sent, given, put
from edge_monitor.meals.grams import Grams, as_fields, deleted, grams_of, name_of, own_grams, with_total
from edge_monitor.meals.words import WordReader

POINTING_REACH_S = 60 * MINUTE_S
RESENT_WITHIN_S = 2 * MINUTE_S
"""An entry that names no time is dated on arrival, so a repeat of it is dated a little later."""
MOST_UNDOABLE = 50
STORED = Stored("meals.edits", 1, lambda _values, _start_s, _end_s: None)
"""It holds the wearer's words, so any erase removes it."""

Subject = tuple[Route | None, Meal | None]
"""What a command was about. The answer is the note that now holds that entry, or else that meal's."""


class Sealer(Protocol):
    """Encrypts the undo history of deleted entries, with keys that the log does not hold."""

    def seal(self, values: list[Any]) -> list[str]: ...

    def open(self, sealed: str) -> Any:
        """None once its key is gone."""


class _Edit(BaseModel):
    before: Facts
    after: Facts

    @property
    def routes(self) -> set[Route]:
        entries = (*self.before.entries, *self.after.entries)
        return {route_of(sent) for entry in entries for sent in entry.sent}


class Editor:
    """It remembers the last edits, by their ids.

    Each has its `meal_id`, and then the `change`, or that `sealed`, or nothing more once it is undone.
    """

    def __init__(self, words: WordReader, past: Past, keys: Sealer) -> None:
        self._words, self._keys = words, keys
        self._edits: dict[str, Any] = STORED.read(past.state).get("edits", {})
        self._changed = False

    def changed_state(self) -> dict[str, Any]:
        changed, self._changed = self._changed, False
        return STORED.change({"edits": self._edits}) if changed else {}

    def obey(self, command: MealCommand, draft: Draft) -> tuple[list[MealNote], MealNote]:
        """The notes that follow, and that of the command's own meal, even if it has not changed."""
        edit_id = command.edit_id
        if command.action == "undo" and not edit_id:
            edit_id = next((key for key, each in reversed(self._edits.items()) if _stands(each)), None)
        known = self._edits.get(edit_id or "")
        undoes = command.action == "undo" and (not known or _stands(known))
        if undoes:
            route, meal = _undo(draft, *self._opened(known))
        elif known:
            route, meal = None, draft.meal(known["meal_id"])
        elif command.action == "log" and (command.entry_id or not command.meal_id):
            route, meal = _log(draft, command), None
        elif command.entry_id:
            route, meal = self._edit_entry(draft, command, (command.origin, command.entry_id)), None
        else:
            route, meal = self._edit_meal(draft, command)

        notes = draft.notes()
        meal = meal or (draft.home(route) if route else None)
        own = next((note for note in notes if _holds(note, route)), None)
        if own is None and meal:
            own = next((note for note in notes if note.meal_id == meal.id), meal.note)
        if own is None:
            raise InputError(f"cannot {command.action}: the meal is no longer in the diary")
        if (edit_id or notes) and (undoes or not known):
            kept: dict[str, Any] = {"meal_id": own.meal_id}
            if not undoes:
                before, after = draft.change()
                kept["change"] = _Edit(before=before, after=after).model_dump(
                    mode="json", exclude_defaults=True
                )
            edits = self._edits | {edit_id or f"{own.meal_id} {notes[0].time}": kept}
            self._edits, self._changed = dict(list(edits.items())[-MOST_UNDOABLE:]), True
        return notes, own

    def seal(self, routes: set[Route]) -> None:
        """These entries are deleted, so no edit may show their words."""
        telling = {
            key: each
            for key, each in self._edits.items()
            if "change" in each and routes & _Edit.model_validate(each["change"]).routes
        }
        if telling:
            seals = self._keys.seal([each["change"] for each in telling.values()])
            for (key, each), sealed in zip(telling.items(), seals, strict=True):
                self._edits[key] = {"meal_id": each["meal_id"], "sealed": sealed}
            self._changed = True

    def _opened(self, known: dict[str, Any] | None) -> tuple[str, _Edit]:
        if not known:
            raise InputError(f"cannot undo: there is no such edit among the last {MOST_UNDOABLE}")
        if not (change := known.get("change") or self._keys.open(known["sealed"])):
            raise InputError("cannot undo: a deleted entry is kept for only a day, and in no backup")
        return known["meal_id"], _Edit.model_validate(change)

    def _edit_entry(self, draft: Draft, command: MealCommand, route: Route) -> Route:
        if command.action not in ("correct", "delete"):
            raise InputError(f"{command.action} is for a whole meal; leave out entry_id")
        if not (entry := draft.entry(route)):
            raise InputError(f"cannot {command.action}: there is no entry {route[1]!r} from {route[0]!r}")
        if command.action == "delete":
            draft.replace(entry, entry if entry.deleted else deleted(entry))
        elif entry.deleted:
            raise InputError("cannot save the change: that entry has been deleted")
        else:
            moved = {} if command.meal_time is None else {"time": command.meal_time, "time_known": True}
            (new,) = self._corrected(draft, [entry], _correction(command, moves=bool(moved)))
            draft.replace(entry, _unless_empty(new.model_copy(update=moved | {"action": "correct"})))
        return route

    def _edit_meal(self, draft: Draft, command: MealCommand) -> Subject:
        meal = _pointed_at(draft, command)
        if command.action == "delete":
            for entry in meal.entries:
                draft.replace(entry, deleted(entry))
            draft.judge(meal, "reject")
            return None, meal
        start_s = command.meal_time if command.meal_id and command.action in ("log", "correct") else None
        changes = _correction(command, moves=start_s is not None)
        entries = meal.entries
        if not entries and (changes or start_s is not None):
            entries = [_blank(draft, meal.start_s, time_known=False)]
        entries = self._corrected(draft, entries, changes)
        if start_s is not None:
            # Entries that had only the detector's time begin with the meal.
            by_s = start_s - meal.start_s
            times_s = [round(entry.time + by_s, 3) if entry.time_known else start_s for entry in entries]
            entries = [
                entry.model_copy(update={"time": time_s, "time_known": True})
                for entry, time_s in zip(entries, times_s, strict=True)
            ]
        for entry in entries:
            new = _unless_empty(
                entry if entry.deleted else entry.model_copy(update={"action": command.action})
            )
            if (old := draft.entry(key_of(entry))) or not new.deleted:
                draft.replace(old, new)
        if command.action == "reject":
            draft.judge(meal, "reject")
        elif not entries:
            draft.judge(meal, "confirm")
        elif meal.rejected:
            draft.judge(meal, None)
        return next((key_of(entry) for entry in entries if not entry.deleted), None), meal

    def _corrected(self, draft: Draft, entries: list[Entry], changes: dict[str, Any]) -> list[Entry]:
        """Entries that together have that name and those grams. A None clears the field in each."""
        cleared = {key: None for key, value in changes.items() if value is None}
        entries = [entry.model_copy(update=cleared) for entry in entries]
        if name := changes.get("name"):
            entries = self._renamed(draft, entries, name)
        counted = [entry for entry in entries if not entry.deleted]
        for index, nutrient in enumerate(NUTRIENTS):
            if changes.get(nutrient) is not None:
                names = [entry.name if len(counted) > 1 else None for entry in counted]
                guesses_g = [(self._words.plain(name).nutrients[index] or 0) if name else 0 for name in names]
                counted = with_total(counted, nutrient, changes[nutrient], guesses_g)
        return [*counted, *(entry for entry in entries if entry.deleted)]

    def _renamed(self, draft: Draft, entries: list[Entry], name: str) -> list[Entry]:
        """Of several, an entry stays if the name still lists it. One entry takes all the other words."""
        rest, kept, changed = f", {name},", list[Entry](), list[Entry]()
        for entry in entries:
            if len(entries) > 1 and entry.name and f", {entry.name}," in rest:
                rest = rest.replace(f", {entry.name},", ",", 1)
                kept.append(entry)
            else:
                (changed if entry.name else kept).append(entry)
        if not (rest := rest[2:-1]):
            return [*kept, *map(deleted, changed)]
        if changed:
            grams = self._words.carried(name_of(changed) or "", own_grams(changed), rest)
            return [*kept, *_merged(changed, rest, grams)]
        last, nameless = kept[-1], next((entry for entry in kept if not entry.name), None)
        if not nameless:
            beside = {"place": last.place + 1, "between": last.between}
            nameless = _blank(draft, last.time, time_known=last.time_known).model_copy(update=beside)
        others = [entry for entry in kept if entry is not nameless]
        return [*others, nameless.model_copy(update={"name": rest})]


def _merged(entries: list[Entry], name: str, grams: Grams) -> list[Entry]:
    """One stands for them all, in the first one's place. The wearer's own is preferred: no app deletes it."""
    kept = next((entry for entry in entries if entry.origin == WEARER_ORIGIN), entries[0])
    place = {key: getattr(entries[0], key) for key in ("time", "time_known", "between", "place")}
    whole = kept.model_copy(update={"name": name, **as_fields(grams), **place})
    return [whole, *(deleted(entry) for entry in entries if entry is not kept)]


def _stands(known: dict[str, Any]) -> bool:
    return "change" in known or "sealed" in known


def _undo(draft: Draft, meal_id: str, edit: _Edit) -> Subject:
    before = {key_of(entry): entry for entry in edit.before.entries}
    after = {key_of(entry): entry for entry in edit.after.entries}
    meals = [meal for meal in map(draft.meal, edit.after.verdicts) if meal]
    held = {key: draft.entry(key) for key in before | after}
    # An app does not know that the wearer deleted its entry, and may have edited it since.
    edited = {key: now for key, now in held.items() if now and _is_still_deleted(now, after.get(key))}
    entries_stand = all(now == after.get(key) or key in edited for key, now in held.items())
    if not entries_stand or {meal.id: meal.rise_verdict for meal in meals} != edit.after.verdicts:
        raise InputError("cannot undo: the meal has changed since")
    for key, now in held.items():
        draft.replace(now, before.get(key))
    for key in (key for key in edited if key in before):
        # Of its new words only a digest was kept. They come when the app next sends it.
        names = {route_of(sent): sent.name for sent in before[key].sent}
        for sent in (sent for sent in edited[key].sent if route_of(sent) in names):
            put(draft, sent.model_copy(update={"name": names[route_of(sent)]}))
    for meal in meals:
        draft.judge(meal, edit.before.verdicts[meal.id])
    homes = filter(None, map(draft.home, after))
    return next(iter(before), None), next(homes, draft.meal(meal_id))


def _is_still_deleted(now: Entry, then: Entry | None) -> bool:
    by_the_wearer = now.deleted and now.action == "correct"
    return bool(then and then.deleted and by_the_wearer and key_of(now) == key_of(then))


def _log(draft: Draft, command: MealCommand) -> Route:
    held = draft.entry((command.origin, command.entry_id)) if command.entry_id else None
    meal = _pointed_at(draft, command) if command.meal_id and not held else None
    time_s, if_new = command.meal_time, dict[str, Any]()
    if time_s is None and held:
        time_s = as_last_sent(held, (command.origin, command.entry_id or "")).time
    elif time_s is None and meal:
        time_s, last = meal.start_s, max((entry.place for entry in meal.entries), default=-1)
        if_new = {"time_known": meal.start_known, "between": meal.between_s, "place": last + 1}
    time_s = draft.now_s if time_s is None else time_s
    sent = SentEntry(origin=command.origin, id=command.entry_id or "", time=time_s, **given(command))
    if not command.entry_id:
        sent = _identified(draft, sent, timed=command.meal_time is not None)
    if meal and meal.rejected:
        for entry in meal.entries:
            draft.replace(entry, entry.model_copy(update={"action": "log"}))
        draft.judge(meal, None)
    put(draft, sent, **if_new)
    return route_of(sent)


def _identified(draft: Draft, sent: SentEntry, *, timed: bool) -> SentEntry:
    """With no id given, the same food at the same time is the same entry."""
    meals = (meal for meal in draft.meals_near(sent.time, DAY_S) if not meal.rejected)
    for entry in (entry for meal in meals for entry in meal.entries if entry.time_known):
        for held in (each for each in entry.sent if each.origin == sent.origin):
            same_grams = grams_of(sent) == grams_of(held)
            if not timed:
                if (
                    same_grams
                    and sent.name in (None, held.name)
                    and abs(held.time - sent.time) <= RESENT_WITHIN_S
                ):
                    return held
            elif entry.time == sent.time:
                if same_grams and sent.name in (None, entry.name):
                    return held
                if entry.name == sent.name or (same_grams and entry.name is None):
                    return held.model_copy(update=given(sent))
    return _with_new_id(draft, sent)


def _with_new_id(draft: Draft, sent: SentEntry) -> SentEntry:
    """It is the same on every replay."""
    content = f"{sent.model_dump_json()} {draft.now_s}"
    entry_id = hashlib.blake2b(content.encode(), digest_size=4).hexdigest()
    while draft.entry((sent.origin, entry_id)):
        entry_id += "+"
    return sent.model_copy(update={"id": entry_id})


def _blank(draft: Draft, time_s: float, *, time_known: bool) -> Entry:
    sent = _with_new_id(draft, SentEntry(origin=WEARER_ORIGIN, id="", time=time_s))
    return Entry(**dict(sent), time_known=time_known, sent=[sent])


def _unless_empty(entry: Entry) -> Entry:
    """With no name, grams or time of its own it says nothing."""
    return entry if entry.time_known or given(entry) else deleted(entry)


def _pointed_at(draft: Draft, command: MealCommand) -> Meal:
    if command.meal_id is not None:
        meal, wanted = draft.meal(command.meal_id), f"meal with the id {command.meal_id!r}"
    elif (time_s := command.meal_time) is not None:
        near = [meal for meal in draft.meals_near(time_s, POINTING_REACH_S) if not meal.deleted]
        meal = nearest((meal for meal in near if not meal.rejected), time_s) or nearest(near, time_s)
        wanted = f"meal within an hour of {iso_utc(time_s)}"
    else:
        near = [meal for meal in draft.meals_near(draft.now_s, DAY_S) if not meal.deleted]
        meal, wanted = nearest(near, draft.now_s), "meal in the last day"
    if meal is None:
        raise InputError(f"cannot {command.action}: there is no {wanted}")
    # The rise of a deleted meal stays, rejected, and can be confirmed.
    emptied = meal.rejected and meal.listed and not meal.entries and command.action in ("log", "correct")
    if emptied or (meal.deleted and command.action != "delete"):
        raise InputError("cannot save the change: that meal has been deleted, or has joined another")
    return meal


def _correction(command: MealCommand, *, moves: bool) -> dict[str, Any]:
    changes: dict[str, Any] = dict.fromkeys(command.clear)
    changes |= given(command)
    if command.action == "correct" and not (changes or moves):
        raise InputError("a correction needs grams, a name, something to clear, or an id with a new time")
    return changes


def _holds(note: MealNote, route: Route | None) -> bool:
    return any(route == route_of(sent) for entry in note.entries or () for sent in entry.sent)
