"""The vowels that a wearer chose to keep."""

import io
import math
import re
from pathlib import Path

from edge_monitor.core.atomic import write_private
from edge_monitor.core.events.lung import LungCheck
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples

FOLDER_NAME = "lung-audio"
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
