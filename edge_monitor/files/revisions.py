"""What a later export of a food diary changes in the entries that earlier ones gave.

Most exports give their rows no id, and nothing says which diary a file is of. So:
- A row is paired with the entry that it repeats, or mends in its spelling, time or grams. It takes that
  entry's id, so that the wearer's own edits stand.
- A file is of the same diary if it has most of that diary's entries for its time. Only then does it mend or
  remove any. Each id ends in marks of the diary and of the file's name, so two diaries stay apart.
- A diary that comes again in another time zone moves as a whole.
- On a day that has rows with no time, the same food anywhere in that day is the same entry.
- It removes only what lies between its first and last row, unless it is the same file edited in place.
- An older export changes nothing in the diary's span. It is known by having a row that has since been
  replaced or removed, or by beginning as early as the diary and ending on an earlier day. One that ends in a
  new row, after all of the diary, is never older.
"""

import hashlib
import math
import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from difflib import SequenceMatcher
from operator import attrgetter
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from edge_monitor.core.events.meals import MACROS
from edge_monitor.core.samples import FoodEntry, digested, is_digest
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.files.food import MEAL_LOG
from edge_monitor.files.glucose_json import NIGHTSCOUT

_SURE_MOVE_S, _LONGEST_MOVE_S = HOUR_S, 3 * HOUR_S
_ZONE_STEP_S, _FURTHEST_ZONE_S = 15 * MINUTE_S, 21 * HOUR_S
_ALIKE_SPELLING = 0.75
_COMPARED_CHARS = 100
_NEAREST_ROWS = 10  # on each side, so that a thousand rows of one time cost no more than others
_FEW_ROWS, _FEW_SHARE = 2, 0.25
_MARKED_ID = re.compile(r"(.*)@([0-9a-f]{6})([0-9a-f]{6})", re.DOTALL)
_ID_FROM_TIME = re.compile(r"-?\d+(?:-[0-9a-f]{8})?(?:-\d+)\+*")
_DAMAGE = re.compile("unreadable (?:time|grams)|damaged|no usable time|could not be read")
_LISTED_ENTRIES = 3
_time = attrgetter("time_s")
_grams = attrgetter(*MACROS)


class Export(NamedTuple):
    """The food of one origin in one file."""

    file_name: str
    """Empty where the result must depend on the content alone."""
    zone: ZoneInfo
    rows: list[FoodEntry]
    """Oldest first, and at least one."""
    start_s: float
    end_s: float
    """The times of its first and last row, be that food or a reading."""
    is_whole: bool
    """False if rows could not be read. Those are not to be taken for removed."""


class Revision(NamedTuple):
    entries: list[FoodEntry]
    """The export's rows, with their ids in the diary."""
    replaced: list[FoodEntry]
    removed: list[FoodEntry]
    kept: list[FoodEntry]
    """Of the same diary and days. The export lacks them, but may just not reach them."""
    outdated: list[FoodEntry]
    """Where an older export differs from the diary, which stays as it is."""

    def sentences(self, zone: ZoneInfo) -> Iterator[str]:
        """What became of entries that were imported before."""
        for entries, what in (
            (self.replaced, "Earlier food entries replaced by this export's rows"),
            (self.removed, "Earlier food entries removed, since this export lacks them"),
            (self.kept, "Earlier food entries kept, though this export lacks them"),
            (self.outdated, "Differences left out, since this export is older than one imported before"),
        ):
            listed = [_described(each, zone) for each in sorted(entries, key=_time)[:_LISTED_ENTRIES]]
            listed += ["and more"] if len(entries) > _LISTED_ENTRIES else []
            if entries:
                yield f"{what}: {len(entries):,} ({'; '.join(listed)})"
        if self.replaced or self.removed:
            yield "If this export is the older one, take this import back."


