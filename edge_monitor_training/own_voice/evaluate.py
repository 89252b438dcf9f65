"""How much of the wearer is kept, and how much else is counted, on recorded speakers, rooms and music.

Each speaker is the wearer once, at a close microphone, and enrols in another room. The truth is the voicing
that the tracker finds in the wearer's part alone.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d
from scipy.signal import fftconvolve

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.files.audio import load_audio
from edge_monitor.voice.analyser import enrol_from
from edge_monitor.voice.own_voice.network import Network
from edge_monitor.voice.own_voice.recognition import Gate
from edge_monitor.voice.own_voice.voiceprint import Voiceprint
from edge_monitor.voice.stage import FRAME_S
from edge_monitor.voice.voicing.tracker import VoicingTracker
from edge_monitor_training.own_voice.scenes import amplitude, at_unit_level
from edge_monitor_training.synthesis.rooms import DIRECT_SAMPLES, Room
from edge_monitor_training.synthesis.voices import Speaker, breathy, tilted
from edge_monitor_training.voicing.corpus import audio_files, required_files

SAMPLE_SAMPLES, TURN_SAMPLES, SCENE_SAMPLES = (seconds * AUDIO_RATE_HZ for seconds in (25, 5, 60))
WEARER_DBFS, HISS_DBFS, DIRECT_TO_ECHO_DB = -26, -66, 15
LEVEL_GATE_DB, LEVEL_GATE_FRAMES = -2, 101
"""The yardstick keeps voicing if the second around it peaks above this, against the enrolment's level."""

MANNERS: dict[str, tuple[Callable[[Samples, Generator], Samples], float]] = {
    # How the voice is changed, and its level in dB.
    "as_enrolled": (lambda words, _: words, 0),
    "8_db_softer": (lambda words, _: words, -8),
    "14_db_softer_and_duller": (lambda words, _: tilted(words, -6), -14),
    "4_semitones_higher": (lambda words, _: Speaker(words).shifted(4), 0),
    "4_semitones_lower": (lambda words, _: Speaker(words).shifted(-4), 0),
    "breath_6_db_down": (lambda words, rng: breathy(words, -6, rng), 0),
    "hoarse_and_5_db_softer": (lambda words, rng: Speaker(words).hoarse(rng), -5),
    "shouting_12_db_louder": (lambda words, rng: Speaker(words).shouting(rng), 12),
    "singing": (lambda words, rng: Speaker(words).singing(rng), 3),
    "held_notes": (lambda words, rng: Speaker(words[: 2 * TURN_SAMPLES]).holding(rng), 0),
}

Figures = dict[str, dict[str, float]]


class Counted(NamedTuple):
    """Seconds of voicing, by each method."""

    enrolled: float
    level_gate: float
    nobody_enrolled: float


class _Wearer:
    def __init__(self, voicing: ModelFolder, network: Network, voiceprint: Voiceprint) -> None:
        self._tracker, self._network, self._voiceprint = VoicingTracker(voicing), network, voiceprint

    def count(self, sound: Samples) -> Counted:
        gate, decided = Gate(self._network, self._voiceprint), []
        for blocks in self._tracker.push(sound), self._tracker.finish():
            for frames in blocks:
                decided += gate.push(frames, self._tracker.block)
        columns = [(each.f0_hz, each.other_hz, each.level_dbfs) for each in decided + gate.finish()]
        own_hz, other_hz, level_dbfs = map(np.concatenate, zip(*columns, strict=True))
        voiced = own_hz + other_hz > 0
        near = maximum_filter1d(level_dbfs, LEVEL_GATE_FRAMES) > self._voiceprint.level_dbfs + LEVEL_GATE_DB
        return Counted._make(np.count_nonzero(each) * FRAME_S for each in (own_hz, voiced & near, voiced))


def _at_microphone(sound: Samples, rng: Generator) -> Samples:
    hiss = rng.standard_normal(len(sound), np.float32) * amplitude(HISS_DBFS)
    return np.clip(sound * amplitude(WEARER_DBFS) + hiss, -1, 1)


def _close(words: Samples, response: Samples) -> Samples:
    echo = response[np.abs(response).argmax() :].copy()
    echo[:DIRECT_SAMPLES] = 0
    return at_unit_level(Room(echo / np.linalg.norm(echo)).heard(words, DIRECT_TO_ECHO_DB))


