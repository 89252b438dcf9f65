"""What a command's files hold. All are opened and checked first, so that a bad one stores nothing."""

import heapq
import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby, islice
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from edge_monitor.core.batch import Batch
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Past
from edge_monitor.core.samples import FoodEntry, Reading
from edge_monitor.files.audio import is_audio
from edge_monitor.files.food import MEAL_LOG
from edge_monitor.files.glucose import read_export
from edge_monitor.files.glucose_layouts import Hints
from edge_monitor.files.glucose_series import GlucoseFile
from edge_monitor.files.meal_log import is_meal_log, read_meal_log
from edge_monitor.files.own_export import OwnExport
from edge_monitor.files.revisions import Export, Revision, exports_in, revise
from edge_monitor.findings.diary import ever_sent, sent_entries
from edge_monitor.glucose.senders import FileSenders
from edge_monitor.glucose.shifts import Shift, find_shift
from edge_monitor.runtime.glucose_signal import BATCH_ENTRIES
from edge_monitor.runtime.own_history import entries_lacking, entries_of, readings_lacking
from edge_monitor.runtime.recordings import Recording, open_recordings

_time = attrgetter("time_s")
logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    start: str | None = None
    profile: str | None = None
    meal_times: Path | None = None
    meal_log: Path | None = None
    hints: Hints = field(default_factory=Hints)
    mine: bool = False
    """An export of ours is this wearer's, though the log has nothing in common with it."""
    replace: bool = False
    """A diary's export replaces the imported rows, though it looks older than they are."""
    takes_audio: bool = True
    """An upload has no time of its own by which to date a recording."""


@dataclass
class History:
    """The glucose and food of some files."""

    files: list[GlucoseFile] = field(default_factory=list)
    """Those that have readings."""
    exports: list[Export] = field(default_factory=list)
    """Their food."""
    own: OwnExport = field(default_factory=OwnExport)
    """Our own exports, which are in neither."""
    sensor_starts_s: list[float] = field(default_factory=list)
    has_insulin: bool = False
    replaces_newer: bool = False
    taken: list[str] = field(default_factory=list)
    """Which columns were read, in sentences."""
    left_out: list[str] = field(default_factory=list)
    """Which rows and columns were not."""
    revision: Revision = field(default_factory=lambda: Revision([], [], [], [], []))
    """What the food changes in the log, once `batches` has begun."""
    _exports_of: list[range] = field(default_factory=list)
    """For each of `files`, the places of its food in `exports`."""

    def add_export(self, path: Path, zone: ZoneInfo, hints: Hints) -> None:
        if self.own.add(path):
            return
        try:
            found: GlucoseFile | None = read_export(path, zone, hints)
        except InputError:
            if hints.glucose_column or not is_meal_log(path):
                raise
            found = None
        self.has_insulin |= found is not None and found.has_insulin
        if found is None or _is_a_meal_log(found, path):
            # So that a log gives the same entries however it is named.
            self.add_meal_log(path, zone, hints)
            return
        self.files += [found] if len(found) else []
        self.sensor_starts_s += found.sensor_starts_s
        self.taken += found.taken
        ends_s = found.readings.times_s[[0, -1]].tolist() if len(found) else []
        first = len(self.exports)
        self.exports += exports_in(path.name, zone, found.meals, ends_s, found.skipped)
        self._exports_of += [range(first, len(self.exports))] if len(found) else []
        self._leave_out(path, found.skipped, found.ignored)

    def add_meal_log(self, path: Path, zone: ZoneInfo, hints: Hints, *, times_only: bool = False) -> None:
        if not times_only and self.own.add(path):
            return
        meals, skipped, ignored = read_meal_log(path, zone, hints.date_order, hints.person)
        if times_only:
            times_s = dict.fromkeys(meal.time_s for meal in meals if not meal.between_s)
            meals, ignored = [FoodEntry("meal-times", f"{time_s:.0f}", time_s) for time_s in times_s], []
        self.exports += exports_in(path.name, zone, meals, [], skipped)
        self._leave_out(path, skipped, ignored)

    def _leave_out(self, path: Path, skipped: dict[str, int], ignored: list[str]) -> None:
        self.left_out += [
            *ignored,
            *(f"{path}: skipped {count}: {cause}" for cause, count in skipped.items()),
        ]

    @property
    def entries(self) -> list[FoodEntry]:
        return [row for export in self.exports for row in export.rows] + entries_of(self.own)

    @property
    def readings(self) -> int:
        return sum(map(len, self.files)) + len(self.own.readings)

    @property
    def ends_s(self) -> list[float]:
        """Of each file's readings or, if there are none, of the food."""
        ends_s = [float(time_s) for file in self.files for time_s in file.readings.times_s[[0, -1]]]
        ends_s += [end(self.own.readings)[0] for end in (min, max) if self.own.readings]
        return ends_s or list(map(_time, self.entries))

    def batches(self, past: Past, most_readings: int) -> Iterator[tuple[float, Batch]]:
        """In time order, each with its time. An entry comes at its own, as a wearer would tell it."""
        batch = partial(Batch, is_history=True)
        self._match_zones(past)
        self.revision = revise(
            self.exports,
            lambda origin: sent_entries(past, origin, 0, math.inf),
            lambda origin: None if self.replaces_newer else ever_sent(past, origin),
        )
        entries = sorted([*self.revision.entries, *entries_lacking(self.own, past)], key=_time)
        if self.has_insulin:
            yield 0, batch(has_insulin=True)
        for entry in self.revision.removed:
            yield entry.time_s, batch(withdrawn=[(entry.origin, entry.id)])
        if self.sensor_starts_s:
            yield min(self.sensor_starts_s), batch(sensor_starts_s=self.sensor_starts_s)
        samples: Iterable[Any] = heapq.merge(entries, self.readings_for(past), key=_time)
        for food_s, run in groupby(
            samples, lambda each: each.time_s if isinstance(each, FoodEntry) else None
        ):
            while some := list(islice(run, most_readings if food_s is None else BATCH_ENTRIES)):
                yield some[-1].time_s, batch(readings=some) if food_s is None else batch(entries=some)

    def _match_zones(self, past: Past) -> None:
        """Move each file that the log holds at other times, with its food and its sensors' starts."""
        # Meal logs that come with one file stay beside its curve.
        food = [range(len(self.exports))] if len(self.files) == 1 else self._exports_of
        for file, places in zip(self.files, food, strict=True):
            old = file.readings
            if not (shift := find_shift(past, old.times_s, old.mg_dl)):
                continue
            self.taken.append(shift.sentence)
            times_s = shift.moved(old.times_s)
            order = times_s.argsort(kind="stable")
            columns = {name: getattr(old, name)[order] for name in ("mg_dl", "bounds", "sensor_indexes")}
            file.readings = replace(old, times_s=times_s[order], **columns)
            self.sensor_starts_s = [
                shift.moved(time_s) if time_s in file.sensor_starts_s else time_s
                for time_s in self.sensor_starts_s
            ]
            for place in places:
                export = self.exports[place]
                rows = sorted((_moved(row, shift) for row in export.rows), key=_time)
                start_s, end_s = shift.moved(export.start_s), shift.moved(export.end_s)
                self.exports[place] = export._replace(rows=rows, start_s=start_s, end_s=end_s)

    def readings_for(self, past: Past) -> Iterator[Reading]:
        """Each with a sender that tells its file's sensor from others in the log."""
        senders = FileSenders(past)
        streams: list[Iterable[Reading]] = [readings_lacking(self.own, past)]
        for readings in (file.readings for file in self.files):
            device = senders.device(readings.source, readings.times_s, readings.mg_dl)
            streams.append(map(partial(_sent_by, device), readings))
        return heapq.merge(*streams, key=_time)


