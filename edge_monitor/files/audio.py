"""Reads a recording as mono samples, a block at a time."""

import io
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
import soundfile

from edge_monitor.core.errors import InputError
from edge_monitor.core.samples import Samples
from edge_monitor.core.text import file_size
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.files.phone_audio import PhoneAudio

_LENGTH_HEAD_BYTES = 8192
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
        head = file.read(_LENGTH_HEAD_BYTES)
        if (unfinished := _UNFINISHED_WAV.match(head)) and head.count(b"data", 0, unfinished.end()) == 1:
            return _UnfinishedWav(path, unfinished.start(1))
        if head.startswith(b"ID3"):
            tag_bytes = sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:10])))
            file.seek(_ID3_HEADER_BYTES + tag_bytes)
            head = file.read(_LENGTH_HEAD_BYTES)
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


MIN_RATE_HZ = 2_000
MAX_RATE_HZ = 384_000
MAX_DURATION_S = 48 * HOUR_S

# Small, because a read that meets damage loses its whole block.
_BLOCK_FRAMES = 8192
# Far past full scale, yet its square is still a finite float32.
_MAX_AMPLITUDE = 1e6
_OPPOSED_CORRELATION = -0.5
_UNKNOWN_FRAMES = 2**62
_NO_SAMPLES = "the recording is empty, or damaged before its first sample"
_HEAD_BYTES = 12
_STARTS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"FORM", b"caff", b".snd")
_SUFFIXES = frozenset({".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".aif", ".aiff", ".caf"})
_PHONE_STARTS = (b"\x1a\x45\xdf\xa3", b"#!AMR", b"\x30\x26\xb2\x75", b"\xff\xf1", b"\xff\xf9")
_PHONE_SUFFIXES = frozenset({".m4a", ".mp4", ".aac", ".3gp", ".amr", ".webm", ".wma", ".mov"})
# How libsndfile's log notes that a header promises more than the file holds.
_SHORT_DATA = re.compile(r"^ *(?:data|SSND) *: (\d+) \(should be (\d+)\)", re.MULTILINE)
_STREAMED_SIZE = 0x7FFF0000  # a recorder that writes to a pipe claims the largest size there is
# More than a decoder's read-ahead and the tags at a file's end.
_UNREAD_BYTES_ALLOWED = 16384


class _ForwardOnly(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """soundfile otherwise seeks after every read, which garbles MP3 at each block's edge."""
        return False


def is_audio(path: Path) -> bool:
    """Whether the file is meant to be audio, even if it is damaged."""
    head = _head(path)
    named_so = path.suffix.lower() in _SUFFIXES
    return named_so or starts_as_mp3(head) or head.startswith(_STARTS) or _is_from_a_phone(path, head)


def _head(path: Path) -> bytes:
    file_size(path)
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _is_from_a_phone(path: Path, head: bytes) -> bool:
    named_so = path.suffix.lower() in _PHONE_SUFFIXES
    return named_so or head[4:8] == b"ftyp" or head.startswith(_PHONE_STARTS)


class _SoundFile:
    """A recording in one of libsndfile's formats, read forwards. Raises ValueError for any other."""

    hole_s = 0.0

    def __init__(self, path: Path) -> None:
        view = open_to_the_end(path)
        self._bytes = view or io.FileIO(path)
        try:
            # libsndfile closes the descriptor that it is given. A duplicate shares its position with ours.
            self._file = _ForwardOnly(view or os.dup(self._bytes.fileno()))
        except soundfile.SoundFileError as error:
            self._bytes.close()
            raise ValueError("not a format of libsndfile") from error
        self.rate_hz: int = self._file.samplerate
        unknown = self._file.frames >= _UNKNOWN_FRAMES or isinstance(view, UnmeasuredMp3)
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


def _decoder(path: Path) -> _SoundFile | PhoneAudio:
    from_a_phone = _is_from_a_phone(path, _head(path))
    with suppress(ValueError):
        return _SoundFile(path)
    if from_a_phone:
        with suppress(ValueError):
            return PhoneAudio(path)
    command = shlex.join(["ffmpeg", "-i", str(path), str(path.with_suffix(".converted.wav"))])
    raise InputError(
        f"{path}: is damaged, cut short, or not WAV, FLAC, Ogg, MP3, m4a or WebM audio; "
        f"if it plays elsewhere, convert it with: {command}"
    )


class _Mixer:
    """Averages channels. One that is wired the wrong way round would cancel the rest, so it is negated."""

    def __init__(self) -> None:
        self._products = np.zeros(())
        self.inverted = False

    def mono(self, block: Samples) -> Samples:
        channels = block.shape[1]
        if channels == 1:
            return block[:, 0]
        centred = block - block.mean(axis=0, dtype=np.float64)
        self._products = self._products + centred.T @ centred
        energy = self._products.diagonal()
        leader = np.argmax(energy >= energy.max() / 4)
        opposed = self._products[leader] < _OPPOSED_CORRELATION * np.sqrt(energy * energy[leader])
        self.inverted = bool(opposed.any())
        return np.asarray(np.where(opposed, -block, block).mean(axis=1), np.float32)


class AudioFile:
    """An open recording. The counts of faults are complete once `blocks` has run out."""

    def __init__(self, path: Path, max_duration_s: float = MAX_DURATION_S) -> None:
        self.path = path
        self.non_finite = 0
        """Samples that were NaN or infinite. Silence takes their place, so later times stay right."""
        self._frames_read = 0
        self._mixer = _Mixer()
        with closing(_decoder(path)) as decoder:
            self.rate_hz = decoder.rate_hz
            self.frames = decoder.frames or _count_frames(decoder, max_duration_s * self.rate_hz)
        if fault := self._refusal(max_duration_s):
            raise InputError(f"{path}: {fault}")
        self._decoder = _decoder(path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._decoder.close()

    def blocks(self) -> Iterator[Samples]:
        """Mono samples at `rate_hz`, up to the end or the first damage."""
        for block in self._decoder.blocks():
            self._frames_read += len(block)
            usable = np.abs(block) <= _MAX_AMPLITUDE
            if not usable.all():
                self.non_finite += int((~usable.all(axis=1)).sum())
                block[~usable] = 0
            yield self._mixer.mono(block)
        if not self._frames_read:
            raise InputError(f"{self.path}: {_NO_SAMPLES}")
        if self.non_finite == self._frames_read:
            raise InputError(f"{self.path}: every sample is NaN or infinite")

    def faults(self) -> list[str]:
        """What was skipped or mended, in words for the user."""
        faults = []
        if self.non_finite:
            faults.append(f"skipped {self.non_finite} NaN or infinite samples, taken as silence")
        if self._decoder.hole_s:
            faults.append(f"{self._decoder.hole_s:.1f} s are missing in the middle, taken as silence")
        if self._decoder.cut_short:
            read_s = self._frames_read / self.rate_hz
            faults.append(f"truncated or damaged: read the first {read_s:.1f} s and skipped the rest")
        if self._mixer.inverted:
            faults.append("one channel is inverted; it was turned back, so that the channels do not cancel")
        return faults

    def _refusal(self, max_duration_s: float) -> str | None:
        if not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            return f"its sample rate, {self.rate_hz} Hz, is outside {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
        if self.frames > max_duration_s * self.rate_hz:
            hours = max_duration_s / HOUR_S
            limit = f"{hours:g} hours" if hours > 1 else f"{max_duration_s / MINUTE_S:g} minutes"
            return f"is longer than {limit}, which is the limit; split it"
        return None if self.frames else _NO_SAMPLES


def _count_frames(decoder: _SoundFile | PhoneAudio, most: float) -> int:
    frames = 0
    for block in decoder.blocks():
        if (frames := frames + len(block)) > most:
            break
    return frames
