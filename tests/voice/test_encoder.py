from itertools import pairwise

import librosa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_monitor.voice.encoder import (
    SEGMENT_SAMPLES,
    Segmenter,
    cut_segment,
    log_mel,
    mel_db,
    onsets,
    segment_starts,
)
from edge_monitor.voice.stage import HOP_SAMPLES
from tests.support import voices

SOUNDS = {
    "speech": voices.speech(1),
    "high vowel": voices.vowel(1, 700),
    "noise": voices.noise(1, -20),
    "short vowel": np.concatenate([voices.vowel(0.2), voices.silence(1)]),
    "faint hum under a whistle": voices.harmonics(1, 120, [1], -50) + voices.harmonics(1, 2760, [1], -10),
}


def librosa_power(segment):
    return librosa.feature.melspectrogram(
        y=segment.astype(float), sr=11025, n_fft=2048, hop_length=128, n_mels=128, fmax=2048
    )[:, :64]


@pytest.mark.parametrize("name", SOUNDS)
def test_the_image_is_librosas(name):
    segment = SOUNDS[name][:SEGMENT_SAMPLES]
    power = librosa_power(segment)
    image = log_mel(segment)
    assert (image.shape, image.dtype) == ((128, 64), np.float32)
    expected = 1 + librosa.power_to_db(power, ref=np.max, top_db=60, amin=1e-20) / 60
    np.testing.assert_allclose(image, expected, atol=1e-3)
    assert mel_db(segment).max() == pytest.approx(10 * np.log10(power.max()), abs=1e-3)


@pytest.mark.parametrize("gain", [1e-3, 30])
def test_gain_does_not_change_the_image(gain):
    segment = SOUNDS["speech"][:SEGMENT_SAMPLES]
    np.testing.assert_allclose(log_mel(segment * gain), log_mel(segment), atol=1e-3)


def test_digital_silence_gives_finite_numbers():
    assert np.isfinite(log_mel(np.zeros(SEGMENT_SAMPLES, np.float32))).all()


def pattern(*lengths):
    """Frames of silence and of voicing in turn."""
    return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)


patterns = st.lists(st.integers(1, 90), min_size=1, max_size=30).map(lambda lengths: pattern(*lengths))


def test_a_segment_starts_where_phonation_does():
    assert segment_starts(pattern(20, 40, 100, 30, 5)) == [20 * HOP_SAMPLES, 160 * HOP_SAMPLES]


def test_a_recording_that_opens_voiced_opens_with_a_segment():
    assert segment_starts(pattern(0, 300)) == [0]


def test_blips_are_passed_over():
    assert segment_starts(pattern(20, 10, 200, 2, 3, 30)) == [235 * HOP_SAMPLES]


@given(patterns)
def test_segments_are_onsets_that_do_not_overlap(voiced):
    starts = segment_starts(voiced)
    assert set(starts) <= set(onsets(voiced))
    assert starts[:1] == onsets(voiced)[:1]
    assert all(later - earlier >= SEGMENT_SAMPLES for earlier, later in pairwise(starts))


@given(patterns, st.integers(1, 120))
def test_chunks_change_no_segment(voiced, size):
    segmenter = Segmenter()
    starts = [start for at in range(0, len(voiced), size) for start in segmenter.push(voiced[at : at + size])]
    assert starts + segmenter.flush() == segment_starts(voiced)


def test_silence_fills_a_segment_past_the_end():
    segment = cut_segment(np.ones(1000, np.float32), 900)
    assert (len(segment), segment.sum()) == (SEGMENT_SAMPLES, 100)
