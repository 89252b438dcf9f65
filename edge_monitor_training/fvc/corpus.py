"""Reads folders of held vowels, labelled with a spirometer's FVC, and splits them into folds by person."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.lung import HIGHEST_FVC_L, LOWEST_FVC_L
from edge_monitor.core.samples import Samples
from edge_monitor.files.audio import stream_audio
from edge_monitor.files.cells import is_blank, keyword
from edge_monitor.files.table import Row, read_table
from edge_monitor.outputs.export import ASKED_VOWEL, INDEX_NAME
from edge_monitor.voice.lung_check import find_tries

# One window and a little more. The check asks more of a wearer, but a cut clip is still of use here.
SHORTEST_VOWEL_S = 1.1
_ALIASES = {"person": "subject", "speaker": "subject", "wearer": "subject", "fvc": "fvc_l"}

FOLDS = 8
MIN_SUBJECTS = 2 * FOLDS

Indexes = NDArray[np.intp]
Litres = NDArray[np.float64]

logger = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Label:
    subject: str
    vowel: str
    fvc_l: float
    reference_fvc_l: float | None


@dataclass(frozen=True, slots=True)
class VowelRecording:
    label: Label
    samples: Samples
    """The held vowel alone, as the lung check cuts it."""


def read_corpus(
    folders: Sequence[Path], vowel: str | None, progress: Callable[[float], None]
) -> list[VowelRecording]:
    """The recordings of one vowel or of all. One that the lung check refuses is left out, with a warning."""
    entries = _read_indexes(folders, vowel)
    recordings: dict[bytes, VowelRecording] = {}
    for done, (row, path, label) in enumerate(entries, 1):
        tries = find_tries([stream_audio(path)], SHORTEST_VOWEL_S)
        progress(done / len(entries))
        if tries.best is None:
            logger.warning("%s: left out, as the lung check refuses it: %s", path, tries.refusal())
            continue
        samples = tries.best.sound.samples
        # Exports overlap. A repeat counts once, with its later reading, and must not cross the folds.
        digest = hashlib.sha256(samples.tobytes()).digest()
        if digest in recordings and recordings[digest].label.subject != label.subject:
            raise row.error(f"{path.name} holds the same audio as a recording of another subject")
        recordings[digest] = VowelRecording(label, samples)
    if not recordings:
        raise InputError(f"{', '.join(map(str, folders))}: no recording holds a usable vowel")
    return list(recordings.values())


def _read_indexes(folders: Sequence[Path], vowel: str | None) -> list[tuple[Row, Path, Label]]:
    """All rows are checked before any audio is read, so that a slip shows at once."""
    entries = [
        (row, row.file("file"), _label(row))
        for folder in folders
        for row in read_table(
            folder if folder.is_file() else folder / INDEX_NAME,
            ["file", "subject", "fvc_l"],
            ["vowel", "reference_fvc_l"],
            _ALIASES,
        )
    ]
    chosen = [entry for entry in entries if vowel is None or entry[2].vowel == keyword(vowel)]
    if not chosen:
        found = ", ".join(sorted({label.vowel for _, _, label in entries}))
        raise InputError(f"--vowel is {vowel!r}, but the index has only {found}")
    return chosen


def _label(row: Row) -> Label:
    if not (subject := row.text("subject").casefold()):
        raise row.error("subject is empty; it keeps each person in one fold")
    has_reference = not is_blank(row.text("reference_fvc_l"))
    return Label(
        subject,
        keyword(row.text("vowel")) or ASKED_VOWEL,
        _litres(row, "fvc_l"),
        _litres(row, "reference_fvc_l") if has_reference else None,
    )


def _litres(row: Row, column: str) -> float:
    litres = row.number(column)
    if not LOWEST_FVC_L <= litres <= HIGHEST_FVC_L:
        raise row.error(f"{column} is {litres:g}; expected litres, from {LOWEST_FVC_L} to {HIGHEST_FVC_L}")
    return litres


class Split(NamedTuple):
    """Indexes of recordings. No person is in two of them."""

    train: Indexes
    validation: Indexes
    test: Indexes


class Cohort:
    """Each person counts once in every figure, however many recordings they made."""

    def __init__(self, recordings: Sequence[VowelRecording]) -> None:
        self.recordings = recordings
        self.fvc_l: Litres = np.array([one.label.fvc_l for one in recordings])
        names, self.subject = np.unique([one.label.subject for one in recordings], return_inverse=True)
        self.subjects = len(names)
        self.weights = 1 / np.bincount(self.subject)[self.subject]

    def by_subject(self, values: Litres, among: Indexes | None = None) -> Litres:
        """The mean for each person, of values that belong to the recordings `among`, or to all."""
        _, subject = np.unique(self.subject if among is None else self.subject[among], return_inverse=True)
        return np.bincount(subject, values) / np.bincount(subject)

    def mae_l(self, predicted_l: Litres, among: Indexes) -> float:
        return float(self.by_subject(np.abs(predicted_l - self.fvc_l[among]), among).mean())

    def median_l(self, among: Indexes) -> float:
        return float(np.median(self.by_subject(self.fvc_l[among], among)))

    def splits(self, rng: np.random.Generator) -> list[Split]:
        """Six folds train, one validates and one tests. Each fold spans the range of FVC."""
        dealt = np.concatenate([rng.permutation(FOLDS) for _ in range(0, self.subjects, FOLDS)])
        rank = self.by_subject(self.fvc_l).argsort(stable=True).argsort()
        fold = dealt[rank][self.subject]
        turns = [(fold - first) % FOLDS for first in range(FOLDS)]
        return [Split(*map(np.flatnonzero, (turn > 1, turn == 1, turn == 0))) for turn in turns]
