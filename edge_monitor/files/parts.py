"""The texts in a file: itself, the members of a zip archive, or the sheets of a workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from edge_monitor.core.errors import InputError
from edge_monitor.core.text import MEGABYTE, NotTextError, check_size, decoded_lines, file_size
from edge_monitor.files.workbook import MAX_WORKBOOK_BYTES, sheets_as_csv

MAX_HEALTH_BYTES = 8000 * MEGABYTE
MAX_MEMBERS = 20_000
MAX_INNER_ARCHIVE_BYTES = 100 * MEGABYTE
MAX_NESTING = 2
"""A browser or a mail program may zip what was already zipped."""
LOOKAHEAD_CHARS = 1 << 16
"""A record is a few hundred characters, so one that is not whole within this many is damaged."""

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)
_HEAD_LINES = 20
_MAX_INDEX_BYTES = 200 * MAX_MEMBERS
_MAX_SHEETS_BYTES = 60 * MEGABYTE

Opener = Callable[[], IO[bytes]]


class Part(NamedTuple):
    where: str
    """The file and the member or sheet, for messages."""
    name: str
    """The member or sheet alone. Empty for a plain file."""
    size: int
    open: Opener

    def lines(self) -> Iterator[str]:
        with _faults_named(self.where), self.open() as data:
            yield from decoded_lines(self.where, data)

    def head(self) -> str:
        return "".join(islice(self.lines(), _HEAD_LINES))

    def is_apple_health(self) -> bool:
        try:
            head = self.head()
        except NotTextError:
            return False
        return "<HealthData" in head or "<!DOCTYPE HealthData" in head


class Scanner:
    """Searches a text of any size through a small window."""

    def __init__(self, text: Iterator[str]) -> None:
        self._text = text
        self._exhausted = False
        self.window = ""
        self.position = 0
        """In the window. The caller moves it past what it has used."""

    def find(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """The next match. The window then holds `LOOKAHEAD_CHARS` from its start, or all that is left."""
        while True:
            found = pattern.search(self.window, self.position)
            last_start = len(self.window) - LOOKAHEAD_CHARS
            if self._exhausted or (found and found.start() <= last_start):
                self.position = found.end() if found else self.position
                return found
            self._move_on(max(self.position, last_start))

    def _move_on(self, start: int) -> None:
        pieces, wanted_chars = [self.window[start:]], 8 * LOOKAHEAD_CHARS
        for piece in self._text:
            pieces.append(piece)
            wanted_chars -= len(piece)
            if wanted_chars <= 0:
                break
        self.window, self.position, self._exhausted = "".join(pieces), 0, wanted_chars > 0


@contextmanager
def open_parts(path: Path, max_bytes: int) -> Iterator[list[Part]]:
    """`max_bytes` limits all the parts together, unpacked. Apple Health's export has a limit of its own."""
    whole = Part(str(path), "", file_size(path), lambda: path.open("rb"))
    with ExitStack() as opened:
        with _faults_named(str(path)):
            parts = list(_Unpacker(opened, str(path), max_bytes).parts(whole, 0))
        yield parts


