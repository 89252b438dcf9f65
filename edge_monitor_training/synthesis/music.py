"""Random pieces with no voice in them, played by FluidSynth on the system's General MIDI font."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import mido
import numpy as np
import soxr
from numpy.random import Generator

from edge_monitor.core.errors import InputError
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples

SOUND_FONT = Path("/usr/share/sounds/sf2/default-GM.sf2")
NEEDS = "FluidSynth and a General MIDI font: sudo apt-get install fluidsynth fluid-soundfont-gm"
PIECE_S = 10
RENDER_RATE_HZ = 2 * AUDIO_RATE_HZ
"""FluidSynth has no filter against aliasing, so it plays at a higher rate."""
TICKS_PER_S = 960  # at MIDI's default tempo and resolution
DRUM_CHANNEL = 9
ALL_SOUND_OFF, REVERB, PEDAL = 120, 91, 64

# General MIDI programs. Choirs are left out, and so are synthesiser leads, which are like a test's vowel.
PIANOS = (0, 0, 0, 1, 1, 2, 3, 3, 4, 5)
STRUCK = (*range(6, 16), *range(24, 32), 45, 46, *range(104, 109), 114)
BASSES = (*range(32, 40), 42, 43, 58)
SUSTAINED = (*range(16, 24), *range(40, 45), *range(48, 52), *range(56, 78), 109, 110, 111)
SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10))

Timed = tuple[float, mido.Message]


def can_play() -> bool:
    return bool(shutil.which("fluidsynth")) and SOUND_FONT.exists()


def part(
    rng: Generator, channel: int, program: int, keys: list[int], beat_s: float, chord: int
) -> Iterator[Timed]:
    """A random walk over `keys`, with up to `chord` notes at a time."""
    yield 0, mido.Message("program_change", channel=channel, program=program)
    yield 0, mido.Message("control_change", channel=channel, control=REVERB, value=int(rng.integers(128)))
    pedal = 127 * int(program in PIANOS and rng.random() < 0.3)
    yield 0, mido.Message("control_change", channel=channel, control=PEDAL, value=pedal)
    time_s, step, force, legato = 0.05, rng.integers(len(keys)), rng.uniform(45, 110), rng.uniform(0.5, 1.1)
    while time_s < PIECE_S - 0.3:
        length_s = beat_s * rng.choice([0.5, 0.5, 1, 1, 1, 2, 4])
        step = np.clip(step + rng.integers(-3, 4), 0, len(keys) - 1)
        for key in keys[step::2][: rng.integers(1, chord + 1) * (rng.random() < 0.92)]:
            velocity = int(np.clip(rng.normal(force, 10), 20, 127))
            start_s = time_s + rng.uniform(0, 0.02)
            yield start_s, mido.Message("note_on", channel=channel, note=key, velocity=velocity)
            end_s = min(start_s + legato * length_s, PIECE_S - 0.2)
            yield end_s, mido.Message("note_off", channel=channel, note=key)
        time_s += length_s
    yield PIECE_S - 0.01, mido.Message("control_change", channel=channel, control=ALL_SOUND_OFF)


def any_piece(rng: Generator, sustained_share: float = 0.3) -> Iterator[Timed]:
    """A piano, a plucked or struck instrument, a band, or one wind or bowed instrument."""
    tonic, scale, beat_s = rng.integers(12), SCALES[rng.integers(2)], np.exp(rng.uniform(-1.7, -0.2))
    sustained = rng.random() < sustained_share
    kind = "sustained" if sustained else rng.choice(["piano", "struck", "band"], p=[0.55, 0.15, 0.3])
    lead = {"piano": PIANOS, "struck": STRUCK, "sustained": SUSTAINED}.get(kind, PIANOS + STRUCK + SUSTAINED)
    parts = [(int(rng.choice(lead)), rng.integers(45, 72), 1 if kind == "sustained" else rng.choice([1, 3]))]
    if kind == "piano" and rng.random() < 0.7:
        parts.append((parts[0][0], rng.integers(33, 52), rng.choice([1, 3])))
    if kind == "band":
        parts.append((int(rng.choice(BASSES)), rng.integers(28, 40), 1))
        parts.append((int(rng.choice(PIANOS + STRUCK + SUSTAINED)), rng.integers(45, 60), 3))
        if rng.random() < 0.5:
            yield from part(rng, DRUM_CHANNEL, 0, [36, 42, 38, 42, 36, 46, 45, 51], beat_s, 2)
    for channel, (program, lowest, chord) in enumerate(parts):
        keys = [key for key in range(lowest, lowest + 20) if (key - tonic) % 12 in scale]
        yield from part(rng, channel, program, keys, beat_s * rng.choice([1, 1, 2]), chord)


def play_pieces(
    rng: Generator,
    count: int,
    piece: Callable[[Generator], Iterator[Timed]] = any_piece,
    font: Path = SOUND_FONT,
) -> list[Samples]:
    """Each lasts PIECE_S, and has unit power."""
    if not can_play():
        raise InputError(f"the music to train on needs {NEEDS}")
    if not font.is_file():  # FluidSynth would fall back on its default, and say nothing
        raise InputError(f"{font}: no such sound font")
    timed = [(index * PIECE_S + at_s, message) for index in range(count) for at_s, message in piece(rng)]
    track, last = mido.MidiTrack(), 0
    for at_s, message in sorted(timed, key=lambda each: each[0]):
        tick = round(at_s * TICKS_PER_S)
        track.append(message.copy(skip_checks=True, time=tick - last))
        last = tick
    with tempfile.TemporaryDirectory() as folder:
        score, sound = Path(folder, "score.mid"), Path(folder, "sound.raw")
        mido.MidiFile(tracks=[track]).save(score)
        options = ["-niq", "-C0", f"-r{RENDER_RATE_HZ}", "-Traw", "-Ofloat", "-osynth.polyphony=64"]
        done = subprocess.run(["fluidsynth", *options, "-F", sound, font, score], capture_output=True)
        if done.returncode or not sound.exists():
            raise InputError(f"FluidSynth failed: {done.stderr.decode(errors='replace').strip()}")
        left = np.fromfile(sound, np.float32)[::2]
    samples = soxr.resample(left, RENDER_RATE_HZ, AUDIO_RATE_HZ)
    pieces = np.resize(samples, (count, PIECE_S * AUDIO_RATE_HZ))
    return [each / each.std() for each in pieces if each.any()]
