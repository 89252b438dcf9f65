"""The voicing network: a harmonic sieve, a recurrent layer, and a head that looks 60 ms ahead."""

import numpy as np

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.voice.stage import BLOCK_FRAMES, HOP_SAMPLES
from edge_monitor.voice.voicing.features import FEATURES, FINE_BINS
from edge_monitor.voice.voicing.primitives import (
    Record,
    kernel,
    multiply,
    multiply_row,
    new_record,
    record_type,
)

PITCH_BINS = 95
LOWEST_HZ = 54.0
BIN_RATIO = 1.0325
UNITS = 64
CELLS = 48
GATES = 4 * CELLS
DELAY_ROWS = 6
STATE_TAPS = (0, 2, DELAY_ROWS)
"""The frames, counted from the one being decided, whose recurrent state the head reads."""
SIEVE_TAPS = (-2, 0, 2)
"""The frames whose sieve scores add to its pitch scores."""
MEMORY_ROWS = DELAY_ROWS - SIEVE_TAPS[0]
OUTPUTS = PITCH_BINS + 1
"""Pitch scores, and then the log odds of voicing. The sieve's last score is the best of its others."""

KIND = "voicing"
WEIGHTS_FILE = "weights.npz"
INPUTS = {"rate_hz": AUDIO_RATE_HZ, "hop_samples": HOP_SAMPLES, "features": FEATURES, "feature_version": 1}

WEIGHTS = record_type(
    [
        ("sieve", "f4", (2 * FINE_BINS, OUTPUTS)),
        ("embed", "f4", (FEATURES, UNITS)),
        ("embed_sieve", "f4", (OUTPUTS, UNITS)),
        ("embed_bias", "f4", UNITS),
        ("drive", "f4", (UNITS, GATES)),
        ("drive_bias", "f4", GATES),
        ("feedback", "f4", (CELLS, GATES)),
        ("head", "f4", (len(STATE_TAPS) * CELLS, UNITS)),
        ("head_bias", "f4", UNITS),
        ("output", "f4", (UNITS, OUTPUTS)),
        ("output_bias", "f4", OUTPUTS),
        ("sieve_gain", "f4", (len(SIEVE_TAPS), OUTPUTS)),
        ("instrument", "f4", UNITS + 1),  # the last is the bias
    ]
)
LAYERS = record_type(
    [
        ("sieve", "f4", (MEMORY_ROWS + BLOCK_FRAMES, OUTPUTS)),
        ("from_sieve", "f4", (BLOCK_FRAMES, UNITS)),
        ("embed", "f4", (BLOCK_FRAMES, UNITS)),
        ("drive", "f4", (BLOCK_FRAMES, GATES)),
        ("gates", "f4", (1, GATES)),
        ("cell", "f4", CELLS),
        ("state", "f4", (MEMORY_ROWS + BLOCK_FRAMES, CELLS)),
        ("context", "f4", (BLOCK_FRAMES, len(STATE_TAPS) * CELLS)),
        ("head", "f4", (BLOCK_FRAMES, UNITS)),
        ("output", "f4", (BLOCK_FRAMES, OUTPUTS)),
        ("instrument", "f4", BLOCK_FRAMES),  # log odds that a note is an instrument's and not a voice's
    ]
)
_ZERO, _HALF = np.float32(0), np.float32(0.5)
_CELL_LIMIT = np.float32(50)
# A logistic gate is a tanh of half its input, rescaled.
_GATE_SCALES = np.repeat(np.array([0.5, 0.5, 1, 0.5], np.float32), CELLS)


def load_weights(model: ModelFolder) -> Record:
    model.require_inputs(INPUTS)
    # A model from the first release has no opinion on instruments.
    arrays = {"instrument": np.zeros(UNITS + 1)} | model.arrays(WEIGHTS_FILE)
    weights = new_record(WEIGHTS)
    for name in WEIGHTS.names or ():
        array, shape = arrays.get(name), WEIGHTS[name].shape
        if array is None or array.shape != shape or array.dtype.kind != "f" or not np.isfinite(array).all():
            raise InputError(f"model {model.path}: {WEIGHTS_FILE} needs {name}, finite and of shape {shape}")
        weights[name][0] = array
    return weights


