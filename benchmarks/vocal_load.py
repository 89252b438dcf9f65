"""Whether the vocal load regressor finds a voice that tires with use, and finds nothing in one that does not.

Usage: python -m benchmarks.vocal_load TALK_TIMES_CSV [PAIRS] [HOURS]
The wearers are simulated. In each pair the "patient" tires and the "control" does not; both talk at the
same times, which come from real meetings (columns meeting, speaker, start_s, duration_s).
"""

import json
import sys
from pathlib import Path

import numpy as np

from edge_monitor.cli.app import progress_bar
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor_training.load.study import MIN_PAIRS, Study, evaluate, listen
from edge_monitor_training.subjects import Subject
from tests.support.wearers import day_of_meetings, read_meetings, wearer_audio


def simulate(talk_times: Path, pairs: int, hours: float) -> Study:
    meetings = read_meetings(talk_times)
    voicing, encoder = ModelFolder.open("voicing"), ModelFolder.open("voice-encoder")
    study = Study([], [])
    with progress_bar("Listening to simulated wearers") as progress:
        for pair, f0_hz in enumerate(np.geomspace(110, 220, pairs)):
            turns = day_of_meetings(meetings, hours, seed=pair)
            for group in ("patient", "control"):
                audio = wearer_audio(turns, tires=group == "patient", f0_hz=f0_hz, seed=len(study.people))
                study.subjects.append(Subject(f"{group}-{pair}", group, str(pair)))
                study.people.append(listen([audio], voicing, encoder))
                progress(len(study.people) / (2 * pairs))
    return study


def main(talk_times: str, pairs: str = "5", hours: str = "8") -> None:
    if int(pairs) < MIN_PAIRS:
        sys.exit(f"PAIRS must be {MIN_PAIRS} or more")
    study = simulate(Path(talk_times), int(pairs), float(hours))
    with progress_bar("Fitting") as progress:
        print(json.dumps(evaluate(study, 0, progress), indent=2))


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
