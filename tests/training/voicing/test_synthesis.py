import numpy as np
import pytest

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.voice.voicing.tracker import track
from tests.support.voices import RATE_HZ, speech

music, rooms, voices = (
    pytest.importorskip(f"edge_monitor_training.synthesis.{name}") for name in ("music", "rooms", "voices")
)
MODEL = ModelFolder.open("voicing")
SPEECH = speech(4, 150)


def voiced(samples, column="f0_hz"):
    frames = track(samples, MODEL)
    return getattr(frames, column)[frames.f0_hz > 0]


@pytest.mark.skipif(not music.can_play(), reason=f"needs {music.NEEDS}")
def test_new_pieces_of_music_are_mostly_not_voice():
    pieces = music.play_pieces(np.random.default_rng(123), 8)
    assert [len(piece) for piece in pieces] == [music.PIECE_S * RATE_HZ] * 8
    assert np.median([len(voiced(0.05 * piece)) / 1000 for piece in pieces]) < 0.08


def test_a_room_adds_the_echo_that_is_asked_for_and_no_delay():
    click = np.eye(1, 2 * RATE_HZ, dtype=np.float32)[0]
    heard = rooms.random_room(np.random.default_rng(0)).heard(click, 6)
    assert 10 * np.log10(heard[0] ** 2 / np.sum(heard[1:] ** 2)) == pytest.approx(6, abs=0.01)


def test_changed_voices_change_as_they_say():
    speaker, rng = voices.Speaker(SPEECH), np.random.default_rng(0)
    assert np.median(voiced(speaker.shifted(7))) == pytest.approx(1.5 * np.median(voiced(SPEECH)), rel=0.03)
    assert len(voiced(speaker.singing(rng))) > 2 * len(voiced(SPEECH))
    breathy = voices.breathy(SPEECH, -3, rng)
    assert np.median(voiced(breathy, "periodicity")) < np.median(voiced(SPEECH, "periodicity")) - 0.1