@kernel
def _tanh(value: np.float32) -> np.float32:
    """Within 0.0001 by Lambert's continued fraction, which vectorises where a library call would not."""
    x = min(max(value, np.float32(-4.97)), np.float32(4.97))
    square = x * x
    above = ((square + np.float32(378)) * square + np.float32(17325)) * square + np.float32(135135)
    below = ((np.float32(28) * square + np.float32(3150)) * square + np.float32(62370)) * square
    return x * above / (below + np.float32(135135))


@kernel
def _embed(weights: Record, layers: Record, features: Samples) -> None:
    count = len(features)
    sieve = layers.sieve[MEMORY_ROWS : MEMORY_ROWS + count]
    multiply(features, weights.sieve, sieve)
    for row in range(count):
        for column in range(OUTPUTS):
            sieve[row, column] = max(sieve[row, column], _ZERO)
        sieve[row, PITCH_BINS] = sieve[row, best_bin(sieve[row])]
    multiply(sieve, weights.embed_sieve, layers.from_sieve[:count])
    multiply(features, weights.embed, layers.embed[:count])
    for row in range(count):
        for unit in range(UNITS):
            total = layers.embed[row, unit] + layers.from_sieve[row, unit] + weights.embed_bias[unit]
            layers.embed[row, unit] = max(total, _ZERO)


@kernel
def best_bin(scores: Samples) -> int:
    best, highest = 0, scores[0]
    for column in range(1, PITCH_BINS):
        if scores[column] > highest:
            best, highest = column, scores[column]
    return best


@kernel
def _recur(weights: Record, layers: Record, count: int) -> None:
    """A long short-term memory, with its gates in PyTorch's order: input, forget, fresh, output."""
    multiply(layers.embed[:count], weights.drive, layers.drive[:count])
    gates = layers.gates
    for row in range(count):
        multiply_row(layers.state[MEMORY_ROWS + row - 1 :], weights.feedback, layers.gates)
        for gate in range(GATES):
            total = gates[0, gate] + layers.drive[row, gate] + weights.drive_bias[gate]
            gates[0, gate] = _tanh(total * _GATE_SCALES[gate])
        for unit in range(CELLS):
            kept = (_HALF + _HALF * gates[0, CELLS + unit]) * layers.cell[unit]
            # The limit keeps hours of one sound from driving a cell beyond what training saw.
            cell = kept + (_HALF + _HALF * gates[0, unit]) * gates[0, 2 * CELLS + unit]
            layers.cell[unit] = cell = min(max(cell, -_CELL_LIMIT), _CELL_LIMIT)
            layers.state[MEMORY_ROWS + row, unit] = (_HALF + _HALF * gates[0, 3 * CELLS + unit]) * _tanh(cell)


@kernel
def _decide(weights: Record, layers: Record, count: int) -> None:
    decided = MEMORY_ROWS - DELAY_ROWS
    for row in range(count):
        for tap in range(len(STATE_TAPS)):
            state, context = layers.state[decided + row + STATE_TAPS[tap]], layers.context[row, tap * CELLS :]
            for unit in range(CELLS):
                context[unit] = state[unit]
    multiply(layers.context[:count], weights.head, layers.head[:count])
    for row in range(count):
        instrument = weights.instrument[UNITS]
        for unit in range(UNITS):
            layers.head[row, unit] = max(layers.head[row, unit] + weights.head_bias[unit], _ZERO)
            instrument += layers.head[row, unit] * weights.instrument[unit]
        layers.instrument[row] = instrument
    multiply(layers.head[:count], weights.output, layers.output[:count])
    for row in range(count):
        for column in range(OUTPUTS):
            layers.output[row, column] += weights.output_bias[column]
        for tap in range(len(SIEVE_TAPS)):
            sieve = layers.sieve[decided + row + SIEVE_TAPS[tap]]
            for column in range(OUTPUTS):
                layers.output[row, column] += weights.sieve_gain[tap, column] * sieve[column]


@kernel
def infer(weights: Record, layers: Record, features: Samples) -> None:
    """Row k of `layers.output` decides the frame DELAY_ROWS before row k of `features`."""
    count = len(features)
    _embed(weights, layers, features)
    _recur(weights, layers, count)
    _decide(weights, layers, count)
    for row in range(MEMORY_ROWS):
        for column in range(OUTPUTS):
            layers.sieve[row, column] = layers.sieve[count + row, column]
        for unit in range(CELLS):
            layers.state[row, unit] = layers.state[count + row, unit]
