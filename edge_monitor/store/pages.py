"""Reads rows straight from the pages of a SQLite file, which needs neither its header nor any tree's root.

The layout is that of https://www.sqlite.org/fileformat2.html.
"""

import os
import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO, Self

# A commit writes each page that it touches whole, so small pages spare the card. Format 1 had large ones.
SMALL_PAGE_BYTES, LARGE_PAGE_BYTES = 1024, 4096
_TABLE_LEAF, _INDEX_LEAF = 13, 10
_SAMPLED_PAGES = 4000
WAL_HEADER_BYTES, FRAME_HEADER_BYTES = 32, 24
_LONGEST_ROW_BYTES = 16 * 2**20
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}

Row = tuple[int, list[bytes | float | None]]
"""Its rowid and its values, with text as bytes. It may be rubbish."""


class Pages:
    def __init__(self, path: Path) -> None:
        with ExitStack() as files:
            self._file = files.enter_context(path.open("rb", buffering=0))
            self._newer: dict[int, tuple[BinaryIO, int]] = {}
            self._page_bytes = _likely_page_bytes(self._file)
            with suppress(FileNotFoundError):
                wal = files.enter_context(Path(f"{path}-wal").open("rb", buffering=0))
                if (stated := int.from_bytes(_read(wal, 8, 4))) in (SMALL_PAGE_BYTES, LARGE_PAGE_BYTES):
                    self._page_bytes = stated
                frames = committed_frames(wal, self._page_bytes)
                self._newer = {number: (wal, offset) for number, offset in frames.items()}
            self.count = max([-(-path.stat().st_size // self._page_bytes), *self._newer])
            self._files = files.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def rows(self, number: int) -> Iterator[Row]:
        """Those that begin on that page, of whichever table. Pages count from 1."""
        page = self._page(number)
        cell_count = int.from_bytes(page[3:5])
        offsets: tuple[int, ...] | range = ()
        if page[0] == _TABLE_LEAF and 8 + 2 * cell_count <= len(page):
            offsets = struct.unpack_from(f">{cell_count}H", page, 8)
        rows = self._cells(page, offsets)
        if len(rows) < page.count(b'{"v":'):
            # The page's own list of its cells is lost, so one may begin anywhere.
            rows = self._cells(page, range(len(page)))
        return iter(rows)

    def _cells(self, page: bytes, offsets: tuple[int, ...] | range) -> list[Row]:
        rows = []
        for offset in offsets:
            with suppress(ValueError, LookupError, struct.error):
                rows.append(self._cell(page, offset))
        return rows

    def _cell(self, page: bytes, at: int) -> Row:
        size, at = _varint(page, at)
        rowid, at = _varint(page, at)
        kinds, header_bytes = _header(page, at)
        lengths = [_length(kind) for kind in kinds]
        if not kinds or not header_bytes + sum(lengths) == size <= _LONGEST_ROW_BYTES:
            raise ValueError("not a cell")
        payload, values = self._payload(page, at, size), []
        at = header_bytes
        for kind, length in zip(kinds, lengths, strict=True):
            values.append(_value(kind, payload[at : at + length]))
            at += length
        return rowid, values

    def _payload(self, page: bytes, at: int, size: int) -> bytes:
        least_local, most_local = (len(page) - 12) * 32 // 255 - 23, len(page) - 35
        if size <= most_local:
            return page[at : at + size]
        local = least_local + (size - least_local) % (len(page) - 4)
        local = local if local <= most_local else least_local
        payload, link = bytearray(page[at : at + local]), page[at + local : at + local + 4]
        while len(payload) < size:
            overflow = self._page(int.from_bytes(link))
            payload += overflow[4:]
            link = overflow[:4]
        return bytes(payload[:size])

    def _page(self, number: int) -> bytes:
        file, offset = self._newer.get(number, (self._file, (number - 1) * self._page_bytes))
        return _read(file, offset, self._page_bytes).ljust(self._page_bytes, b"\0")


def _read(file: BinaryIO, offset: int, length: int) -> bytes:
    try:
        file.seek(offset)
        return file.read(length)
    except OSError:  # a bad sector
        return b""


def _likely_page_bytes(file: BinaryIO) -> int:
    """The header may be lost. With small pages, most leaves begin where no large page could."""
    size = os.fstat(file.fileno()).st_size
    odd_step = size // SMALL_PAGE_BYTES // _SAMPLED_PAGES | 1
    offsets = range(0, size, odd_step * SMALL_PAGE_BYTES)
    leaves = [at for at in offsets if _read(file, at, 1) in (bytes([_TABLE_LEAF]), bytes([_INDEX_LEAF]))]
    between = sum(at % LARGE_PAGE_BYTES > 0 for at in leaves)
    return SMALL_PAGE_BYTES if 2 * between > len(leaves) else LARGE_PAGE_BYTES


def committed_frames(wal: BinaryIO, page_bytes: int) -> dict[int, int]:
    """Where the write-ahead log holds the newest copy of each page."""
    salt, offset = _read(wal, 16, 8), WAL_HEADER_BYTES
    committed: dict[int, int] = {}
    pending: dict[int, int] = {}
    while (
        len(header := _read(wal, offset, FRAME_HEADER_BYTES)) == FRAME_HEADER_BYTES and header[8:16] == salt
    ):
        number, pages_after_commit = struct.unpack_from(">II", header)
        pending[number] = offset + FRAME_HEADER_BYTES
        if pages_after_commit:
            committed |= {number: at for number, at in pending.items() if number <= pages_after_commit}
            pending = {}
        offset += FRAME_HEADER_BYTES + page_bytes
    return committed


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The value, and where it ends. A negative rowid takes all nine bytes."""
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    return int.from_bytes((value << 8 | data[at + 8]).to_bytes(8), signed=True), at + 9


def _header(page: bytes, start: int) -> tuple[list[int], int]:
    """The serial type of each value, and the header's length."""
    header_bytes, at = _varint(page, start)
    kinds = []
    while at < start + min(header_bytes, 32):
        kind, at = _varint(page, at)
        kinds.append(kind)
    return kinds, header_bytes


def _length(kind: int) -> int:
    return (kind - 12) // 2 if kind >= 12 else 8 if kind == 7 else _INTEGER_BYTES.get(kind, 0)


def _value(kind: int, data: bytes) -> bytes | float | None:
    if kind >= 12:
        return data
    if kind == 7:
        return float(struct.unpack(">d", data)[0])
    return int.from_bytes(data, signed=True) if kind in _INTEGER_BYTES else _CONSTANTS[kind]
