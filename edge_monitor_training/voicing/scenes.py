"""Training examples: voices at a random speed, through a random sensor, in random noise or music."""

import logging
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import soxr
from numpy.random import Generator
from scipy.signal import butter, iirpeak, lfilter

from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.voice.compiler import compiled
from edge_monitor.voice.stage import BLOCK_FRAMES, BLOCK_SAMPLES, FRAME_S, HOP_SAMPLES
from edge_monitor.voice.voicing.decision import HELD_FRAMES
from edge_monitor.voice.voicing.features import FEATURES, FRONT, LAG_ROWS, extract, load_block
from edge_monitor.voice.voicing.network import DELAY_ROWS
from edge_monitor.voice.voicing.primitives import new_record
from edge_monitor_training.synthesis import music
from edge_monitor_training.synthesis.rooms import Room, random_room
from edge_monitor_training.voicing import synthetic
from edge_monitor_training.voicing.corpus import UNKNOWN, Unlabelled, Voice, nearest
from edge_monitor_training.voicing.synthetic import log_uniform

SCENE_BLOCKS = 32
SCENE_FRAMES = SCENE_BLOCKS * BLOCK_FRAMES
SCENE_SAMPLES = SCENE_BLOCKS * BLOCK_SAMPLES
NOISE_ONLY_SHARE, MUSIC_ONLY_SHARE = 0.19, 0.08
HELD_SHARE, SUNG_SHARE = 0.26, 0.08
"""Of the scenes with a voice."""
NOTE_SHARE, REFERENCE_SHARE = 0.45, 0.8
"""Of the held scenes, and of the spoken ones. The rest are recordings that Praat labelled."""
RECORDED_NOISE_SHARE, STRUCK_STRINGS_SHARE = 0.55, 0.15
ROOMS, PIECES = 300, 400

logger = logging.getLogger(__name__)
Item = TypeVar("Item")


class Scene(NamedTuple):
    features: Samples
    f0_hz: Samples
    """What the network should give at each row of the features."""
    instrumental: bool


class Surroundings(NamedTuple):
    music: Sequence[Samples]
    rooms: Sequence[Room]


def make_surroundings(rng: Generator, sustained_share: float) -> Surroundings:
    rooms = [random_room(rng) for _ in range(ROOMS)]
    if music.can_play():
        return Surroundings(
            music.play_pieces(rng, PIECES, partial(music.any_piece, sustained_share=sustained_share)), rooms
        )
    logger.warning(
        "this model will take many instruments for a voice; to avoid that, install %s", music.NEEDS
    )
    return Surroundings([], rooms)


_load_block, _extract = compiled(load_block), compiled(extract)


def features_of(samples: Samples, holds: Sequence[bool]) -> Samples:
    """The tracker's own features for whole blocks, with the noise floor held in those that `holds` marks."""
    front = new_record(FRONT)[0]
    features = np.empty((len(holds), BLOCK_FRAMES, FEATURES), np.float32)
    for index, hold in enumerate(holds):
        front["block"] = samples[index * BLOCK_SAMPLES : (index + 1) * BLOCK_SAMPLES]
        _load_block(front)
        _extract(front, 0, hold)
        features[index] = front["features"]
    return features.reshape(-1, FEATURES)


def looped(recording: Samples, count: int, speed: float, rng: Generator) -> Samples:
    """`count` samples from a random place in a recording that repeats."""
    start = rng.integers(len(recording))
    piece = np.take(recording, np.arange(start, start + int(count * speed) + 8), mode="wrap")
    played: Samples = soxr.resample(piece, AUDIO_RATE_HZ * speed, AUDIO_RATE_HZ, "LQ")[:count]
    return played


def music_excerpt(pieces: Sequence[Samples], count: int, rng: Generator) -> Samples:
    if pieces and rng.random() > STRUCK_STRINGS_SHARE:
        return looped(pieces[int(rng.integers(len(pieces)))], count, log_uniform(rng, 0.75, 1.33), rng)
    return synthetic.struck_strings(rng, count)


def _rms(samples: Samples) -> float:
    return float(np.sqrt(samples @ samples / len(samples))) + 1e-9


