"""Each measure against a worked value, an independent tool, or a signal with a known answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from edge_monitor.voice.dose.day import Spread
from edge_monitor.voice.dose.minute import WINDOW_SAMPLES, Stretches, fold_speed_m_s, measure_quality
from tests.support.voices import RATE_HZ, harmonics, noise, vowel


def quality(samples, f0_hz):
    windows = samples[: len(samples) // WINDOW_SAMPLES * WINDOW_SAMPLES].reshape(-1, WINDOW_SAMPLES)
    return measure_quality(windows, np.full(len(windows), f0_hz, np.float32))


@pytest.mark.parametrize(
    ("sex", "f0_hz", "db_spl", "speed_m_s"),
    [("M", 120, 70, 0.600), ("F", 190, 70, 0.594), ("F", 220, 80, 0.998)],
)
def test_fold_speed_gives_the_worked_values(sex, f0_hz, db_spl, speed_m_s):
    assert fold_speed_m_s(np.float32(f0_hz), np.float32(db_spl), sex) == pytest.approx(speed_m_s, abs=0.001)


@pytest.mark.parametrize("f0_hz", [70, 113, 220, 587, 1000])
@pytest.mark.parametrize("h1h2_db", [-8, 0, 15])
def test_h1h2_is_the_difference_that_was_made(f0_hz, h1h2_db):
    samples = harmonics(0.5, f0_hz, [1, 10 ** (-h1h2_db / 20), 0.5, 0.2])
    assert quality(samples, f0_hz)[1] == pytest.approx(h1h2_db, abs=0.4)


@pytest.mark.parametrize("f0_hz", [110, 210])
@pytest.mark.parametrize("noise_dbfs", [-60, -45, -30])
def test_cpp_is_praats_from_clear_to_breathy(f0_hz, noise_dbfs):
    parselmouth = pytest.importorskip("parselmouth")
    call = parselmouth.praat.call
    samples = vowel(1, f0_hz) + noise(1, noise_dbfs)
    praats = []
    for window in samples[: 19 * WINDOW_SAMPLES].reshape(-1, WINDOW_SAMPLES):
        spectrum = parselmouth.Sound(window * np.hanning(WINDOW_SAMPLES), RATE_HZ).to_spectrum()
        settings = (60, 330, "parabolic", 0.001, 0, "Straight", "Least squares")
        praats.append(call(call(spectrum, "To PowerCepstrum"), "Get peak prominence", *settings))
    assert quality(samples, f0_hz)[0].mean() == pytest.approx(np.mean(praats), abs=1)


def test_quality_ignores_gain_and_offset():
    samples = vowel(0.5) + noise(0.5, -50)
    assert np.allclose(quality(samples / 30 + 0.01, 140), quality(samples, 140), atol=0.05)


def test_pooled_spread_is_that_of_all_the_values():
    rng = np.random.default_rng(0)
    parts = [
        rng.gamma(shape, 3, count) - shift for shape, count, shift in [(2, 300, 40), (9, 50, 70), (1, 1, 0)]
    ]
    values = np.concatenate(parts)
    pooled = Spread.pooled([(5, Spread()), *((len(part), Spread.of(part)) for part in parts)])
    assert pooled == pytest.approx((values.mean(), values.std(), stats.skew(values)), abs=0.002)


@given(st.lists(st.integers(0, 400), max_size=6))
def test_stretches_are_counted_by_length_however_they_are_cut(cuts):
    voiced = np.repeat([False, True, False, True, False, True], [20, 5, 150, 50, 150, 25])
    stretches = Stretches()
    for piece in np.split(voiced, sorted(cuts)):
        stretches.add(piece)
    assert stretches.take() == {
        "longest_voicing_s": 0.5,
        "longest_rest_s": 1.51,
        "voicing_counts": [1, 0, 1],
        "rest_counts": [0, 1, 0, 2],
    }
