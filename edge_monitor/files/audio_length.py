"""Recordings whose header does not give their length, and of which libsndfile would read only a part."""

import io
import os
import re
from pathlib import Path
from typing import Any

_HEAD_BYTES = 8192
_ID3_HEADER_BYTES = 10
_MP3_FRAME = re.compile(rb"\xff[\xfb\xfa\xf3\xf2\xe3\xe2]")
# A recorder fills in the size of its samples when it stops, so one that lost power leaves it at zero.
_UNFINISHED_WAV = re.compile(rb"RIFF.{4}WAVE.*?data(\0{4})(?!LIST|id3 |ID3 |\Z)", re.DOTALL)
_BIT_RATE_SPAN = 40  # from 8 to 320 kbit/s


def starts_as_mp3(head: bytes) -> bool:
    return head.startswith(b"ID3") or _MP3_FRAME.match(head) is not None


def open_to_the_end(path: Path) -> io.FileIO | None:
    """A view of such a recording that libsndfile reads whole, or None for any other file."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        if (unfinished := _UNFINISHED_WAV.match(head)) and head.count(b"data", 0, unfinished.end()) == 1:
            return _UnfinishedWav(path, unfinished.start(1))
        if head.startswith(b"ID3"):
            tag_bytes = sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:10])))
            file.seek(_ID3_HEADER_BYTES + tag_bytes)
            head = file.read(_HEAD_BYTES)
    if _MP3_FRAME.match(head) and not re.search(b"Xing|Info", head[:48]):
        return UnmeasuredMp3(path)
    return None


class _UnfinishedWav(io.FileIO):
    """Claims the largest size there is, as a recorder that writes to a pipe does."""

    def __init__(self, path: Path, size_offset: int) -> None:
        super().__init__(path)
        self._size_offsets = range(size_offset, size_offset + 4)

    def readinto(self, buffer: Any) -> int:
        start = self.tell()
        count = super().readinto(buffer) or 0
        for offset in self._size_offsets:
            if start <= offset < start + count:
                memoryview(buffer)[offset - start] = 0xFF
        return count


class UnmeasuredMp3(io.FileIO):
    """Overstates its size: the decoder guesses a length from the first frame's bit rate, and stops there."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._size = path.stat().st_size

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_END:
            return super().seek(_BIT_RATE_SPAN * self._size + offset)
        return super().seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        # The decoder looks for a tag at the claimed end, and gives up if it can read nothing there.
        if self.tell() > self._size:
            memoryview(buffer)[:] = bytes(len(buffer))
            return len(buffer)
        return super().readinto(buffer) or 0