class _Id(NamedTuple):
    key: str
    diary: str = ""
    """Empty for what release 0.2 imported, which may be of any diary."""
    file: str = ""

    @classmethod
    def of(cls, entry: FoodEntry) -> "_Id":
        return cls(*marked.groups()) if (marked := _MARKED_ID.fullmatch(entry.id)) else cls(entry.id)


def exports_in(
    file_name: str,
    zone: ZoneInfo,
    meals: Sequence[FoodEntry],
    ends_s: Sequence[float],
    skipped: Mapping[str, int],
) -> Iterator[Export]:
    """`ends_s` are the times of the file's first and last reading, if it has any."""
    is_whole = not any(count and _DAMAGE.search(cause) for cause, count in skipped.items())
    for origin in dict.fromkeys(meal.origin for meal in meals):
        rows = sorted((meal for meal in meals if meal.origin == origin), key=_time)
        # A site's readings are fetched apart from its treatments, and often for a longer time.
        times_s = [rows[0].time_s, rows[-1].time_s, *(() if origin == NIGHTSCOUT else ends_s)]
        yield Export(file_name, zone, rows, min(times_s), max(times_s), is_whole)


def revise(
    exports: Sequence[Export],
    held_from: Callable[[str], list[FoodEntry]],
    ever_from: Callable[[str], list[FoodEntry] | None] = lambda _: None,
) -> Revision:
    """`held_from` gives all that an origin has given before, as it last gave it. The later export wins.

    `ever_from` gives the earlier versions too, or None if no export is to be taken for an older one.
    """
    # Of a deleted entry there is only a digest, which a row with the same words explains.
    names = {digested(row.name): row.name for export in exports for row in export.rows}
    before = {
        (each.origin, each.id): replace(each, name=names.get(each.name, each.name))
        for origin in {e.rows[0].origin for e in exports}
        for each in held_from(origin)
    }
    held, given, kept = dict(before), set(), set()
    outdated: list[FoodEntry] = []
    for export in sorted(exports, key=attrgetter("end_s")):
        origin = export.rows[0].origin
        entries, removed, lacking = _revise([each for each in held.values() if each.origin == origin], export)
        marks = {_Id.of(each).diary for each in entries if (origin, each.id) in before}
        diary = [each for each in before.values() if each.origin == origin and _Id.of(each).diary in marks]
        start_s = min(map(_time, diary), default=math.inf)
        earlier = [each for each in entries if each.time_s < start_s and (origin, each.id) not in held]
        new_ids = {each.id for each in earlier}
        differing = [e for e in entries if e.id not in new_ids and _differs(held.get((origin, e.id)), e)]
        if diary and (differing or removed) and _is_older(export, diary, differing, ever_from(origin)):
            outdated += [*differing, *removed]
            entries, removed, lacking = earlier, [], []
        for entry in removed:
            del held[origin, entry.id]
        held |= {(origin, entry.id): entry for entry in entries}
        given |= {(origin, entry.id) for entry in entries}
        kept |= {(origin, entry.id) for entry in lacking}
    return Revision(
        [entry for key, entry in held.items() if key in given],
        [entry for key, entry in before.items() if _differs(entry, held.get(key, entry))],
        [entry for key, entry in before.items() if key not in held],
        [entry for key, entry in held.items() if key in kept and key not in given],
        outdated,
    )


def _differs(held: FoodEntry | None, row: FoodEntry) -> bool:
    """Not if the row only adds fibre or energy, which release 0.2 did not read."""
    added: dict[str, Any] = {
        name: None for name in ("fibre_g", "energy_kcal") if getattr(held, name, None) is None
    }
    return held != row and held != replace(row, **added)


