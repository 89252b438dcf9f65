"""Folders of recordings, split by speaker."""

import logging
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import Samples
from edge_monitor.files.audio import is_audio
from edge_monitor.files.recordings import load_audio
from edge_monitor.files.table import read_table
from edge_monitor.voice.encoding.segments import cut_segment, segment_starts
from edge_monitor.voice.voicing.tracker import track
from edge_monitor_training.cohort import INDEX_NAME

UNSEEN_SHARE = 1 / 8

log = logging.getLogger(__name__)


class Recording(NamedTuple):
    folder: str
    speaker: str
    samples: Samples
    voiced: NDArray[np.bool_]

    def segments(self) -> list[Samples]:
        """Those that the daemon would encode."""
        return [cut_segment(self.samples, start) for start in segment_starts(self.voiced)]


class Corpus(NamedTuple):
    seen: list[Recording]
    unseen: list[Recording]

    def require_segments(self, units: int) -> None:
        count = sum(len(segment_starts(recording.voiced)) for recording in self.seen)
        if count <= units:
            raise InputError(
                f"the recordings hold {count} voiced segments to train on: too few for {units} units"
            )


def _name_start(path: Path) -> str:
    return re.split("[-_]", path.stem)[0]


def list_speakers(folder: Path) -> dict[Path, str]:
    """Each file's speaker: from the index if there is one, or else the start of the file's name."""
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder")
    if (folder / INDEX_NAME).exists():
        rows = read_table(folder / INDEX_NAME, ["file"], ["subject"])
        return {row.file("file"): row.text("subject") or _name_start(row.file("file")) for row in rows}
    files = [path for path in sorted(folder.iterdir()) if path.is_file() and path.stat().st_size]
    return {path: _name_start(path) for path in files if is_audio(path)}


def load_corpus(folders: Sequence[Path], voicing: ModelFolder, progress: Callable[[float], None]) -> Corpus:
    """An eighth of each folder's speakers are unseen, the same ones at every call."""
    corpus = Corpus([], [])
    for done, folder in enumerate(folders):
        speakers = list_speakers(folder)
        names = sorted(set(speakers.values()))
        if len(names) < 2:
            raise InputError(f"{folder}: needs recordings of two speakers or more, and has {len(names)}")
        unseen = set(np.random.default_rng(0).permutation(names)[: math.ceil(UNSEEN_SHARE * len(names))])
        for index, (path, speaker) in enumerate(speakers.items()):
            samples = load_audio(path)
            voiced = track(samples, voicing).f0_hz > 0
            if segment_starts(voiced):
                side = corpus.unseen if speaker in unseen else corpus.seen
                side.append(Recording(folder.resolve().name, speaker, samples, voiced))
            progress((done + index / len(speakers)) / len(folders))
        if silent := len(speakers) - sum(r.folder == folder.resolve().name for side in corpus for r in side):
            log.warning("%s: skipped %d recordings with no voicing", folder, silent)
    if not (corpus.seen and corpus.unseen):
        raise InputError(f"{', '.join(map(str, folders))}: too few of the recordings hold any voicing")
    return corpus
