"""Writes CSV that a spreadsheet opens as data, and never runs as a formula."""

import csv
import json
import re
from collections.abc import Iterable, Mapping
from itertools import chain
from pathlib import Path

from edge_monitor.core.atomic import private_opener

# A spreadsheet set to another separator starts a new cell after a semicolon, a tab or a line break.
_FORMULA_START = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")


def safe_cell(value: object) -> object:
    if isinstance(value, list | dict):
        value = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return _FORMULA_START.sub(r"\1'", value.replace("\0", ""))
    return value


def write_csv(path: Path, rows: Iterable[Mapping[str, object]]) -> int:
    """Return the number of rows. The first gives the columns; with none, no file is made."""
    remaining = iter(rows)
    first = next(remaining, None)
    if first is None:
        return 0
    count = 0
    # Excel takes a file for UTF-8 only if it has the byte-order mark.
    with open(path, "w", encoding="utf-8-sig", newline="", opener=private_opener) as file:
        writer = csv.writer(file)
        writer.writerow(first)
        for row in chain([first], remaining):
            writer.writerow(safe_cell(row[column]) for column in first)
            count += 1
    return count
