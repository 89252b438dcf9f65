"""The same person in another voice: higher or lower, singing, shouting or hoarse.

Praat's overlap-add moves the pitch and leaves the formants, so the speaker stays who they are.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import parselmouth
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import butter, istft, lfilter, stft

from edge_monitor.core.errors import InputError
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples

STEP_S = 0.005
LOWEST_HZ, HIGHEST_HZ = 60, 900
SUNG_STRETCH = 3
HELD_S = 0.08
BREATH_WINDOW = 64
"""Too short to resolve harmonics, so noise with this spectrum has the formants and no pitch."""

call = parselmouth.praat.call


def _like(changed: NDArray[Any], original: Samples) -> Samples:
    scaled: Samples = (changed * (original.std() / (changed.std() + 1e-12))).astype(np.float32)
    return scaled


def tilted(sound: Samples, high_db: float) -> Samples:
    """Effort raises the high harmonics, and a soft or breathy voice lacks them. The level stays."""
    low = lfilter(*butter(1, 600, fs=AUDIO_RATE_HZ), sound)
    return _like(low + 10 ** (high_db / 20) * (sound - low), sound)


def breathy(sound: Samples, breath_db: float, rng: Generator) -> Samples:
    """With a whisper of the same words, `breath_db` above the voice."""
    spectra = stft(sound, nperseg=BREATH_WINDOW)[2]
    phases = np.exp(2j * np.pi * rng.random(spectra.shape, np.float32))
    whisper = tilted(istft(np.abs(spectra) * phases)[1][: len(sound)], 10)
    return _like(sound + 10 ** (breath_db / 20) * _like(whisper, sound), sound)


class Speaker:
    """One recording, analysed once for any number of changes."""

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        if len(samples) < AUDIO_RATE_HZ / 2:
            raise InputError("it is under half a second long")
        sound = parselmouth.Sound(samples.astype(float), AUDIO_RATE_HZ)
        pitch = sound.to_pitch_ac(0.01, LOWEST_HZ, pitch_ceiling=600)
        self._manipulation = call([sound, pitch], "To Manipulation")
        self._times_s = np.arange(0, sound.duration, STEP_S)
        found_hz = pitch.selected_array["frequency"]
        voiced = found_hz > 0
        if not voiced[1:-1].any():
            raise InputError("it holds no voice")
        self._f0_hz = np.interp(self._times_s, pitch.xs()[voiced], found_hz[voiced])
        self.median_hz = float(np.median(found_hz[voiced]))
        self._voiced_spans_s = pitch.xs()[np.flatnonzero(np.diff(np.pad(voiced[1:-1], 1)))].reshape(-1, 2)

    def shifted(self, semitones: float) -> Samples:
        return self._with_pitch(self._f0_hz * 2 ** (semitones / 12))

    def shouting(self, rng: Generator) -> Samples:
        """Higher and brighter. The level is the caller's to raise."""
        return tilted(self.shifted(rng.uniform(3, 10)), rng.uniform(4, 12))

    def hoarse(self, rng: Generator) -> Samples:
        """With an uneven pitch, weak high harmonics and breath."""
        jitter = rng.uniform(0.01, 0.04) * rng.standard_normal(len(self._f0_hz))
        rough = self._with_pitch(self._f0_hz * 2 ** (rng.uniform(-3, 1.5) / 12) * np.exp(jitter))
        return breathy(tilted(rough, rng.uniform(-8, 0)), rng.uniform(-16, -4), rng)

    def singing(self, rng: Generator) -> Samples:
        """The words to a random tune, with the vowels drawn out."""
        sung_s = self._times_s * SUNG_STRETCH
        changes_s = np.cumsum(rng.uniform(0.2, 1, round(5 * sung_s[-1]) + 1))
        tune = (rng.uniform(0, 11) + rng.integers(-4, 5, len(changes_s)))[np.searchsorted(changes_s, sung_s)]
        glide = np.hanning(rng.integers(4, 14))
        tune = np.convolve(tune, glide / glide.sum(), "same")
        vibrato = rng.uniform(0, 0.8) ** 2 * np.sin(2 * np.pi * rng.uniform(4.5, 6.5) * sung_s)
        spoken = (self._f0_hz / self.median_hz) ** rng.uniform(0.03, 0.25)
        f0_hz = self.median_hz * spoken * 2 ** ((tune + vibrato) / 12)
        return self._with_pitch(f0_hz, self._voiced_spans_s, SUNG_STRETCH)

    def holding(self, rng: Generator) -> Samples:
        """On one note, with the loudest moment of each third of the recording held for seconds."""
        hop = round(HELD_S * AUDIO_RATE_HZ)
        powers = np.square(self._samples[: len(self._samples) // hop * hop]).reshape(-1, hop).sum(axis=1)
        starts = [third[powers[third].argmax()] for third in np.array_split(np.arange(len(powers)), 3)]
        waver = np.exp(0.004 * rng.standard_normal(len(self._f0_hz)))
        f0_hz = self.median_hz * 2 ** (rng.uniform(-1, 9) / 12) * waver
        spans_s = HELD_S * (np.array(starts)[:, None] + [0, 0.99])
        return self._with_pitch(f0_hz, spans_s, self._times_s[-1] / 2 / HELD_S)

    def _with_pitch(self, f0_hz: NDArray[Any], spans_s: Iterable[Any] = (), stretch: float = 1) -> Samples:
        contour = parselmouth.Sound(f0_hz.clip(LOWEST_HZ, HIGHEST_HZ), 1 / STEP_S)
        pitches = call(call(call(contour, "Down to Matrix"), "To Pitch"), "Down to PitchTier")
        durations = call("Create DurationTier", "durations", 0, contour.duration)
        for start_s, end_s in spans_s:
            for at_s, factor in (
                (start_s, 1),
                (start_s + 0.004, stretch),
                (end_s - 0.004, stretch),
                (end_s, 1),
            ):
                call(durations, "Add point", at_s, factor)
        call([self._manipulation, pitches], "Replace pitch tier")
        call([self._manipulation, durations], "Replace duration tier")
        # Praat cuts unvoiced sound into pieces of random length to stretch it.
        parselmouth.praat.run("random_initializeWithSeedUnsafelyButPredictably (0)")
        return _like(call(self._manipulation, "Get resynthesis (overlap-add)").values[0], self._samples)
