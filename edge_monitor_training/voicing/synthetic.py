"""Made-up sounds that widen the training data: notes over a singer's range, and many kinds of noise."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, lfilter, oaconvolve

from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.voice.stage import HOP_SAMPLES
from edge_monitor_training.voicing.corpus import Values, Voice

NYQUIST_HZ = AUDIO_RATE_HZ / 2
TABLE_SIZE = 4096


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _unit(sound: Values) -> Values:
    return sound / float(sound.std())


def _wander(rng: Generator, count: int, rate_hz: float) -> Values:
    """A random curve of about unit size that turns `rate_hz` times a second."""
    knots = rng.standard_normal(int(count / AUDIO_RATE_HZ * rate_hz) + 2)
    curve: Values = np.interp(np.arange(count) * (rate_hz / AUDIO_RATE_HZ), np.arange(len(knots)), knots)
    return curve


def _periodic(rng: Generator, f0_hz: Values, amplitudes: Values) -> Values:
    """A wave of unit power with these harmonics, read from a table of one period."""
    phases = rng.uniform(0, 2 * np.pi * rng.integers(2), len(amplitudes))
    table = np.fft.irfft(np.append(0, amplitudes * np.exp(1j * phases)), TABLE_SIZE)
    cycles = rng.random() + np.cumsum(f0_hz) / AUDIO_RATE_HZ
    wave: Values = (table / table.std())[(cycles * TABLE_SIZE).astype(int) % TABLE_SIZE]
    return wave


def _vowel_harmonics(rng: Generator, f0_hz: float, highest_hz: float) -> Values:
    order = np.arange(1, int(0.95 * NYQUIST_HZ / highest_hz) + 1)
    if rng.random() < 0.3:  # as from a neck sensor or a signal generator
        plain: Values = order ** -rng.uniform(0, 2.5) * (order <= max(1, log_uniform(rng, 0.5, 60)))
        return plain
    amplitudes: Values = order ** -rng.uniform(0, 2)
    for low_hz, high_hz in ((250, 950), (800, 2400), (2300, 3200)):
        ratio = order * f0_hz / rng.uniform(low_hz, high_hz)
        amplitudes /= np.abs(1 - ratio**2 + 1j * ratio * rng.uniform(0.05, 0.25))
    return amplitudes


def note(rng: Generator) -> Voice:
    """One sung, spoken or perfectly steady note, with a pause before it."""
    count = int(log_uniform(rng, 0.3, 10) * AUDIO_RATE_HZ)
    time_s = np.arange(count) / AUDIO_RATE_HZ
    centre_hz = log_uniform(rng, 61.5, 1040)
    if rng.random() < 0.2:  # a note is a voice, even on a harmonic of the mains
        centre_hz = rng.choice([50, 60]) * rng.integers(2, 7)
    bend = np.zeros(count)
    if rng.random() < 0.7:
        bend += log_uniform(rng, 0.001, 0.05) * np.sin(2 * np.pi * rng.uniform(4, 7) * time_s)
        bend += log_uniform(rng, 0.001, 0.15) * _wander(rng, count, log_uniform(rng, 0.3, 5))
        bend += log_uniform(rng, 0.0005, 0.008) * _wander(rng, count, 80)
    f0_hz = np.clip(centre_hz * np.exp(bend), 57, 1060)
    wave = _periodic(rng, f0_hz, _vowel_harmonics(rng, centre_hz, f0_hz.max()))
    wave += log_uniform(rng, 0.001, 0.1) * rng.standard_normal(count)
    wave *= np.exp(log_uniform(rng, 0.005, 0.5) * _wander(rng, count, log_uniform(rng, 0.3, 6)))
    wave *= np.minimum(1, np.minimum(time_s, time_s[::-1]) / log_uniform(rng, 0.001, 0.03))
    pause = (int(log_uniform(rng, 0.03, 1) * AUDIO_RATE_HZ), 2 * HOP_SAMPLES)
    labels = np.pad(f0_hz, pause)[::HOP_SAMPLES]
    times_s = np.arange(len(labels)) * HOP_SAMPLES / AUDIO_RATE_HZ
    return Voice(np.pad(wave, pause).astype(np.float32), times_s, labels)


def struck_strings(rng: Generator, count: int) -> Samples:
    """A made-up piano or guitar, so that the network does not learn one sound font's by heart."""
    time_s = np.arange(2 * AUDIO_RATE_HZ, dtype=np.float32) / AUDIO_RATE_HZ
    lowest_hz, stiffness = log_uniform(rng, 65, 500), log_uniform(rng, 2e-5, 1e-3)
    slope, ring_s, beat_s = rng.uniform(0.5, 2.2), log_uniform(rng, 0.2, 1.2), log_uniform(rng, 0.12, 0.9)
    notes = []
    for semitones in rng.choice(19, 5, replace=False):
        f0_hz = lowest_hz * 2 ** (semitones / 12)
        order = np.arange(1, min(12, int(0.9 * NYQUIST_HZ / f0_hz)) + 1, dtype=np.float32)[:, None]
        turns = (f0_hz * order * np.sqrt(1 + stiffness * order**2)).astype(np.float32) * time_s
        decays = np.exp(-time_s * order**0.6 / ring_s)
        strengths = order[:, 0] ** -slope * np.exp(0.6 * rng.standard_normal(len(order), np.float32))
        notes.append(strengths @ (decays * np.sin(2 * np.pi * turns)) * np.minimum(1, time_s / 0.004))
    sound, start = np.zeros(count + len(time_s), np.float32), 0
    while start < count:
        damper = np.exp(-np.maximum(time_s - min(1.7, beat_s * log_uniform(rng, 0.7, 4)), 0) / 0.06)
        sound[start : start + len(time_s)] += rng.uniform(0.4, 1) * damper * notes[rng.integers(len(notes))]
        start += int(beat_s * rng.choice([0, 1, 1, 1, 2]) * AUDIO_RATE_HZ)
    return sound[:count]