class _Unpacker:
    def __init__(self, opened: ExitStack, where: str, max_bytes: int) -> None:
        self._opened, self._where, self._max_bytes = opened, where, max_bytes
        self._bytes = self._members = self._inner_bytes = 0
        self._sheet_bytes_left = min(max_bytes, _MAX_SHEETS_BYTES)

    def parts(self, part: Part, depth: int) -> Iterator[Part]:
        with part.open() as data:
            mark = data.read(len(_ZIP))
        if mark == _ZIP:
            yield from self._archive(part, depth)
        elif mark == _OLD_EXCEL:
            yield from self._sheets(part, part.size)
        else:
            if not depth:
                check_size(
                    part.where, part.size, MAX_HEALTH_BYTES if part.is_apple_health() else self._max_bytes
                )
            yield part

    def _archive(self, part: Part, depth: int) -> Iterator[Part]:
        # A zip is read from its end, and seeking in a packed member would unpack it again each time.
        self._inner_bytes += part.size if depth else 0
        check_size(part.where, self._inner_bytes, MAX_INNER_ARCHIVE_BYTES)
        data = io.BytesIO(_bytes_of(part)) if depth else self._opened.enter_context(part.open())
        too_many = InputError(f"{self._where}: holds more than {MAX_MEMBERS:,} files, which is the limit")
        if _index_bytes(data) > _MAX_INDEX_BYTES:
            raise too_many
        archive = self._opened.enter_context(zipfile.ZipFile(data))
        names = archive.namelist()
        self._members += len(names)
        if self._members > MAX_MEMBERS:
            raise too_many
        # The library unpacks the other methods with no bound on memory.
        if {each.compress_type for each in archive.infolist()} & {zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA}:
            raise InputError(f"{part.where}: is packed with bzip2 or LZMA; unpack it")
        if any(name.endswith(".iwa") for name in names):
            raise InputError(f"{part.where}: is a Numbers document; export it as Excel or CSV")
        if _WORKBOOK_MEMBERS.intersection(names):
            yield from self._sheets(part, sum(member.file_size for member in archive.infolist()))
            return
        if depth == MAX_NESTING:
            raise InputError(f"{part.where}: archives are nested more than {MAX_NESTING} deep; unpack it")
        members = [
            _within(part, member.filename, member.file_size, partial(archive.open, member))
            for member in archive.infolist()
            # macOS adds hidden files of its own to every archive.
            if member.file_size and not PurePosixPath(member.filename).name.startswith(".")
        ]
        # Beside Apple's one document are routes, electrocardiograms and a copy for clinics.
        if health := [
            each for each in members if each.name.lower().endswith(".xml") and each.is_apple_health()
        ]:
            check_size(health[0].where, health[0].size, MAX_HEALTH_BYTES)
            yield health[0]
            return
        self._spend(sum(member.size for member in members))
        for member in members:
            yield from self.parts(member, depth + 1)

    def _sheets(self, part: Part, unpacked_bytes: int) -> Iterator[Part]:
        check_size(part.where, part.size, MAX_WORKBOOK_BYTES)
        self._spend(unpacked_bytes)
        for name, text in sheets_as_csv(part.where, _bytes_of(part), self._sheet_bytes_left).items():
            self._sheet_bytes_left -= len(text)
            yield _within(part, name, len(text), partial(io.BytesIO, text))

    def _spend(self, unpacked_bytes: int) -> None:
        self._bytes += unpacked_bytes
        check_size(f"{self._where}, unpacked", self._bytes, self._max_bytes)


def _within(outer: Part, name: str, size: int, opener: Opener) -> Part:
    name = "".join(filter(str.isprintable, name))[-100:]
    return Part(f"{outer.where}: {name}", f"{outer.name}/{name}".lstrip("/"), size, opener)


def _index_bytes(archive: IO[bytes]) -> int:
    """The size of a zip's list of members, which the library would load whole before it can be counted."""
    archive.seek(max(archive.seek(0, io.SEEK_END) - (1 << 17), 0))
    tail = archive.read()
    for mark, start, end in ((b"PK\x06\x06", 40, 48), (b"PK\x05\x06", 12, 16)):
        at = tail.rfind(mark)
        # The wide record counts only where its locator follows it.
        if at >= 0 and (start == 12 or tail[at + 56 : at + 60] == b"PK\x06\x07"):
            return int.from_bytes(tail[at + start : at + end], "little")
    return 0


def _bytes_of(part: Part) -> bytes:
    with part.open() as data:
        return data.read(part.size)


@contextmanager
def _faults_named(where: str) -> Iterator[None]:
    try:
        yield
    except _ZIP_FAULTS as error:
        raise InputError(f"{where}: the zip archive is damaged, cut short or encrypted") from error
    except OSError as error:
        raise InputError(f"{where}: {error.strerror or error}") from None
