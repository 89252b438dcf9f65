"""Three-second examples of each type of sound, through a random room, sensor and background.

The public vowels are nearly all healthy, so many are made rough, breathy or tremulous here.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import soxr
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, lfilter, resample

from edge_monitor.core.errors import InputError
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.demo import sounds
from edge_monitor.files.audio import load_audio
from edge_monitor.voice.phonation.pitch import Values
from edge_monitor.voice.phonation.sound import Sound, frames_in, running_median
from edge_monitor.voice.phonation.sound_type import SoundType
from edge_monitor.voice.stage import HOP_SAMPLES
from edge_monitor_training.synthesis import music
from edge_monitor_training.synthesis.rooms import random_room
from edge_monitor_training.synthesis.voices import Speaker, breathy, tilted
from edge_monitor_training.voicing import synthetic
from edge_monitor_training.voicing.synthetic import log_uniform

EXAMPLE_SAMPLES = 3 * AUDIO_RATE_HZ
ROOMS = 100
# A man's first two formants: mostly of "ah", which the checks ask for, then of "eh", "ee", "oh" and "oo".
FORMANTS_HZ = (*[(730, 1100), (800, 1300), (680, 1250)] * 3, (530, 1840), (280, 2250), (520, 880), (320, 870))

Item = TypeVar("Item")


class Recordings(NamedTuple):
    vowels: list[Samples]
    speech: list[Samples]
    noise: list[Samples]
    music: list[Samples]


def held_part(path: Path) -> Samples | None:
    """The longest clearly voiced stretch of a recorded vowel. Some recordings have none."""
    sound = Sound.of(load_audio(path))
    loud = sound.level_dbfs > max(-55, float(np.quantile(sound.level_dbfs, 0.95)) - 25)
    clear = (
        running_median(1.0 * (loud & (sound.f0_hz > 80) & (sound.periodicity > 0.6)), frames_in(0.3)) > 0.5
    )
    runs = np.flatnonzero(np.diff(np.pad(clear, 1))).reshape(-1, 2)
    first, stop = max(runs, key=np.ptp, default=(0, 0))
    return sound.cut(first, stop).samples if stop - first > frames_in(2) else None


def _warped(sound: Values, speed: Values) -> Values:
    """Played at a speed that changes from sample to sample."""
    fine = soxr.resample(sound, 1, 4)
    played: Values = np.interp(4 * np.cumsum(speed), np.arange(len(fine)), fine, right=0)
    return played


class Examples:
    def __init__(self, recordings: Recordings, rng: Generator) -> None:
        self._recordings, self._rng = recordings, rng
        self._rooms = [random_room(rng) for _ in range(ROOMS)]

    def draw(self, kind: SoundType) -> tuple[Samples, Samples]:
        """The sound as a sensor would give it, and as it was made."""
        rng = self._rng
        if kind == SoundType.VOWEL and rng.random() < 0.08:
            # With no room or sensor, since a perfectly steady note that has them comes from an instrument.
            made = sound = self._test_signal()
        else:
            made = sound = (self._vowel, self._speech, self._singing, self._music, self._noise)[kind]()
            if rng.random() < 0.5:
                sound = self._pick(self._rooms).heard(sound, rng.uniform(-5, 20))
            sound = self._coloured(sound)
        sound = sound / (sound.std() + 1e-9)
        if rng.random() < 0.7:
            background = self._noise() if rng.random() < 0.6 else rng.standard_normal(EXAMPLE_SAMPLES)
            sound += np.resize(background / (background.std() + 1e-9), len(sound)) * 10 ** (
                -rng.uniform(12, 55) / 20
            )
        return (sound * log_uniform(rng, 0.005, 0.2)).astype(np.float32), made

    def _pick(self, items: Sequence[Item]) -> Item:
        return items[int(self._rng.integers(len(items)))]

    def _excerpt(self, recordings: Sequence[Samples], speed: float) -> Samples:
        recording, count = self._pick(recordings), int(EXAMPLE_SAMPLES * speed)
        start = self._rng.integers(max(1, len(recording) - count))
        played: Samples = soxr.resample(
            recording[start : start + count], AUDIO_RATE_HZ * speed, AUDIO_RATE_HZ
        )
        return played

    def _vowel(self) -> Samples:
        rng = self._rng
        if (chance := rng.random()) < 0.7:
            sound = self._excerpt(self._recordings.vowels, log_uniform(rng, 0.8, 1.4))
            if chance < 0.35:
                sound = self._through_tract(self._buzz(sound), rng.uniform(1, 1.2))
        else:
            sound = self._modelled()
        if rng.random() < 0.55:
            sound = self._disordered(sound)
        if rng.random() < 0.25:
            first, count = rng.integers(AUDIO_RATE_HZ), log_uniform(rng, 0.25, 3) * AUDIO_RATE_HZ
            edge = log_uniform(rng, 0.005, 0.1) * AUDIO_RATE_HZ
            sound = sound * np.interp(
                np.arange(len(sound)) - first, (0, edge, count, count + edge), (0, 1, 1, 0)
            )
        return sound.astype(np.float32)

    def _buzz(self, vowel: Samples) -> Samples:
        """A real voice's cycles with a full set of harmonics. Most phones have dulled the upper ones."""
        fine = resample(lfilter(*butter(2, 700, fs=AUDIO_RATE_HZ), vowel), 4 * len(vowel))
        peaks = np.maximum(fine / uniform_filter1d(np.abs(fine) + 1e-9, 1500), 0) ** self._rng.uniform(1, 6)
        spectrum = np.fft.rfft(resample(peaks - peaks.mean(), len(vowel)))
        envelope = np.sqrt(uniform_filter1d(np.abs(spectrum) ** 2, len(spectrum) // 12) + 1e-12)
        slope = np.linspace(1, 20, len(spectrum)) ** -self._rng.uniform(-0.7, 0.9)
        buzz: Samples = np.fft.irfft(spectrum / envelope * slope).astype(np.float32)
        return buzz

    def _test_signal(self) -> Samples:
        """The too-perfect vowels with which people try a program out."""
        rng, f0_hz = self._rng, log_uniform(self._rng, 75, 420)
        if rng.random() < 0.35:
            kind, level_dbfs = self._pick(list(sounds.FORMANTS_HZ)), (-20, rng.uniform(-30, -20))
            glide_hz = (f0_hz, f0_hz * rng.choice([1, rng.uniform(0.9, 1.05)]))
            return sounds.vowel(3, glide_hz, level_dbfs, kind, int(rng.integers(1 << 30)))
        time_s = np.arange(EXAMPLE_SAMPLES) / AUDIO_RATE_HZ
        bend = (
            rng.integers(2) * log_uniform(rng, 0.001, 0.02) * np.sin(2 * np.pi * rng.uniform(0.5, 6) * time_s)
        )
        phase = 2 * np.pi * np.cumsum(min(f0_hz, 260) * (1 + bend)) / AUDIO_RATE_HZ
        order = np.arange(1, min(int(rng.integers(8, 60)), int(5000 / min(f0_hz, 260))))
        source = order ** -rng.uniform(0.8, 1.5) @ np.sin(np.outer(order, phase).astype(np.float32))
        return (self._through_tract(source, 1) if rng.random() < 0.6 else source).astype(np.float32)

    def _modelled(self) -> Samples:
        """Glottal pulses, each with its own period and height, through a vocal tract."""
        rng, fine = self._rng, 4
        f0_hz = log_uniform(rng, 75, 340)
        cycles = int(3.5 * f0_hz)
        drift = sum(log_uniform(rng, 0.0015, 0.012) * self._wander(cycles, knots) for knots in (4, 20, 70))
        uneven = log_uniform(rng, 0.0007, 0.02)
        places = (
            np.cumsum(np.exp(drift + uneven * rng.standard_normal(cycles))) * fine * AUDIO_RATE_HZ / f0_hz
        )
        heights = np.exp(
            rng.uniform(0, 0.15) * self._wander(cycles, 12) + 5 * uneven * rng.standard_normal(cycles)
        )
        pulses = np.bincount(places.astype(int), heights, fine * EXAMPLE_SAMPLES)[: fine * EXAMPLE_SAMPLES]
        source = lfilter(
            [1, -1], np.poly([1 - f0_hz * rng.uniform(0.5, 2) / 2000] * 2), resample(pulses, EXAMPLE_SAMPLES)
        )
        source = tilted(source, rng.uniform(-8, 16))
        source += source.std() * log_uniform(rng, 0.005, 0.3) * rng.standard_normal(EXAMPLE_SAMPLES)
        return self._through_tract(source, 1.17 if f0_hz > 165 else 1)

    def _through_tract(self, sound: Values, scale: float) -> Samples:
        rng = self._rng
        for centre_hz in np.multiply(
            (*self._pick(FORMANTS_HZ), 2600, 3500), scale * rng.uniform(0.9, 1.12, 4)
        ):
            width_hz = (50 + centre_hz / 25) * log_uniform(rng, 0.8, 3.5)
            pole = np.exp((-np.pi * width_hz + 2j * np.pi * centre_hz) / AUDIO_RATE_HZ)
            sound = lfilter([1], np.poly([pole, pole.conjugate()]).real, sound)
        return sound.astype(np.float32)

    def _wander(self, count: int, knots: float) -> Values:
        heights = self._rng.standard_normal(int(knots) + 2)
        curve: Values = np.interp(np.linspace(0, knots, count), np.arange(len(heights)), heights)
        return curve

    def _disordered(self, sound: Samples) -> Samples:
        """Roughness and subharmonics that come and go, an unsure pitch, tremor, and breath."""
        rng, count = self._rng, len(sound)
        severity = rng.random() * np.exp(rng.uniform(0, 0.8) * self._wander(count, 6)).clip(max=1.5)
        if rng.random() < 0.45:
            f0_hz = Sound.of(sound).f0_hz.repeat(HOP_SAMPLES)[:count]
            beat = np.sin(
                np.cumsum(f0_hz) * 2 * np.pi / AUDIO_RATE_HZ / rng.choice([2, 2, 3, rng.uniform(2, 6)])
            )
            sound = sound * np.exp(beat * (rng.random() + 0.5 * self._wander(count, 8)).clip(0, 1.2))
        tremor = (rng.random() < 0.25) * rng.random() * self._vibrato(count, rng.uniform(3, 7), 1)
        jitter = 0.06 * rng.random() * severity * self._wander(count, rng.uniform(100, 700))
        drift = log_uniform(rng, 0.004, 0.05) * self._wander(count, rng.uniform(2, 12))
        shimmer = 0.5 * rng.random() * severity * self._wander(count, rng.uniform(30, 500))
        sound = _warped(sound, 1 + jitter + drift + 0.04 * tremor) * np.exp(shimmer + 0.4 * tremor)
        return breathy(sound, rng.uniform(-25, 6), rng)

    def _vibrato(self, count: int, rate_hz: float, unevenness: float) -> Values:
        turn = 2 * np.pi * rate_hz * np.arange(count) / AUDIO_RATE_HZ
        swing: Values = np.sin(turn + unevenness * self._wander(count, 9))
        return swing

    def _speech(self) -> Samples:
        rng = self._rng
        if rng.random() < 0.05:
            return sounds.speech(3, log_uniform(rng, 85, 260), seed=int(rng.integers(1 << 30)))
        sound = self._excerpt(self._recordings.speech, log_uniform(rng, 0.8, 1.15))
        return self._disordered(sound) if rng.random() < 0.2 else sound

    def _singing(self) -> Samples:
        while True:
            with suppress(InputError):  # an excerpt with no voicing
                words = self._excerpt(self._recordings.speech, 1)[: EXAMPLE_SAMPLES * 2 // 3]
                return self._excerpt([Speaker(words).singing(self._rng)], 1)

    def _music(self) -> Samples:
        rng = self._rng
        sound = self._excerpt(self._recordings.music, log_uniform(rng, 0.8, 1.25))
        if rng.random() < 0.35:  # a player is less even than a sound font
            count = len(sound)
            vibrato = rng.integers(2) * rng.uniform(0, 0.01) * self._vibrato(count, rng.uniform(4.5, 7), 0.3)
            drift = log_uniform(rng, 0.0002, 0.002) * self._wander(count, rng.uniform(3, 15))
            swell = np.exp(rng.uniform(0, 0.25) * self._wander(count, rng.uniform(3, 15)))
            sound = _warped(sound, 1 + vibrato + drift) * swell
        return sound.astype(np.float32)

    def _noise(self) -> Samples:
        if self._rng.random() < 0.55:
            return self._excerpt(self._recordings.noise, log_uniform(self._rng, 0.7, 1.4))
        return synthetic.noise(self._rng, EXAMPLE_SAMPLES)

    def _coloured(self, sound: Samples) -> Samples:
        """By a microphone's uneven response, and sometimes a phone's high-pass or the neck's low-pass."""
        rng = self._rng
        if (chance := rng.random()) < 0.12:
            sound = lfilter(*butter(2, log_uniform(rng, 350, 1500), fs=AUDIO_RATE_HZ), sound)
        elif chance < 0.55:
            sound = lfilter(*butter(2, log_uniform(rng, 100, 700), "high", fs=AUDIO_RATE_HZ), sound)
        sound = tilted(sound, rng.normal(4, 7))
        gain = 10 ** (rng.uniform(0, 6) * self._wander(65, rng.uniform(2, 12)) / 20)
        sound = np.convolve(sound, np.fft.fftshift(np.fft.irfft(gain)), "same")
        coloured: Samples = (sound / (sound.std() + 1e-9)).astype(np.float32)
        return coloured


def long_notes(rng: Generator) -> Iterator[music.Timed]:
    """One instrument that holds its notes, within the range of a voice."""
    program, lowest = (
        int(rng.choice([*music.SUSTAINED, *music.SUSTAINED, *music.STRUCK, *music.PIANOS])),
        int(rng.integers(38, 68)),
    )
    yield from music.part(
        rng, 0, program, list(range(lowest, lowest + 12)), rng.uniform(1.5, 4), rng.choice([1, 1, 1, 2])
    )
