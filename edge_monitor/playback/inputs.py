"""Opens and checks every file of a replay, so that a bad one is refused before anything is stored."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from edge_monitor.commands import MealCommand
from edge_monitor.errors import InputError
from edge_monitor.samples import AudioSensor, FoodEntry
from edge_monitor.sources.files.audio import AudioFile, is_audio
from edge_monitor.sources.files.glucose import read_glucose
from edge_monitor.sources.files.glucose_series import GlucoseFile
from edge_monitor.sources.files.meal_log import read_meals
from edge_monitor.sources.profiles import load_device, profile_path, read_profile
from edge_monitor.sources.settings import AudioDevice

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    start: str | None = None
    profile: str | None = None
    meal_times: Path | None = None
    meal_log: Path | None = None
    date_order: str | None = None
    unit: str | None = None


class Recording(NamedTuple):
    path: Path
    start_s: float
    length_s: float
    source: str
    sensor: AudioSensor


@dataclass
class Inputs:
    glucose: list[GlucoseFile] = field(default_factory=list)
    recordings: list[Recording] = field(default_factory=list)
    meals: list[FoodEntry] = field(default_factory=list)

    @property
    def span_s(self) -> tuple[float, float]:
        """From the first sample to just past the last."""
        times_s = [float(time_s) for file in self.glucose for time_s in file.readings.times_s[[0, -1]]]
        times_s += [each.start_s + offset_s for each in self.recordings for offset_s in (0, each.length_s)]
        return min(times_s), max(times_s) + 1


def open_inputs(paths: Sequence[Path], zone: ZoneInfo, options: Options) -> Inputs:
    audio = [path for path in paths if is_audio(path)]
    inputs = Inputs(recordings=_recordings(audio, zone, options))
    for path in (path for path in paths if path not in audio):
        found = read_glucose(path, zone, options.date_order, options.unit)
        for cause, count in found.skipped.items():
            # An export holds scans and other records as a matter of course.
            logger.info("%s: skipped %d: %s", path, count, cause)
        inputs.glucose.append(found)
        inputs.meals += _entries(found.format, found.meals)
    if options.meal_times:
        known = read_meals(options.meal_times, zone, options.date_order)
        inputs.meals += _entries("meal-times", [MealCommand(meal_time=meal.meal_time) for meal in known])
    if options.meal_log:
        inputs.meals += _entries("meal-log", read_meals(options.meal_log, zone, options.date_order))
    return inputs


def _entries(origin: str, meals: Sequence[MealCommand]) -> list[FoodEntry]:
    rows = [(meal.meal_time or 0, meal.name, meal.carbs_g, meal.protein_g, meal.fat_g) for meal in meals]
    return [FoodEntry(origin, repr(row), *row) for row in rows]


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