def _one_after_another(sounds: Sequence[Samples]) -> Samples:
    turns = np.zeros((SCENE_SAMPLES // TURN_SAMPLES, TURN_SAMPLES), np.float32)
    for index, turn in enumerate(turns):
        turn[:] = np.take(
            sounds[index % len(sounds)], index * TURN_SAMPLES + np.arange(TURN_SAMPLES), mode="wrap"
        )
    return turns.ravel()


def _backgrounds(
    others: Sequence[Samples], music: Sequence[Samples], response: Samples
) -> dict[str, Samples]:
    def across(sounds: Sequence[Samples]) -> list[Samples]:
        return [at_unit_level(fftconvolve(sound[:SCENE_SAMPLES], response)) for sound in sounds]

    talk = across(others)
    babble = at_unit_level(np.sum([np.resize(each, SCENE_SAMPLES) for each in talk], axis=0))
    return {"talk": _one_after_another(talk), "babble": babble, "music": _one_after_another(across(music))}


def _mixtures(backgrounds: dict[str, Samples], own_turns: Samples) -> Iterator[tuple[str, Samples]]:
    for down_db in (10, 3):
        yield f"talk_in_pauses_{down_db}_db_down", backgrounds["talk"] * (1 - own_turns) * amplitude(-down_db)
        for name, sound in backgrounds.items():
            yield f"{name}_throughout_{down_db}_db_down", sound * amplitude(-down_db)


def _averaged(rows: dict[str, list[Sequence[float]]]) -> Figures:
    return {
        name: dict(zip(Counted._fields, np.mean(values, axis=0).round(3).tolist(), strict=True))
        for name, values in rows.items()
    }


def _real_vowels(folder: Path, voicing: ModelFolder, model: ModelFolder) -> dict[str, object]:
    """For the pairs NAME_speech and NAME_vowel: the share of each vowel that is kept, as it was recorded."""
    paths, kept, refused = {path.stem: path for path in audio_files(folder)}, [], {}
    for stem, path in paths.items():
        if stem.endswith("_speech") and (vowel := paths.get(stem.removesuffix("speech") + "vowel")):
            sample = np.resize(load_audio(path), 2 * SAMPLE_SAMPLES)
            event, voiceprint = enrol_from([sample], voicing, model, 0)
            if voiceprint is None:
                refused[stem] = event.reason
                continue
            counted = _Wearer(voicing, Network(model), voiceprint).count(load_audio(vowel))
            if counted.nobody_enrolled:
                kept.append(round(float(counted.enrolled / counted.nobody_enrolled), 3))
    return {"refused": refused, "share_kept": sorted(kept)}


def evaluate(data_dir: Path, voicing: ModelFolder, model: ModelFolder) -> dict[str, object]:
    paths = required_files(data_dir / "talkers")
    talkers = [load_audio(path) for path in paths]
    rooms, music = (
        [load_audio(path) for path in required_files(data_dir / name)] for name in ("rooms", "music")
    )
    if len(talkers) < 2 or min(map(len, talkers)) < SAMPLE_SAMPLES + 2 * TURN_SAMPLES:
        raise InputError(f"{data_dir / 'talkers'} needs two or more speakers, with at least 35 s each")
    rng, refused = np.random.default_rng(0), {}
    kept, errors, silent = (defaultdict[str, list[Sequence[float]]](list) for _ in range(3))
    lowest_kept: dict[str, float] = {}
    own_turns = np.abs(np.arange(SCENE_SAMPLES) / TURN_SAMPLES % 2 - 0.5)
    own_turns = np.clip((0.5 - own_turns) * 200, 0, 1).astype(np.float32)
    for index, speech in enumerate(talkers):
        room, words = rooms[index % len(rooms)], np.resize(speech[SAMPLE_SAMPLES:], SCENE_SAMPLES)
        sample = _at_microphone(_close(speech[:SAMPLE_SAMPLES], rooms[index % len(rooms) - 1]), rng)
        event, voiceprint = enrol_from([sample], voicing, model, 0)
        if voiceprint is None:
            refused[paths[index].stem] = event.reason
            continue
        wearer = _Wearer(voicing, Network(model), voiceprint)
        for name, (change, level_db) in MANNERS.items():
            said = _close(change(words[: SCENE_SAMPLES // 2], rng), room) * amplitude(level_db)
            counted = wearer.count(_at_microphone(said, rng))
            kept[name].append(np.divide(counted, counted.nobody_enrolled or 1).tolist())
            lowest_kept[name] = round(min(lowest_kept.get(name, 1), kept[name][-1][0]), 3)
        own = _close(words, room) * own_turns
        true_s = wearer.count(_at_microphone(own, rng)).nobody_enrolled or 1
        backgrounds = _backgrounds(
            talkers[index + 1 :] + talkers[:index], music[index:] + music[:index], room
        )
        for name, rest in _mixtures(backgrounds, own_turns):
            errors[name].append(
                np.abs(np.divide(wearer.count(_at_microphone(own + rest, rng)), true_s) - 1).tolist()
            )
        for name, sound in backgrounds.items():
            counted = wearer.count(_at_microphone(sound * amplitude(-10), rng))
            silent[f"{name}_10_db_down"].append(
                np.multiply(counted, MINUTE_S * AUDIO_RATE_HZ / len(sound)).tolist()
            )
    return {
        "wearers": len(talkers) - len(refused),
        "refused": refused,
        "share_kept": _averaged(kept),
        "lowest_share_kept": lowest_kept,
        "dose_error": _averaged(errors),
        "seconds_a_minute_while_silent": _averaged(silent),
        "real_vowels": _real_vowels(data_dir / "rated", voicing, model),
    }
