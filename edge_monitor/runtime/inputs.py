"""Opens and checks every file of a command, so that a bad one is refused before anything is stored."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from edge_monitor.core.errors import InputError
from edge_monitor.core.samples import AudioSensor
from edge_monitor.files.audio import AudioFile, is_audio
from edge_monitor.files.glucose_layouts import Hints
from edge_monitor.runtime.history import History
from edge_monitor.sources.profiles import load_device, profile_path, read_profile
from edge_monitor.sources.settings import AudioDevice

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    start: str | None = None
    profile: str | None = None
    meal_times: Path | None = None
    meal_log: Path | None = None
    hints: Hints = field(default_factory=Hints)


class Recording(NamedTuple):
    path: Path
    start_s: float
    length_s: float
    source: str
    sensor: AudioSensor


class Inputs(NamedTuple):
    history: History
    recordings: list[Recording]

    @property
    def span_s(self) -> tuple[float, float]:
        """From the first sample to just past the last."""
        times_s = [each.start_s + offset_s for each in self.recordings for offset_s in (0, each.length_s)]
        times_s += self.history.ends_s
        return min(times_s), max(times_s) + 1


def open_inputs(paths: Sequence[Path], zone: ZoneInfo, options: Options) -> Inputs:
    audio = [path for path in paths if is_audio(path)]
    recordings, history = _recordings(audio, zone, options), History()
    for path in (path for path in paths if path not in audio):
        history.add_export(path, zone, options.hints)
    if options.meal_times:
        history.add_meal_log(options.meal_times, zone, options.hints, times_only=True)
    if options.meal_log:
        history.add_meal_log(options.meal_log, zone, options.hints)
    for sentence in history.left_out:
        # An export holds scans and other records as a matter of course.
        logger.info("%s", sentence)
    return Inputs(history, recordings)


def open_for_replay(paths: Sequence[Path], zone: ZoneInfo, options: Options) -> Inputs:
    """Food alone is worth importing, but gives a replay nothing to analyse."""
    inputs = open_inputs(paths, zone, options)
    if paths and not inputs.history.files and not inputs.recordings:
        raise InputError(f"{paths[0]}: holds food but no glucose readings; give a glucose export with it")
    return inputs


def _recordings(paths: Sequence[Path], zone: ZoneInfo, options: Options) -> list[Recording]:
    """They follow each other from `--start`, or else each ends when its file was last written."""
    source, sensor = _audio_source(options.profile)
    free_from_s = 0 if options.start is None else _start_s(options.start, zone)
    if options.start is None:
        paths = sorted(paths, key=lambda path: int(path.stat().st_mtime))
    recordings = []
    for path in paths:
        with AudioFile(path) as audio:
            length_s = audio.frames / audio.rate_hz
        own_start_s = int(path.stat().st_mtime - length_s) if options.start is None else 0
        start_s = max(own_start_s, free_from_s)
        recordings.append(Recording(path, start_s, length_s, source, sensor))
        free_from_s = start_s + length_s
    return recordings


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
