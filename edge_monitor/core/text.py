"""The one place where a user's text file is decoded, however an editor or spreadsheet saved it."""

import codecs
import io
import re
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from edge_monitor.core.errors import InputError

MEGABYTE = 1_000_000
UNREADABLE = "\ufffd"
"""Stands for bytes in a code page that cannot be told from others."""
SAVE_AS_UTF8 = "is in an unknown encoding; save the file as UTF-8"

_MAX_PIECE_CHARS = 1 << 20
_HEAD_BYTES = 512
# UTF-32 goes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "is an archive or an office document; save it as plain text",
    b"%PDF": "is a PDF; export the data as CSV",
    b"\x1f\x8b": "is compressed; unpack it with gunzip",
    b"SQLite format": "is a database; export the data as CSV",
    b"{\\rtf": "is rich text; save it as plain text",
}
_CODE_FENCE = re.compile(r"\A```\w*$|^```\s*\Z", re.MULTILINE)
_UNDECODED = re.compile("[\udc80-\udcff]+")
_WESTERN = re.compile("[À-ÿŒœŠšŽž€£°µ½¼¾®©™«»¡¿ºª´·…–—‘’“”„\xa0]{1,2}")  # noqa: RUF001


class NotTextError(InputError):
    """The file is a picture, a PDF or the like."""


def file_size(path: Path) -> int:
    """The size in bytes of a file that exists and is not empty."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if not stat.S_ISREG(status.st_mode):
        what = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
        raise InputError(f"{path}: is {what}, not a file")
    if not status.st_size:
        raise InputError(f"{path}: the file is empty")
    return status.st_size


def read_text(path: Path, max_bytes: int = MEGABYTE) -> str:
    """The whole of a small file, with Unix line ends, and without what pasting from a web page adds."""
    check_size(str(path), file_size(path), max_bytes)
    try:
        with path.open("rb") as data:
            text = "".join(decoded_lines(str(path), data))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if UNREADABLE in text:
        line = text.count("\n", 0, text.index(UNREADABLE)) + 1
        raise InputError(f"{path}: line {line} {SAVE_AS_UTF8}")
    return _CODE_FENCE.sub("", text.replace("\N{NO-BREAK SPACE}", " "))


def decoded_lines(where: str, data: IO[bytes]) -> Iterator[str]:
    """A huge line comes in pieces. `where` names the file in messages."""
    encoding = _encoding(where, data.read(_HEAD_BYTES))
    data.seek(0)
    with io.TextIOWrapper(
        data, encoding, "surrogateescape" if encoding == "utf-8-sig" else "replace"
    ) as text:
        while line := text.readline(_MAX_PIECE_CHARS):
            yield line if line.isascii() else _mend(line)


def check_size(where: str, size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise InputError(
            f"{where}: holds {size / MEGABYTE:,.1f} MB, and the limit is {max_bytes / MEGABYTE:,g} MB"
        )


def _encoding(where: str, head: bytes) -> str:
    for marks, encoding in _MARKS:
        if head.startswith(marks):
            return encoding
    for start, advice in _NOT_TEXT.items():
        if head.startswith(start):
            raise NotTextError(f"{where}: {advice}")
    # Without a mark, UTF-16 shows itself by a zero beside each Latin letter.
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 4 and min(even_zeros, odd_zeros) < len(head) / 50:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    if sum(byte < 9 or 13 < byte < 27 for byte in head) > len(head) / 20:
        raise NotTextError(f"{where}: is not a text file")
    return "utf-8-sig"


def _mend(line: str) -> str:
    """Read what was not UTF-8 as Windows-1252, if it looks like accents among Latin letters."""
    if all(_looks_western(run) for run in _UNDECODED.finditer(line)):
        return _UNDECODED.sub(_as_western, line)
    return _UNDECODED.sub(UNREADABLE, line)


def _as_western(run: re.Match[str]) -> str:
    return run[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _looks_western(run: re.Match[str]) -> bool:
    around = run.string[max(run.start() - 1, 0) : run.end() + 1]
    # Some pairs of bytes in Korean or Chinese happen to be valid UTF-8, and leave stray ones beside them.
    if not around.replace(run[0], "").isascii():
        return False
    among_latin = len(run[0]) == 1 or re.search("[A-Za-z]", around)
    return bool(among_latin and _WESTERN.fullmatch(_as_western(run)))
