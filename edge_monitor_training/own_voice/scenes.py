"""Training examples: a wearer's sample, and then a scene with them, other people and music in it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import iirpeak, lfilter

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.files.audio import load_audio
from edge_monitor.voice.own_voice.network import against_usual, joined, steps_of, usual_voice
from edge_monitor.voice.stage import BLOCK_SAMPLES, HOP_SAMPLES
from edge_monitor.voice.voicing.tracker import DELAY_FRAMES, Block, VoicingTracker
from edge_monitor_training.synthesis.voices import Speaker, breathy, tilted
from edge_monitor_training.voicing import synthetic
from edge_monitor_training.voicing.corpus import audio_files, required_files
from edge_monitor_training.voicing.scenes import Surroundings, looped, music_excerpt
from edge_monitor_training.voicing.synthetic import log_uniform

SAMPLE_BLOCKS, SCENE_BLOCKS = 24, 40
SAMPLE_SAMPLES, SCENE_SAMPLES = SAMPLE_BLOCKS * BLOCK_SAMPLES, SCENE_BLOCKS * BLOCK_SAMPLES
FOLDER_SHARES = {"speech": 0.76, "children": 0.09, "disorders": 0.15}
SHORTEST_HALVED_S = 6
"""A shorter recording is both its speaker's sample and their speech."""
MANNERS = {
    # The share of turns, and the level against the sample's, in dB.
    "plain": (0.37, -4, 4),
    "soft": (0.23, -13, -4),
    "shifted": (0.08, -6, 6),
    "hoarse": (0.1, -9, 2),
    "shouting": (0.07, 4, 18),
    "singing": (0.09, -4, 12),
    "holding": (0.06, -6, 10),
}
NOISES = 100
CLEAR_LEAD = 10
"""A frame is the wearer's if they are voicing, or have this many times the power of all else."""

Item = TypeVar("Item")
Filter = tuple[Any, Any]
Take = dict[str, Samples]
"""The same words in each manner."""


class Talker(NamedTuple):
    takes: list[Take]
    f0_hz: float
    speed: float = 1
    timbre: Filter = (1, 1)


class Example(NamedTuple):
    sample_features: Samples
    sample_voiced: Samples
    features: Samples
    prosody: Samples
    awake: Samples
    """For each block: 1, or 0 if the tracker slept through it."""
    whose: NDArray[np.int_]
    """For each frame: 1 for the wearer's voicing, -1 for other voicing, and 0 for none."""


