"""The vowels that a wearer chose to keep, and their export in the layout that `train fvc` reads."""

import io
import math
import re
import shutil
from pathlib import Path

from edge_monitor.core.atomic import write_private
from edge_monitor.core.events.base import Past
from edge_monitor.core.events.lung import LungCheck
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.core.spreadsheet import write_csv
from edge_monitor.core.timestamps import iso_utc
from edge_monitor.findings.lung import lung_checks

FOLDER_NAME = "lung-audio"
INDEX_NAME = "index.csv"
ASKED_VOWEL = "a"
# A file is named by its format number and its check's time in milliseconds.
_KEPT_NAME = re.compile(r"v\d+-(\d+)\.")


def kept_path(data_dir: Path, check_time_s: float) -> Path:
    return data_dir / FOLDER_NAME / f"v1-{round(check_time_s * 1000)}.flac"


def keep_audio(data_dir: Path, check: LungCheck, samples: Samples) -> None:
    """Only the owner can read it, and a power cut leaves the whole file or none."""
    import soundfile

    flac = io.BytesIO()
    soundfile.write(flac, samples.clip(-1, 1), AUDIO_RATE_HZ, format="FLAC", subtype="PCM_24")
    write_private(kept_path(data_dir, check.time), flac.getvalue())


def erase_audio(data_dir: Path, start_s: float = 0, end_s: float = math.inf) -> int:
    """Delete the audio of checks with `start_s <= time < end_s`, and return the number of files."""
    doomed = [
        path
        for path in (data_dir / FOLDER_NAME).glob("*")
        if (name := _KEPT_NAME.match(path.name)) and start_s <= int(name[1]) / 1000 < end_s
    ]
    for path in doomed:
        path.unlink()
    return len(doomed)


def write_training_layout(
    past: Past, data_dir: Path, out_dir: Path, wearer: str, start_s: float = 0, end_s: float = math.inf
) -> int:
    """Write each check that has both kept audio and a spirometer's reading. Return how many."""
    rows = []
    for check, fvc_l in lung_checks(past, start_s, end_s):
        kept = kept_path(data_dir, check.time)
        if fvc_l is not None and kept.is_file():
            out_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            shutil.copy(kept, out_dir)
            rows.append(
                {
                    "file": kept.name,
                    "subject": wearer,
                    "vowel": ASKED_VOWEL,
                    "fvc_l": fvc_l,
                    "reference_fvc_l": check.reference_fvc_l,
                    "time": iso_utc(check.time),
                }
            )
    return write_csv(out_dir / INDEX_NAME, rows)
