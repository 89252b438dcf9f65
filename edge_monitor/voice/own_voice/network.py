"""The own-voice network. It works in steps of five frames, and has no feedback.

1. Each step's spectra become a speaker embedding, and traits such as the amount of echo.
2. These, the level and the pitch are set against the voiceprint, which gives the step's evidence.
3. Evidence is averaged over several spans before and after a step, and decides each of its frames.

A long note is like an instrument's, so one rule stands over the network. A note is the wearer's to its end if
it began as theirs, or louder than their usual voice.
"""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.voice.own_voice.voiceprint import Voiceprint
from edge_monitor.voice.stage import BLOCK_FRAMES, HOP_SAMPLES
from edge_monitor.voice.voicing.decision import PITCH_STEP
from edge_monitor.voice.voicing.features import BINS, FINE_BINS, QUICK_BINS
from edge_monitor.voice.voicing.jit import bound_kernel
from edge_monitor.voice.voicing.primitives import (
    TILE_COLUMNS,
    Record,
    as_rows,
    kernel,
    multiply,
    new_record,
    record_type,
)
from edge_monitor.voice.voicing.tracker import Block

STEP_FRAMES = 5
BLOCK_STEPS = BLOCK_FRAMES // STEP_FRAMES
WAIT_BLOCKS, PAST_BLOCKS = 2, 10
WINDOW_STEPS = (PAST_BLOCKS + 1 + WAIT_BLOCKS) * BLOCK_STEPS
SPANS_STEPS = (0, -3, -10, -40, 3, 12)
"""The time constants of the averages. Negative ones look back."""

FRAME_FEATURES = QUICK_BINS + 4
"""A frame's envelope, and then its level, periodicity, voicing and pitch."""
LEVEL, PERIODICITY, VOICED, PITCH = range(QUICK_BINS, FRAME_FEATURES)
FEATURES = STEP_FRAMES * FRAME_FEATURES + FINE_BINS
LEVEL_UNIT_DB, PITCH_UNIT_OCTAVES, MIDDLE_HZ = 10, 0.5, 160
HIDDEN, EMBEDDING, TRAITS, MATCHES, EVIDENCE, HEAD = 96, 48, 32, 4, 48, 64
CUES = TRAITS + MATCHES + 3
"""The traits, the embedding's match to the voiceprint in parts, and then level, voicing and pitch."""
TAPS = 3

NOTE_FRAMES, LONGEST_NOTE_FRAMES = 30, 4000
"""So much voicing at one pitch begins a note, which lasts no longer than a breath."""
NOTE_BREAK_FRAMES, LOUD_NOTE_DB = 10, 3

KIND = "own-voice"
WEIGHTS_FILE = "weights.npz"
INPUTS = {"rate_hz": AUDIO_RATE_HZ, "hop_samples": HOP_SAMPLES, "features": FEATURES, "feature_version": 1}
SHAPES = {
    "hidden": (FEATURES, HIDDEN),
    "hidden_residual": (HIDDEN, HIDDEN),
    "embedding": (HIDDEN, EMBEDDING),
    "traits": (HIDDEN, TRAITS),
    "enrolled_traits": (TRAITS, EVIDENCE),
    "evidence": (TAPS * CUES, EVIDENCE),
    "head": (len(SPANS_STEPS) * EVIDENCE, HEAD),
    "head_residual": (HEAD, HEAD),
    "output": (HEAD, STEP_FRAMES),
}
"""Each layer is stored with its bias as one more row."""

