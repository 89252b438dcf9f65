"""Splits a CSV file into tables and cells, whatever its separator and whatever stands above a header."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, groupby, islice
from typing import NamedTuple

from edge_monitor.core.errors import InputError
from edge_monitor.core.text import SAVE_AS_UTF8, UNREADABLE
from edge_monitor.files.cells import keyword, listed

SEPARATORS = "\t,;|"
MAX_TITLE_LINES = 50
_MAX_HEADER_CHARS = 10_000
_MAX_ROW_CHARS, _MAX_ROW_CELLS, _MAX_CELL_CHARS = 100_000, 1000, 2500
_TOTALS = frozenset({"total", "totals", "grandtotal", "sum", "summe", "gesamt", "average", "mean"})
_NUMBER_OR_TIME = re.compile(r"[-+<>]?\d[\d.,]*$|.{0,40}?\d[:.]\d\d")
# No words, since a space also parts a clock's time from its PM or its zone.
_SPACED_ROW = re.compile(r'[ "]*\d[-\d/.:TZ+"]*(?: +"?\d[-\d/.:TZ+"]*){1,9}\s*')
_RULE_OR_COMMENT = ("```", "---", "# ")


class Line(NamedTuple):
    number: int
    cells: list[str]
    """Trimmed. There may be fewer or more than the header has."""
    ended: bool
    """False for a last line with no line end, which may have been cut short."""

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Table(NamedTuple):
    header: Line | None
    """None if the first lines hold nothing that is surely a header."""
    separator: str
    lines: Iterator[Line]
    """Those below the header, less empty ones, comments, totals and repeats of the header."""


Test = Callable[[list[str]], object]


def split_tables(
    text: Iterator[str], is_known: Test, starts_table: Test = lambda _: False
) -> Iterator[Table]:
    """The first line that `is_known` as a header decides the separator. Title lines above it are passed over.

    A line of words that `starts_table` is the header of another table. Use each table before the next.
    """
    top = list(islice(text, MAX_TITLE_LINES + 1))
    start, separator = _known_header(top, is_known)
    known = None if start is None else _split(top[start], separator)

    def is_header(cells: list[str]) -> bool:
        if separator == " " and len(cells) != len(_split(top[len(top) // 2], " ")):
            return False  # one heading stands over both a date and a time
        return cells == known or (holds_only_words(cells) and bool(starts_table(cells)))

    if start:
        start = next(index for index, line in enumerate(top) if is_header(_split(line, separator)))
    lines = _lines(chain(top[start or 0 :], text), separator, (start or 0) + 1)
    header: Line | None = None

    def header_above(line: Line) -> Line | None:
        nonlocal header
        if is_header(line.cells) and not (header and header.cells == line.cells):
            header = line
        return header

    wanted = (line for line in lines if line.cells == known or _holds_data(line.cells))
    for first, below in groupby(wanted, header_above):
        yield Table(first, separator, _without(first, below))


def holds_only_words(cells: list[str]) -> bool:
    return not any(map(_NUMBER_OR_TIME.match, cells))


def unknown_columns(where: str, top: Sequence[list[str]], expected: str) -> InputError:
    """`top` is the start of a text in which no header was recognised."""
    widest = max(([cell for cell in cells if cell] for cells in top), key=len, default=[])
    if not widest:
        return InputError(f"{where}: the file is empty")
    if UNREADABLE in "".join(widest):
        return InputError(f"{where}: the header {SAVE_AS_UTF8}")
    return InputError(f"{where}: unknown columns {listed(widest)}; expected {expected}")


def _without(header: Line | None, lines: Iterator[Line]) -> Iterator[Line]:
    return (line for line in lines if not header or line.cells != header.cells)


def _known_header(top: list[str], is_known: Test) -> tuple[int | None, str]:
    """Its index and separator. Failing that, the separator that most lines hold."""
    for index, line in enumerate(top):
        # A lone column gets the first separator, the tab, which leaves its commas alone.
        splits = [(_split(line, separator), separator) for separator in SEPARATORS]
        cells, separator = max(splits, key=lambda split: len(split[0]))
        if is_known(cells):
            return index, separator
    # Commas go last, since they may also be decimal commas.
    counts = {each: sum(len(_split(line, each)) > 1 for line in top) for each in "\t;|,"}
    if not any(counts.values()) and 2 * sum(bool(_SPACED_ROW.fullmatch(line)) for line in top) > len(top):
        return None, " "
    return None, max(counts, key=counts.__getitem__)


def _split(line: str, separator: str) -> list[str]:
    try:
        return _tidy(
            next(csv.reader([line[:_MAX_HEADER_CHARS]], delimiter=separator, skipinitialspace=True), []),
            separator,
        )
    except csv.Error:
        return [line[:_MAX_HEADER_CHARS].strip()]


def _tidy(cells: list[str], separator: str) -> list[str]:
    # A spreadsheet that expected another separator saves each whole line as one quoted cell.
    if len(cells) == 1 and separator in cells[0] and len(cells[0]) < _MAX_HEADER_CHARS:
        cells = next(csv.reader([cells[0].replace("\n", " ")], delimiter=separator))
    cells = [cell.strip().strip("\0\ufeff") for cell in cells[:_MAX_ROW_CELLS]]
    if len("".join(cells)) <= _MAX_CELL_CHARS:
        return cells
    # No number, time or name is as long, and cells are cached.
    return [cell if len(cell) <= _MAX_CELL_CHARS else f"{cell[:_MAX_CELL_CHARS]}..." for cell in cells]


def _lines(text: Iterable[str], separator: str, number: int) -> Iterator[Line]:
    taken: list[str] = []

    source, taken_chars = iter(text), 0

    def take() -> str:
        nonlocal taken_chars
        taken_chars = taken_chars + len(taken[-1]) if taken else 0
        if taken_chars > _MAX_ROW_CHARS:
            raise csv.Error
        line = next(source, "")
        if line:
            taken.append(line if len(line) <= _MAX_ROW_CHARS else f"{line[:_MAX_ROW_CHARS]}...\n")
        return line and taken[-1]

    reader = csv.reader(iter(take, ""), delimiter=separator, skipinitialspace=True, strict=True)
    while True:
        try:
            yield Line(number, _tidy(next(reader), separator), taken[-1].endswith("\n"))
        except StopIteration:
            return
        except csv.Error:
            # A stray quote must not swallow the lines after it.
            for offset, line in enumerate(taken):
                yield Line(number + offset, _split(line, separator), line.endswith("\n"))
        number += len(taken)
        taken.clear()


def _holds_data(cells: list[str]) -> bool:
    first = next(filter(None, cells), "")
    if first[:1].isdigit():
        return True
    return bool(first) and not first.startswith(_RULE_OR_COMMENT) and keyword(first) not in _TOTALS
