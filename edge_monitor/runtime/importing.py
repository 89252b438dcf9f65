"""Adds files to the wearer's log, through the daemon if one is running."""

import asyncio
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple, cast
from zoneinfo import ZoneInfo

from edge_monitor.config import Config
from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.core.events.base import Event, to_record
from edge_monitor.outputs import wording
from edge_monitor.runtime import control
from edge_monitor.runtime.glucose_pipeline import GlucosePipeline
from edge_monitor.runtime.history import Added, Batch, Imported, Progress, add_history
from edge_monitor.runtime.inputs import Inputs
from edge_monitor.runtime.replay import WORK_PER_AUDIO_S, voice_steps
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_reader import LogReader


class Outcome(NamedTuple):
    glucose: Imported
    audio_s: float
    new_audio_s: float


class _DaemonsLog:
    """Reads the log itself, and writes through the daemon, which alone may."""

    write_fault = None

    def __init__(self, config: Config, reader: LogReader) -> None:
        self._data_dir, self._reader = config.data_dir, reader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._reader, name)

    def append(self, events: Iterable[Event], state: object = None) -> None:
        """The state is left to the daemon, which works it out from the same events."""
        if texts := [to_record(event, self._reader.wearer).json for event in events]:
            self._ask({"store": texts})

    def add_batch(self, batch: Batch) -> Added:
        return Added(*map(int, self._ask({"history": batch.as_json()})))

    def _ask(self, request: control.Request) -> list[str]:
        if (answer := control.ask_daemon(self._data_dir, request)) is None:
            raise InputError("the daemon stopped midway; import the files again to add the rest")
        return answer


def import_inputs(inputs: Inputs, config: Config, progress: Progress) -> Outcome:
    audio_s = sum(recording.length_s for recording in inputs.recordings)
    glucose_work = inputs.history.readings + len(inputs.history.entries)
    work = glucose_work + WORK_PER_AUDIO_S * audio_s
    add_batch: Callable[[Batch], Added]
    with ExitStack() as stack:
        if control.daemon_is_running(config.data_dir):
            remote = _DaemonsLog(config, stack.enter_context(LogReader.open(config.data_dir)))
            log, add_batch = cast(EventLog, remote), remote.add_batch
        else:
            log = stack.enter_context(EventLog.open(config.data_dir, config.named_wearer))
            add_batch = partial(Batch.add_to, pipeline=GlucosePipeline(config, log))

        async def add(batch: Batch) -> Added:
            return add_batch(batch)

        glucose = asyncio.run(
            add_history(inputs.history, log, add, lambda share: progress(share * glucose_work / work))
        )
        audio_work = 0.0
        for step in voice_steps(config, log, inputs.recordings):
            step.take()
            if log.write_fault:
                raise StorageError(log.write_fault)
            audio_work += step.work
            progress((glucose_work + audio_work) / work)
    return Outcome(glucose, audio_s, audio_work / WORK_PER_AUDIO_S)


def what_was_new(outcome: Outcome, zone: ZoneInfo) -> Iterator[str]:
    added, history = outcome.glucose, outcome.glucose.history
    if history.readings:
        first, last = (
            f"{datetime.fromtimestamp(end(history.ends_s), zone):%Y-%m-%d %H:%M}" for end in (min, max)
        )
        held = wording.counted(history.readings, "reading")
        yield f"Glucose: {added.new_readings:,} new of {held}, from {first} to {last} ({zone.key})"
    if history.entries:
        corrected = "; some were updated" if added.diary_changed and not added.new_entries else ""
        yield f"Food entries: {added.new_entries:,} new of {len(history.entries):,}{corrected}"
    if added.new_meals:
        yield f"Diary: {wording.counted(added.new_meals, 'more meal')}, logged or noticed"
    if outcome.audio_s:
        yield f"Voice: {wording.duration(outcome.new_audio_s)} new of {wording.duration(outcome.audio_s)}"
    if not (added.new_readings or added.diary_changed or outcome.new_audio_s):
        yield "Nothing is new: the log already holds all of it."
