"""Tells whether a column divides a table between people, by its heading or by what it does to the curve."""

import re
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.errors import InputError
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.files.cells import AmbiguousError, keyword, listed, shown
from edge_monitor.files.local_time import Floats
from edge_monitor.files.sheet import Line

EVERYONE = "all"
"""As `--person`: the table is one wearer's after all."""

_WHO = (
    "u?subj(?:ect|ekt)?|pa[tc]iente?|participante?|person[ae]?|wearer|user|proband|volunteer|individual|client"
    "|teilnehmer|suj?et|member"
)
_PERSON = f"(?:{_WHO})(?:id|no|nr|num|number|code|name)?|(?:p|pt|pat)id"
_MAYBE_PERSON = "id|name|code|who|(?:study|record)id|initials|account|e?mail|mrn"
_PERSON_NAME = f"(?:{_WHO}|p|s|pt|sub)\\d+"
_DEVICE = "(?:source|sensor|device|cgm)(?:name|type|model)?|app|brand|uploader"
_ONE_WEARERS = (
    ".*(?:sensor|device|seri[ae]|transmitter|source|session|file|version|unit|zone|offset|date|day|week|month"
    "|year|phase|visit|period|type|trend|direction|status|note|comment|event|meal|time).*|tz|tag|jour"
    "|activity|condition|context|diet|intervention|location|mode|stage|state"
)
_MAX_LABELS, _MAX_LABEL_CHARS = 2000, 100
_LONGEST_STEP_S = 31 * MINUTE_S
_JUMP_RATIO = 1.35

Codes = NDArray[np.uint16]


class Label(NamedTuple):
    """A column of few distinct cells. Each row has the index of its cell in `names`."""

    column: int
    heading: str
    names: list[str]
    codes: Codes

    def rows_of(self, names: Iterable[str]) -> NDArray[np.bool_]:
        wanted = set(names)
        return np.array([name in wanted for name in self.names], np.bool_)[self.codes]


class Labels:
    """Collects such columns, and forgets one as soon as it has too many distinct cells."""

    def __init__(self, columns: Iterable[int]) -> None:
        self._columns: list[tuple[int, dict[str, int], array[int]]] = [(at, {}, array("H")) for at in columns]

    @property
    def width(self) -> int:
        return len(self._columns)

    def add(self, line: Line) -> None:
        cells = line.cells
        for column, names, codes in self._columns:
            codes.append(
                names.setdefault(cells[column][:_MAX_LABEL_CHARS] if column < len(cells) else "", len(names))
            )
            if len(names) > _MAX_LABELS:
                self._columns = [each for each in self._columns if each[0] != column]

    def found(self, headings: Sequence[str]) -> Iterator[Label]:
        for column, names, codes in self._columns:
            yield Label(column, headings[column], list(names), np.frombuffer(codes, np.uint16))


def devices_column(labels: Sequence[Label], times_s: Floats) -> Label | None:
    """The column that says which of two sensors, worn at once, gave each reading."""
    return next(
        (each for each in labels if _names_devices(each) and run_side_by_side(each.codes, times_s)), None
    )


def names_a_person(name: str) -> bool:
    return bool(re.fullmatch(_PERSON_NAME, keyword(name)))


def heads_people(heading: str) -> bool:
    return bool(re.fullmatch(_PERSON, keyword(heading)))


def names_people(heading: str, names: Sequence[str], asked: str | None) -> bool:
    """Whether a column's heading, its distinct cells or `--person` show that it names people."""
    names = [name for name in names if name]
    if heads_people(heading):
        return len(names) > (0 if asked else 1)
    # Any column of numbers may hold a 7.
    was_asked = asked in names and (not str(asked).isdecimal() or hints_at_people(heading, names))
    return len(names) > 1 and (
        was_asked or all(re.fullmatch(f"(?:{_WHO})\\d+", keyword(name)) for name in names)
    )


def people_column(
    labels: Sequence[Label], times_s: Floats, glucose: Floats, asked: str | None
) -> Label | None:
    """Times are NaN for the rows that are not readings. `asked` is the value of `--person`."""

    def likelihood(label: Label) -> tuple[bool, bool, bool, int]:
        """Age and sex divide the table too, but into fewer parts."""
        heading, names = label.heading, label.names
        return heads_people(heading), asked in names, hints_at_people(heading, names), len(names)

    if named := [label for label in labels if names_people(label.heading, label.names, asked)]:
        return max(named, key=likelihood)
    varied = [label for label in labels if sum(map(bool, label.names)) > 1]
    if devices_column(varied, times_s):
        varied = [label for label in varied if hints_at_people(label.heading, label.names)]
    dividing = [label for label in varied if not _names_devices(label) and _divides(label, times_s, glucose)]
    return max(dividing, key=likelihood, default=None)


