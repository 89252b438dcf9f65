"""The clinic's acoustic measures of a voice, defined as Praat defines them so that figures compare."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edge_monitor.core.samples import AUDIO_RATE_HZ
from edge_monitor.voice.phonation.pitch import Values, parabolic_peak
from edge_monitor.voice.stage import FRAME_S, HOP_SAMPLES

CEPSTRUM_RATE_HZ = 10_000
CEPSTRUM_WINDOW_SAMPLES = 1000
CEPSTRUM_FFT_SAMPLES = 1024
CEPSTRUM_BATCH_FRAMES = 50
SMOOTHED_TIMES_S = (-0.004, -0.002, 0, 0.002, 0.004)
SMOOTHED_BINS = 10
TREND_FROM_BIN = 10
PEAK_BINS = slice(CEPSTRUM_RATE_HZ // 330, CEPSTRUM_RATE_HZ // 60 + 1)
PRE_EMPHASIS = np.exp(-2 * np.pi * 50 / CEPSTRUM_RATE_HZ)
_GAUSSIAN = np.exp(-48 * np.linspace(-0.5, 0.5, CEPSTRUM_WINDOW_SAMPLES) ** 2) - np.exp(-12)

HNR_WINDOW_SAMPLES = AUDIO_RATE_HZ // 75
HNR_UPSAMPLING = 4
HNR_FFT_SAMPLES = 1280
HNR_SILENCE_SHARE_OF_PEAK = 0.1

MIN_CYCLE_CORRELATION = 0.3
MAX_PERIOD_RATIO = 1.3
MAX_AMPLITUDE_RATIO = 1.6
MIN_CYCLE_PAIRS = 20


def cepstral_prominence_db(samples: Values) -> Values:
    """The smoothed cepstral peak prominence of each frame. CPPS is its mean (Hillenbrand and Houde 1996)."""
    count = -(-len(samples) // HOP_SAMPLES)
    narrow = _resampled(samples - samples.mean(), round(len(samples) * CEPSTRUM_RATE_HZ / AUDIO_RATE_HZ))
    emphasised = np.pad(narrow[1:] - PRE_EMPHASIS * narrow[:-1], CEPSTRUM_WINDOW_SAMPLES // 2, "reflect")
    windows = sliding_window_view(emphasised, CEPSTRUM_WINDOW_SAMPLES)
    centres = (np.arange(count)[:, None] * FRAME_S + SMOOTHED_TIMES_S) * CEPSTRUM_RATE_HZ
    batches = np.array_split(
        centres.astype(int).clip(0, len(windows) - 1), count // CEPSTRUM_BATCH_FRAMES + 1
    )
    return np.concatenate([_prominence_db(windows[batch]) for batch in batches])


def _prominence_db(groups: Values) -> Values:
    """From (frames, SMOOTHED_TIMES_S, samples)."""
    spectra = np.fft.rfft((groups - groups.mean(axis=2, keepdims=True)) * _GAUSSIAN, CEPSTRUM_FFT_SAMPLES)
    cepstra = np.fft.irfft(np.log(np.abs(spectra) ** 2 + 1e-30))[..., : CEPSTRUM_FFT_SAMPLES // 2 + 1]
    power = np.pad(
        np.square(cepstra).mean(axis=1), ((0, 0), (SMOOTHED_BINS // 2, (SMOOTHED_BINS - 1) // 2)), "edge"
    )
    decibels = 10 * np.log10(sliding_window_view(power, SMOOTHED_BINS, axis=1).mean(axis=2) + 1e-30)
    # Theil's line, by medians, so that the peaks themselves do not lift the trend.
    tail = decibels[:, TREND_FROM_BIN:]
    half = tail.shape[1] // 2
    slope = np.median(tail[:, -half:] - tail[:, :half], axis=1, keepdims=True) / (tail.shape[1] - half)
    level = decibels - slope * np.arange(decibels.shape[1])
    peaks = PEAK_BINS.start + decibels[:, PEAK_BINS].argmax(axis=1)
    prominence: Values = level[np.arange(len(level)), peaks] - np.median(level[:, TREND_FROM_BIN:], axis=1)
    return prominence


def hnr_db(samples: Values) -> float | None:
    """The mean harmonics-to-noise ratio, from how well each 13 ms matches what follows it."""
    fine = _resampled(samples - samples.mean(), HNR_UPSAMPLING * len(samples))
    width = HNR_UPSAMPLING * HNR_WINDOW_SAMPLES
    frames = sliding_window_view(fine, 2 * width + 2)[:: HNR_UPSAMPLING * HOP_SAMPLES]
    frames = frames - frames.mean(axis=1, keepdims=True)
    products = np.fft.irfft(
        np.fft.rfft(frames, HNR_FFT_SAMPLES) * np.fft.rfft(frames[:, :width], HNR_FFT_SAMPLES).conj()
    )
    summed = np.pad(np.square(frames).cumsum(axis=1), ((0, 0), (1, 0)))
    energy = summed[:, width:] - summed[:, :-width]
    curve = (products[:, : energy.shape[1]] / np.sqrt(energy * energy[:, :1] + 1e-30))[
        :, 2 * HNR_UPSAMPLING :
    ]
    before, here, after = curve[:, :-2], curve[:, 1:-1], curve[:, 2:]
    correlation = (parabolic_peak(before, here, after)[1] * ((here > before) & (here >= after))).max(axis=1)
    loudness = np.abs(frames[:, width // 2 : -width // 2]).max(axis=1) / np.abs(fine).max()
    correlation = correlation[correlation > np.maximum(0, 2 - loudness / HNR_SILENCE_SHARE_OF_PEAK)].clip(
        max=1 - 1e-6
    )
    return float(np.mean(10 * np.log10(correlation / (1 - correlation)))) if len(correlation) else None


def jitter_and_shimmer_percent(samples: Values, f0_hz: Values) -> tuple[float | None, float | None]:
    """The mean change in period, and in amplitude, from one cycle to the next ("local", in Praat)."""
    samples = samples - samples.mean()
    trains = [pulses for pulses in _pulse_trains(samples, f0_hz) if len(pulses) > 3]
    periods = [np.diff(pulses) for pulses in trains]
    amplitudes = [_amplitudes(samples, pulses) for pulses in trains]
    return _perturbation(periods, MAX_PERIOD_RATIO), _perturbation(amplitudes, MAX_AMPLITUDE_RATIO)


def _perturbation(trains: list[Values], max_ratio: float) -> float | None:
    """A larger step than `max_ratio` is a break in the voice or a lost cycle, and is left out."""
    if not trains:
        return None
    pairs = np.concatenate([sliding_window_view(train, 2) for train in trains])
    pairs = pairs[pairs.max(axis=1) < max_ratio * pairs.min(axis=1)]
    return (
        float(100 * np.abs(np.diff(pairs)).mean() / pairs.mean()) if len(pairs) >= MIN_CYCLE_PAIRS else None
    )


def _pulse_trains(samples: Values, f0_hz: Values) -> Iterator[Values]:
    """The times of consecutive cycles, in samples, followed both ways from the middle of each voiced run."""
    voiced = np.flatnonzero(f0_hz)
    for run in np.split(voiced, np.flatnonzero(np.diff(voiced) > 1) + 1):
        if len(run) < 3:
            continue
        places, periods = run * HOP_SAMPLES, AUDIO_RATE_HZ / f0_hz[run]
        first = max(0, round(places.mean() - periods[len(run) // 2] / 2))
        start = first + np.abs(samples[first : first + round(periods[len(run) // 2])]).argmax()
        earlier, later = (_follow(samples, float(start), way, places, periods) for way in (-1, 1))
        pulses = np.array([*earlier[::-1], start, *later])
        for train in np.split(pulses, np.flatnonzero(np.isnan(pulses))):
            yield train[~np.isnan(train)]


def _follow(samples: Values, at: float, way: int, places: NDArray[np.intp], periods: Values) -> list[float]:
    """Each next cycle is where the waveform best matches this one. NaN stands for one that matched badly."""
    pulses: list[float] = []
    while True:
        period = float(np.interp(at, places, periods))
        first, width = round(at - period / 2), round(period)
        low, high = sorted((round(way * 0.8 * period), round(way * 1.25 * period)))
        if min(first, first + low - 1) < 0 or max(first, first + high + 1) + width > len(samples):
            return pulses
        cycle, ahead = samples[first : first + width], samples[first + low - 1 : first + high + 1 + width]
        energy = np.convolve(ahead * ahead, np.ones(width), "valid") * (cycle @ cycle)
        curve = np.correlate(ahead, cycle) / np.sqrt(energy + 1e-30)
        best = 1 + int(curve[1:-1].argmax())
        offset, height = parabolic_peak(*curve[best - 1 : best + 2])
        at += low - 1 + best + float(offset)
        if not places[0] - HOP_SAMPLES / 2 <= at <= places[-1] + HOP_SAMPLES / 2:
            return pulses
        pulses.append(at if height > MIN_CYCLE_CORRELATION else np.nan)


def _amplitudes(samples: Values, pulses: Values) -> Values:
    """The root mean square around each inner pulse, under a Hann window of two fifths of its period."""
    centres, reach = pulses[1:-1, None], 0.1 * (pulses[2:, None] - pulses[:-2, None])
    most = int(reach.max()) + 1
    near = centres.round().astype(int) + np.arange(-most, most + 1)
    weights = np.cos(np.pi / 2 * ((near - centres) / reach).clip(-1, 1)) ** 4
    rms: Values = np.sqrt((samples.take(near, mode="clip") ** 2 * weights).sum(axis=1) / weights.sum(axis=1))
    return rms


def _resampled(samples: Values, count: int) -> Values:
    return np.fft.irfft(np.fft.rfft(samples.astype(np.float64)), count) * (count / len(samples))