def _is_older(
    export: Export, diary: Sequence[FoodEntry], differing: Sequence[FoodEntry], ever: list[FoodEntry] | None
) -> bool:
    # At the export's times, since a diary that moves to another zone may end on another date.
    moved_s = {each.id: each.time_s for each in differing}
    times_s = [moved_s.get(each.id, each.time_s) for each in diary]
    first_day, last_day = (_day(end(times_s), export.zone) for end in (min, max))
    start_day, end_day = _day(export.start_s, export.zone), _day(export.end_s, export.zone)
    if ever is None or end_day > last_day:
        return False
    if (last := export.rows[-1]).time_s > max(times_s) and _content(last) not in map(_content, ever):
        return False
    rows = set(map(_content, export.rows))
    repeated = {each.id for each in diary if _content(each) in rows}
    given_up = {_content(each) for each in ever if each.id not in repeated} - set(map(_content, diary))
    return (start_day <= first_day and end_day < last_day) or not given_up.isdisjoint(
        map(_content, differing)
    )


def _content(entry: FoodEntry) -> Hashable:
    return entry.time_s, digested(entry.name), _grams(entry)


def _revise(
    held: Sequence[FoodEntry], export: Export
) -> tuple[list[FoodEntry], list[FoodEntry], list[FoodEntry]]:
    """The rows with their ids, the entries to remove, and those that stay though the export lacks them."""
    file, pairs = _mark(export.file_name or repr(export.rows)), _Pairs(export)
    diaries = defaultdict(list)
    for entry in sorted(held, key=_time):
        diaries[_Id.of(entry).diary].append(entry)
    named_so = {_Id.of(entry).diary for entry in held if _Id.of(entry).file == file}

    pairs.by_key(held, _own_id)
    for shift_s in _zone_shifts_s(held, export.rows):
        pairs.by_key(held, lambda entry: (entry.time_s, entry.name, _grams(entry)), shift_s)
    pairs.by_key(held, lambda entry: (entry.time_s, entry.name, _grams(entry)))
    pairs.by_key(held, lambda entry: (entry.time_s, entry.name))
    repeated = set(pairs.rows)
    pairs.by_likeness(held, 0, _is_named_alike)
    pairs.by_likeness((entry for diary in named_so for entry in diaries[diary]), 0, _weighs_the_same)
    pairs.by_likeness(held, _SURE_MOVE_S, _is_same_food)
    held_days, row_days = (
        {_day(each.time_s, export.zone) for each in side if each.between_s} for side in (held, export.rows)
    )
    pairs.by_day(held, held_days ^ row_days)  # one export gives times, and the other none

    same = [diary for diary, entries in diaries.items() if pairs.are_most_of(entries, diary in named_so)]
    own = [entry for diary in same for entry in diaries[diary]]
    pairs.keep_only(repeated.union(own))
    pairs.by_likeness(own, _LONGEST_MOVE_S, _is_same_food)
    pairs.by_day(own, held_days | row_days)
    pairs.by_likeness(filter(pairs.covers, own), _LONGEST_MOVE_S, _is_named_alike)
    pairs.by_likeness(own, 0, lambda *_: True)

    removed = [entry for diary in same if diary for entry in _removed(diaries[diary], pairs, export, file)]
    first_day, last_day = (_day(time_s, export.zone) for time_s in (export.start_s, export.end_s))
    settled = {*pairs.rows, *removed}
    kept = [
        each
        for each in own
        if each not in settled and first_day <= _day(each.time_s, export.zone) <= last_day
    ]

    shares = Counter(_Id.of(entry).diary for entry in own if entry in pairs.rows and _Id.of(entry).diary)
    diary = max(shares, key=shares.__getitem__) if shares else _mark(f"{file} {export.rows[0]}")
    return _with_ids(export.rows, pairs.rows, {entry.id for entry in held}, f"@{diary}{file}"), removed, kept