def hum(rng: Generator, count: int, multiple: int = 1) -> Values:
    mains_hz = multiple * rng.choice([50, 60]) * (1 + rng.normal(0, 0.002))
    order = np.arange(1, int(log_uniform(rng, 1.5, 60 / multiple**1.5)) + 1)
    amplitudes = order ** -max(0, rng.uniform(-0.4, 2)) * np.exp(
        rng.uniform(0, 1) * rng.standard_normal(len(order))
    )
    amplitudes[1::2] *= rng.choice([0, 0, 0.3, 1, 1, 1, 2])
    return _periodic(rng, np.full(count, mains_hz), amplitudes)


def _hiss(rng: Generator, count: int, tilt_db: float | None = None, peak_db: float = 25) -> Values:
    """Noise with a random spectrum, from white to sharply resonant."""
    octaves = np.log2(np.maximum(np.fft.rfftfreq(512, 1 / AUDIO_RATE_HZ), 10) / 10)
    gain_db = (rng.uniform(-9, 3) if tilt_db is None else tilt_db) * octaves
    for _ in range(rng.integers(5)):
        gain_db += rng.uniform(0, peak_db) / (
            1 + ((octaves - rng.uniform(2, 9)) / log_uniform(rng, 0.05, 1)) ** 2
        )
    response = np.fft.fftshift(np.fft.irfft(10 ** (gain_db / 20)))
    return _unit(oaconvolve(rng.standard_normal(count), response, "same"))


def _gusts(rng: Generator, count: int) -> Values:
    gain: Values = np.exp(rng.uniform(0, 1.5) * _wander(rng, count, log_uniform(rng, 0.5, 30)))
    return gain * _hiss(rng, count)


def _knocks(rng: Generator, count: int) -> Values:
    """Steps, ticks, keys and clatter: blows that ring briefly."""
    blows = (rng.random(count) < log_uniform(rng, 1, 25) / AUDIO_RATE_HZ) * rng.standard_normal(count)
    time_s = np.arange(2048) / AUDIO_RATE_HZ
    ring = rng.uniform(0, 2) * _hiss(rng, len(time_s))
    for _ in range(rng.integers(5)):
        ring += rng.random() * np.sin(2 * np.pi * log_uniform(rng, 60, 4000) * time_s)
    sound: Values = oaconvolve(blows, ring * np.exp(-time_s / log_uniform(rng, 0.002, 0.04)), "same")
    return sound


