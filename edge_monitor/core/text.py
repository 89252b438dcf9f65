"""The one place where a user's text file is decoded, however an editor or spreadsheet saved it."""

import io
import stat
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import IO

from edge_monitor.core.errors import InputError

MEGABYTE = 1_000_000
UNREADABLE = "\ufffd"
"""Stands for bytes in a code page that cannot be told from others."""
SAVE_AS_UTF8 = "is in an unknown encoding; save the file as UTF-8"

_MAX_PIECE_CHARS = 1 << 20
_SAMPLE_BYTES = 1 << 18
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
# What Excel saves in. With Big5 too, short German and Norwegian files are taken for Chinese.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "cp949", "gb18030", "mac_roman")
_NOT_TEXT = {
    b"PK\x03\x04": "is an archive or an office document; save it as plain text",
    b"%PDF": "is a PDF; export the data as CSV",
    b"\x1f\x8b": "is compressed; unpack it with gunzip",
    b"SQLite format": "is a database; export the data as CSV",
    b"{\\rtf": "is rich text; save it as plain text",
}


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
    """The whole of a small file, with Unix line ends."""
    check_size(str(path), file_size(path), max_bytes)
    try:
        with path.open("rb") as data:
            text = "".join(decoded_lines(str(path), data))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if UNREADABLE in text:
        line = text.count("\n", 0, text.index(UNREADABLE)) + 1
        raise InputError(f"{path}: line {line} {SAVE_AS_UTF8}")
    return text


def decoded_lines(where: str, data: IO[bytes]) -> Iterator[str]:
    """A huge line comes in pieces. `where` names the file in messages."""
    head = data.read(16)
    for start, advice in _NOT_TEXT.items():
        if head.startswith(start):
            raise NotTextError(f"{where}: {advice}")
    data.seek(0)
    with io.TextIOWrapper(data, "latin-1") as text:
        # ASCII reads alike in any encoding, so detection starts at the first line that has more.
        plain_lines = 0
        while (line := text.readline(_MAX_PIECE_CHARS)).isascii() and "\0" not in line:
            if not line:
                return
            plain_lines += 1
            yield line
        encoding = _encoding((line + text.read(_SAMPLE_BYTES)).encode("latin-1"))
        if encoding is None and not plain_lines:
            raise NotTextError(f"{where}: is not a text file")
        text.seek(0)
        text.reconfigure(encoding=encoding or "utf-8", errors="replace")
        yield from islice(iter(lambda: text.readline(_MAX_PIECE_CHARS), ""), plain_lines, None)


def check_size(where: str, size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise InputError(
            f"{where}: holds {size / MEGABYTE:,.1f} MB, and the limit is {max_bytes / MEGABYTE:,g} MB"
        )


def _encoding(sample: bytes) -> str | None:
    """None for what is no text."""
    import chardet  # it takes 40 MB

    ranked = chardet.detect_all(
        sample, ignore_threshold=True, include_encodings=_UNICODE + _CODE_PAGES, compat_names=False
    )
    # A few words can fit several code pages. Unless the Western one is among them, they stay UNREADABLE.
    likely = [each["encoding"] for each in ranked if each["confidence"] >= ranked[0]["confidence"] / 3]
    return "cp1252" if "cp1252" in likely else likely[0] if len(likely) == 1 else "ascii"
