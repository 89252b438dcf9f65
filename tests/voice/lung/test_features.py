import numpy as np
import pytest

from edge_monitor.voice.fvc import mel_power, mel_windows
from tests.support.voices import RATE_HZ, vowel


def test_the_spectrogram_matches_librosas_filters():
    from librosa.filters import mel

    held = vowel(2)
    held -= held.mean()
    frame = held[49 * 111 : 51 * 111] * np.hanning(222)
    expected = mel(sr=RATE_HZ, n_fft=512, n_mels=80) @ np.abs(np.fft.rfft(frame, 512)) ** 2
    assert mel_power(held)[:, 50] == pytest.approx(expected, rel=1e-3, abs=1e-9)


def test_windows_are_a_second_long_a_fifth_apart_and_blind_to_gain():
    held = vowel(3.1)
    windows = mel_windows(held)
    assert windows.shape == (11, 80, 101)
    assert np.abs(mel_windows(held / 100) - windows).max() < 1e-3