def _motor(rng: Generator, count: int) -> Values:
    """Harmonics with no vocal tract's order to them, over a roar that pulses with each turn."""
    bend = log_uniform(rng, 0.002, 0.25) * _wander(rng, count, log_uniform(rng, 0.3, 3))
    turn_hz = log_uniform(rng, 15, 260) * np.exp(
        bend + log_uniform(rng, 0.001, 0.02) * _wander(rng, count, 50)
    )
    order = np.arange(1, int(NYQUIST_HZ / turn_hz.max()) + 1)
    whine = _periodic(rng, turn_hz, order ** -rng.uniform(0, 0.8) * np.exp(0.8 * rng.normal(size=len(order))))
    pulse = 1 + rng.uniform(0, 0.7) * _periodic(rng, turn_hz, np.ones(1))
    roar: Values = lfilter(*butter(1, log_uniform(rng, 500, 5000) / NYQUIST_HZ), rng.standard_normal(count))
    return whine + log_uniform(rng, 0.3, 1.5) * pulse * _unit(roar) + rng.random() * _hiss(rng, count)


def _engine(rng: Generator, count: int) -> Values:
    """A small engine that revs: uneven firings through an exhaust, a roar, and echoes."""
    throttle = np.tanh(
        rng.uniform(-1, 2.5) + rng.uniform(0, 2) * _wander(rng, count, log_uniform(rng, 0.4, 4))
    )
    flutter = log_uniform(rng, 0.003, 0.03) * _wander(rng, count, log_uniform(rng, 3, 40))
    turn_hz = log_uniform(rng, 85, 260) * np.exp(rng.uniform(0.1, 0.7) * (throttle - 1) + flutter)
    order = np.arange(1, int(NYQUIST_HZ / turn_hz.max()) + 1)
    exhaust = (1 + (order / log_uniform(rng, 1, 12)) ** 2) ** -rng.uniform(0.4, 1.2)
    sound = _periodic(rng, turn_hz, exhaust * np.exp(rng.uniform(0.3, 0.9) * rng.normal(size=len(order))))
    sound *= 1 + rng.uniform(0, 0.35) * _wander(rng, count, turn_hz.mean())
    sound += log_uniform(rng, 0.1, 0.8) * _hiss(rng, count, rng.uniform(-3, 1), 12)
    sound *= np.exp(rng.uniform(0, 1.2) * throttle + rng.uniform(0, 0.3) * _wander(rng, count, 6))
    for _ in range(rng.integers(4)):
        sound += rng.uniform(0.2, 0.8) * np.roll(sound, rng.integers(20, 1500))
    return sound


def _rumble(rng: Generator, count: int) -> Values:
    """Traffic, wind and rotors: most of the power lies among a voice's lowest harmonics."""
    turn_hz = log_uniform(rng, 8, 90) * np.exp(log_uniform(rng, 0.002, 0.06) * _wander(rng, count, 1))
    beat = _periodic(rng, turn_hz, np.exp(rng.normal(size=int(600 / turn_hz.max()))))
    roar = rng.standard_normal(count) + log_uniform(rng, 0.03, 0.6) * beat
    low: Values = lfilter(*butter(2, log_uniform(rng, 80, 700) / NYQUIST_HZ), roar)
    return _unit(low) + log_uniform(rng, 0.02, 0.4) * _hiss(rng, count, -3, 10)


def _whistles(rng: Generator, count: int) -> Values:
    """Birds, beeps and squeaks above any voice."""
    bend = log_uniform(rng, 0.001, 0.2) * _wander(rng, count, log_uniform(rng, 1, 20))
    pitch_hz = np.clip(log_uniform(rng, 1200, 4500) * np.exp(bend), 1180, 5000)
    return _periodic(rng, pitch_hz, np.ones(1)) * (_wander(rng, count, log_uniform(rng, 0.5, 10)) > -0.3)


def _fans(rng: Generator, count: int) -> Values:
    """Fans and pumps: unrelated steady tones in noise."""
    tones = (_periodic(rng, np.full(count, log_uniform(rng, 40, 3000)), np.ones(1)) for _ in range(5))
    return _hiss(rng, count) + sum(log_uniform(rng, 0.1, 1) * tone for tone in tones)


_NOISE_SHARES: dict[Callable[[Generator, int], Values], float] = {
    hum: 0.08,
    _hiss: 0.08,
    _gusts: 0.12,
    _knocks: 0.14,
    _motor: 0.05,
    _engine: 0.33,
    _rumble: 0.11,
    _whistles: 0.04,
    _fans: 0.05,
}


def noise(rng: Generator, count: int) -> Samples:
    kinds = list(_NOISE_SHARES)
    return kinds[rng.choice(len(kinds), p=list(_NOISE_SHARES.values()))](rng, count).astype(np.float32)
