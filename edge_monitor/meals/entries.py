"""Entries as their origins send them: new, changed, again, by a second route, or no more."""

from typing import Any

from edge_monitor.core.commands import WEARER_ORIGIN, MealCommand
from edge_monitor.core.events.meals import MACROS, NUTRIENTS, Entry, SentEntry, nutrients_of
from edge_monitor.core.samples import FORMAT_1_ORIGIN, FoodEntry, digested, is_digest
from edge_monitor.meals.draft import Draft, Route, route_of
from edge_monitor.meals.grams import Grams, as_fields, grams_of, macros_in

# Exports leave out the seconds, and round to whole grams.
SAME_MINUTE_S = 60
SAME_GRAMS_G = 0.5
_FOOD = ("name", *NUTRIENTS)
_FIBRE_AND_ENERGY = NUTRIENTS[len(MACROS) :]


def as_sent(entry: FoodEntry) -> SentEntry:
    fields = {"name": entry.name or None, "between": entry.between_s, **nutrients_of(entry)}
    return SentEntry(origin=entry.origin, id=entry.id, time=entry.time_s, **fields)


def as_food_entry(sent: SentEntry) -> FoodEntry:
    between_s = sent.part_of_day if isinstance(sent, Entry) else sent.between
    return FoodEntry(sent.origin, sent.id, sent.time, sent.name, between_s=between_s, **nutrients_of(sent))


def given(holder: MealCommand | SentEntry) -> dict[str, Any]:
    """Its name and grams, less those that it leaves out."""
    return {key: value for key in _FOOD if (value := getattr(holder, key)) not in (None, "")}


def as_last_sent(entry: Entry, route: Route) -> SentEntry:
    return next(each for each in entry.sent if route_of(each) == route)


def put(draft: Draft, sent: SentEntry, **if_new: Any) -> None:
    """Take an entry as its origin has it now."""
    if entry := draft.entry(route_of(sent)):
        before = as_last_sent(entry, route_of(sent))
        if before in (sent, sent.model_copy(update={"name": digested(sent.name)})):
            return
        # Only what the origin changed, so that the wearer's edits of the rest stay.
        changes = {key: value for key, value in sent if value != getattr(before, key)}
        only_adds = all(key in _FIBRE_AND_ENERGY and getattr(before, key) is None for key in changes)
        if only_adds and sent.origin != WEARER_ORIGIN:
            # A file that release 0.2 imported. They are of the food as it was sent, and revive nothing.
            is_as_sent = all(getattr(entry, key) == getattr(before, key) for key in ("name", *MACROS))
            changes = {key: new for key, new in changes.items() if is_as_sent and _never_given(entry, key)}
        # An app does not know that the wearer deleted it.
        elif sent.origin == WEARER_ORIGIN or not entry.deleted:
            changes |= {"deleted": False, "action": "log"}
        if "time" in changes or "between" in changes:
            changes |= {"time": sent.time, "time_known": sent.between is None}
        routes = [sent if each is before else each for each in entry.sent]
        draft.replace(entry, new := entry.model_copy(update=changes | {"sent": routes}))
        if not only_adds:
            _pass_on(draft, entry, grams_of(new))
        return
    near = draft.sent_near(sent.time)
    # An app's or a file's entries keep its order.
    places = (each.place + 1 for each in near.pop(sent.origin, []) if each.time == sent.time)
    others = [entry for entries in near.values() for entry in entries]
    if entry := _by_another_route(sent, others):
        changes = {key: getattr(sent, key) for key in _FOOD if _never_given(entry, key)}
    elif entry := _from_format_1(sent, others):
        changes = given(sent)
    else:
        place = 0 if sent.origin == WEARER_ORIGIN else max(places, default=0)
        fields = dict(sent, place=place, sent=[sent], time_known=sent.between is None)
        draft.replace(None, Entry.model_validate(fields | if_new))
        return
    draft.replace(entry, entry.model_copy(update=changes | {"sent": [*entry.sent, sent]}))


def withdraw(draft: Draft, route: Route) -> None:
    """Its origin has deleted the entry, and may yet send it anew. No other app or file brings it back."""
    if entry := draft.entry(route):
        left = None
        if routes := [each for each in entry.sent if route_of(each) != route]:
            left = entry.model_copy(update={"origin": routes[0].origin, "id": routes[0].id, "sent": routes})
            # What the wearer logged here too is theirs to delete.
            if all(each.origin != WEARER_ORIGIN for each in routes):
                left = left.model_copy(update={"deleted": True, "action": "log", "joined_to": None})
        draft.replace(entry, left)
        if not (left and left.joined_to):
            _pass_on(draft, entry, grams_of(None))


def _pass_on(draft: Draft, part: Entry, grams: Grams) -> None:
    """The entry that holds this one's food gains what it gains, and loses what it loses."""
    if part.joined_to and (whole := draft.entry(part.joined_to)) and not whole.deleted:
        changed = tuple(
            g if g is None or old_g is None else round(max(0, g + (new_g or 0) - old_g), 3)
            for g, old_g, new_g in zip(grams_of(whole), grams_of(part), grams, strict=True)
        )
        draft.replace(whole, whole.model_copy(update=as_fields(changed)))


def _by_another_route(sent: SentEntry, near: list[Entry]) -> Entry | None:
    twins = [
        (
            entry.deleted,
            digested(entry.name or other.name) != digested(sent.name),
            abs(other.time - sent.time),
            entry,
        )
        for entry in near
        if all(other.origin != sent.origin for other in entry.sent)
        for other in entry.sent
        if _is_same_food(sent, other)
        # What the wearer deleted of one app's stays deleted when another brings it.
        and (
            not entry.deleted
            or (entry.action == "correct" and WEARER_ORIGIN not in (sent.origin, other.origin))
        )
    ]
    return min(twins, key=lambda twin: twin[:3])[3] if twins else None


def _from_format_1(sent: SentEntry, near: list[Entry]) -> Entry | None:
    """Release 0.1 kept no origin, and took the same food at the same time for an edit."""
    same = [(FORMAT_1_ORIGIN, sent.time, sent.name)]
    counted = (entry for entry in near if not entry.deleted)
    return next(
        (e for e in counted if [(each.origin, each.time, each.name) for each in e.sent] == same), None
    )


def _is_same_food(one: SentEntry, other: SentEntry) -> bool:
    if abs(one.time - other.time) >= SAME_MINUTE_S or one.between != other.between:
        return False
    pairs = zip(macros_in(grams_of(one)), macros_in(grams_of(other)), strict=True)
    grams_agree = [abs(a - b) <= SAME_GRAMS_G for a, b in pairs if a is not None and b is not None]
    if is_digest(other.name):
        # Its words are gone, so equal grams must do where they are spelt otherwise.
        return all(grams_agree) and bool(grams_agree or digested(one.name) == other.name)
    shorter, longer = sorted(
        (" ".join((each.name or "").casefold().split()) for each in (one, other)), key=len
    )
    return all(grams_agree) and shorter in longer and bool(grams_agree or shorter)


def _never_given(entry: Entry, key: str) -> bool:
    return all(getattr(each, key) is None for each in (entry, *entry.sent))