class Scenes:
    def __init__(
        self,
        references: Sequence[Voice],
        unlabelled: Unlabelled,
        noises: Sequence[Samples],
        surroundings: Surroundings,
        rng: Generator,
    ) -> None:
        self._pieces, self._rooms = surroundings
        self._references, self._unlabelled, self._noises, self._rng = references, unlabelled, noises, rng
        # The square root keeps a speaker with a long recording from drowning the others.
        sizes = np.sqrt([len(voice.samples) for voice in references])
        self._reference_shares = sizes / sizes.sum()
        self._filters = [self._design_filter() for _ in range(500)]

    def draw(self) -> Scene:
        rng, chance = self._rng, self._rng.random()
        instrumental = chance < MUSIC_ONLY_SHARE
        if chance < MUSIC_ONLY_SHARE + NOISE_ONLY_SHARE:
            sound = self._music() if instrumental else self._noise()
            f0_hz = np.zeros(SCENE_FRAMES, np.float32)
            sound[: rng.integers(2) * rng.integers(SCENE_SAMPLES // 3)] *= log_uniform(rng, 1e-4, 0.3)
            if instrumental and rng.random() < 0.6:
                sound += self._noise() * 10 ** (-rng.uniform(15, 50) / 20)
        else:
            sound, f0_hz = self._voice_scene()
        sound *= log_uniform(rng, 0.002, 0.2)
        if rng.random() < 0.7:
            sound = np.round(sound * 32768) / np.float32(32768)
        targets = np.pad(f0_hz, (LAG_ROWS + DELAY_ROWS, 0), constant_values=UNKNOWN)[:SCENE_FRAMES]
        return Scene(features_of(sound, self._holds(targets)), targets, instrumental)

    def _voice_scene(self) -> tuple[Samples, Samples]:
        rng, chance = self._rng, self._rng.random()
        held, sung = chance < HELD_SHARE, chance > 1 - SUNG_SHARE
        sound, f0_hz = self._voices(held, sung)
        # Most music has an echo, so long notes must often have one too.
        if rng.random() < (0.2 if held or sung else 0.1):
            sound = self._pick(self._rooms).heard(sound, rng.uniform(8, 26))
        sound = self._colour(sound)
        voiced = np.repeat(f0_hz > 0, HOP_SAMPLES)
        sound /= _rms(sound[voiced] if voiced.any() else sound)
        if (chance := rng.random()) < 0.73:
            # A held note deep in noise sounds like an engine, which must not count as voice.
            snr_db = rng.uniform(1, 11) if not held and rng.random() < 0.7 else rng.uniform(12, 45)
            sound += self._noise() * 10 ** (-snr_db / 20)
        elif chance < 0.78:
            sound += self._music() * 10 ** (-rng.uniform(8, 30) / 20)
        if held and rng.random() < 0.25:
            sound *= self._suppression()
        return sound, f0_hz

    def _suppression(self) -> Samples:
        """The gain of a phone that takes a held vowel for noise."""
        rng = self._rng
        start_s = rng.uniform(1, 4)
        fall = np.interp(
            np.arange(SCENE_FRAMES) * FRAME_S, [start_s, start_s + log_uniform(rng, 0.05, 1)], [0, 1]
        )
        return np.repeat(log_uniform(rng, 0.02, 0.3) ** fall, HOP_SAMPLES).astype(np.float32)

    def _holds(self, targets: Samples) -> list[bool]:
        """As the tracker would hold the floor. Some scenes get it wrong, so that a mistake cannot latch."""
        starts, chance = range(0, SCENE_FRAMES, BLOCK_FRAMES), self._rng.random()
        if chance < 0.25:
            return [False] * SCENE_BLOCKS
        if chance < 0.35:
            first = self._rng.integers(HELD_FRAMES, SCENE_FRAMES // 2)
            return [bool(first <= at < first + SCENE_FRAMES // 3) for at in starts]
        return [at > HELD_FRAMES and bool(targets[at - HELD_FRAMES : at].all()) for at in starts]

    def _pick(self, items: Sequence[Item]) -> Item:
        return items[int(self._rng.integers(len(items)))]

    def _voices(self, held: bool, sung: bool) -> tuple[Samples, Samples]:
        rng = self._rng
        groups = self._unlabelled.held if held else self._unlabelled.spoken
        group = (
            self._pick(groups)
            if groups and rng.random() > (NOTE_SHARE if held else REFERENCE_SHARE)
            else None
        )
        if sung:
            group = self._unlabelled.sung
        elif not held and not self._references:
            group = self._pick(groups)
        pieces, frames = [], 0
        while frames < SCENE_FRAMES:
            if group:
                voice = self._pick(group)
                speed = log_uniform(rng, 0.8, 1.25) if rng.random() < 0.85 else log_uniform(rng, 0.6, 2.8)
            elif held:
                voice, speed = synthetic.note(rng), 1.0
            else:
                voice = self._references[rng.choice(len(self._references), p=self._reference_shares)]
                speed = log_uniform(rng, 0.75, 1.4)
            piece = self._excerpt(voice, speed)
            pieces.append(self._cut_into(*piece) if held and rng.random() < 0.35 else piece)
            frames += len(pieces[-1][1])
        sound, f0_hz = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
        return sound[:SCENE_SAMPLES], f0_hz[:SCENE_FRAMES]

    def _cut_into(self, sound: Samples, f0_hz: Samples) -> tuple[Samples, Samples]:
        """A recording can begin in the middle of a vowel, as suddenly as an instrument's note."""
        start, pause = (
            int(np.argmax(f0_hz > 0)) + int(self._rng.integers(10, 50)),
            int(self._rng.integers(1, 30)),
        )
        return np.pad(sound[start * HOP_SAMPLES :], (pause * HOP_SAMPLES, 0)), np.pad(
            f0_hz[start:], (pause, 0)
        )

    def _excerpt(self, voice: Voice, speed: float) -> tuple[Samples, Samples]:
        count = min(len(voice.samples), int(SCENE_SAMPLES * speed) + HOP_SAMPLES)
        start = self._rng.integers(max(len(voice.samples) - count, min(count // 2, HOP_SAMPLES * 8)) + 1)
        sound = soxr.resample(
            voice.samples[start : start + count], AUDIO_RATE_HZ * speed, AUDIO_RATE_HZ, "LQ"
        )
        frames = len(sound) // HOP_SAMPLES
        times_s = start / AUDIO_RATE_HZ + np.arange(frames) * FRAME_S * speed
        f0_hz = (nearest(voice.times_s, voice.f0_hz, times_s) * speed).astype(np.float32)
        return sound[: frames * HOP_SAMPLES] * (log_uniform(self._rng, 0.6, 1.6) / _rms(sound)), f0_hz

    def _noise(self) -> Samples:
        """Of unit power. Half the time, it changes abruptly to another kind."""
        rng = self._rng
        change = rng.integers(SCENE_SAMPLES // 5, SCENE_SAMPLES * 4 // 5)
        pieces = []
        for count in (change, SCENE_SAMPLES - change) if rng.random() < 0.5 else (SCENE_SAMPLES,):
            if self._noises and rng.random() < RECORDED_NOISE_SHARE:
                piece = looped(self._pick(self._noises), int(count), log_uniform(rng, 0.6, 1.6), rng)
            else:
                piece = synthetic.noise(rng, int(count))
            piece = self._colour(piece[:: rng.choice([1, 1, -1])][:count])
            pieces.append(piece / _rms(piece))
        return np.concatenate(pieces)

    def _music(self) -> Samples:
        """Of unit power."""
        rng = self._rng
        sound = music_excerpt(self._pieces, SCENE_SAMPLES, rng)
        if rng.random() < 0.5:
            sound = self._pick(self._rooms).heard(sound, rng.uniform(-6, 15))
        sound = self._colour(sound)
        return sound / _rms(sound)

    def _design_filter(self) -> tuple[Samples, Samples]:
        """A neck sensor's low-pass, a small microphone's high-pass, a resonance, or a tilt."""
        rng, chance = self._rng, self._rng.random()
        if chance < 0.25:
            above, below = butter(rng.integers(1, 3), log_uniform(rng, 250, 2500), fs=AUDIO_RATE_HZ)
        elif chance < 0.5:
            above, below = butter(rng.integers(1, 3), log_uniform(rng, 50, 400), "high", fs=AUDIO_RATE_HZ)
        elif chance < 0.85:
            above, below = iirpeak(log_uniform(rng, 100, 3000), rng.uniform(0.7, 3), fs=AUDIO_RATE_HZ)
            above = below + (log_uniform(rng, 0.25, 4) - 1) * above
        else:
            above, below = np.array([1, -rng.uniform(0, 0.9)]), np.array([1, 0.0])
        return above, below

    def _colour(self, sound: Samples) -> Samples:
        for _ in range(self._rng.integers(3)):
            sound = lfilter(*self._pick(self._filters), sound).astype(np.float32)
        return sound