def at_unit_level(sound: Samples) -> Samples:
    """Pauses do not count towards the level."""
    power = np.square(sound[: len(sound) // 220 * 220]).reshape(-1, 220).mean(axis=1)
    scaled: Samples = sound / np.float32(np.sqrt(power[power >= power.max() / 300].mean()) + 1e-9)
    return scaled


def amplitude(level_db: float) -> np.float32:
    return np.float32(10 ** (level_db / 20))


def _frame_power(sound: Samples) -> Samples:
    """For the rows of the tracker's blocks."""
    delayed = np.pad(sound, (DELAY_FRAMES * HOP_SAMPLES + HOP_SAMPLES // 2, 0))[: len(sound)]
    return np.convolve(np.square(delayed).reshape(-1, HOP_SAMPLES).mean(axis=1), np.ones(3) / 3, "same")


def _talker(samples: Samples, rng: Generator) -> Talker:
    halved = len(samples) >= SHORTEST_HALVED_S * AUDIO_RATE_HZ
    takes = []
    for words in np.array_split(samples, 2 if halved else 1):
        speaker, take = Speaker(words), {"plain": words}
        if halved:
            take |= {
                "shifted": speaker.shifted(rng.choice([-1, 1]) * rng.uniform(1.5, 5)),
                "hoarse": speaker.hoarse(rng),
                "shouting": speaker.shouting(rng),
                "singing": speaker.singing(rng),
                "holding": speaker.holding(rng),
            }
        takes.append({manner: at_unit_level(sound) for manner, sound in take.items()})
    return Talker(takes, speaker.median_hz)


def read_talkers(data_dir: Path, rng: Generator) -> dict[str, list[Talker]]:
    """One speaker to a file. Only speech/ is required."""
    required_files(data_dir / "speech")
    groups: dict[str, list[Talker]] = {}
    for folder in FOLDER_SHARES:
        for path in audio_files(data_dir / folder):
            try:
                groups.setdefault(folder, []).append(_talker(load_audio(path), rng))
            except InputError as error:
                raise InputError(f"cannot train on {path}: {error}") from error
    return groups


class Scenes:
    def __init__(
        self,
        talkers: dict[str, list[Talker]],
        surroundings: Surroundings,
        voicing: ModelFolder,
        rng: Generator,
    ) -> None:
        self._groups, self._rng = [group for group in talkers.values() if group], rng
        shares = np.array([FOLDER_SHARES[folder] for folder, group in talkers.items() if group])
        self._shares = shares / shares.sum()
        self._children = talkers.get("children") or talkers["speech"]
        self._pieces, self._rooms = surroundings
        self._tracker = VoicingTracker(voicing)
        self._noises = [at_unit_level(synthetic.noise(rng, SCENE_SAMPLES)) for _ in range(NOISES)]
        hisses = (
            lfilter([1], [1, -pole], rng.standard_normal(SCENE_SAMPLES)) for pole in rng.random(NOISES) ** 0.4
        )
        self._hisses = [at_unit_level(hiss.astype(np.float32)) for hiss in hisses]

    def draw(self) -> Example:
        rng, wearer = self._rng, self._anyone()
        sample_take, take = (wearer.takes[at % len(wearer.takes)] for at in rng.permutation(2))
        direct_db = rng.uniform(11, 24) if rng.random() < 0.9 else rng.uniform(4, 11)
        gain, room = np.float32(log_uniform(rng, 0.01, 0.1)), self._pick(self._rooms)

        said = self._say(wearer, sample_take["plain"], SAMPLE_SAMPLES)
        said = self._pick(self._rooms).heard(said, direct_db + rng.uniform(-3, 5))
        sample = self._track(gain * (said + self._noise(SAMPLE_SAMPLES, -25)))
        if not sample.f0_hz.any():
            return self.draw()

        own, rest = self._parts(wearer, take)
        # The microphone never sits quite as it did for the sample.
        own = room.heard(lfilter(*self._resonance(3), own).astype(np.float32), direct_db + rng.uniform(-3, 3))
        beside = rng.random() < 0.1
        rest = room.heard(rest, min(direct_db - 4, rng.uniform(9, 16) if beside else rng.uniform(-8, 9)))
        noise = self._noise(SCENE_SAMPLES, -25 if rng.random() < 0.85 else -12)
        heard = self._track(gain * (own + rest + noise))
        own_power = _frame_power(own)
        leads = own_power > CLEAR_LEAD * _frame_power(rest + noise)
        audible = own_power > _frame_power(noise) / CLEAR_LEAD
        voicing = audible & (self._track(gain * (own + noise)).f0_hz > 0) if own.any() else leads
        sample_steps, steps = steps_of(sample), steps_of(heard)
        return Example(
            sample_steps.features,
            sample_steps.prosody[:, 1],
            steps.features,
            against_usual(steps.prosody, *usual_voice(sample)),
            np.sign(heard.periodicity.reshape(SCENE_BLOCKS, -1).max(axis=1)),
            np.where(leads | voicing, 1, -1) * (heard.f0_hz > 0),
        )

    def _parts(self, wearer: Talker, take: Take) -> tuple[Samples, Samples]:
        """The wearer's part and all the rest: in turns, which may overlap, or over a background."""
        rng = self._rng
        own, rest = np.zeros(SCENE_SAMPLES, np.float32), np.zeros(SCENE_SAMPLES, np.float32)
        own_share, background = rng.choice([0, 0.5, 1], p=[0.17, 0.68, 0.15]), rng.random() < 0.2
        if background:
            rest += self._background(wearer) * amplitude(rng.uniform(-22, -7))
        manner, start = self._manner(), int(rng.integers(2) * rng.integers(AUDIO_RATE_HZ))
        while (count := min(int(log_uniform(rng, 0.7, 8) * AUDIO_RATE_HZ), SCENE_SAMPLES - start)) > 1000:
            turn, fade = slice(start, start + count), np.minimum(1, np.arange(count, dtype=np.float32) / 150)
            if rng.random() < own_share:
                manner = manner if rng.random() < 0.6 else self._manner()
                level_db = rng.uniform(*MANNERS[manner][1:])
                own[turn] += self._say(wearer, self._in_manner(take, manner), count) * (
                    fade * fade[::-1] * amplitude(level_db)
                )
            elif not background:
                sound = self._other(wearer, count) if rng.random() < 0.84 else self._music(count)
                rest[turn] += sound * (fade * fade[::-1] * amplitude(rng.triangular(-24, -6, 3)))
            start += count + int(rng.triangular(-0.6, 0.2, 1.2) * AUDIO_RATE_HZ)
        return own, rest

    def _background(self, wearer: Talker) -> Samples:
        """Music, one person who talks on, or a classroom."""
        if (chance := self._rng.random()) < 0.55:
            return self._music(SCENE_SAMPLES) if chance < 0.2 else self._other(wearer, SCENE_SAMPLES)
        pupils = [
            self._anyone(self._children if chance < 0.85 else None) for _ in range(self._rng.integers(3, 7))
        ]
        voices = (self._say(each, self._pick(each.takes)["plain"], SCENE_SAMPLES) for each in pupils)
        return at_unit_level(
            np.sum([voice * amplitude(self._rng.uniform(-8, 0)) for voice in voices], axis=0)
        )

    def _other(self, wearer: Talker, count: int) -> Samples:
        """Often someone with a pitch like the wearer's, who is the hardest to tell from them."""
        people = [self._anyone() for _ in range(self._rng.choice([1, 3]))]
        other = min(
            people, key=lambda each: (each.takes is wearer.takes, abs(np.log(each.f0_hz / wearer.f0_hz)))
        )
        # Others change their voices too, or the traces of resynthesis would give the wearer away.
        manner = self._manner() if self._rng.random() < 0.6 else "plain"
        return self._say(other, self._in_manner(self._pick(other.takes), manner), count)

    def _music(self, count: int) -> Samples:
        if self._rng.random() < 0.06:
            return synthetic.hum(self._rng, count, multiple=2).astype(np.float32)
        return at_unit_level(music_excerpt(self._pieces, count, self._rng))

    def _manner(self) -> str:
        return str(self._rng.choice(list(MANNERS), p=[share for share, _, _ in MANNERS.values()]))

    def _in_manner(self, take: Take, manner: str) -> Samples:
        sound, rng = take.get(manner, take["plain"]), self._rng
        if manner == "soft" and rng.random() < 0.5:
            sound = tilted(sound, rng.uniform(-8, 0))
            return breathy(sound, rng.uniform(-22, -6), rng) if rng.random() < 0.4 else sound
        return sound

    def _say(self, talker: Talker, words: Samples, count: int) -> Samples:
        speed = talker.speed * log_uniform(self._rng, 0.98, 1.02)
        plain = looped(words, count, speed, self._rng)
        sound: Samples = lfilter(*talker.timbre, plain).astype(np.float32)
        sound *= plain.std() / (sound.std() + np.float32(1e-9))
        return sound

    def _anyone(self, group: Sequence[Talker] | None = None) -> Talker:
        """Another speed and timbre make another person of a recording."""
        talker = self._pick(group or self._groups[self._rng.choice(len(self._groups), p=self._shares)])
        speed = log_uniform(self._rng, 0.86, 1.16)
        return Talker(talker.takes, talker.f0_hz * speed, speed, self._resonance(7))

    def _resonance(self, most_db: float) -> Filter:
        rng = self._rng
        above, below = iirpeak(log_uniform(rng, 150, 3500), rng.uniform(0.7, 2), fs=AUDIO_RATE_HZ)
        return below + (amplitude(rng.uniform(-most_db, most_db)) - 1) * above, below

    def _noise(self, count: int, loudest_db: float) -> Samples:
        rng = self._rng
        noise: Samples = self._pick(self._hisses)[:count] * amplitude(rng.uniform(-60, -27))
        if rng.random() < 0.5:
            noise += self._pick(self._noises)[:count] * amplitude(rng.uniform(loudest_db - 20, loudest_db))
        return noise

    def _track(self, sound: Samples) -> Block:
        whole = joined(self._tracker.block for _ in self._tracker.push(sound))
        list(self._tracker.finish())
        return whole

    def _pick(self, items: Sequence[Item]) -> Item:
        return items[int(self._rng.integers(len(items)))]