def _is_a_meal_log(found: GlucoseFile, path: Path) -> bool:
    is_only_food = not len(found) and {meal.origin for meal in found.meals} == {MEAL_LOG}
    return is_only_food and (len(found.taken) == 1 or is_meal_log(path))


def _moved(entry: FoodEntry, shift: Shift) -> FoodEntry:
    between_s = entry.between_s and (shift.moved(entry.between_s[0]), shift.moved(entry.between_s[1]))
    return replace(entry, time_s=shift.moved(entry.time_s), between_s=between_s)


def _sent_by(device: str, reading: Reading) -> Reading:
    return reading if reading.sensor or reading.device else replace(reading, device=device)


class Inputs(NamedTuple):
    history: History
    recordings: list[Recording]
    paths: Sequence[Path]
    zone: ZoneInfo
    options: Options

    @property
    def audio_s(self) -> float:
        return sum(recording.length_s for recording in self.recordings)

    @property
    def span_s(self) -> tuple[float, float]:
        """From the first sample to just past the last."""
        times_s = [each.start_s + offset_s for each in self.recordings for offset_s in (0, each.length_s)]
        times_s += self.history.ends_s
        return min(times_s), max(times_s) + 1


def open_inputs(paths: Sequence[Path], zone: ZoneInfo, options: Options) -> Inputs:
    audio = [path for path in paths if options.takes_audio and not path.is_dir() and is_audio(path)]
    recordings = open_recordings(audio, zone, options.start, options.profile)
    history = History(replaces_newer=options.replace)
    for path in (path for path in paths if path not in audio):
        history.add_export(path, zone, options.hints)
    if options.meal_times:
        history.add_meal_log(options.meal_times, zone, options.hints, times_only=True)
    if options.meal_log:
        history.add_meal_log(options.meal_log, zone, options.hints)
    for sentence in history.left_out:
        # An export holds scans and other records as a matter of course.
        logger.info("%s", sentence)
    return Inputs(history, recordings, [*paths, *filter(None, [options.meal_log])], zone, options)


def open_for_replay(paths: Sequence[Path], zone: ZoneInfo, options: Options) -> Inputs:
    """Food alone is worth importing, but gives a replay nothing to analyse."""
    inputs = open_inputs(paths, zone, options)
    if paths and not inputs.history.readings and not inputs.recordings:
        raise InputError(f"{paths[0]}: holds food but no glucose readings; give a glucose export with it")
    # So that its events do not depend on what a file is called.
    inputs.history.exports = [export._replace(file_name="") for export in inputs.history.exports]
    return inputs
