"""The own-voice network. It works in steps of five frames, and has no feedback, so no mistake can latch.

1. Each step's spectra become a speaker embedding, and traits such as the amount of echo.
2. These, the level and the pitch are set against the voiceprint, which gives the step's evidence.
3. Evidence is averaged over several spans before and after a step, and decides each of its frames.
"""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from edge_monitor.errors import InputError
from edge_monitor.model_folder import ModelFolder
from edge_monitor.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.voice.own_voice.voiceprint import Voiceprint
from edge_monitor.voice.stage import BLOCK_FRAMES, HOP_SAMPLES
from edge_monitor.voice.voicing.features import FINE_BINS, QUICK_BINS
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

KIND = "own-voice"
WEIGHTS_FILE = "weights.npz"
INPUTS = {"rate_hz": AUDIO_RATE_HZ, "hop_samples": HOP_SAMPLES, "features": FEATURES, "feature_version": 1}
SHAPES = {
    "hidden": (FEATURES, HIDDEN),
    "embedding": (HIDDEN, EMBEDDING),
    "traits": (HIDDEN, TRAITS),
    "enrolled_traits": (TRAITS, EVIDENCE),
    "evidence": (TAPS * CUES, EVIDENCE),
    "head": (len(SPANS_STEPS) * EVIDENCE, HEAD),
    "output": (HEAD, STEP_FRAMES),
}
"""Each layer is stored with its bias as one more row."""

_SPECTRUM_FLOOR = np.float32(0.01)
_MIDDLE_SPECTRUM = np.float32(3)
_ZERO = np.float32(0)


class Steps(NamedTuple):
    features: Samples
    """Steps by FEATURES. None depends on the gain."""
    prosody: Samples
    """For each step: its highest level, its voiced share, and its pitch times that share."""