def chosen(
    where: str,
    heading: str | None,
    names: Sequence[str],
    person: str | None,
    counts: Mapping[str, int] | None = None,
) -> str:
    """The one of `names` that `--person` gives. `counts` has the number of rows of each."""
    names = [name for name in names if name]
    for spelling in (str, keyword):
        if person and (matches := [name for name in names if spelling(name) == spelling(person)]):
            return matches[0]
    found = f"{'it' if heading is None else f'the column {shown(heading)}'} has {listed(names, 4)}"
    if person:
        raise InputError(f"{where}: --person is {shown(person)}, but {found}")
    advice = f"pick one with --person {shown(names[0])}, or give --person {EVERYONE} if they are one wearer"
    counts = {**counts, EVERYONE: sum(counts.values())} if counts else {}
    previews = {name: [f"{count:,} rows"] for name, count in counts.items()}
    raise AmbiguousError(
        f"{where}: holds {len(names)} people, as {found}", advice, "person", [*names, EVERYONE], previews
    )


def run_side_by_side(codes: Codes, times_s: Floats) -> bool:
    """Whether the groups are curves with a steady pace of their own, of which two cover the same time."""
    known = np.flatnonzero(~np.isnan(times_s))
    order = known[np.lexsort((times_s[known], codes[known]))]
    groups = np.split(times_s[order], np.flatnonzero(np.diff(codes[order])) + 1)
    starts, ends = [np.empty(0)], [np.empty(0)]
    for own_s in (np.unique(group) for group in groups if len(group) > 2):
        steps_s = np.diff(own_s)
        if len(steps_s) and (step_s := np.median(steps_s)) <= _LONGEST_STEP_S:
            steady = np.abs(steps_s - step_s) <= 0.2 * step_s
            starts.append(own_s[:-1][steady])
            ends.append(own_s[1:][steady])
    starts_s, ends_s = np.sort(np.concatenate(starts)), np.sort(np.concatenate(ends))
    return len(starts_s) >= 0.6 * len(known) and int((starts_s[1:] < ends_s[:-1]).sum()) > 1


def _names_devices(label: Label) -> bool:
    return len(label.names) > 1 and bool(re.fullmatch(_DEVICE, keyword(label.heading)))


def hints_at_people(heading: str, names: Sequence[str]) -> bool:
    return bool(re.fullmatch(_MAYBE_PERSON, keyword(heading))) or all(map(names_a_person, names))


def _divides(label: Label, times_s: Floats, glucose: Floats) -> bool:
    rows = np.flatnonzero(~np.isnan(times_s))
    codes, times_s, glucose = label.codes[rows], times_s[rows], glucose[rows]
    count = len(np.unique(codes))
    if not 1 < count <= len(rows) / 2:
        return False
    if run_side_by_side(codes, times_s):
        return hints_at_people(label.heading, label.names) or not _is_one_curve(codes, times_s, glucose)
    # Otherwise people follow each other, a block of rows each.
    firsts = np.flatnonzero(np.diff(codes)) + 1
    if len(firsts) >= count or "" in label.names:
        return False
    if hints_at_people(label.heading, label.names):
        return True
    if re.fullmatch(_ONE_WEARERS, keyword(label.heading)) or any(map(_is_date, label.names)):
        return False
    # One wearer's curve runs on through a change of label.
    onward_s = (times_s[firsts] - times_s[firsts - 1]) * (np.sign(np.sign(np.diff(times_s)).sum()) or 1)
    before, after = glucose[firsts - 1], glucose[firsts]
    jumps = np.maximum(before, after) / _JUMP_RATIO > np.minimum(before, after)
    return bool(((onward_s <= 0) | (onward_s > HOUR_S) | jumps).all())


def _is_one_curve(codes: Codes, times_s: Floats, glucose: Floats) -> bool:
    """Whether the groups only take turns, so that all rows together are smoother than each group."""
    by_time, by_group = np.argsort(times_s), np.lexsort((times_s, codes))
    together = np.abs(np.diff(glucose[by_time]))
    apart = np.abs(np.diff(glucose[by_group]))[np.diff(codes[by_group]) == 0]
    each_in_turn = np.diff(times_s[by_time]).min() >= MINUTE_S
    return bool(each_in_turn and np.nan_to_num(together).mean() < np.nan_to_num(apart).mean())


def _is_date(name: str) -> bool:
    return bool(re.fullmatch(r"\d{1,4}([-./])\d\d?\1\d{1,4}", name))
