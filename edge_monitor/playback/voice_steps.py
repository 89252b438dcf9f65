"""Recordings, a block at a time, as steps."""

import logging
from collections.abc import Iterator, Sequence
from functools import partial

from edge_monitor.config import Config
from edge_monitor.events.base import Past
from edge_monitor.events.voice import VoiceMinute
from edge_monitor.playback.inputs import Recording
from edge_monitor.playback.step import Step
from edge_monitor.sources.files.audio import AudioFile
from edge_monitor.store.log import EventLog
from edge_monitor.timestamps import DAY_S, HOUR_S

WORK_PER_AUDIO_S = 20

logger = logging.getLogger(__name__)


def voice_steps(config: Config, log: EventLog, recordings: Sequence[Recording]) -> Iterator[Step]:
    if not (recordings := [each for each in recordings if not _is_logged(each, log)]):
        return
    from edge_monitor.runtime.voice_pipeline import VoicePipeline

    pipeline = VoicePipeline(config, log)

    def retrain(now_s: float) -> None:
        pipeline.flush()
        pipeline.adopt_load(pipeline.train_load(now_s))

    retrain_at_s = 0.0
    for path, time_s, _, source, sensor in recordings:
        with AudioFile(path) as audio:
            yield Step(time_s, partial(pipeline.start, source, sensor, audio.rate_hz, time_s))
            for block in audio.blocks():
                if time_s >= retrain_at_s:
                    retrain_at_s = time_s + HOUR_S
                    yield Step(time_s, partial(retrain, time_s))
                length_s = len(block) / audio.rate_hz
                time_s += length_s
                yield Step(time_s, partial(pipeline.add_samples, block), WORK_PER_AUDIO_S * length_s)
            yield Step(time_s, pipeline.finish)
            for fault in audio.faults():
                logger.warning("%s: %s", path, fault)


def _is_logged(recording: Recording, past: Past) -> bool:
    """Doses add up, so the same stretch of time must not be counted twice."""
    end_s = recording.start_s + recording.length_s
    for minute in past.read(VoiceMinute, recording.start_s, end_s + DAY_S):
        if minute.start < end_s - 0.1 and minute.start + minute.monitored_s > recording.start_s + 0.1:
            logger.warning(
                "%s: skipped, since the log already holds audio of that time; "
                "if it is another recording, give its own --start",
                recording.path,
            )
            return True
    return False
