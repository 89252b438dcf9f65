"""The diary as it would be without an import's notes.

A note holds all of its meal, so a later note of the wearer's may hold imported entries too. Such notes go
with the import's. What each of them changed is then applied to the entries as they were before the import.
An edit of an imported entry goes with that entry.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.meals import Entry, MealNote, Verdict
from edge_monitor.meals.draft import Draft, EntryIndex, Route, key_of, route_of
from edge_monitor.meals.window import Window


class Written(NamedTuple):
    seq: int
    note: MealNote
    is_imported: bool


def _routes(entries: Iterable[Entry] | None) -> dict[Route, Entry]:
    return {route_of(sent): entry for entry in entries or () for sent in entry.sent}


def touched_meals(notes: Sequence[Written], meal_ids: set[str]) -> set[str]:
    """Those meals, and all others that have passed an entry to or from one of them."""
    homes, routes = defaultdict(set), defaultdict(set)
    for _, note, _ in notes:
        for route in _routes(note.entries):
            homes[route].add(note.meal_id)
            routes[note.meal_id].add(route)
    touched, waiting = set(meal_ids), list(meal_ids)
    while waiting:
        found = {home for route in routes[waiting.pop()] for home in homes[route]} - touched
        touched |= found
        waiting += found
    return touched


def notes_to_keep(past: Past, earlier: Sequence[MealNote], since: Sequence[Written]) -> list[MealNote]:
    """New notes for what was said since the import began, but not by it.

    `past` lacks the notes in `since`. `earlier` has each of their meals' last note from before.
    """
    told = [note for _, note, is_imported in since if not is_imported]
    if not told:
        return []
    entries, verdicts = _told(earlier, since)
    window, index, notes = Window(past), EntryIndex(past), {}
    # A deleted entry is listed with the meal that it was in, so it is first put into one.
    for is_first in (True, False):
        draft = Draft(window, index, max(note.time for note in told))
        draft.reach_back([], [note.meal_time for note in (*earlier, *told)])
        for key in _routes(entry for note in earlier for entry in note.entries or ()).keys() - entries.keys():
            draft.replace(draft.entry(key), None)
        for entry in {key_of(entry): entry for entry in entries.values()}.values():
            held = draft.entry(key_of(entry))
            draft.replace(
                held, entry if held or not is_first else entry.model_copy(update={"deleted": False})
            )
        for meal_id, verdict in verdicts.items():
            if (meal := draft.meal(meal_id)) and meal.onset:
                draft.judge(meal, verdict)
        for note in draft.notes(around_s=[note.meal_time for note in told]):
            index.record(window.diary.record(note))
            notes[note.meal_id] = note
    return list(notes.values())


def _told(
    earlier: Sequence[MealNote], since: Sequence[Written]
) -> tuple[dict[Route, Entry], dict[str, Verdict | None]]:
    """The entries by each of their routes, and the verdicts that have changed."""
    last = {note.meal_id: note for note in earlier}
    seen = _routes(entry for note in earlier for entry in note.entries or ())
    entries, verdicts, withdrawn = dict(seen), {}, set[Route]()
    for _, note, is_imported in since:
        was, last[note.meal_id], held = last.get(note.meal_id), note, _routes(note.entries)
        if not is_imported:
            withdrawn |= _routes(was.entries if was else None).keys() - held.keys()
            if note.rise_verdict != (was.rise_verdict if was else None):
                verdicts[note.meal_id] = note.rise_verdict
            for entry in note.entries or ():
                routes = _routes([entry])
                before, own = (next(filter(None, map(each.get, routes)), None) for each in (seen, entries))
                entries |= _routes(filter(None, [_changed(own, before, entry)]))
        seen |= held
    withdrawn -= _routes(entry for note in last.values() for entry in note.entries or ()).keys()
    left = (
        entry.model_copy(update={"sent": sent, "origin": sent[0].origin, "id": sent[0].id})
        for entry in entries.values()
        if (sent := [each for each in entry.sent if route_of(each) not in withdrawn])
    )
    return _routes(left), verdicts


def _changed(own: Entry | None, before: Entry | None, after: Entry) -> Entry | None:
    """`own` is the entry but for the import. Apply the change from `before` to `after` to it."""
    if before is None:
        return after
    sent = {route_of(each): each for each in after.sent if each not in before.sent}
    if own is None:
        # A second route has brought what the import had.
        new = [each for route, each in sent.items() if route not in _routes([before])]
        return Entry.model_validate(dict(new[0], sent=new)) if new else None
    changes = {name: value for name, value in after if value != getattr(before, name)}
    routes = {route_of(each): each for each in own.sent} | sent
    return own.model_copy(update=changes | {"sent": list(routes.values())})
