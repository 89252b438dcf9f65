"""The speed of the voicing kernel and of the whole voice path, beside Praat and RAPT in the same run.

Usage: python -m benchmarks.voicing_speed SPEECH_FOLDER
It repeats the folder's first recording for five minutes. That speaker is the enrolled wearer, so every stage
has all its work to do. Times are CPU time on one thread, the best of several turns. Our code gets the audio
a quarter second at a time, as in the daemon; the peers get it whole. All look for 60 to 1000 Hz every 10 ms.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import numpy as np
import parselmouth
from threadpoolctl import threadpool_limits

from edge_monitor.config import Config
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.files.audio import load_audio
from edge_monitor.runtime.voice_pipeline import VoicePipeline
from edge_monitor.runtime.voice_signal import DRAIN_EVERY_S
from edge_monitor.store.log import EventLog
from edge_monitor.voice.analyser import enrol_from
from edge_monitor.voice.own_voice.voiceprint import STORED
from edge_monitor.voice.stage import FRAME_S, HOP_SAMPLES
from edge_monitor.voice.voicing.tracker import VoicingTracker
from edge_monitor_training.voicing.corpus import audio_files
from tests.support.voices import noise

SECONDS = 300
TURNS = 5
LOWEST_HZ, HIGHEST_HZ = 60, 1000
START_S = 1_800_000_000


def continuous_speech(folder: Path) -> Samples:
    return np.resize(load_audio(audio_files(folder)[0]), SECONDS * AUDIO_RATE_HZ)


def live_pieces(samples: Samples) -> list[Samples]:
    return np.array_split(samples, round(SECONDS / DRAIN_EVERY_S))


def kernel(samples: Samples) -> Callable[[], object]:
    tracker, pieces = VoicingTracker(Config().model("voicing")), live_pieces(samples)
    return lambda: sum(1 for piece in pieces for _ in tracker.push(piece))


def whole_path(samples: Samples, sample: Samples | None = None) -> Callable[[], object]:
    """Voicing, doses, encodings and vocal load, written to the log. The speaker of `sample` enrols."""
    config, log = Config(time_zone="UTC"), EventLog.open(None, None)
    if sample is not None:
        event, voiceprint = enrol_from([sample], config.model("voicing"), config.model("own-voice"), 0)
        if voiceprint is None:
            sys.exit(f"the first recording cannot be enrolled: {event.reason}")
        log.append([], STORED.change(voiceprint.model_dump()))
    pipeline, pieces = VoicePipeline(config, log, log.append), live_pieces(samples)
    starts_s = iter(range(START_S, 2 * START_S, SECONDS))

    def run() -> None:
        pipeline.start("file", "microphone", AUDIO_RATE_HZ, next(starts_s))
        for piece in pieces:
            pipeline.add_samples(piece)
        pipeline.finish()

    return run


def praat(samples: Samples) -> Callable[[], object]:
    sound = parselmouth.Sound(samples.astype(float), AUDIO_RATE_HZ)
    return lambda: sound.to_pitch_ac(FRAME_S, LOWEST_HZ, pitch_ceiling=HIGHEST_HZ)


def rapt(samples: Samples) -> Callable[[], object]:
    # pysptk imports this to find its example file, and setuptools has dropped it.
    sys.modules.setdefault("pkg_resources", ModuleType("pkg_resources"))
    import pysptk

    scaled = samples * 32768
    return lambda: pysptk.rapt(scaled, AUDIO_RATE_HZ, HOP_SAMPLES, LOWEST_HZ, HIGHEST_HZ)


def main(folder: str) -> None:
    speech, quiet_room = continuous_speech(Path(folder)), noise(SECONDS, -65)
    runs = {
        "praat": praat(speech),
        "rapt": rapt(speech),
        "kernel": kernel(speech),
        "kernel_in_quiet": kernel(quiet_room),
        "whole_path": whole_path(speech),
        "whole_path_enrolled": whole_path(speech, speech),
        "whole_path_in_quiet": whole_path(quiet_room, speech),
    }
    best_s = dict.fromkeys(runs, np.inf)
    with threadpool_limits(1):
        for _ in range(TURNS):
            for name, run in runs.items():
                start_s = time.process_time()
                run()
                best_s[name] = min(best_s[name], time.process_time() - start_s)
    results = {
        "times_real_time": {name: round(SECONDS / cpu_s) for name, cpu_s in best_s.items()},
        "kernel_times_praat": round(best_s["praat"] / best_s["kernel"], 1),
        "kernel_times_rapt": round(best_s["rapt"] / best_s["kernel"], 1),
        "whole_path_times_praat": round(best_s["praat"] / best_s["whole_path"], 1),
        "whole_path_enrolled_times_praat": round(best_s["praat"] / best_s["whole_path_enrolled"], 1),
    }
    print(json.dumps(results, indent=2))


if __name__ == "__main__":
    if len(sys.argv) != 2 or not audio_files(Path(sys.argv[1])):
        sys.exit(__doc__)
    main(sys.argv[1])
