"""The readings and food entries of several files, as steps in time order."""

import heapq
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from operator import attrgetter

from edge_monitor.events.base import Past
from edge_monitor.glucose.sensors import FileSenders
from edge_monitor.playback.step import Step
from edge_monitor.runtime.glucose_pipeline import GlucosePipeline
from edge_monitor.samples import FoodEntry, Reading
from edge_monitor.sources.files.glucose_series import GlucoseFile

_time = attrgetter("time_s")


def glucose_steps(
    pipeline: GlucosePipeline, readings: Iterator[Reading], entries: Sequence[FoodEntry], batch_size: int
) -> Iterator[Step]:
    """Each entry is told at its own time, as a wearer would."""
    untold = deque(
        Step(time_s, partial(pipeline.put_entries, list(together), time_s))
        for time_s, together in groupby(sorted(entries, key=_time), _time)
    )

    def store(batch: list[Reading]) -> Iterator[Step]:
        if batch:
            yield Step(batch[-1].time_s, partial(pipeline.add_readings, batch), len(batch))

    batch: list[Reading] = []
    for reading in readings:
        if len(batch) == batch_size or (untold and untold[0].time_s <= reading.time_s):
            yield from store(batch)
            batch = []
            while untold and untold[0].time_s <= reading.time_s:
                yield untold.popleft()
        batch.append(reading)
    yield from store(batch)
    yield from untold


def file_readings(files: Sequence[GlucoseFile], past: Past) -> Iterator[Reading]:
    """In time order, each with a sender that tells its file's sensor from others in the log."""
    senders, streams = FileSenders(past), []
    for readings in (file.readings for file in files if len(file.readings)):
        device = senders.device(readings.source, readings.times_s, readings.mg_dl)
        streams.append(map(partial(_sent_by, device), readings))
    return heapq.merge(*streams, key=_time)


def _sent_by(device: str, reading: Reading) -> Reading:
    return reading if reading.sensor or reading.device else replace(reading, device=device)
