import librosa
import numpy as np
import pytest

from edge_monitor.voice.encoder import SEGMENT_SAMPLES, log_mel, mel_db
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
