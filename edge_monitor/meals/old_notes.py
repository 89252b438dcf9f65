"""Notes of log formats 1 and 2, upgraded as they are read. Each shows the meal and the totals that it did.

Format 1 kept `portions` with no origin, and one name. Format 2 kept entries, under a `verdict` whose name,
grams and start overruled theirs. Both become plain entries. Where a verdict spoke for several, one new entry
holds their food, and they stay listed as `joined_to` it.
"""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from edge_monitor.core.events.meals import NUTRIENTS, Entry, MealNote, SentEntry
from edge_monitor.core.samples import FORMAT_1_ORIGIN
from edge_monitor.meals.grams import Grams, as_fields, deleted, grams_of, lacks, name_of, total, with_total


def upgraded(note: MealNote, guesses: Sequence[Grams]) -> MealNote:
    """`guesses` are the grams of the meal's final estimates, which confirming once copied into its note."""
    if note.entries is not None and not hasattr(note, "verdict"):
        return note
    entries = _of_format_1(note, guesses) if note.entries is None else _of_format_2(note, note.entries)
    entries = [
        entry.model_copy(update={"place": place, "action": "correct" if entry.deleted else note.action})
        for place, entry in enumerate(entries)
    ]
    accepted = note.action == "confirm" and all(entry.deleted for entry in entries)
    verdict = note.action if accepted or (note.action == "reject" and not note.deleted) else None
    return note.model_copy(update={"entries": entries, "rise_verdict": verdict})


def _of_format_1(note: MealNote, guesses: Sequence[Grams]) -> list[Entry]:
    """Only the latest name was kept, and a start that moved left the portions' times as they were."""
    portions = getattr(note, "portions", [])
    sent = [
        SentEntry(origin=FORMAT_1_ORIGIN, id=f"{note.meal_id}.{n}", name=name, **portion)
        for n, portion in enumerate(portions, 1)
        for name in [note.name if n == len(portions) else None]
    ]
    moved_s = note.meal_time - min((each.time for each in sent), default=0)
    fields = (dict(each) | {"time": each.time + moved_s, "sent": [each]} for each in sent)
    entries = [Entry.model_validate(each) for each in sorted(fields, key=itemgetter("time"))]
    sums = total(map(grams_of, entries))
    told = tuple(
        sum_g if any(g == guess[index] for guess in guesses) else g
        for index, (g, sum_g) in enumerate(zip(grams_of(note), sums, strict=True))
    )
    if not entries and (note.name or note.start_known or told != sums or note.action in ("log", "correct")):
        entries = [_new(note, note.name)]
    # The name was of the whole meal, so its portion adds no estimate to the grams of the others.
    zeros = as_fields(tuple(g and 0 for g in sums))
    entries = [e.model_copy(update={m: zeros[m] for m in NUTRIENTS if lacks(e, m)}) for e in entries]
    return _with_totals(entries, told)


def _of_format_2(note: MealNote, listed: list[Entry]) -> list[Entry]:
    verdict: dict[str, Any] = getattr(note, "verdict", None) or {}
    entries = [entry for entry in listed if not entry.deleted]
    gone = [entry for entry in listed if entry.deleted]
    sums = total(map(grams_of, entries))
    told = tuple(
        sum_g if verdict.get(nutrient) is None else g
        for nutrient, g, sum_g in zip(NUTRIENTS, grams_of(note), sums, strict=True)
    )
    overruled = [nutrient for nutrient in NUTRIENTS if verdict.get(nutrient) is not None]
    if name := verdict.get("name"):
        names = (None, name, *verdict["overruled_names"])
        covered = [entry for entry in entries if entry.name in names] or [_new(note, name)]
        first, *rest = _joined(note, covered, name, total(map(grams_of, covered)))
        first = first.model_copy(update=dict.fromkeys(overruled))  # it takes what later entries leave
        entries, gone = [first, *(entry for entry in entries if entry.name not in names)], [*gone, *rest]
    if not entries and (told != sums or verdict.get("start")):
        entries = [_new(note, None)]
    if any(sum(lacks(entry, nutrient) for entry in entries) > 1 for nutrient in overruled):
        # Nothing says how the total was shared.
        first, *rest = _joined(note, entries, name_of(entries), told)
        entries, gone = [first], [*gone, *rest]
    entries.sort(key=lambda entry: entry.time)
    if entries and note.start_known and all(e.time != note.meal_time for e in entries if e.time_known):
        entries[0] = entries[0].model_copy(update={"time": note.meal_time, "time_known": True})
    return [*_with_totals(entries, told), *gone]


def _joined(note: MealNote, entries: list[Entry], name: str | None, grams: Grams) -> list[Entry]:
    """The one that stands for them all, and then they. No app can delete it, since it is of no app's."""
    food = {"name": name, **as_fields(grams)}
    if len(entries) == 1:
        return [entries[0].model_copy(update=food)]
    first = min(entries, key=lambda entry: entry.time)
    whole = _new(note, name).model_copy(update=food | {"time": first.time, "time_known": first.time_known})
    parts = (deleted(entry) for entry in entries if entry.id != whole.id)
    return [whole, *(part.model_copy(update={"joined_to": (whole.origin, whole.id)}) for part in parts)]


def _new(note: MealNote, name: str | None) -> Entry:
    sent = SentEntry(origin=FORMAT_1_ORIGIN, id=f"{note.meal_id}.0", time=note.meal_time, name=name)
    return Entry(**dict(sent), time_known=note.start_known, sent=[sent])


def _with_totals(entries: list[Entry], told: Grams) -> list[Entry]:
    for nutrient, g, sum_g in zip(NUTRIENTS, told, total(map(grams_of, entries)), strict=True):
        if g is not None and g != sum_g:
            entries = with_total(entries, nutrient, g, [1] * len(entries))
    return entries
