"""Turns the sheets of an Excel or OpenDocument workbook into CSV.

The reader runs in a process of its own, with limits. It holds a sheet as a full grid, so a tiny workbook with
one far cell asks for gigabytes, and a failed allocation ends the process that made it.
"""

import csv
import io
import resource
import subprocess
import sys
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import TYPE_CHECKING

from edge_monitor.core.errors import InputError

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

MAX_WORKBOOK_BYTES = 50_000_000
MAX_MEMORY_BYTES = 300_000_000
MAX_CPU_S = 120

_END_OF_FIELD = "\0"
_DAMAGED, _TOO_LARGE = 3, 4


def sheets_as_csv(where: str, workbook: bytes, max_bytes: int) -> dict[str, bytes]:
    """By name, in UTF-8, without the empty ones."""
    command = [sys.executable, "-P", "-m", __name__, str(max_bytes)]
    result = subprocess.run(command, input=workbook, capture_output=True, check=False)
    if result.returncode == _DAMAGED:
        raise InputError(f"{where}: is not a workbook, or is damaged or locked with a password")
    if result.returncode == 1:
        raise InputError(f"{where}: the workbook reader failed: {result.stderr.decode().splitlines()[-1]}")
    if result.returncode:
        raise InputError(f"{where}: the workbook has too many cells; save the sheet that you need as CSV")
    fields = result.stdout.split(_END_OF_FIELD.encode())
    return {
        name.decode(): text for name, text in zip(fields[::2], fields[1::2], strict=False) if text.strip()
    }


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    # Times are stored as fractions of a day, so 08:05 may come back as 08:04:59.999.
    if isinstance(cell, datetime):
        return f"{cell + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
    if isinstance(cell, time):
        cell = datetime.combine(datetime.min, cell) - datetime.min  # noqa: DTZ901
    if isinstance(cell, timedelta):
        return str(timedelta(seconds=round(cell.total_seconds())))
    return str(cell).replace(_END_OF_FIELD, "")


def _rows(sheet: "CalamineSheet") -> Iterator[list[str]]:
    """The library gives midnight as a date alone, which in a column of times would look like no time."""
    timed = {at for row in sheet.iter_rows() for at, cell in enumerate(row) if isinstance(cell, datetime)}
    for row in sheet.iter_rows():
        yield [
            f"{cell} 00:00" if at in timed and type(cell) is date else _text(cell)
            for at, cell in enumerate(row)
        ]


def _convert(bytes_left: int) -> int:
    from python_calamine import CalamineWorkbook

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (MAX_CPU_S, MAX_CPU_S))
    out = io.TextIOWrapper(sys.stdout.buffer, "utf-8", "replace", newline="")
    writer = csv.writer(out, delimiter="\t", lineterminator="\n")
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        for name in workbook.sheet_names:
            out.write(_text(name) + _END_OF_FIELD)
            sheet = workbook.get_sheet_by_name(name)
            for row in _rows(sheet) if sheet.height else ():
                bytes_left -= writer.writerow(row)
                if bytes_left < 0:
                    return _TOO_LARGE
            out.write(_END_OF_FIELD)
    except MemoryError:
        return _TOO_LARGE
    except BaseException as error:  # the library's panics are not Exceptions
        return _TOO_LARGE if "limit exceeded" in str(error) else _DAMAGED
    out.flush()
    return 0


if __name__ == "__main__":
    sys.exit(_convert(int(sys.argv[1])))
