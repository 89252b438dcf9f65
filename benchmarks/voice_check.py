"""How the voice check's measures agree with Praat's and with clinicians, and when it warns.

Usage: python -m benchmarks.voice_check DATA_DIR
DATA_DIR holds the folders voiced, rated, rooms, music and noise. Thresholds were set on every other
person of voiced and rated, so the remaining half is also given alone.
"""

import csv
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import parselmouth
from parselmouth.praat import call
from scipy.signal import oaconvolve
from scipy.stats import pearsonr, spearmanr

from edge_monitor.core.commands import VoiceCheckCommand
from edge_monitor.core.events.voice_check import VoiceCheck
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.files.audio import load_audio
from edge_monitor.store.log import EventLog
from edge_monitor.voice.voice_check import hear_recording
from tests.support.voices import noise

MEASURES = ("cpps_db", "hnr_db", "f0_hz", "jitter_percent", "shimmer_percent")
HALVES = {"all": slice(None), "held out": slice(1, None, 2)}


def check(samples: Samples, past: EventLog | None = None, time_s: float = 1) -> VoiceCheck:
    attempt = hear_recording([samples.astype(np.float32)])
    return attempt.conclude(VoiceCheckCommand(), "microphone", time_s, past)


def praat_cpps_db(samples: Samples) -> float:
    """Of the whole file, with the settings of clinical studies."""
    sound = parselmouth.Sound(samples.astype(float), AUDIO_RATE_HZ)
    cepstra = call(sound, "To PowerCepstrogram", 60, 0.002, 5000, 50)
    smoothing, peak = (False, 0.01, 0.001), (60, 330, 0.05, "Parabolic")
    return float(call(cepstra, "Get CPPS", *smoothing, *peak, 0.001, 0, "Straight", "Robust"))


def praat(samples: Samples) -> dict[str, float]:
    sound = parselmouth.Sound(samples.astype(float), AUDIO_RATE_HZ)
    pulses = call(sound, "To PointProcess (periodic, cc)", 75, 500)
    return {
        "cpps_db": praat_cpps_db(samples),
        "hnr_db": call(sound.to_harmonicity_cc(), "Get mean", 0, 0),
        "f0_hz": call(sound.to_pitch(), "Get quantile", 0, 0, 0.5, "Hertz"),
        "jitter_percent": 100 * call(pulses, "Get jitter (local)", 0, 0, 0.0001, 0.02, 1.3),
        "shimmer_percent": 100 * call([sound, pulses], "Get shimmer (local)", 0, 0, 0.0001, 0.02, 1.3, 1.6),
    }


def agreement(ours: list[float | None], theirs: list[float]) -> str:
    cells = []
    for name, half in HALVES.items():
        pairs = np.array([ours, theirs], float)[:, half]
        x, y = pairs[:, np.isfinite(pairs).all(axis=0)]
        cells.append(f"{name} ({len(x)}): r {pearsonr(x, y)[0]:.3f}, by rank {spearmanr(x, y)[0]:.3f}")
    return "; ".join(cells)


def outcomes(checks: list[VoiceCheck]) -> dict[object, int]:
    return dict(Counter(one.refusal or one.task for one in checks))


def against_praat(data_dir: Path) -> None:
    vowels = [load_audio(path) for path in sorted((data_dir / "voiced").glob("*.flac"))]
    checks, yardsticks = list(map(check, vowels)), list(map(praat, vowels))
    print("voiced:", outcomes(checks))
    for measure in MEASURES:
        ours, theirs = [getattr(one, measure) for one in checks], [one[measure] for one in yardsticks]
        offset = np.nanmedian(np.array(ours, float) - theirs)
        print(f"  {measure}: {agreement(ours, theirs)}; median difference {offset:+.2f}")


def against_clinicians(data_dir: Path) -> None:
    with (data_dir / "rated" / "index.csv").open() as index:
        rows = list(csv.DictReader(index))
    for task in ("speech", "vowel"):
        chosen = [row for row in rows if row["task"] == task]
        recordings = [load_audio(data_dir / "rated" / row["file"]) for row in chosen]
        checks = list(map(check, recordings))
        severities = [float(row["capev_severity"]) for row in chosen]
        print(f"rated, {task}:", outcomes(checks), "warned:", sum(bool(one.warnings) for one in checks))
        print(f"  cpps_db and severity: {agreement([one.cpps_db for one in checks], severities)}")
        print(f"  Praat's and severity: {agreement(list(map(praat_cpps_db, recordings)), severities)}")


def changes(data_dir: Path) -> dict[str, Callable[[Samples], Samples]]:
    def in_noise(snr_db: float) -> Callable[[Samples], Samples]:
        return lambda voice: (
            voice + noise(len(voice) / AUDIO_RATE_HZ, -snr_db) * np.quantile(np.abs(voice), 0.9)
        )

    def in_room(response: Samples) -> Callable[[Samples], Samples]:
        return lambda voice: oaconvolve(voice, response / np.linalg.norm(response))[: len(voice)] / 2

    rooms = {path.stem: in_room(load_audio(path)) for path in sorted((data_dir / "rooms").glob("*.flac"))}
    return {
        "6 dB quieter": lambda voice: voice / 2,
        "noise 30 dB down": in_noise(30),
        "noise 20 dB down": in_noise(20),
        **rooms,
    }


def warnings(data_dir: Path) -> None:
    """Each person's recording as it is, and then changed."""
    for task in ("speech", "vowel"):
        found: dict[str, list[tuple[bool, float]]] = {}
        for path in sorted((data_dir / "rated").glob(f"*_{task}.flac"))[HALVES["held out"]]:
            voice = np.pad(load_audio(path)[: 12 * AUDIO_RATE_HZ] / 2, AUDIO_RATE_HZ)
            room_tone = noise(len(voice) / AUDIO_RATE_HZ, -85)
            with EventLog.open(None) as log:
                log.append([usual := check(voice + room_tone)])
                for name, change in changes(data_dir).items():
                    changed = check(change(voice) + room_tone, log, 2)
                    if usual.cpps_db and changed.cpps_db:
                        found.setdefault(name, []).append(
                            (bool(changed.warnings), changed.cpps_db - usual.cpps_db)
                        )
        for name, results in found.items():
            warned, moves_db = zip(*results, strict=True)
            print(
                f"{task}, {name}: {sum(warned)} of {len(warned)} warned; CPPS {np.median(moves_db):+.1f} dB"
            )


def main(data_dir: Path) -> None:
    against_praat(data_dir)
    against_clinicians(data_dir)
    warnings(data_dir)
    for folder in ("music", "noise"):
        print(
            f"{folder}:", outcomes([check(load_audio(path)) for path in (data_dir / folder).glob("*.flac")])
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
