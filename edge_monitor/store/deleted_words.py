"""Takes the words of deleted entries out of the log, under every name that those entries ever had.

Earlier notes keep a digest in their place. Estimates lose the words from their steps and atoms, and are
withdrawn if nothing is left of their meal. What-ifs of the same words go.

What an import removed keeps its words while that import can be taken back.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from operator import itemgetter
from typing import Any

from pydantic import ValidationError

from edge_monitor.core.events.base import Event, EventT, Record, to_record
from edge_monitor.core.events.meals import Entry, MealEstimate, MealNote, MealWhatIf
from edge_monitor.core.samples import is_digest
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.meals.draft import Route, key_of, route_of
from edge_monitor.meals.grams import name_of, wordless
from edge_monitor.meals.old_notes import upgraded
from edge_monitor.meals.personal import UNNAMED
from edge_monitor.store import last_import
from edge_monitor.store.last_import import Noted
from edge_monitor.store.log import OWN_STATE, EventLog

PURGED_KEY = f"{OWN_STATE}deleted_words_purged"
"""Set once the entries that were deleted under a release have lost their words too."""
WAITING_KEY = f"{OWN_STATE}deleted_words_waiting"
"""The ids of the imports whose removed entries still have theirs."""
DELETED_STEP = "A deleted entry"
_OWN_STEP = re.compile("A typical meal|Your (?:glucose|earlier meals|own grams)|The rest$|No food$")


def purge_if_due(log: EventLog) -> bool:
    """What a release left, and what was removed by an import that can no longer be taken back."""
    waiting = set(log.state(WAITING_KEY) or ())
    is_due = bool(waiting and waiting - {each.id for each in last_import.noted(log).values()})
    if is_due := is_due or bool(log.from_release and not log.state(PURGED_KEY) and log.extent(MealNote)):
        purge_deleted_words(log)
    return is_due


def store_deletion(log: EventLog, events: Sequence[Event], state: Mapping[str, Any]) -> None:
    if current := log.imports.current:
        log.append(events, {**state, WAITING_KEY: sorted({*(log.state(WAITING_KEY) or ()), current.id})})
    else:
        purge_deleted_words(log, events, state)


def purge_deleted_words(
    log: EventLog, events: Sequence[Event] = (), state: Mapping[str, Any] | None = None
) -> None:
    """The events and the state are stored together with the purge, or not at all."""
    stored = list(_stored(log, MealNote))
    new = [event for event in events if isinstance(event, MealNote)]
    imports = [each for each in last_import.noted(log).values() if each.id in (log.state(WAITING_KEY) or ())]
    gone = _Gone(notes := [*(note for _, _, note in stored), *new], _removed_by(imports, stored, new))
    overwritten = {
        seq: _in_place(record, clean)
        for seq, record, note in stored
        if (clean := gone.out_of_note(note)) is not note
    }
    events = [gone.out_of_note(each) if isinstance(each, MealNote) else each for each in events]
    emptied = {
        meal_id
        for meal_id in (*gone.names, *(note.meal_id for note in new))
        if (note := gone.newest[meal_id]).action == "reject" and not note.name and not _counted(note)
    }
    since_s = min(
        (n.meal_time for n in notes if n.meal_id in gone.names or n.meal_id in emptied), default=None
    )
    removed = []
    if since_s is not None:
        for seq, record, estimate in _stored(log, MealEstimate, since_s - 2 * DAY_S):
            revised = gone.out_of_estimate(estimate)
            if estimate.meal_id in emptied:
                revised = revised.model_copy(update={"withdrawn": True})
            if revised != estimate:
                overwritten[seq] = _in_place(record, revised)
        removed = [seq for seq, _, tried in _stored(log, MealWhatIf) if gone.is_like(tried.name)]
    own = {PURGED_KEY: log.from_release or None, WAITING_KEY: [each.id for each in imports] or None}
    log.purge(
        removed, overwritten, {**(state or {}), **own}, [to_record(each, log.wearer) for each in events]
    )


def _removed_by(
    imports: Sequence[Noted], stored: Sequence[tuple[int, Record, MealNote]], new: Sequence[MealNote]
) -> set[Route]:
    """An undo would bring these back. Not those that only moved to another meal, and were deleted there."""
    removed: set[Route] = set()
    held: dict[str, set[Route]] = {}
    written = [
        (any(each.has(seq) for each in imports), note) for seq, _, note in sorted(stored, key=itemgetter(0))
    ]
    for is_imported, note in [*written, *((False, note) for note in new)] if imports else ():
        before = held.get(note.meal_id, set())
        now = held[note.meal_id] = {key_of(entry) for entry in _counted(note)}
        if is_imported:
            removed |= before - now
        else:
            removed -= before
    return removed


class _Gone:
    """An entry is gone if the newest notes count it nowhere. `out_of_note` gathers the words."""

    def __init__(self, notes: Sequence[MealNote], spared: set[Route]) -> None:
        self.newest = {note.meal_id: note for note in notes}
        counted = (entry for note in self.newest.values() for entry in _counted(note))
        self._routes = {route_of(sent) for entry in counted for sent in entry.sent}
        self._routes |= spared
        listed = (entry for note in self.newest.values() for entry in upgraded(note, ()).entries or ())
        self._routes |= {key_of(entry) for entry in listed if entry.joined_to in self._routes}
        self._standing = {note.name for note in self.newest.values() if not note.deleted}
        self.names = defaultdict[str, set[str]](set)
        """The deleted words that each meal has had."""
        self._meal_names: set[str | None] = set()

    def out_of_note(self, stored: MealNote) -> MealNote:
        """The same object if it has none."""
        note = upgraded(stored, ())
        listed = note.entries or []
        # A name that was given to several entries stays as long as any of them.
        wholes = {entry.joined_to for entry in listed if key_of(entry) in self._routes} - {None}
        gone = [entry for entry in listed if not (key_of(entry) in self._routes or key_of(entry) in wholes)]
        names = {each.name for entry in gone for each in (entry, *entry.sent)}
        if stored.entries is None:
            # Release 0.1 moved a meal's one name on to each new portion.
            names -= {self.newest[note.meal_id].name}
        elif gone and not wholes:
            names |= set((getattr(stored, "verdict", None) or {}).get("overruled_names", ()))
        if not (words := {name for name in names if name and not is_digest(name)}):
            return stored
        self.names[note.meal_id] |= words
        self._meal_names |= {stored.name} - self._standing
        entries = [wordless(entry) if entry in gone else entry for entry in listed]
        name = name_of(entry for entry in entries if not entry.deleted)
        fields = {field: getattr(note, field) for field in MealNote.model_fields}
        return MealNote.model_validate(fields | {"entries": entries, "name": name})

    def out_of_estimate(self, estimate: MealEstimate) -> MealEstimate:
        atoms = [
            atom.model_copy(update={"name": UNNAMED})
            if atom.personal and atom.name in self._meal_names
            else atom
            for atom in estimate.atoms
        ]
        steps = [
            step.model_copy(update={"label": DELETED_STEP})
            if self._is_gone_from(estimate.meal_id, step.label)
            else step
            for step in estimate.explanation
        ]
        return estimate.model_copy(update={"atoms": atoms, "explanation": steps})

    def is_like(self, text: str | None) -> bool:
        names = (_words(name) for names in self.names.values() for name in names)
        return bool(words := _words(text)) and any(name <= words or words <= name for name in names if name)

    def _is_gone_from(self, meal_id: str, label: str) -> bool:
        if meal_id not in self.names or _OWN_STEP.match(label):
            return False
        return " ".join(label.casefold().split()) not in " ".join(
            (self.newest[meal_id].name or "").casefold().split()
        )


def _counted(note: MealNote) -> list[Entry]:
    return [] if note.deleted else [entry for entry in upgraded(note, ()).entries or () if not entry.deleted]


def _words(text: str | None) -> set[str]:
    return set(re.findall(r"\w+", (text or "").casefold()))


def _stored(log: EventLog, kind: type[EventT], start_s: float = 0) -> Iterator[tuple[int, Record, EventT]]:
    for _, seq, record in log.rows(kind.TYPE, start_s):
        with suppress(ValidationError):  # every reader skips such a row
            if record:
                yield seq, record, kind.model_validate_json(record.json)


def _in_place(record: Record, event: Event) -> Record:
    """It keeps its id, so that restoring an older backup does not add the words again."""
    head = record.json[: record.json.index(',"time":"')]
    unset = set(type(event).model_fields) - event.model_fields_set
    return record._replace(json=f"{head},{event.model_dump_json(exclude=unset)[1:]}")
