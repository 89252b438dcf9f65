"""Takes the steps of a replay in time order, at full speed or paced."""

import heapq
import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from edge_monitor.config import Config
from edge_monitor.core.errors import StorageError
from edge_monitor.core.events.base import Past
from edge_monitor.core.samples import Samples
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.files.audio import AudioFile
from edge_monitor.runtime.glucose_pipeline import BATCH_READINGS, GlucosePipeline
from edge_monitor.runtime.inputs import Inputs, Recording
from edge_monitor.store.log import EventLog
from edge_monitor.voice.dose.day import minutes_between

WORK_PER_AUDIO_S = 20
SAME_MOMENT_S = 0.1

logger = logging.getLogger(__name__)


class Step(NamedTuple):
    time_s: float
    take: Callable[[], object]
    work: float = 0
    """For the progress bar, in units of what one glucose reading takes."""


def voice_steps(config: Config, log: EventLog, recordings: Sequence[Recording]) -> Iterator[Step]:
    due = [(each, held_s) for each in recordings if (held_s := _logged_s(each, log)) < math.inf]
    if not due:
        return
    from edge_monitor.runtime.voice_pipeline import VoicePipeline

    pipeline = VoicePipeline(config, log)

    def retrain(now_s: float) -> None:
        pipeline.flush()
        pipeline.adopt_load(pipeline.train_load(now_s))

    retrain_at_s = 0.0
    for (path, start_s, _, source, sensor), held_s in due:
        time_s = start_s + held_s
        with AudioFile(path) as audio:
            yield Step(time_s, partial(pipeline.start, source, sensor, audio.rate_hz, time_s))
            for block in _after(audio.blocks(), round(held_s * audio.rate_hz)):
                if time_s >= retrain_at_s:
                    retrain_at_s = time_s + HOUR_S
                    yield Step(time_s, partial(retrain, time_s))
                length_s = len(block) / audio.rate_hz
                time_s += length_s
                yield Step(time_s, partial(pipeline.add_samples, block), WORK_PER_AUDIO_S * length_s)
            yield Step(time_s, pipeline.finish)
            for fault in audio.faults():
                logger.warning("%s: %s", path, fault)


def _logged_s(recording: Recording, past: Past) -> float:
    """How much of its beginning to leave out. Doses add up, so no stretch of time may be counted twice."""
    start_s, end_s = recording.start_s, recording.start_s + recording.length_s
    held_s = start_s
    for minute in minutes_between(past, start_s - MINUTE_S, end_s - SAME_MOMENT_S):
        if minute.start + minute.monitored_s <= start_s + SAME_MOMENT_S:
            continue
        if abs(minute.start - held_s) > SAME_MOMENT_S:  # not what an interrupted import of it would leave
            held_s = end_s
            break
        held_s = minute.start + minute.monitored_s
    if held_s > end_s - SAME_MOMENT_S:
        logger.warning(
            "%s: skipped, since the log already holds audio of that time; "
            "if it is another recording, give its own --start",
            recording.path,
        )
        return math.inf
    if held_s > start_s:
        logger.warning(
            "%s: the log holds its first %.0f s; adding the rest", recording.path, held_s - start_s
        )
    return held_s - start_s


def _after(blocks: Iterable[Samples], count: int) -> Iterator[Samples]:
    """All but the first `count` samples."""
    for block in blocks:
        if count < len(block):
            yield block[max(count, 0) :]
        count -= len(block)


# A paced replay does not sit out a longer hole in its data.
LONGEST_WAIT_S = 16 * MINUTE_S


def play(
    inputs: Inputs,
    config: Config,
    log: EventLog,
    speed: float | None = None,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[float]:
    """Yield the share done after each step."""
    streams = [voice_steps(config, log, inputs.recordings)]
    if inputs.history.files or inputs.history.entries:
        pipeline = GlucosePipeline(config, log)
        batches = inputs.history.batches(log, 1 if speed else BATCH_READINGS)
        streams.append(
            Step(each.time_s, partial(each.add_to, pipeline), len(each.readings)) for each in batches
        )
    audio_s = sum(recording.length_s for recording in inputs.recordings)
    total = max(1, inputs.history.readings + WORK_PER_AUDIO_S * audio_s)
    done, last_s = 0.0, None
    for step in heapq.merge(*streams, key=attrgetter("time_s")):
        if speed and last_s is not None and 0 < step.time_s - last_s <= LONGEST_WAIT_S:
            sleep((step.time_s - last_s) / speed)
        step.take()
        if log.write_fault:
            raise StorageError(log.write_fault)
        done, last_s = done + step.work, step.time_s
        yield min(1, done / total)
