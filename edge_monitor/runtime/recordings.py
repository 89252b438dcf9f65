"""Where recordings lie in time, and which of them the log has had before.

A file's time changes when it is copied, so a recording is known by its sound: its length, and the level and
mean frequency of each half second of its first minute. No word can be made out from those.
"""

import logging
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Past
from edge_monitor.core.samples import AudioSensor
from edge_monitor.files.audio import AudioFile
from edge_monitor.runtime.voice_signal import HEARD
from edge_monitor.sources.profiles import load_device, profile_path, read_profile
from edge_monitor.sources.settings import AudioDevice

_FRAME_S, _FRAMES = 0.5, 120
_BAND_HZ = 60, 3000
"""What every codec and sample rate keeps."""
_SILENT_DB = -90
# Codecs pad a recording by some hundredths of a second, and shift it by as much.
_SAME_LENGTH_S, _SAME_LEVEL_DB, _SAME_FREQUENCY_SHARE = 0.3, 1.0, 0.03

logger = logging.getLogger(__name__)


class Recording(NamedTuple):
    path: Path
    start_s: float
    length_s: float
    source: str
    sensor: AudioSensor
    heard: list[Any] | None = None
    """Its row of HEARD, if that is still to be stored."""


def open_recordings(
    paths: Sequence[Path], zone: ZoneInfo, start: str | None, profile: str | None
) -> list[Recording]:
    """They follow each other from `start`, or else each ends when its file was last written."""
    source, sensor = _audio_source(profile)
    free_from_s = 0 if start is None else _start_s(start, zone)
    if start is None:
        paths = sorted(paths, key=lambda path: int(path.stat().st_mtime))
    recordings = []
    for path in paths:
        with AudioFile(path) as audio:
            length_s = audio.frames / audio.rate_hz
        own_start_s = int(path.stat().st_mtime - length_s) if start is None else 0
        start_s = max(own_start_s, free_from_s)
        recordings.append(Recording(path, start_s, length_s, source, sensor))
        free_from_s = start_s + length_s
    return recordings


def recognised(recordings: Sequence[Recording], past: Past) -> Iterator[Recording]:
    """Each at the time that its sound was first imported for."""
    heard, starts_s = list(HEARD.read(past.state).get("heard", [])), set()
    for recording in recordings:
        outline = list(islice(_outline(recording.path), _FRAMES))
        row: list[Any] = [recording.start_s, recording.length_s, outline]
        known = next((each for each in heard if _is_same_sound(each, row)), None)
        if known is None:
            heard.append(row)
        elif known[0] != recording.start_s:
            logger.warning("%s: is the same audio as an earlier file, and counts once", recording.path)
        if (start_s := (known or row)[0]) not in starts_s:
            starts_s.add(start_s)
            yield recording._replace(start_s=start_s, heard=None if known else row)


def _outline(path: Path) -> Iterator[list[int]]:
    """The level in tenths of a dB and the mean frequency in Hz of each frame, from the first with sound."""
    with AudioFile(path) as audio:
        size, has_begun = round(_FRAME_S * audio.rate_hz), False
        window, hz = np.hanning(size), np.fft.rfftfreq(size, 1 / audio.rate_hz)
        band, rest = slice(*hz.searchsorted(_BAND_HZ)), np.zeros(0, np.float32)
        for block in audio.blocks():
            rest = np.concatenate([rest, block])
            while len(rest) >= size:
                power = np.abs(np.fft.rfft(rest[:size] * window)[band] / size) ** 2 + 1e-20
                level_db, rest = 10 * np.log10(power.sum()), rest[size:]
                if has_begun := has_begun or level_db > _SILENT_DB:
                    yield [round(10 * max(level_db, _SILENT_DB)), round(power @ hz[band] / power.sum())]


def _is_same_sound(one: list[Any], other: list[Any]) -> bool:
    count = min(len(one[2]), len(other[2]))
    if abs(one[1] - other[1]) > _SAME_LENGTH_S or not count:
        return False
    (levels, hz), (other_levels, other_hz) = (np.array(each[2][:count]).T for each in (one, other))
    loud = np.maximum(levels, other_levels) >= levels.max() - 200  # a codec takes liberties with the pauses
    return bool(
        np.median(np.abs(levels - other_levels)[loud]) <= 10 * _SAME_LEVEL_DB
        and np.median(np.abs(hz / other_hz - 1)[loud]) <= _SAME_FREQUENCY_SHARE
    )


def _audio_source(profile: str | None) -> tuple[str, AudioSensor]:
    # A glucose profile only says how to reach a device, so it has no bearing on a file.
    if profile and read_profile(profile_path(profile, Path())).get("kind") == "audio":
        device = load_device({"profile": profile}, Path())
        assert isinstance(device, AudioDevice)
        return device.name, device.sensor
    return "file", "microphone"


def _start_s(text: str, zone: ZoneInfo) -> float:
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        moment = None
    if moment is None or not 1970 < moment.year < 2999:
        raise InputError(
            f"--start is {text!r}; expected a time such as 2026-03-01T09:30 or 2026-03-01T09:30Z"
        )
    return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
