"""Reads a recording as mono samples, a block at a time, with whichever decoder knows its format."""

import logging
import shlex
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Self

import numpy as np

from edge_monitor.core.errors import InputError
from edge_monitor.core.resample import Resampler
from edge_monitor.core.samples import Samples
from edge_monitor.core.text import file_size
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.files.libsndfile_audio import LibsndfileAudio, starts_as_mp3
from edge_monitor.files.phone_audio import PhoneAudio

MIN_RATE_HZ = 2_000
MAX_RATE_HZ = 384_000
MAX_DURATION_S = 48 * HOUR_S
MAX_LOADED_S = 30 * MINUTE_S

# Far past full scale, yet its square is still a finite float32.
_MAX_AMPLITUDE = 1e6
_OPPOSED_CORRELATION = -0.5
_NO_SAMPLES = "the recording is empty, or damaged before its first sample"
_SIGNATURE_BYTES = 12
_STARTS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"FORM", b"caff", b".snd")
_SUFFIXES = frozenset({".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".aif", ".aiff", ".caf"})
_PHONE_STARTS = (b"\x1a\x45\xdf\xa3", b"#!AMR", b"\x30\x26\xb2\x75", b"\xff\xf1", b"\xff\xf9")
_PHONE_SUFFIXES = frozenset({".m4a", ".mp4", ".aac", ".3gp", ".amr", ".webm", ".wma", ".mov"})


logger = logging.getLogger(__name__)


def stream_audio(path: Path, progress: Callable[[float], None] | None = None) -> Iterator[Samples]:
    """Blocks at 11025 Hz. What had to be skipped is logged as a warning at the end."""
    with AudioFile(path) as audio:
        yield from _resampled(audio, progress)


def load_audio(path: Path) -> Samples:
    """The whole of a short recording, at 11025 Hz."""
    with AudioFile(path, MAX_LOADED_S) as audio:
        return np.concatenate(list(_resampled(audio, None)))


def is_audio(path: Path) -> bool:
    """Whether the file is meant to be audio, even if it is damaged."""
    head = _head(path)
    named_so = path.suffix.lower() in _SUFFIXES
    return named_so or starts_as_mp3(head) or head.startswith(_STARTS) or _is_from_a_phone(path, head)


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


def _resampled(audio: AudioFile, progress: Callable[[float], None] | None) -> Iterator[Samples]:
    resampler = Resampler(audio.rate_hz)
    frames_done = 0
    for block in audio.blocks():
        yield resampler.push(block)
        frames_done += len(block)
        if progress:
            progress(min(frames_done / audio.frames, 1))
    yield resampler.flush()
    for fault in audio.faults():
        logger.warning("%s: %s", audio.path, fault)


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


def _decoder(path: Path) -> LibsndfileAudio | PhoneAudio:
    from_a_phone = _is_from_a_phone(path, _head(path))
    with suppress(ValueError):
        return LibsndfileAudio(path)
    if from_a_phone:
        with suppress(ValueError):
            return PhoneAudio(path)
    command = shlex.join(["ffmpeg", "-i", str(path), str(path.with_suffix(".converted.wav"))])
    raise InputError(
        f"{path}: is damaged, cut short, or not WAV, FLAC, Ogg, MP3, m4a or WebM audio; "
        f"if it plays elsewhere, convert it with: {command}"
    )


def _count_frames(decoder: LibsndfileAudio | PhoneAudio, most: float) -> int:
    frames = 0
    for block in decoder.blocks():
        if (frames := frames + len(block)) > most:
            break
    return frames


def _head(path: Path) -> bytes:
    file_size(path)
    try:
        with path.open("rb") as file:
            return file.read(_SIGNATURE_BYTES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _is_from_a_phone(path: Path, head: bytes) -> bool:
    named_so = path.suffix.lower() in _PHONE_SUFFIXES
    return named_so or head[4:8] == b"ftyp" or head.startswith(_PHONE_STARTS)
