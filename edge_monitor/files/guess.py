"""Finds the header, the times and the glucose of a table by its cells, where its headings do not say."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice, product
from statistics import median
from typing import TypeVar

import numpy as np

from edge_monitor.core.errors import InputError
from edge_monitor.core.samples import MG_DL_PER_MMOL_L
from edge_monitor.core.timestamps import DAY_S, MINUTE_S
from edge_monitor.files.cells import PREVIEW_LINES, AmbiguousError, is_blank, keyword, listed, quantity, shown
from edge_monitor.files.dates import Moment, joined, parse_moment
from edge_monitor.files.glucose_values import MAX_MG_DL, MIN_MG_DL, parse_value, unit_in
from edge_monitor.files.headings import NOT_GLUCOSE, SENSOR, SUGAR, UNIT, ZONE, insulin_columns, says_glucose
from edge_monitor.files.local_time import Floats
from edge_monitor.files.people import heads_people
from edge_monitor.files.sheet import MAX_TITLE_LINES, Line, Table

SAMPLE_ROWS = 200
MAX_COLUMNS = 200

_CLOCK_ALONE = re.compile(r"\d\d?:\d\d(?::\d\d)?\s*(?:[ap]\.?m\.?)?", re.IGNORECASE)
_USUAL_MG_DL, _USUAL_MMOL_L, _USUAL_G_L = (30, 500), (2, 28), (0.4, 2)
_MAX_CHOICES = 12
_MIN_EVIDENCE = 10

Columns = tuple[int, ...]
T = TypeVar("T")


def headed(table: Table) -> tuple[list[str], list[Line], Iterator[Line]]:
    """A table's headings, its first rows, and all its rows."""
    sample = list(islice(table.lines, SAMPLE_ROWS))
    if table.header:
        return table.header.cells, sample, chain(sample, table.lines)
    # With no heading that we know, the rows begin where the lines begin to look like the last ones.
    width = max((len(line.cells) for line in sample[len(sample) // 2 :]), default=0)
    times = time_choices(sample[len(sample) // 2 :], width)
    starts = (
        index
        for index, line in enumerate(sample[: MAX_TITLE_LINES + 2])
        if any(holds_times([line], columns) for columns in times) and any(map(parse_value, line.cells))
    )
    start = next(starts, 0)
    wide = [line for line in sample[:start] if len(line.cells) >= width]
    words = [line for line in wide if not line.cells[0][:1].isdigit()]
    headings = words[-1].cells if words else [f"column {number + 1}" for number in range(width)]
    if len(words) > 1 and all(not cell or cell[0] in "([" or unit_in(cell) for cell in headings):
        # That was a row of units under the header.
        headings = [" ".join(pair).strip() for pair in zip(words[-2].cells, headings, strict=False)]
    sample = [line for line in wide if not words or line.number > words[-1].number] + sample[start:]
    return headings, sample, chain(sample, table.lines)


def time_text(line: Line, columns: Columns) -> str:
    return line.cell(columns[0]) if len(columns) == 1 else joined(*map(line.cell, columns))


def holds_times(sample: Sequence[Line], columns: Columns) -> bool:
    """Not if all are midnight: those are dates, whose times of day are in another column."""
    moments = _moments(sample, columns)
    only_dates = len(moments) > 1 and not any(np.fmin(*moment[:2]) % DAY_S for moment in moments)
    return 2 * len(moments) >= max(len(sample), 1) and not only_dates


def column_named(where: str, option: str, name: str, headings: Sequence[str]) -> int:
    """By its heading, or its number from 1."""
    for spelling in (str, keyword):
        if spelling(name) in (spelled := list(map(spelling, headings))):
            return spelled.index(spelling(name))
    if name.isdecimal() and 1 <= int(name) <= len(headings):
        return int(name) - 1
    raise InputError(f"{where}: {option} is {shown(name)}, but the columns are {listed(headings)}")


def time_choices(sample: Sequence[Line], width: int) -> list[Columns]:
    columns = range(min(width, MAX_COLUMNS))
    choices: list[Columns] = [(column,) for column in columns if holds_times(sample, (column,))]
    clocks = [at for at in columns if any(_CLOCK_ALONE.fullmatch(line.cell(at)) for line in sample[-3:])]
    days = [
        at
        for at in columns
        if clocks and at not in clocks and holds_times([_at_noon(line, at) for line in sample], (0,))
    ]
    return choices + [pair for pair in product(days[:3], clocks[:3]) if holds_times(sample, pair)]


def guess_time(where: str, headings: Sequence[str], sample: Sequence[Line]) -> Columns | None:
    def written_out(columns: Columns) -> bool:
        """A serial number or a raw signal can pass for Unix time or a spreadsheet's day."""
        return not any(quantity(time_text(line, columns)) for line in sample)

    def moves(columns: Columns) -> bool:
        return 2 * len({time_text(line, columns) for line in sample}) > len(sample)

    def has_offset(columns: Columns) -> bool:
        return not math.isnan(_moments(sample, columns)[0].offset_s)

    choices = _narrowed(time_choices(sample, len(headings)), written_out, moves, has_offset)
    if any(not _agree(_moments(sample, choices[0]), _moments(sample, other)) for other in choices[1:]):
        raise which_column(where, "time", headings, [choice[-1] for choice in choices], sample)
    return choices[0] if choices else None


def guess_glucose(where: str, headings: Sequence[str], sample: Sequence[Line], time: Columns) -> int | None:
    taken = {*time, *insulin_columns(headings)}
    numbers = {
        column: found
        for column, heading in enumerate(headings[:MAX_COLUMNS])
        if column not in taken
        and not (re.fullmatch(f"{NOT_GLUCOSE}|{ZONE}|.*offset", keyword(heading)) or heads_people(heading))
        if (found := _glucose_numbers([line.cell(column) for line in sample], says_glucose(heading)))
    }

    def headed(pattern: str) -> Callable[[int], bool]:
        return lambda column: bool(re.search(pattern, keyword(headings[column])))

    def is_no_counter(column: int) -> bool:
        return len(numbers[column]) < 3 or bool(np.ptp(np.diff(numbers[column])))

    def is_not_in_mmol_l_too(column: int) -> bool:
        in_mg_dl = np.array(numbers[column]) * MG_DL_PER_MMOL_L
        return len(numbers) > _MAX_CHOICES or not any(
            len(other) == len(in_mg_dl) and np.allclose(other, in_mg_dl, atol=2) for other in numbers.values()
        )

    tests = headed(f"{SUGAR}|{SENSOR}|{UNIT}|gl$"), is_no_counter, is_not_in_mmol_l_too
    choices = _narrowed(list(numbers), *tests)
    if len(choices) > 1:
        raise which_column(where, "glucose", headings, choices, sample)
    return choices[0] if choices else None


def _glucose_numbers(cells: Sequence[str], may_be_g_l: bool) -> list[float]:
    """Empty unless the cells could be glucose."""
    filled = [cell for cell in cells if not is_blank(cell)]
    values = [value for value in map(parse_value, filled) if value]
    numbers = [value.number for value in values if not math.isnan(value.number)]
    if not numbers or len(values) < 0.7 * len(filled):
        return []
    if may_be_g_l and _USUAL_G_L[0] <= median(numbers) < _USUAL_G_L[1]:
        return numbers
    in_mmol_l = _USUAL_MMOL_L[0] <= median(numbers) <= _USUAL_MMOL_L[1]
    if in_mmol_l and len(numbers) >= _MIN_EVIDENCE and all(number.is_integer() for number in numbers):
        return []  # a code, such as a trend's
    if not in_mmol_l and not _USUAL_MG_DL[0] <= median(numbers) <= _USUAL_MG_DL[1]:
        return []
    factor = MG_DL_PER_MMOL_L if in_mmol_l else 1
    possible = [number for number in numbers if MIN_MG_DL <= number * factor <= MAX_MG_DL]
    return possible if len(possible) >= 0.8 * len(numbers) else []


def _narrowed(choices: list[T], *tests: Callable[[T], bool]) -> list[T]:
    """Apply each test that leaves something."""
    for test in tests:
        choices = list(filter(test, choices)) or choices
    return choices


def _at_noon(line: Line, column: int) -> Line:
    return line._replace(cells=[joined(line.cell(column), "12:00")])


def _moments(sample: Sequence[Line], columns: Columns) -> list[Moment]:
    return [moment for line in sample if (moment := parse_moment(time_text(line, columns)))]


def _agree(one: Sequence[Moment], other: Sequence[Moment]) -> bool:
    def instants_s(moments: Sequence[Moment]) -> Floats:
        day_first_s, month_first_s, offsets_s = np.array(moments).T
        return np.asarray(np.fmin(day_first_s, month_first_s) - np.nan_to_num(offsets_s))

    return len(one) == len(other) and bool((np.abs(instants_s(one) - instants_s(other)) <= MINUTE_S).all())


def which_column(
    where: str, what: str, headings: Sequence[str], columns: Sequence[int], sample: Sequence[Line]
) -> AmbiguousError:
    previews = {}
    for column in columns:
        # A heading that is missing or repeated cannot name its column.
        name = (
            headings[column]
            if headings[column] and headings.count(headings[column]) == 1
            else str(column + 1)
        )
        previews[name] = [shown(line.cell(column)) for line in sample if line.cell(column)][:PREVIEW_LINES]
    names = list(previews)
    if len(names) > 1:
        doubt, advice = f"the column of {what} could be any of {listed(names)}", "pick one, as in"
    else:
        doubt, advice = f"nothing says that the column {shown(names[0])} is {what}", "if it is, give"
    return AmbiguousError(
        f"{where}: {doubt}", f"{advice} --{what}-column {shown(names[0])}", f"{what}_column", names, previews
    )
