"""Moving the write-ahead log into the log's file, so that neither keeps a byte of what was deleted.

`secure_delete` zeroes a row where it lies. But when SQLite repacks a page, it leaves old copies of rows in
the page's unused middle, and only VACUUM would clear those, at the cost of the whole file. So we make the
checkpoints ourselves, and zero the middle of each page that one has written.
The layout is that of https://www.sqlite.org/fileformat2.html.
"""

import os
import sqlite3
import struct
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from edge_monitor.store.pages import FRAME_HEADER_BYTES, WAL_HEADER_BYTES, committed_frames

CHECKPOINT_BYTES = 2**21
_HEADER_BYTES_BY_KIND = {2: 12, 5: 12, 10: 8, 13: 8}
# In a larger file, the link that begins an overflow page could pass for one of those kinds.
_MOST_PAGES = 2**25


def pragma(connection: sqlite3.Connection, name: str) -> int:
    return int(connection.execute(f"PRAGMA {name}").fetchone()[0])


class WritingConnection(sqlite3.Connection):
    path: Path | None = None
    _file: BinaryIO | None = None

    def close(self) -> None:
        super().close()
        if self._file:  # only now, since closing it drops every lock that this process has on the file
            self._file.close()

    def checkpoint_is_due(self) -> bool:
        """The write-ahead log is reused, and a frame is of its present round if it has the header's salt."""
        page_bytes = pragma(self, "page_size")
        frame_at = WAL_HEADER_BYTES + CHECKPOINT_BYTES // page_bytes * (FRAME_HEADER_BYTES + page_bytes)
        with suppress(FileNotFoundError), Path(f"{self.path}-wal").open("rb", buffering=0) as wal:
            return b"" != os.pread(wal.fileno(), 8, frame_at + 8) == os.pread(wal.fileno(), 8, 16)
        return False

    def checkpoint(self, *, truncate: bool = False) -> bool:
        """Return False, and at once, if a reader still needs the old pages."""
        busy, frames, moved = self.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
        if busy or moved < frames:
            return False
        if frames > 0:
            with Path(f"{self.path}-wal").open("rb") as wal:
                self.scrub(sorted(committed_frames(wal, pragma(self, "page_size"))))
        if not truncate:
            return True
        patience_ms = pragma(self, "busy_timeout")
        self.execute("PRAGMA busy_timeout = 0")
        try:
            return not pragma(self, "wal_checkpoint(TRUNCATE)")
        finally:
            self.execute(f"PRAGMA busy_timeout = {patience_ms}")

    def scrub(self, numbers: Iterable[int] | None = None) -> None:
        """Those pages, or all. No byte that SQLite reads changes, so neither a reader nor a kill minds."""
        page_bytes, count = pragma(self, "page_size"), pragma(self, "page_count")
        if not self.path or count >= _MOST_PAGES:
            return
        self._file = self._file or self.path.open("r+b", buffering=0)
        file, has_maps, changed = self._file.fileno(), pragma(self, "auto_vacuum"), False
        for number in range(2, count + 1) if numbers is None else numbers:
            if has_maps and _is_pointer_map(number, page_bytes):
                continue
            page = os.pread(file, page_bytes, at := (number - 1) * page_bytes)
            start, end = _unused(page)
            if page.count(0, start, end) < end - start:
                os.pwrite(file, bytes(end - start), at + start)
                changed = True
        if changed:
            os.fdatasync(file)
            self.execute("PRAGMA shrink_memory")  # or the cache would write the old bytes again


def _is_pointer_map(number: int, page_bytes: int) -> bool:
    """One that would fall on the page that holds the locks, at 1 GiB, comes after that page."""
    place = number - 1 if number - 2 == 2**30 // page_bytes else number
    return any((each - 2) % (page_bytes // 5 + 1) == 0 for each in (number, place))


def _unused(page: bytes) -> tuple[int, int]:
    """Between the list of cells and the first cell. Empty for a page that is no sound part of a tree."""
    if not page or not (header_bytes := _HEADER_BYTES_BY_KIND.get(page[0])):
        return 0, 0
    cell_count, end = struct.unpack_from(">HH", page, 3)
    start = header_bytes + 2 * cell_count
    if not start < end <= len(page):
        return 0, 0
    first_cell = min(struct.unpack_from(f">{cell_count}H", page, header_bytes), default=end)
    return (start, end) if end <= first_cell else (0, 0)