class _Pairs:
    """Pairs each held entry with one row at most, and each row with one entry."""

    def __init__(self, export: Export) -> None:
        self._export = export
        self.rows: dict[FoodEntry, int] = {}
        """Each paired entry's place among the export's rows."""

    def covers(self, entry: FoodEntry) -> bool:
        return self._export.start_s <= entry.time_s <= self._export.end_s

    def by_key(
        self, held: Iterable[FoodEntry], key: Callable[[FoodEntry], Hashable], shift_s: float = 0
    ) -> None:
        free = defaultdict(list)
        for place in reversed(self._free()):
            free[key(self._export.rows[place])].append(place)
        free.pop(None, None)
        for entry in held:
            moved = replace(entry, time_s=entry.time_s + shift_s) if shift_s else entry
            if entry not in self.rows and (places := free.get(key(moved))):
                self.rows[entry] = places.pop()

    def by_day(self, held: Iterable[FoodEntry], days: set[date]) -> None:
        """The same food at any time of one of those days."""

        def key(entry: FoodEntry) -> Hashable:
            day = _day(entry.time_s, self._export.zone)
            return (day, entry.name, _grams(entry)) if day in days else None

        if days:
            self.by_key(held, key)

    def by_likeness(
        self, held: Iterable[FoodEntry], reach_s: float, alike: Callable[[FoodEntry, FoodEntry], bool]
    ) -> None:
        """The closest in time first. From outside the export, an entry can only have moved to its edge."""
        rows, free, found = self._export.rows, self._free(), []
        edges_s = rows[0].time_s, rows[-1].time_s
        for entry in (entry for entry in held if entry not in self.rows):
            after = bisect_left(free, entry.time_s, key=lambda place: rows[place].time_s)
            edge_s = None if self.covers(entry) else edges_s[entry.time_s > edges_s[0]]
            for place in free[max(after - _NEAREST_ROWS, 0) : after + _NEAREST_ROWS]:
                apart_s = abs(rows[place].time_s - entry.time_s)
                if apart_s <= reach_s and edge_s in (None, rows[place].time_s) and alike(entry, rows[place]):
                    found.append((apart_s, place, entry))
        taken = set()
        for _, place, entry in sorted(found, key=lambda pair: pair[:2]):
            if entry not in self.rows and place not in taken:
                self.rows[entry] = place
                taken.add(place)

    def are_most_of(self, diary: Sequence[FoodEntry], has_its_name: bool) -> bool:
        paired = [entry for entry in diary if entry in self.rows]
        unpaired = sum(self.covers(entry) and entry not in self.rows for entry in diary)
        if has_its_name:
            return len(paired) >= max(unpaired, 1)
        # One alone, just outside, is as likely a second helping that falls in the next export.
        return len(paired) > unpaired and (len(paired) > 1 or self.covers(paired[0]))

    def keep_only(self, entries: set[FoodEntry]) -> None:
        self.rows = {entry: place for entry, place in self.rows.items() if entry in entries}

    def _free(self) -> list[int]:
        return sorted(set(range(len(self._export.rows))).difference(self.rows.values()))


def _zone_shifts_s(held: Sequence[FoodEntry], rows: Sequence[FoodEntry]) -> list[float]:
    """At which the rows repeat most foods of their days. Summer time may make it an hour more or less."""
    times_s = defaultdict(list)
    for row in rows:
        times_s[row.name, _grams(row)].append(row.time_s)
    repeated = defaultdict[float, set[tuple[float, str | None]]](set)
    for entry in held:
        alike_s = times_s.get((entry.name, _grams(entry)), [])
        first = bisect_left(alike_s, entry.time_s - _FURTHEST_ZONE_S)
        for time_s in alike_s[first : first + 2 * _NEAREST_ROWS]:
            if (shift_s := time_s - entry.time_s) <= _FURTHEST_ZONE_S and shift_s % _ZONE_STEP_S == 0:
                repeated[shift_s].add((time_s, entry.name))
    if not (best_s := max(repeated, key=lambda each_s: (len(repeated[each_s]), -abs(each_s)), default=0)):
        return []
    # Leftovers and habits repeat a meal or two, but not most of what two diaries have for the same days.
    shifts_s, held_s = [best_s, best_s - HOUR_S, best_s + HOUR_S], set(map(_time, held))
    first_s, last_s = min(held_s) + best_s - HOUR_S, max(held_s) + best_s + HOUR_S
    shared = {(row.time_s, row.name) for row in rows if first_s <= row.time_s <= last_s}
    foods = {food for each_s in shifts_s for food in repeated[each_s]}
    meals = len({time_s for time_s, _ in foods})
    is_most = len(foods) > len(shared) / 2 and meals > _FEW_ROWS
    is_most_held = len(foods) > len({(each.time_s, each.name) for each in held}) / 2
    return shifts_s if is_most or (is_most_held and meals == len(held_s) > 1) else []


