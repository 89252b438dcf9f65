"""A voice study's index: patients and controls, some of them in matched pairs."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.errors import InputError
from edge_monitor.files.cells import is_blank
from edge_monitor.files.table import Row, read_table

INDEX_NAME = "index.csv"
FOLDS = 5
NO_FOLD = -1

Group = Literal["control", "patient", "other"]
_GROUPS: dict[str, Group] = {
    "healthy": "control",
    "control": "control",
    "hyperfunction": "patient",
    "nodules": "patient",
    "patient": "patient",
    "other": "other",
}
_SEXES = {"F": "F", "M": "M", "female": "F", "male": "M"}

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Subject:
    name: str
    group: Group
    """`other` is any other voice disorder."""
    pair: str = ""
    age: float | None = None
    sex: str | None = None
    files: list[Path] = field(default_factory=list, compare=False)


def read_cohort(folder: Path) -> list[Subject]:
    """Each person once, with their files in the order of the index."""
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder; give the one that holds {INDEX_NAME}")
    subjects: dict[str, Subject] = {}
    listed: set[Path] = set()
    for row in read_table(folder / INDEX_NAME, ["file", "group", "pair"], ["subject", "age", "sex"]):
        path, subject = row.file("file"), _subject(row)
        if path in listed:
            raise row.error(f"{row.text('file')} is listed twice")
        if subjects.setdefault(subject.name, subject) != subject:
            raise row.error("an earlier row gives this subject another group, pair, age or sex")
        listed.add(path)
        subjects[subject.name].files.append(path)
    return list(subjects.values())


def _subject(row: Row) -> Subject:
    age = row.optional_number("age")
    if age is not None and not 0 <= age <= 120:
        raise row.error(f"age is {age:g}; expected 0 to 120 years")
    # A spreadsheet turns a column of numbers with gaps into 1.0, 2.0 and so on.
    pair = row.text("pair").removesuffix(".0")
    return Subject(
        name=row.text("subject") or row.text("file"),
        group=_GROUPS[row.choice("group", list(_GROUPS))],
        pair="" if is_blank(pair) else pair,
        age=age,
        sex=None if is_blank(row.text("sex")) else _SEXES[row.choice("sex", list(_SEXES))],
    )


def traits_known(subjects: Sequence[Subject]) -> bool:
    return all(subject.age is not None and subject.sex for subject in subjects)


def with_whole_pairs(subjects: Sequence[Subject], least_pairs: int, source: Path) -> list[Subject]:
    """Unpair those who are not one patient and one control, as when a partner's audio was of no use."""
    groups: dict[str, list[Group]] = defaultdict(list)
    for subject in subjects:
        if subject.pair:
            groups[subject.pair].append(subject.group)
    whole = {pair for pair, members in groups.items() if sorted(members) == ["control", "patient"]}
    if len(whole) < least_pairs:
        raise InputError(
            f"{source}: needs at least {least_pairs} pairs of one patient and one control, each with "
            f"enough voice, and has {len(whole)}"
        )
    if broken := len(groups) - len(whole):
        logger.warning(
            "%s: %d pairs are not one patient and one control, and count as unpaired", source, broken
        )
    return [subject if subject.pair in whole else replace(subject, pair="") for subject in subjects]


def assign_folds(subjects: Sequence[Subject], rng: np.random.Generator) -> NDArray[np.intp]:
    """The fold in which each person is tested. A pair shares one, and the unpaired have `NO_FOLD`."""
    pairs = sorted({subject.pair for subject in subjects} - {""})
    folds = dict(zip(pairs, rng.permutation(len(pairs)) % FOLDS, strict=True))
    return np.array([folds.get(subject.pair, NO_FOLD) for subject in subjects])


def paired_rows(subjects: Sequence[Subject]) -> NDArray[np.intp]:
    """One row for each pair: the index of its control, then of its patient."""
    paired = sorted((subject.pair, subject.group, at) for at, subject in enumerate(subjects) if subject.pair)
    return np.array([at for _, _, at in paired], np.intp).reshape(-1, 2)
