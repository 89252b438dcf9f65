"""Finds the sustained vowels and the connected speech in a stretch of sound."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.voice.phonation.pitch import Values
from edge_monitor.voice.phonation.sound import (
    ABOVE_BACKGROUND_DB,
    SILENCE_DBFS,
    Indexes,
    Sound,
    frames_in,
    running_median,
)
from edge_monitor.voice.phonation.sound_type import WINDOW_FRAMES, SoundType, classify
from edge_monitor.voice.stage import FRAME_S, HOP_SAMPLES

STRAY_FRAMES = frames_in(0.08)
BREATH_FRAMES = frames_in(0.3)
WOBBLE_FRAMES = frames_in(1)
EDGE_FRAMES = WINDOW_FRAMES * 7 // 10
ONSET_FRAMES = frames_in(0.25)
LAST_FRAMES = frames_in(0.06)
MIN_FRAME_CHANCE = 0.08
RUMBLE_HZ = 75
HOARSE_PERIODICITY = 0.96
PURE_PERIODICITY = 0.995
CONCERT_PITCH_HZ = 440
IN_TUNE_CENTS = 10
STANDS_CLEAR_DB = 25
AS_LOUD_DB = 10

MAINS_HZ = (100, 120, 150, 180)
MAINS_TOLERANCE = 0.008
MAX_MAINS_WAVER = 0.0005
MIN_HUM_FRAMES = frames_in(0.25)
MIN_HUM_SHARE = 0.4
FIRST_FORMANT_HZ = 450
TONE_WIDTH = 0.01
MIN_TONE_SHARE = 0.98


class _Bar(NamedTuple):
    """What the network must say of a sound for it to count as a vowel."""

    least_chance: float
    leeway: float
    """How many times likelier music and noise may be."""


# The network doubts hoarse vowels, which need the checks most. A note from an instrument is seldom hoarse.
LIKE_RUMBLE, LIKE_NOTE = _Bar(0.8, 1), _Bar(0.28, 0.25)
CLEAR, HOARSE, FAILING = _Bar(0.28, 1.5), _Bar(0.28, 2.5), _Bar(0.1, 5)


class Vowel(NamedTuple):
    around: Sound
    first: int
    stop: int

    @property
    def sound(self) -> Sound:
        return self.around.cut(self.first, self.stop)

    @property
    def core(self) -> Sound:
        """Without the onset and the release."""
        voiced = self.first + self.sound.voiced
        edge = min(ONSET_FRAMES, len(voiced) // 4)
        return self.around.cut(voiced[edge], voiced[-1 - edge] + 1)

    @property
    def duration_s(self) -> float:
        return (self.stop - self.first) * FRAME_S

    @property
    def cut_off(self) -> bool:
        """The audio ended while it was still held."""
        return len(self.around.f0_hz) - self.stop <= LAST_FRAMES


class Segments(NamedTuple):
    vowels: list[Vowel]
    """In order, however short."""
    speech: Indexes
    """The frames of speech, with the pauses in it."""
    speech_s: float
    """The voiced time in speech or song."""


def find_segments(sound: Sound) -> Segments:
    sound = _without_hum(sound)
    chances = classify(sound)
    held = (Vowel(sound, *span) for breath in _breaths(sound) for span in _held_spans(breath, chances))
    vowels = [vowel for vowel in held if _is_vowel(vowel, chances)]
    has_words = chances[:, SoundType.SPEECH] + chances[:, SoundType.SINGING] > 0.5
    for vowel in vowels:
        has_words[vowel.first : vowel.stop] = False
    voiced = np.flatnonzero(has_words & (sound.f0_hz > 0))
    around = _chances_as_loud(sound, voiced, chances)
    if 2 * around[SoundType.MUSIC] + around[SoundType.NOISE] >= around.sum() / 2:
        return Segments(vowels, voiced[:0], 0)
    is_spoken = around[SoundType.SPEECH] > around[SoundType.SINGING]
    return Segments(vowels, np.flatnonzero(has_words & is_spoken), len(voiced) * FRAME_S)


def _runs(indexes: Indexes, longest_gap: int) -> list[Indexes]:
    return np.split(indexes, np.flatnonzero(np.diff(indexes) > longest_gap) + 1) if len(indexes) else []


def _breaths(sound: Sound) -> Iterator[Indexes]:
    """The frames of each breath. Sound that loses its pitch but stays loud is creak, not a new breath."""
    level_db = sound.level_dbfs
    bursts = [burst for burst in _runs(sound.voiced, 3) if len(burst) >= STRAY_FRAMES]
    sounding = np.zeros(len(level_db), np.bool_)
    for burst in bursts:
        before = np.flatnonzero(
            level_db[: burst[0]] < np.median(level_db[burst[:BREATH_FRAMES]]) - AS_LOUD_DB
        )
        after = np.flatnonzero(
            level_db[burst[-1] :] < np.median(level_db[burst[-BREATH_FRAMES:]]) - AS_LOUD_DB
        )
        # What stays as loud to the very end is the background, into which the voice has faded.
        first = before[-1] + 1 if len(before) else bursts[0][0]
        sounding[first : burst[-1] + after[0] if len(after) else bursts[-1][-1] + 1] = True
    for run in _runs(np.flatnonzero(sounding), BREATH_FRAMES):
        yield np.arange(run[0], run[-1] + 1)


def _held_spans(breath: Indexes, chances: Values) -> Iterator[tuple[int, int]]:
    """A short wobble belongs to the vowel, and so do its onset and its release."""
    vowel, speech, singing, *_ = chances[breath].T
    # A vowel whose pitch breaks sounds sung for a moment.
    for held in _runs(breath[vowel + singing > np.maximum(MIN_FRAME_CHANCE, speech / 2)], WOBBLE_FRAMES):
        first = breath[0] if held[0] - breath[0] <= EDGE_FRAMES else held[0]
        last = breath[-1] if breath[-1] - held[-1] <= EDGE_FRAMES else held[-1]
        yield int(first), int(last) + 1


def _is_vowel(vowel: Vowel, chances: Values) -> bool:
    sound = vowel.sound
    if len(sound.voiced) < STRAY_FRAMES or _is_pure_tone(sound.samples):
        return False
    inside = chances[vowel.first : vowel.stop].mean(axis=0)
    around = _chances_as_loud(vowel.around, np.arange(vowel.first, vowel.stop), chances)
    bar = _bar_for(vowel)
    other = around[SoundType.MUSIC] + around[SoundType.NOISE] / 2
    return bool(
        inside[SoundType.VOWEL] > max(bar.least_chance, inside[SoundType.SPEECH] + inside[SoundType.SINGING])
        and around[SoundType.VOWEL] > max(around[SoundType.SINGING], other / bar.leeway)
    )


def _bar_for(vowel: Vowel) -> _Bar:
    sound = vowel.sound
    f0_hz, periodicity = np.median(sound.f0_hz[sound.voiced]), np.median(sound.periodicity)
    is_hoarse = periodicity < HOARSE_PERIODICITY
    # A hoarse sound that rises out of quiet gets the benefit of the doubt. A machine or a band runs on.
    quiet_dbfs = float(np.quantile(vowel.around.level_dbfs, 0.02))
    if is_hoarse and np.median(sound.level_dbfs) > max(SILENCE_DBFS, quiet_dbfs + STANDS_CLEAR_DB):
        return FAILING
    if f0_hz < RUMBLE_HZ:
        return LIKE_RUMBLE
    off_scale_cents = abs((1200 * np.log2(f0_hz / CONCERT_PITCH_HZ) + 50) % 100 - 50)
    if periodicity > PURE_PERIODICITY and off_scale_cents < IN_TUNE_CENTS:
        return LIKE_NOTE
    return HOARSE if is_hoarse else CLEAR


def _chances_as_loud(sound: Sound, frames: Indexes, chances: Values) -> Values:
    """A moment of a tune can pass for a voice. So all that is about as loud as these frames has a say."""
    least_db = np.median(sound.level_dbfs[frames]) - AS_LOUD_DB if len(frames) else np.inf
    summed: Values = chances[sound.level_dbfs > least_db].sum(axis=0)
    return summed


def _without_hum(sound: Sound) -> Sound:
    """Unvoice what is as faint as the background, keeps to the mains' pitch, and has no formant."""
    level_db = running_median(sound.level_dbfs, MIN_HUM_FRAMES)
    faint = sound.voiced[level_db[sound.voiced] < level_db.min() + ABOVE_BACKGROUND_DB]
    if len(faint) < MIN_HUM_FRAMES or not _keeps_to_mains(sound.f0_hz[faint]):
        return sound
    power = _power(np.resize(sound.samples, (len(level_db), HOP_SAMPLES))[faint].ravel())
    if power[: 2 * len(power) * FIRST_FORMANT_HZ // AUDIO_RATE_HZ].sum() < power.sum() / 2:
        return sound
    f0_hz = sound.f0_hz.copy()
    f0_hz[faint] = 0
    return replace(sound, f0_hz=f0_hz)


def _keeps_to_mains(f0_hz: Values) -> bool:
    """Many men's voices lie at twice the mains frequency too, but none stays so still."""
    pitch_hz = running_median(f0_hz, MIN_HUM_FRAMES)
    for mains_hz in MAINS_HZ:
        offsets = pitch_hz / mains_hz - 1
        near = offsets[np.abs(offsets) < MAINS_TOLERANCE]
        if len(near) >= MIN_HUM_SHARE * len(offsets):
            return bool(np.median(np.abs(near - np.median(near))) < MAX_MAINS_WAVER)
    return False


def _is_pure_tone(samples: Samples) -> bool:
    """A beep. A muffled voice can come near to one harmonic, but it also wavers."""
    power = _power(samples)
    peak = int(power.argmax())
    reach = max(2, round(TONE_WIDTH * peak))
    return bool(power[max(0, peak - reach) : peak + reach + 1].sum() > MIN_TONE_SHARE * power.sum())


def _power(samples: Samples) -> Values:
    power: Values = np.abs(np.fft.rfft((samples - samples.mean()) * np.hanning(len(samples)))) ** 2
    return power
