"""What the voicing network sees of each frame: its low spectrum, against the noise floor and recent peak.

No feature depends on gain. Powers are compressed by a fourth root, which vectorises where a logarithm
would not.
"""

from typing import Any

import numpy as np

from edge_monitor.core.samples import AUDIO_RATE_HZ
from edge_monitor.voice.stage import BLOCK_FRAMES, BLOCK_SAMPLES, HOP_SAMPLES
from edge_monitor.voice.voicing.primitives import Record, as_rows, kernel, multiply, record_type

DECIMATION = 3
LOW_RATE_HZ = AUDIO_RATE_HZ / DECIMATION
LOW_HOP = HOP_SAMPLES // DECIMATION
TAPS = 31
HALF_WINDOW = 96
SHORT_HALF_WINDOW = 32
FINE_HZ = 40 + 15 * np.arange(96)
COARSE_HZ = 100 * np.arange(1, 15)
FINE_BINS = len(FINE_HZ)
HIGH_HZ = 1550 + 250 * np.arange(16)
HIGH_BINS = 10
"""The lowest four of HIGH_HZ, and then the rest in pairs."""
QUICK_BINS = len(COARSE_HZ) + HIGH_BINS
BINS = FINE_BINS + QUICK_BINS
LOW_BINS = BINS - HIGH_BINS
PADDED_BINS = 112
"""LOW_BINS, made up to whole tiles."""
FEATURES = 2 * FINE_BINS + 3 * QUICK_BINS

FLOOR_RISE = np.float32(0.01)
FLOOR_FALL = np.float32(0.08)
HELD_FLOOR = np.float32(0.5)
"""While a note is held, the floor stays under this share of the spectrum: 12 dB below it."""
PEAK_DECAY = np.float32(0.998)
SILENT_POWER = np.float32(1e-12)

