"""The name and grams of entries: adding them up, sharing a total out, and deleting them."""

from collections.abc import Iterable, Sequence
from typing import Any

from edge_monitor.core.events.meals import KCAL_PER_G, MACROS, NUTRIENTS, Entry
from edge_monitor.core.samples import digested
from edge_monitor.foods.corrections import share_out

Grams = tuple[float | None, ...]
"""In the order of `NUTRIENTS`, so the last is in kcal. None is unknown."""


def grams_of(holder: object) -> Grams:
    return tuple(getattr(holder, name, None) for name in NUTRIENTS)


def macros_in(grams: Grams) -> Grams:
    """All that the models of glucose know of."""
    return grams[: len(MACROS)]


def kcal_of(grams: Grams) -> float:
    """Of the macronutrients that are known."""
    return sum(per_g * (g or 0) for per_g, g in zip(KCAL_PER_G, grams, strict=False))


def as_fields(grams: Grams) -> dict[str, Any]:
    return dict(zip(NUTRIENTS, grams, strict=True))


def first_known(preferred: Grams, fallback: Grams) -> Grams:
    return tuple(b if a is None else a for a, b in zip(preferred, fallback, strict=True))


def total(parts: Iterable[Grams]) -> Grams:
    """A nutrient is unknown if no part gives it."""
    known = ([g for g in column if g is not None] for column in zip(grams_of(None), *parts, strict=True))
    return tuple(round(sum(column), 3) if column else None for column in known)


def lacks(entry: Entry, nutrient: str) -> bool:
    """Whether its words must stand in for its grams. An entry with neither adds nothing."""
    return bool(entry.name) and getattr(entry, nutrient) is None


def own_grams(entries: Sequence[Entry]) -> Grams:
    """The sums that need no estimate."""
    sums = zip(NUTRIENTS, total(map(grams_of, entries)), strict=True)
    return tuple(None if any(lacks(entry, nutrient) for entry in entries) else g for nutrient, g in sums)


def name_of(entries: Iterable[Entry]) -> str | None:
    return ", ".join(entry.name for entry in entries if entry.name) or None


def with_total(
    entries: Sequence[Entry], nutrient: str, total_g: float, guesses_g: Sequence[float]
) -> list[Entry]:
    """Entries that lack grams share what the others leave of the total. Failing that, all are scaled."""
    own_g = [getattr(entry, nutrient) for entry in entries]
    rest_g = total_g - sum(filter(None, own_g))
    takers = [at for at, entry in enumerate(entries) if lacks(entry, nutrient)]
    if rest_g < 0 or not takers:
        rest_g, takers = (
            total_g,
            sorted({*takers, *(at for at, g in enumerate(own_g) if g is not None)} or {0}),
        )
    weights = [guesses_g[at] if own_g[at] is None else own_g[at] for at in takers]
    parts_g = [round(g, 1) for g in share_out(rest_g, weights)]
    largest = parts_g.index(max(parts_g))
    parts_g[largest] = max(0, round(parts_g[largest] + rest_g - sum(parts_g), 3))
    shares = dict(zip(takers, parts_g, strict=True))
    return [
        e.model_copy(update={nutrient: shares[at]}) if at in shares else e for at, e in enumerate(entries)
    ]


def deleted(entry: Entry) -> Entry:
    """By the wearer."""
    return entry.model_copy(update={"deleted": True, "action": "correct"})


def wordless(entry: Entry) -> Entry:
    sent = [each.model_copy(update={"name": digested(each.name)}) for each in entry.sent]
    return entry.model_copy(update={"name": None, "sent": sent})
