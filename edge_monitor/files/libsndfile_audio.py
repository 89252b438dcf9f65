"""Decodes libsndfile's formats, to the end also where a file misstates its length."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import soundfile

from edge_monitor.core.samples import Samples

_HEADER_SEARCH_BYTES = 8192  # for a WAV's size of its samples, or an MP3's count of its frames
_ID3_HEADER_BYTES = 10
_MP3_FRAME = re.compile(rb"\xff[\xfb\xfa\xf3\xf2\xe3\xe2]")
# A recorder fills in the size of its samples when it stops, so one that lost power leaves it at zero.
_UNFINISHED_WAV = re.compile(rb"RIFF.{4}WAVE.*?data(\0{4})(?!LIST|id3 |ID3 |\Z)", re.DOTALL)
_BIT_RATE_SPAN = 40  # from 8 to 320 kbit/s
# Small, because a read that meets damage loses its whole block.
_BLOCK_FRAMES = 8192
_UNKNOWN_FRAMES = 2**62
# How libsndfile's log notes that a header promises more than the file holds.
_SHORT_DATA = re.compile(r"^ *(?:data|SSND) *: (\d+) \(should be (\d+)\)", re.MULTILINE)
_STREAMED_SIZE = 0x7FFF0000  # a recorder that writes to a pipe claims the largest size there is
# More than a decoder's read-ahead and the tags at a file's end.
_UNREAD_BYTES_ALLOWED = 16384


def starts_as_mp3(head: bytes) -> bool:
    return head.startswith(b"ID3") or _MP3_FRAME.match(head) is not None


class LibsndfileAudio:
    """A recording in one of libsndfile's formats, read forwards. Raises ValueError for any other."""

    hole_s = 0.0

    def __init__(self, path: Path) -> None:
        view = _open_to_the_end(path)
        self._bytes = view or io.FileIO(path)
        try:
            # libsndfile closes the descriptor that it is given. A duplicate shares its position with ours.
            self._file = _ForwardOnly(view or os.dup(self._bytes.fileno()))
        except soundfile.SoundFileError as error:
            self._bytes.close()
            raise ValueError("not a format of libsndfile") from error
        self.rate_hz: int = self._file.samplerate
        unknown = self._file.frames >= _UNKNOWN_FRAMES or isinstance(view, _UnmeasuredMp3)
        self.frames: int | None = None if unknown else self._file.frames
        self.cut_short = False

    def close(self) -> None:
        self._file.close()
        self._bytes.close()

    def blocks(self) -> Iterator[Samples]:
        """Frames by channels, up to the end or the first damage."""
        self.cut_short, done = True, 0
        with suppress(soundfile.SoundFileError):
            while True:
                block = self._file.read(_BLOCK_FRAMES, dtype="float32", always_2d=True)
                # The Ogg decoder reads on past a hole, which would shift every later time.
                if self._file.format == "OGG" and "reports a hole" in self._file.extra_info:
                    return
                if not len(block):
                    break
                done += len(block)
                yield block
            self.cut_short = self._ended_early(done)

    def _ended_early(self, frames_read: int) -> bool:
        notes = self._file.extra_info
        if "lacks an end-of-stream" in notes or any(
            int(held) < int(promised) < _STREAMED_SIZE for promised, held in _SHORT_DATA.findall(notes)
        ):
            return True
        # Of recordings joined end to end, only the first is decoded.
        unread_bytes = os.fstat(self._bytes.fileno()).st_size - self._bytes.tell()
        if self._file.format in ("OGG", "MP3") and unread_bytes > _UNREAD_BYTES_ALLOWED:
            return True
        padding_frames = self.rate_hz // 2 if self._file.subtype.startswith("MPEG") else 0
        return frames_read < (self.frames or 0) - padding_frames


class _ForwardOnly(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """soundfile otherwise seeks after every read, which garbles MP3 at each block's edge."""
        return False


def _open_to_the_end(path: Path) -> io.FileIO | None:
    """A view that libsndfile reads whole, of a WAV or MP3 that lacks its length. None for any other file."""
    with path.open("rb") as file:
        head = file.read(_HEADER_SEARCH_BYTES)
        if (unfinished := _UNFINISHED_WAV.match(head)) and head.count(b"data", 0, unfinished.end()) == 1:
            return _UnfinishedWav(path, unfinished.start(1))
        if head.startswith(b"ID3"):
            tag_bytes = sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:10])))
            file.seek(_ID3_HEADER_BYTES + tag_bytes)
            head = file.read(_HEADER_SEARCH_BYTES)
    if _MP3_FRAME.match(head) and not re.search(b"Xing|Info", head[:48]):
        return _UnmeasuredMp3(path)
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


class _UnmeasuredMp3(io.FileIO):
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