LAG_ROWS = 2
"""Row 0 of a block's features is this many frames before the block, since a window needs later samples."""
PAST_ROWS = 13
"""Frames before row 0 whose audio is kept, to refine their pitch once the network has decided."""
ROW_0 = PAST_ROWS * HOP_SAMPLES
KEPT_SAMPLES = ROW_0 + LAG_ROWS * HOP_SAMPLES
LOW_SAMPLES = (KEPT_SAMPLES + BLOCK_SAMPLES - TAPS // 2) // DECIMATION

FRONT = record_type(
    [
        ("block", "f4", BLOCK_SAMPLES),
        ("started", "i4"),
        ("audio", "f4", KEPT_SAMPLES + BLOCK_SAMPLES),
        ("phases", "f4", (DECIMATION, (KEPT_SAMPLES + BLOCK_SAMPLES) // DECIMATION)),
        ("low", "f4", LOW_SAMPLES),
        ("hop_mean", "f4", PAST_ROWS + BLOCK_FRAMES + LAG_ROWS),
        ("hop_power", "f4", PAST_ROWS + BLOCK_FRAMES + LAG_ROWS),
        ("even", "f4", (BLOCK_FRAMES, HALF_WINDOW)),
        ("odd", "f4", (BLOCK_FRAMES, HALF_WINDOW)),
        ("real", "f4", (BLOCK_FRAMES, PADDED_BINS)),
        ("imaginary", "f4", (BLOCK_FRAMES, PADDED_BINS)),
        ("high", "f4", (BLOCK_FRAMES * DECIMATION, 2 * len(HIGH_HZ))),
        ("high_power", "f4", len(HIGH_HZ)),
        ("spectrum", "f4", BINS),
        ("spectra", "f4", (BLOCK_FRAMES, BINS)),
        ("floor", "f4", BINS),
        ("peak", "f4"),
        ("features", "f4", (BLOCK_FRAMES, FEATURES)),
    ]
)


def _basis(frequencies_hz: Any, half_window: int) -> Any:
    """The right half of a windowed Fourier basis that is blind to a constant offset."""
    offsets = np.arange(HALF_WINDOW)[:, None] + 0.5
    window = np.cos(np.pi / 2 * np.minimum(offsets / half_window, 1)) ** 1.5
    window /= window.sum()
    basis = window * np.exp(2j * np.pi * offsets * frequencies_hz / LOW_RATE_HZ)
    return basis - window * basis.real.sum(axis=0)


_BASIS = np.hstack(
    [
        _basis(FINE_HZ, HALF_WINDOW),
        _basis(COARSE_HZ, SHORT_HALF_WINDOW),
        np.zeros((HALF_WINDOW, PADDED_BINS - LOW_BINS)),
    ]
)
_COSINES, _SINES = _BASIS.real.astype(np.float32), _BASIS.imag.astype(np.float32)
_THIRD = np.arange(LOW_HOP)[:, None] + 0.5
_HIGH = np.sin(np.pi * _THIRD / LOW_HOP) ** 2 * np.exp(2j * np.pi * _THIRD * HIGH_HZ / AUDIO_RATE_HZ) / 18
_HIGH_BASIS = np.hstack([_HIGH.real - _HIGH.real.mean(0), _HIGH.imag - _HIGH.imag.mean(0)]).astype(np.float32)
_LOW_PASS = (np.sinc((np.arange(TAPS) - TAPS // 2) / DECIMATION) * np.kaiser(TAPS, 5) / 3).astype(np.float32)


@kernel
def measure_hops(front: Record) -> None:
    """The mean and variance of each hop that the newest block completes. They are all that silence needs."""
    kept = PAST_ROWS + LAG_ROWS
    for hop in range(kept):
        front.hop_mean[hop] = front.hop_mean[hop + BLOCK_FRAMES]
        front.hop_power[hop] = front.hop_power[hop + BLOCK_FRAMES]
    for hop in range(kept, kept + BLOCK_FRAMES):
        samples = front.audio[hop * HOP_SAMPLES - HOP_SAMPLES // 2 :]
        # Measured from the first sample, so that an accelerometer's offset costs no precision.
        origin, total, squares = samples[0], np.float32(0), np.float32(0)
        for at in range(HOP_SAMPLES):
            total += samples[at] - origin
            squares += (samples[at] - origin) ** 2
        front.hop_mean[hop] = origin + total / HOP_SAMPLES
        front.hop_power[hop] = max(0, squares / HOP_SAMPLES - (total / HOP_SAMPLES) ** 2)


@kernel
def frame_power(front: Record, row: int) -> float:
    """The variance of the 30 ms around a row's centre."""
    hop = PAST_ROWS + row
    early, middle, late = front.hop_mean[hop - 1], front.hop_mean[hop], front.hop_mean[hop + 1]
    between = ((early - middle) ** 2 + (middle - late) ** 2 + (late - early) ** 2) / 9
    within = (front.hop_power[hop - 1] + front.hop_power[hop] + front.hop_power[hop + 1]) / 3
    power: float = within + between + SILENT_POWER
    return power


@kernel
def _decimate(front: Record) -> None:
    """`low[n]` is centred on `audio[3 n]`. Splitting the phases first makes every load contiguous."""
    for at in range(front.phases.shape[1]):
        for phase in range(DECIMATION):
            front.phases[phase, at] = front.audio[DECIMATION * at + phase]
    reach = TAPS // 2 // DECIMATION
    for at in range(LOW_SAMPLES - reach):
        total = _LOW_PASS[TAPS // 2] * front.phases[0, at + reach]
        # A third-band filter's other taps in phase 0 are zero.
        for step in range(2 * reach):
            total += _LOW_PASS[DECIMATION * step + 1] * front.phases[1, at + step]
            total += _LOW_PASS[DECIMATION * step + 2] * front.phases[2, at + step]
        front.low[at + reach] = total


@kernel
def _transform(front: Record, first: int) -> None:
    """Folding each window about its centre halves the work of the Fourier transform."""
    for row in range(first, BLOCK_FRAMES):
        window = front.low[(PAST_ROWS + row) * LOW_HOP - HALF_WINDOW :]
        for at in range(HALF_WINDOW):
            late, early = window[HALF_WINDOW + at], window[HALF_WINDOW - 1 - at]
            front.even[row, at], front.odd[row, at] = late + early, late - early
    multiply(front.even[first:], _COSINES, front.real[first:])
    multiply(front.odd[first:], _SINES, front.imaginary[first:])
    # Above the decimated band only the envelope matters, so each third of a hop is transformed alone.
    start = ROW_0 - HOP_SAMPLES // 2
    thirds = as_rows(front.audio[start : start + BLOCK_SAMPLES], LOW_HOP)
    multiply(thirds, _HIGH_BASIS, front.high)


@kernel
def _compress(front: Record, row: int) -> None:
    for band in range(LOW_BINS):
        front.spectrum[band] = front.real[row, band] ** 2 + front.imaginary[row, band] ** 2
    for band in range(len(HIGH_HZ)):
        power = np.float32(0)
        for third in range(DECIMATION * row, DECIMATION * row + DECIMATION):
            power += front.high[third, band] ** 2 + front.high[third, len(HIGH_HZ) + band] ** 2
        front.high_power[band] = power
    for band in range(HIGH_BINS):
        lower, upper = max(band, 2 * band - 4), max(band, 2 * band - 3)
        front.spectrum[LOW_BINS + band] = front.high_power[lower] + front.high_power[upper]
    for band in range(BINS):
        front.spectrum[band] = np.sqrt(np.sqrt(front.spectrum[band] + SILENT_POWER))


@kernel
def _describe(front: Record, row: int) -> None:
    spectrum, floor, zero = front.spectrum, front.floor, np.float32(0)
    energy = clear_energy = zero
    for band in range(FINE_BINS):
        energy += spectrum[band] ** 2
        clear_energy += max(spectrum[band] - floor[band], zero) ** 2
    size = np.sqrt(energy / np.float32(FINE_BINS))
    clear_size = np.sqrt(clear_energy / np.float32(FINE_BINS)) + np.float32(0.1) * size
    front.peak = max(size, front.peak * PEAK_DECAY)
    for band in range(FINE_BINS):
        front.features[row, band] = spectrum[band] / size
        front.features[row, FINE_BINS + band] = max(spectrum[band] - floor[band], zero) / clear_size
    for band in range(FINE_BINS, BINS):
        value, column = spectrum[band], FINE_BINS + band
        front.features[row, column] = np.float32(4) * value / (value + np.float32(2) * size)
        front.features[row, column + QUICK_BINS] = (
            np.float32(4) * value / (value + np.float32(2) * front.peak)
        )
        front.features[row, column + 2 * QUICK_BINS] = np.float32(3) * value / (value + floor[band])


@kernel
def extract(front: Record, first: int, hold_floor: bool) -> None:
    """Fill `features` from row `first` on. With `hold_floor`, the noise floor may fall but not rise."""
    _decimate(front)
    _transform(front, first)
    rise, share = (np.float32(0), HELD_FLOOR) if hold_floor else (FLOOR_RISE, np.float32(1))
    for row in range(first, BLOCK_FRAMES):
        _compress(front, row)
        _describe(front, row)
        for band in range(BINS):
            front.spectra[row, band] = front.spectrum[band]
            excess = share * front.spectrum[band] - front.floor[band]
            front.floor[band] += excess * (rise if excess > 0 else FLOOR_FALL)


@kernel
def load_block(front: Record) -> None:
    """Move `block` to the end of `audio`."""
    for at in range(KEPT_SAMPLES):
        front.audio[at] = front.audio[at + BLOCK_SAMPLES]
    if not front.started:
        # Beginning at the first sample keeps a sensor's offset from making a step.
        front.started = 1
        for at in range(KEPT_SAMPLES):
            front.audio[at] = front.block[0]
        for hop in range(len(front.hop_mean)):
            front.hop_mean[hop] = front.block[0]
    for at in range(BLOCK_SAMPLES):
        front.audio[KEPT_SAMPLES + at] = front.block[at]
    measure_hops(front)
