"""Plays files into the log in time order, at full speed or paced: for a replay and an import alike.

Glucose and food go to the writer as samples. Audio is analysed here, and its events go to the writer, so
that a long recording never holds up a daemon's live audio.
"""

import heapq
import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from edge_monitor.config import Config
from edge_monitor.core.batch import Batch
from edge_monitor.core.events.base import Past
from edge_monitor.core.samples import Samples
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.files.audio import AudioFile
from edge_monitor.runtime.glucose_signal import BATCH_READINGS
from edge_monitor.runtime.inputs import Inputs
from edge_monitor.runtime.recordings import Recording
from edge_monitor.runtime.voice_signal import HEARD
from edge_monitor.runtime.writer import Writer
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_reader import LogReader
from edge_monitor.voice.dose.day import minutes_between

SAMPLES_PER_AUDIO_S = 20
"""A second of audio takes as long as so many readings."""
SAME_MOMENT_S = 0.1
LONGEST_WAIT_S = 16 * MINUTE_S
"""A paced replay does not sit out a longer hole in its data."""

Add = Callable[[Batch], Counter[str]]

logger = logging.getLogger(__name__)


class Step(NamedTuple):
    time_s: float
    take: Callable[[], object]
    samples: int = 0
    audio_s: float = 0


def play(
    inputs: Inputs,
    config: Config,
    log: EventLog,
    speed: float | None = None,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[float]:
    """Yield the share done after each step."""
    last_s = None
    for step, share in steps(inputs, config, log, Writer(config, log).add, 1 if speed else BATCH_READINGS):
        if speed and last_s is not None and 0 < step.time_s - last_s <= LONGEST_WAIT_S:
            sleep((step.time_s - last_s) / speed)
        step.take()
        last_s = step.time_s
        yield share


def steps(
    inputs: Inputs, config: Config, log: LogReader, add: Add, most_readings: int
) -> Iterator[tuple[Step, float]]:
    """Each with the share of the work that is done after it. `add` writes to the log that `log` reads."""
    history = inputs.history
    glucose = (
        Step(time_s, partial(add, batch), len(batch.readings) + len(batch.entries))
        for time_s, batch in history.batches(log, most_readings)
    )
    done, total = 0.0, max(1, history.readings + len(history.entries) + SAMPLES_PER_AUDIO_S * inputs.audio_s)
    for step in heapq.merge(
        _voice_steps(inputs.recordings, config, log, add), glucose, key=attrgetter("time_s")
    ):
        done += step.samples + SAMPLES_PER_AUDIO_S * step.audio_s
        yield step, min(1, done / total)


def _voice_steps(recordings: Sequence[Recording], config: Config, log: LogReader, add: Add) -> Iterator[Step]:
    due = [(each, held_s) for each in recordings if (held_s := _logged_s(each, log)) < math.inf]
    if not due:
        return
    from edge_monitor.runtime.voice_pipeline import VoicePipeline

    pipeline = VoicePipeline(config, log, lambda events, state: add(Batch(events=events, state=state)))

    def retrain(now_s: float) -> None:
        pipeline.flush()
        pipeline.adopt_load(pipeline.train_load(now_s))

    def remember(heard: object) -> None:
        add(Batch(state=HEARD.change({"heard": [*HEARD.read(log.state).get("heard", []), heard]})))

    def raise_write_fault() -> None:
        """The pipeline holds on to what it cannot write, which suits only live audio."""
        if pipeline.write_fault:
            raise pipeline.write_fault

    retrain_at_s = 0.0
    for (path, start_s, _, source, sensor, heard), held_s in due:
        time_s = start_s + held_s
        if heard:
            yield Step(time_s, partial(remember, heard))
        with AudioFile(path) as audio:
            yield Step(time_s, partial(pipeline.start, source, sensor, audio.rate_hz, time_s))
            for block in _after(audio.blocks(), round(held_s * audio.rate_hz)):
                if time_s >= retrain_at_s:
                    retrain_at_s = time_s + HOUR_S
                    yield Step(time_s, partial(retrain, time_s))
                length_s = len(block) / audio.rate_hz
                time_s += length_s
                yield Step(time_s, partial(pipeline.add_samples, block), audio_s=length_s)
                raise_write_fault()
            yield Step(time_s, pipeline.finish)
            raise_write_fault()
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