def steps_of(block: Block) -> Steps:
    """It also takes many blocks, joined."""
    count = len(block.f0_hz) // STEP_FRAMES
    level = block.level_dbfs.reshape(count, STEP_FRAMES) / np.float32(LEVEL_UNIT_DB)
    f0_hz, spectra = block.f0_hz.reshape(count, STEP_FRAMES), block.spectra.reshape(count, STEP_FRAMES, -1)
    features, prosody = np.empty((count, FEATURES), np.float32), np.empty((count, 3), np.float32)
    frames = features[:, :-FINE_BINS].reshape(count, STEP_FRAMES, FRAME_FEATURES)
    top = np.maximum.reduce(level, axis=1, keepdims=True, out=prosody[:, :1])
    gain = _MIDDLE_SPECTRUM * np.float32(10 ** (-LEVEL_UNIT_DB / 40)) ** top
    frames[..., :QUICK_BINS] = np.log(spectra[..., FINE_BINS:] * gain[..., None] + _SPECTRUM_FLOOR)
    features[:, -FINE_BINS:] = np.log(spectra[:, STEP_FRAMES // 2, :FINE_BINS] * gain + _SPECTRUM_FLOOR)
    frames[..., LEVEL] = level - top
    frames[..., PERIODICITY] = block.periodicity.reshape(count, STEP_FRAMES)
    frames[..., VOICED] = voiced = f0_hz > 0
    frames[..., PITCH] = np.log2(np.where(voiced, f0_hz / MIDDLE_HZ, 1)) / PITCH_UNIT_OCTAVES
    prosody[:, 1:] = np.add.reduce(frames[..., VOICED:], axis=1) / STEP_FRAMES
    return Steps(features, prosody)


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


def against_usual(prosody: Samples, level_dbfs: float, f0_hz: float) -> Samples:
    relative = prosody.copy()
    relative[:, 0] -= level_dbfs / LEVEL_UNIT_DB
    relative[:, 2] -= prosody[:, 1] * np.float32(np.log2(f0_hz / MIDDLE_HZ) / PITCH_UNIT_OCTAVES)
    return relative


class Layer(NamedTuple):
    weights: Samples
    bias: Samples

    def linear(self, values: Samples) -> Samples:
        result: Samples = np.dot(values, self.weights)
        result += self.bias
        return result

    def rectified(self, values: Samples, out: Samples | None = None) -> Samples:
        result: Samples = np.maximum(self.linear(values), _ZERO, out=out)
        return result


class Network:
    def __init__(self, model: ModelFolder) -> None:
        model.require_inputs(INPUTS)
        arrays = model.arrays(WEIGHTS_FILE)
        self.name = model.name
        self.layers: dict[str, Layer] = {}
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
            self.layers[name] = Layer(array[:-1].astype(np.float32), array[-1].astype(np.float32))

    def fits(self, voiceprint: Voiceprint) -> bool:
        found = voiceprint.model, len(voiceprint.embedding), len(voiceprint.traits)
        return found == (self.name, EMBEDDING, TRAITS)

    def describe(self, sample: Block) -> tuple[Samples, Samples, Samples]:
        """Each step's embedding, its traits, and its share of all the voicing."""
        features, prosody = steps_of(sample)
        hidden, shares = self.layers["hidden"].rectified(features), prosody[:, 1] / prosody[:, 1].sum()
        return self.layers["embedding"].linear(hidden), self.layers["traits"].rectified(hidden), shares


class Recogniser:
    """The network, set to one voiceprint, over one stream."""

    def __init__(self, network: Network, voiceprint: Voiceprint) -> None:
        layers = network.layers
        self._hidden, self._traits, self._head, self._output = (
            layers[name] for name in ("hidden", "traits", "head", "output")
        )
        self._usual = voiceprint.level_dbfs, voiceprint.f0_hz
        embedding, traits = (np.array(each, np.float32) for each in (voiceprint.embedding, voiceprint.traits))
        parts = np.repeat(np.eye(MATCHES, dtype=np.float32), EMBEDDING // MATCHES, axis=0)
        self._matches = Layer(*((each * embedding) @ parts for each in layers["embedding"]))
        weights, bias = layers["evidence"]
        self._evidence = Layer(weights, bias + layers["enrolled_traits"].linear(traits))
        decided = slice(PAST_BLOCKS * BLOCK_STEPS, (PAST_BLOCKS + 1) * BLOCK_STEPS)
        self._averaging = averaging(WINDOW_STEPS)[decided].reshape(-1, WINDOW_STEPS)
        self._cues = np.zeros((TAPS - 1 + BLOCK_STEPS, CUES), np.float32)
        self._taps = np.lib.stride_tricks.sliding_window_view(self._cues.ravel(), TAPS * CUES)[::CUES]
        self._window = np.zeros((WINDOW_STEPS, EVIDENCE), np.float32)

    def hear(self, block: Block | None) -> None:
        """None is silence. So is a block that the tracker slept through, which then costs next to nothing."""
        self._window[:-BLOCK_STEPS] = self._window[BLOCK_STEPS:]
        if block is None or not np.count_nonzero(block.periodicity):
            self._window[-BLOCK_STEPS:] = self._cues[:] = 0
            return
        features, prosody = steps_of(block)
        hidden = self._hidden.rectified(features)
        self._cues[: TAPS - 1] = self._cues[BLOCK_STEPS:]
        fresh = self._cues[TAPS - 1 :]
        fresh[:, :TRAITS] = self._traits.rectified(hidden)
        fresh[:, TRAITS:-3] = self._matches.linear(hidden)
        fresh[:, -3:] = against_usual(prosody, *self._usual)
        self._evidence.rectified(self._taps, out=self._window[-BLOCK_STEPS:])

    def log_odds(self) -> Samples:
        """That each frame is the wearer's, for the block WAIT_BLOCKS before the one last heard."""
        averages = np.dot(self._averaging, self._window).reshape(BLOCK_STEPS, -1)
        return self._output.linear(self._head.rectified(averages)).ravel()
