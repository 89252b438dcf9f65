"""Plants a made-up FVC in real vowels, to prove `train fvc`. A model from them measures nobody.

Usage: python -m benchmarks.plant_fvc VOWELS_DIR OUT_DIR
Files are named SUBJECT_VOWEL.flac. OUT_DIR gets the folders `planted` and `shuffled`.
"""

import sys
from pathlib import Path

import numpy as np

from edge_monitor.files.audio import load_audio
from tests.support.cohorts import HIGHEST_L, LOWEST_L, plant, write_cohort


def main(vowels_dir: Path, out_dir: Path) -> None:
    rng = np.random.default_rng(0)
    labels_l: dict[str, float] = {}
    recordings = []
    for path in sorted(vowels_dir.glob("*.flac")):
        subject, vowel = path.stem.split("_")
        fvc_l = labels_l.setdefault(subject, rng.uniform(LOWEST_L, HIGHEST_L))
        recordings.append((subject, vowel, fvc_l, plant(load_audio(path), fvc_l)))
    write_cohort(out_dir / "planted", recordings)
    write_cohort(out_dir / "shuffled", recordings, shuffled=True)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
