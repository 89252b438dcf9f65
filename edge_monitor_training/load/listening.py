"""Turns long recordings into labelled wear, by the daemon's own stage."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from edge_monitor.core.events.base import Event
from edge_monitor.core.events.encodings import VoiceEncoding, VoiceLoad
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import Samples
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.files.recordings import stream_audio
from edge_monitor.voice.analyser import VoiceAnalyser
from edge_monitor.voice.encoding.stage import EncodingStage
from edge_monitor.voice.load.wear import Wear, label
from edge_monitor_training.cohort import Subject

# Only the spacing of times matters. A day between recordings keeps their labels apart.
_START_S = 1e9
_BETWEEN_RECORDINGS_S = DAY_S


def listen(recordings: Iterable[Iterable[Samples]], voicing: ModelFolder, encoder: ModelFolder) -> Wear:
    """The wear in one person's recordings, each a stream of blocks at 11025 Hz."""
    stage = EncodingStage(encoder, None, None)
    analyser = VoiceAnalyser(voicing, [stage])
    events: list[Event] = []
    for blocks in recordings:
        analyser.start("file", "microphone", events[-1].time + _BETWEEN_RECORDINGS_S if events else _START_S)
        for block in blocks:
            events += analyser.add_samples(block)
        events += analyser.finish()
    encodings = (event for event in events if isinstance(event, VoiceEncoding))
    return label(encodings, (event for event in events if isinstance(event, VoiceLoad)), stage.units)


def listen_to_cohort(
    subjects: Sequence[Subject], voicing: ModelFolder, encoder: ModelFolder, progress: Callable[[float], None]
) -> list[Wear]:
    files = [path for subject in subjects for path in subject.files]

    def stream(path: Path) -> Iterable[Samples]:
        done = files.index(path)
        return stream_audio(path, lambda share: progress((done + share) / len(files)))

    return [listen(map(stream, subject.files), voicing, encoder) for subject in subjects]