WEIGHTS = record_type(
    [
        # The traits and the matches are one layer here. Each layer is made up to whole tiles.
        *(
            (name, "f4", (inputs + 1, -(-outputs // TILE_COLUMNS) * TILE_COLUMNS))
            for name, (inputs, outputs) in (SHAPES | {"traits": (HIDDEN, TRAITS + MATCHES)}).items()
        ),
        ("averaging", "f4", (BLOCK_STEPS * len(SPANS_STEPS), WINDOW_STEPS)),
        ("usual_level", "f4"),
        ("usual_pitch", "f4"),
    ]
)
STATE = record_type(
    [
        *(
            (name, "f4", BLOCK_FRAMES)
            for name in ("f0_hz", "level_dbfs", "periodicity", "log_odds", "other_hz")
        ),
        *((name, "f4", (WAIT_BLOCKS, BLOCK_FRAMES)) for name in ("waiting_hz", "waiting_dbfs")),
        ("note_hz", "f4"),
        ("note_frames", "i4"),
        ("break_frames", "i4"),
        ("spectra", "f4", (BLOCK_FRAMES, BINS)),
        ("features", "f4", (BLOCK_STEPS, FEATURES)),
        ("prosody", "f4", (BLOCK_STEPS, 3)),
        ("taps", "f4", (BLOCK_STEPS, TAPS * CUES)),
        ("window", "f4", (WINDOW_STEPS, EVIDENCE)),
        ("averages", "f4", BLOCK_STEPS * len(SPANS_STEPS) * EVIDENCE),
        *((name, "f4", (BLOCK_STEPS, WEIGHTS[name].shape[1])) for name in SHAPES),
    ]
)

SILENCE = Block._make(np.zeros(STATE[name].shape, np.float32) for name in Block._fields)

_SPECTRUM_FLOOR = np.float32(0.01)
_MIDDLE_SPECTRUM = np.float32(3)
_ZERO = np.float32(0)


@kernel
def _describe_step(state: Record, step: int) -> None:
    """No feature depends on the gain. The prosody is the highest level, the voiced share, and the pitch."""
    first, features, prosody = step * STEP_FRAMES, state.features[step], state.prosody[step]
    top_dbfs = state.level_dbfs[first]
    for row in range(first, first + STEP_FRAMES):
        top_dbfs = max(top_dbfs, state.level_dbfs[row])
    gain = np.float32(_MIDDLE_SPECTRUM * 10 ** (-top_dbfs / 40))
    prosody[0], prosody[1], prosody[2] = top_dbfs / LEVEL_UNIT_DB, 0, 0
    for row in range(first, first + STEP_FRAMES):
        frame, f0_hz = features[(row - first) * FRAME_FEATURES :], state.f0_hz[row]
        for band in range(QUICK_BINS):
            frame[band] = np.log(state.spectra[row, FINE_BINS + band] * gain + _SPECTRUM_FLOOR)
        frame[LEVEL] = (state.level_dbfs[row] - top_dbfs) / LEVEL_UNIT_DB
        frame[PERIODICITY], frame[VOICED] = state.periodicity[row], f0_hz > 0
        frame[PITCH] = np.log2(f0_hz / MIDDLE_HZ) / PITCH_UNIT_OCTAVES if f0_hz else 0.0
        prosody[1] += frame[VOICED] / STEP_FRAMES
        prosody[2] += frame[PITCH] / STEP_FRAMES
    middle = state.spectra[first + STEP_FRAMES // 2]
    for band in range(FINE_BINS):
        features[FEATURES - FINE_BINS + band] = np.log(middle[band] * gain + _SPECTRUM_FLOOR)


@kernel
def _apply(inputs: Samples, layer: Samples, out: Samples, rectified: int) -> None:
    """The first `rectified` outputs go no lower than 0."""
    multiply(inputs, layer[:-1], out)
    for step in range(BLOCK_STEPS):
        for unit in range(out.shape[1]):
            total = out[step, unit] + layer[-1, unit]
            out[step, unit] = max(total, _ZERO) if unit < rectified else total


@kernel
def _add_residual(values: Samples, layer: Samples, residual: Samples) -> None:
    _apply(values, layer, residual, values.shape[1])
    for step in range(BLOCK_STEPS):
        for unit in range(values.shape[1]):
            values[step, unit] += residual[step, unit]


@kernel
def _weigh(weights: Record, state: Record, awake: bool) -> None:
    """Fill the window's newest steps with evidence. A block that the tracker slept through gives none."""
    for step in range(BLOCK_STEPS):
        _describe_step(state, step)
    if awake:
        _apply(state.features, weights.hidden, state.hidden, HIDDEN)
        _add_residual(state.hidden, weights.hidden_residual, state.hidden_residual)
        _apply(state.hidden, weights.traits, state.traits, TRAITS)
    for step in range(BLOCK_STEPS):
        taps, prosody = state.taps[step], state.prosody[step]
        for cue in range((TAPS - 1) * CUES):
            taps[cue] = state.taps[step - 1, CUES + cue]
        cues = taps[(TAPS - 1) * CUES :]
        for cue in range(TRAITS + MATCHES):
            cues[cue] = state.traits[step, cue] * awake
        cues[-3] = (prosody[0] - weights.usual_level) * awake
        cues[-2] = prosody[1] * awake
        cues[-1] = (prosody[2] - prosody[1] * weights.usual_pitch) * awake
    _apply(state.taps, weights.evidence, state.evidence, EVIDENCE)
    for step in range(BLOCK_STEPS):
        for unit in range(EVIDENCE):
            state.window[WINDOW_STEPS - BLOCK_STEPS + step, unit] = state.evidence[step, unit] * awake


@kernel
def _is_own_note(state: Record, f0_hz: float, may_begin: bool) -> bool:
    """Call it for each frame in turn."""
    continues = abs(f0_hz - state.note_hz) < PITCH_STEP * f0_hz
    state.break_frames = 0 if continues else min(state.break_frames + 1, NOTE_BREAK_FRAMES)
    held = NOTE_FRAMES <= state.note_frames < LONGEST_NOTE_FRAMES and state.break_frames < NOTE_BREAK_FRAMES
    if not held and not (continues and may_begin and state.note_frames < NOTE_FRAMES):
        state.note_hz, state.note_frames = f0_hz, 0
    elif continues:
        state.note_hz, state.note_frames = f0_hz, state.note_frames + 1
    return bool(held and continues)


@kernel
def _delayed(waiting: Samples, row: int, newest: float) -> float:
    oldest: float = waiting[0, row]
    for block in range(WAIT_BLOCKS - 1):
        waiting[block, row] = waiting[block + 1, row]
    waiting[-1, row] = newest
    return oldest


@kernel
def recognise_block(weights: Record, state: Record) -> None:
    """The entry point. It hears one block, and decides the one WAIT_BLOCKS before it."""
    for step in range(WINDOW_STEPS - BLOCK_STEPS):
        for unit in range(EVIDENCE):
            state.window[step, unit] = state.window[step + BLOCK_STEPS, unit]
    awake = False
    for row in range(BLOCK_FRAMES):
        awake |= state.periodicity[row] > 0
    _weigh(weights, state, awake)
    multiply(weights.averaging, state.window, as_rows(state.averages, EVIDENCE))
    _apply(as_rows(state.averages, len(SPANS_STEPS) * EVIDENCE), weights.head, state.head, HEAD)
    _add_residual(state.head, weights.head_residual, state.head_residual)
    _apply(state.head, weights.output, state.output, 0)
    for row in range(BLOCK_FRAMES):
        state.log_odds[row] = state.output[row // STEP_FRAMES, row % STEP_FRAMES]
        f0_hz, recognised = _delayed(state.waiting_hz, row, state.f0_hz[row]), state.log_odds[row] >= 0
        level_dbfs = _delayed(state.waiting_dbfs, row, state.level_dbfs[row])
        loud = level_dbfs >= weights.usual_level * LEVEL_UNIT_DB + LOUD_NOTE_DB
        state.other_hz[row] = 0 if _is_own_note(state, f0_hz, recognised or loud) or recognised else f0_hz


class Recogniser:
    """The compiled network over one stream. Its arrays are reused for the next block."""

    def __init__(self, weights: Record) -> None:
        self._weights, self.state = weights, new_record(STATE)
        self._recognise_block = bound_kernel(recognise_block, weights, self.state)
        self._inputs = [self.state[name][0] for name in Block._fields]
        self.other_hz: Samples = self.state["other_hz"][0]
        """The pitch of voicing that is not the wearer's, in the block WAIT_BLOCKS before the last heard."""

    def hear(self, block: Iterable[Samples]) -> None:
        """Take the columns of a `Block`."""
        for column, values in zip(self._inputs, block, strict=True):
            column[:] = values
        self._recognise_block()


class Steps(NamedTuple):
    features: Samples
    """Steps by FEATURES."""
    prosody: Samples
    """For each step: its highest level, its voiced share, and its pitch times that share."""


def steps_of(blocks: Block) -> Steps:
    """What the network is given of many blocks, joined."""
    recogniser, count = Recogniser(new_record(WEIGHTS)), len(blocks.f0_hz) // BLOCK_FRAMES
    steps = {name: np.empty((count, *STATE[name].shape), np.float32) for name in Steps._fields}
    for at in range(count):
        recogniser.hear(column[at * BLOCK_FRAMES : (at + 1) * BLOCK_FRAMES] for column in blocks)
        for name, values in steps.items():
            values[at] = recogniser.state[name][0]
    return Steps._make(values.reshape(count * BLOCK_STEPS, -1) for values in steps.values())


def joined(blocks: Iterable[Block]) -> Block:
    """Each is copied as it comes, since the tracker reuses its arrays."""
    copies = [[column.copy() for column in block] for block in blocks]
    return Block._make(map(np.concatenate, zip(*copies, strict=True)))


@cache
def averaging(steps: int) -> Samples:
    """Weights for each step, each span, and each step heard. They keep to the window of a step's block."""
    at = np.arange(steps)
    ahead, blocks_ahead = at - at[:, None], at // BLOCK_STEPS - at[:, None] // BLOCK_STEPS
    inside = (blocks_ahead >= -PAST_BLOCKS) & (blocks_ahead <= WAIT_BLOCKS)
    spans = [
        (ahead * span > 0) * np.exp(-abs(ahead / span)) / abs(span) if span else ahead == 0
        for span in SPANS_STEPS
    ]
    weights: Samples = (np.stack(spans, axis=1) * inside[:, None]).astype(np.float32)
    return weights


def usual_voice(block: Block) -> tuple[float, float]:
    """The mean level and the median pitch of the voiced frames."""
    voiced = block.f0_hz > 0
    return float(block.level_dbfs[voiced].mean()), float(np.median(block.f0_hz[voiced]))


def _in_units(level_dbfs: float, f0_hz: float) -> tuple[float, float]:
    return level_dbfs / LEVEL_UNIT_DB, float(np.log2(f0_hz / MIDDLE_HZ)) / PITCH_UNIT_OCTAVES


def against_usual(prosody: Samples, level_dbfs: float, f0_hz: float) -> Samples:
    level, pitch = _in_units(level_dbfs, f0_hz)
    relative = prosody.copy()
    relative[:, 0] -= level
    relative[:, 2] -= prosody[:, 1] * pitch
    return relative


class Network:
    def __init__(self, model: ModelFolder) -> None:
        model.require_inputs(INPUTS)
        arrays = model.arrays(WEIGHTS_FILE)
        self.name = model.name
        self.layers: dict[str, Samples] = {}
        for name, (inputs, outputs) in SHAPES.items():
            array, shape = arrays.get(name), (inputs + 1, outputs)
            if (
                array is None
                or array.shape != shape
                or array.dtype.kind != "f"
                or not np.isfinite(array).all()
            ):
                raise InputError(
                    f"model {model.path}: {WEIGHTS_FILE} needs {name}, finite and of shape {shape}"
                )
            self.layers[name] = array.astype(np.float32)

    def fits(self, voiceprint: Voiceprint) -> bool:
        found = voiceprint.model, len(voiceprint.embedding), len(voiceprint.traits)
        return found == (self.name, EMBEDDING, TRAITS)

    def describe(self, sample: Block) -> tuple[Samples, Samples, Samples]:
        """Each step's embedding, its traits, and its share of all the voicing."""
        features, prosody = steps_of(sample)
        hidden, shares = self._linear("hidden", features).clip(0), prosody[:, 1] / prosody[:, 1].sum()
        hidden += self._linear("hidden_residual", hidden).clip(0)
        return self._linear("embedding", hidden), self._linear("traits", hidden).clip(0), shares

    def recogniser(self, voiceprint: Voiceprint) -> Recogniser:
        """All that depends on the voiceprint is folded into the weights."""
        embedding, traits = (np.array(each, np.float32) for each in (voiceprint.embedding, voiceprint.traits))
        matches = (self.layers["embedding"] * embedding).reshape(HIDDEN + 1, MATCHES, -1).sum(axis=2)
        layers = self.layers | {"traits": np.hstack([self.layers["traits"], matches])}
        weights = new_record(WEIGHTS)
        for name, layer in layers.items():
            weights[name][0, :, : layer.shape[1]] = layer
        weights["evidence"][0, -1] += self._linear("enrolled_traits", traits)
        decided = slice(PAST_BLOCKS * BLOCK_STEPS, (PAST_BLOCKS + 1) * BLOCK_STEPS)
        weights["averaging"] = averaging(WINDOW_STEPS)[decided].reshape(-1, WINDOW_STEPS)
        weights["usual_level"], weights["usual_pitch"] = _in_units(voiceprint.level_dbfs, voiceprint.f0_hz)
        return Recogniser(weights)

    def _linear(self, name: str, inputs: Samples) -> Samples:
        outputs: Samples = inputs @ self.layers[name][:-1] + self.layers[name][-1]
        return outputs
