"""Reads a CSV file with named columns, such as a meal log or a training index."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Self

from edge_monitor.core.errors import InputError
from edge_monitor.core.text import MEGABYTE, SAVE_AS_UTF8, UNREADABLE
from edge_monitor.files.cells import is_blank, keyword, one_line, quantity, shown
from edge_monitor.files.parts import open_parts
from edge_monitor.files.sheet import MAX_TITLE_LINES, Line, Table, split_tables, unknown_columns

MAX_TABLE_BYTES = 50 * MEGABYTE
_THOUSANDS_OR_DECIMAL = re.compile(r"[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True, slots=True)
class Row:
    """One row. Columns go by the caller's names, however the file spells them."""

    path: Path
    line: int
    cells: dict[str, str]
    """Holds the optional columns only where the file has them."""
    separator: str
    others: dict[str, str]
    """The cells of the other columns, by heading."""
    headings: dict[str, str]
    """As the file spells those of `cells`."""
    is_too_long: bool
    """It has more cells than the header."""

    def check_length(self) -> Self:
        if self.is_too_long:
            raise self.error(f"more cells than the header has; quote any that hold {self.separator!r}")
        return self

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: line {self.line}: {cause}")

    def text(self, column: str) -> str:
        """The cell on one line, or "" if it is empty or its column is absent."""
        cell = self.cells.get(column, "")
        if UNREADABLE in cell:
            raise self.error(f"{column} {SAVE_AS_UTF8}")
        return one_line(cell)

    def under(self, heading: str) -> str:
        """The cell under a heading as the file spells it."""
        own = (self.cells[name] for name, spelt in self.headings.items() if spelt == heading)
        return self.others.get(heading) or next(own, "")

    def file(self, column: str) -> Path:
        """An existing file, named from the table's folder as Linux, Windows or macOS would."""
        name = self.text(column)
        for spelling in (name, name.replace("\\", "/")):
            for form in ("NFC", "NFD"):
                path = self.path.parent / unicodedata.normalize(form, spelling)
                if os.path.isfile(path):  # noqa: PTH113 (unlike Path.is_file, it never raises)
                    return path
        raise self.error(f"{column} is {shown(name)}, and there is no such file")

    def choice(self, column: str, choices: Sequence[str]) -> str:
        """The one of `choices` that the cell spells, in any case."""
        cell = self.text(column)
        for choice in choices:
            if keyword(choice) == keyword(cell):
                return choice
        raise self.error(f"{column} is {shown(cell)}; expected {' or '.join(choices)}")

    def optional_number(self, column: str) -> float | None:
        """None for an empty cell or `n/a`. The unit that ends the column's name may follow the number."""
        cell = self.text(column)
        if is_blank(cell):
            return None
        if self.separator == "," and _THOUSANDS_OR_DECIMAL.fullmatch(cell):
            raise self.error(f"{column} is {shown(cell)}, which reads two ways; write it without the comma")
        found = quantity(cell)
        if found is None or found[1] not in ("", keyword(column.rpartition("_")[2])):
            raise self.error(f"{column} is {shown(cell)}, which is not a number")
        return found[0]

    def number(self, column: str) -> float:
        value = self.optional_number(column)
        if value is None:
            raise self.error(f"{column} is {shown(self.text(column))}; expected a number")
        return value


def read_table(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, str] | None = None,
) -> Iterator[Row]:
    """The rows of a table that has at least one. `aliases` maps other headings to the caller's names."""
    own_names = {keyword(name): name for name in (*required, *optional)}
    other_names = {keyword(alias): name for alias, name in (aliases or {}).items()}

    def find_columns(headings: list[str]) -> dict[str, int] | None:
        columns: dict[str, int] = {}
        for names in (own_names, other_names):
            for index, heading in enumerate(headings):
                if name := names.get(keyword(heading)):
                    columns.setdefault(name, index)
        return columns if columns and all(name in columns for name in required) else None

    return map(Row.check_length, read_rows(path, find_columns, f"a header with {', '.join(required)}"))


def read_rows(
    path: Path,
    find_columns: Callable[[list[str]], dict[str, int] | None],
    expected: str,
    merit: Callable[[list[str]], int] = lambda _: 0,
) -> Iterator[Row]:
    """The rows of the one table in whose header `find_columns` finds what it needs, with the most merit."""
    with open_parts(path, MAX_TABLE_BYTES) as parts:
        tables = [table for part in parts for table in islice(split_tables(part.lines(), find_columns), 1)]
        known = [(table, table.header.cells) for table in tables if table.header]
        if not known:
            top = [line.cells for table in tables for line in islice(table.lines, MAX_TITLE_LINES)]
            raise unknown_columns(str(path), top, expected)
        most = max(merit(headings) for _, headings in known)
        known = [(table, headings) for table, headings in known if merit(headings) == most]
        if len(known) > 1:
            raise InputError(f"{path}: holds {len(known)} such tables; save the one that you mean on its own")
        table, headings = known[0]
        yield from _rows(path, table, headings, find_columns(headings) or {})


def _rows(path: Path, table: Table, headings: list[str], columns: dict[str, int]) -> Iterator[Row]:
    others = {heading: index for index, heading in enumerate(headings) if index not in columns.values()}
    row, spelt = None, {name: headings[index] for name, index in columns.items()}
    for line in table.lines:
        if row is None and _is_units_row(line, headings):
            continue
        cells, rest = ({name: line.cell(index) for name, index in each.items()} for each in (columns, others))
        row = Row(path, line.number, cells, table.separator, rest, spelt, any(line.cells[len(headings) :]))
        yield row
    if row is None:
        raise InputError(f"{path}: there are no rows below the header, so the file is empty")


def _is_units_row(line: Line, headings: list[str]) -> bool:
    def is_unit(cell: str, heading: str) -> bool:
        return not cell or cell[0] + cell[-1] in ("()", "[]") or keyword(heading).endswith(keyword(cell))

    return all(map(is_unit, line.cells, headings))
