"""How often a voicing model is wrong: on speech and singing, in noise and music, and from neck to air."""

import math
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.files.audio import load_audio
from edge_monitor.voice.stage import FRAME_S
from edge_monitor.voice.voicing.tracker import track
from edge_monitor_training.voicing.corpus import Voice, audio_files, nearest, read_references

GROSS_ERROR = 0.2
QUIET_GAIN = 1 / 16
NOISE_BELOW_DB = 5
CLIP_SAMPLES = 5 * AUDIO_RATE_HZ

Figures = dict[str, float]


def _pitch_hz(samples: Samples, model: ModelFolder) -> Samples:
    """As from a 16-bit file."""
    return track(np.round(samples / max(1, np.abs(samples).max()) * 32768) / 32768, model).f0_hz


def _in_noise(voice: Voice, noise: Samples, rng: np.random.Generator) -> Samples:
    """With a random clip of the noise every 5 s, each NOISE_BELOW_DB under the voiced level."""
    count = len(voice.samples)
    voiced = np.interp(np.arange(count) / AUDIO_RATE_HZ, voice.times_s, voice.f0_hz) > 0
    level = np.sqrt(np.mean(voice.samples[voiced] ** 2)) * 10 ** (-NOISE_BELOW_DB / 20)
    clips = np.resize(noise, (max(1, len(noise) // CLIP_SAMPLES), CLIP_SAMPLES))
    clips = clips[rng.integers(len(clips), size=count // CLIP_SAMPLES + 1)]
    mixed: Samples = (
        voice.samples + level * (clips / (clips.std(axis=1, keepdims=True) + 1e-9)).ravel()[:count]
    )
    return mixed


class Scores:
    """Counts frames, so that the results of several models can be pooled."""

    def __init__(self) -> None:
        self._wrong: dict[tuple[str, str], float] = defaultdict(float)
        self._frames: dict[tuple[str, str], float] = defaultdict(float)
        self._rng = np.random.default_rng(0)

    def add(self, model: ModelFolder, voices: Iterable[Voice], noises: dict[str, Samples]) -> None:
        for voice in voices:
            self._compare(("clean", ""), voice, _pitch_hz(voice.samples, model))
            self._compare(("quiet", ""), voice, _pitch_hz(voice.samples * QUIET_GAIN, model))
            for kind, noise in noises.items():
                # A short recording is mixed several times, so that it meets enough of the noise.
                turns = math.ceil(len(noise) / len(voice.samples))
                for _ in range(turns):
                    found_hz = _pitch_hz(_in_noise(voice, noise, self._rng), model)
                    self._compare(("noisy", kind), voice, found_hz, 1 / turns)
        for kind, noise in noises.items():
            self._count(("noise", kind), _pitch_hz(noise, model) > 0)

    def figures(self) -> dict[str, float | Figures]:
        return {
            "frame_error_clean": self.share("clean"),
            "frame_error_quiet": self.share("quiet"),
            "frame_error_noisy": self.share("noisy"),
            "noise_called_voiced": self.share("noise"),
            "frame_error_by_noise": self._by_kind("noisy"),
            "called_voiced_by_noise": self._by_kind("noise"),
        }

    def _compare(self, key: tuple[str, str], voice: Voice, found_hz: Samples, weight: float = 1) -> None:
        known = voice.f0_hz >= 0
        true_hz = voice.f0_hz[known]
        at_hz = nearest(np.arange(len(found_hz)) * FRAME_S, found_hz, voice.times_s[known])
        # A wrong voicing decision is off by 100% or more, so one test covers both kinds of error.
        self._count(key, np.abs(at_hz - true_hz) > GROSS_ERROR * true_hz, weight)

    def _count(self, key: tuple[str, str], wrong: NDArray[np.bool_], weight: float = 1) -> None:
        self._wrong[key] += weight * int(np.count_nonzero(wrong))
        self._frames[key] += weight * len(wrong)

    def share(self, condition: str, kind: str | None = None) -> float:
        """The share of frames that are wrong. Every kind of noise counts the same."""
        keys = [key for key in self._frames if key[0] == condition and kind in (None, key[1])]
        return round(sum(self._wrong[key] / self._frames[key] for key in keys) / len(keys), 4)

    def _by_kind(self, condition: str) -> Figures:
        return {kind: self.share(condition, kind) for name, kind in sorted(self._frames) if name == condition}


def never_trained_on(data_dir: Path, model: ModelFolder) -> dict[str, float | Figures]:
    """The scores on neck/, singing/ and music/, each of which may be missing."""
    figures: dict[str, float | Figures] = {**neck_agreement(data_dir / "neck", model)}
    if audio_files(data_dir / "singing"):
        scores = Scores()
        scores.add(model, read_references(data_dir, "singing").values(), {})
        figures["frame_error_singing"] = scores.share("clean")
    if pieces := audio_files(data_dir / "music"):
        voiced = {path.stem: _pitch_hz(load_audio(path), model) > 0 for path in pieces}
        figures["music_called_voiced"] = round(float(np.concatenate([*voiced.values()]).mean()), 4)
        figures["called_voiced_by_piece"] = {
            name: round(float(each.mean()), 4) for name, each in voiced.items()
        }
    return figures


def neck_agreement(folder: Path, model: ModelFolder) -> Figures:
    """For the pairs NAME_neck and NAME_air: how alike the two sensors' pitch is. Empty without any."""
    paths = {path.stem: path for path in audio_files(folder)}
    pairs = []
    for stem, air in paths.items():
        if stem.endswith("_air") and (neck := paths.get(stem.removesuffix("air") + "neck")):
            tracks = [track(load_audio(path), model).f0_hz for path in (air, neck)]
            pairs.append([each[: min(map(len, tracks))] for each in tracks])
    air_hz, neck_hz = np.hstack(pairs) if pairs else np.zeros((2, 0))
    both = (air_hz > 0) & (neck_hz > 0)
    if not both.any():
        return {}
    return {
        "neck_pitch_agrees": round(float(np.mean((abs(neck_hz - air_hz) <= GROSS_ERROR * air_hz)[both])), 4),
        "neck_voiced_where_air_is": round(float(both[air_hz > 0].mean()), 4),
    }
