"""Takes the steps of a replay in time order, at full speed or paced."""

import heapq
import time
from collections.abc import Callable, Iterator
from functools import partial
from operator import attrgetter

from edge_monitor.config import Config
from edge_monitor.core.errors import StorageError
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.playback.inputs import Inputs
from edge_monitor.playback.step import Step
from edge_monitor.playback.voice_steps import WORK_PER_AUDIO_S, voice_steps
from edge_monitor.runtime.glucose_pipeline import BATCH_READINGS, GlucosePipeline
from edge_monitor.store.log import EventLog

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