def _removed(diary: Sequence[FoodEntry], pairs: _Pairs, export: Export, file: str) -> list[FoodEntry]:
    """An export that lacks much may be a choice of rows. It then removes only what came under its name."""
    if not export.is_whole:
        return []
    days = [_day(time_s, export.zone) for time_s in (diary[0].time_s, diary[-1].time_s)]
    is_in_place = days == [_day(time_s, export.zone) for time_s in (export.start_s, export.end_s)] and (
        export.end_s <= diary[-1].time_s
    )
    lacking = [entry for entry in diary if entry not in pairs.rows]
    are_few = sum(map(pairs.covers, lacking)) <= max(_FEW_ROWS, _FEW_SHARE * sum(map(pairs.covers, diary)))
    return [
        entry
        for entry in lacking
        if (pairs.covers(entry) and are_few)
        or (_Id.of(entry).file == file and (pairs.covers(entry) or is_in_place))
    ]


def _with_ids(
    rows: Sequence[FoodEntry], places: dict[FoodEntry, int], used: set[str], ending: str
) -> list[FoodEntry]:
    ids, rows = {place: entry.id for entry, place in places.items()}, list(rows)
    for entry, place in places.items():
        # An export that gives no times does not take away those that another gave.
        if (
            (part_s := rows[place].between_s)
            and not entry.between_s
            and part_s[0] <= entry.time_s < part_s[1]
        ):
            rows[place] = replace(rows[place], time_s=entry.time_s, between_s=None)
    for place, row in enumerate(rows):
        key = row.id
        # An entry that was moved still has the id of its first time.
        while place not in ids and key + ending in used:
            key += "+"
        used.add(ids.setdefault(place, key + ending))
    return [replace(row, id=ids[place]) for place, row in enumerate(rows)]


def _own_id(entry: FoodEntry) -> str | None:
    """The file's, if it gave one."""
    key = _Id.of(entry).key
    return None if _ID_FROM_TIME.fullmatch(key) else key


def _is_named_alike(one: FoodEntry, other: FoodEntry) -> bool:
    if not (one.name and other.name):
        # In a sensor's app, a note may be added to an entry later.
        return one.name == other.name or one.origin != MEAL_LOG
    names = [name[:_COMPARED_CHARS].casefold() for name in (one.name, other.name)]
    return SequenceMatcher(None, names[0], names[1]).ratio() >= _ALIKE_SPELLING


def _weighs_the_same(one: FoodEntry, other: FoodEntry) -> bool:
    return any(_grams(one)) and _grams(one) == _grams(other)


def _is_same_food(one: FoodEntry, other: FoodEntry) -> bool:
    if is_digest(one.name) and _weighs_the_same(one, other):
        return True  # it was deleted, so there are no words to compare
    return _grams(one) == _grams(other) and _is_named_alike(one, other)


def _described(entry: FoodEntry, zone: ZoneInfo) -> str:
    name = "a deleted entry" if is_digest(entry.name) else entry.name or "no name"
    return f"{name[:40]} at {datetime.fromtimestamp(entry.time_s, zone):%Y-%m-%d %H:%M}"


def _day(time_s: float, zone: ZoneInfo) -> date:
    return datetime.fromtimestamp(time_s, zone).date()


def _mark(text: str) -> str:
    return hashlib.blake2b(text.encode(errors="replace"), digest_size=3).hexdigest()
